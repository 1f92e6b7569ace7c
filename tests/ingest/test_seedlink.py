import socket
import threading
import time
from itertools import pairwise

import pytest

from tests.ingest import links
from tests.ingest.links import ANY_PORT, collecting, hang_up, relay, scripted, v3_server, v3_stream, wait_until
from tests.ingest.samples import OTHER, T0, N, Z, assert_same, damage_frames, merged, network, noise, records
from tests.simulate.playback.test_transcripts import messages, turns
from tstar.errors import InputError
from tstar.ingest.files import WaveformArchive
from tstar.ingest.miniseed import decode_record
from tstar.ingest.seedlink import SeedLinkSource, probe_server, select_channels
from tstar.records.channels import ChannelId
from tstar.records.waveforms import Window
from tstar.settings.seedlink import SeedLinkServer
from tstar.simulate.playback import PlaybackServer, server_tls_context

both_versions = pytest.mark.parametrize("protocol", ["3", "4"])
DATA = network()


def serving(segments=DATA, address=ANY_PORT, **options):
    return PlaybackServer(segments, address, 0, max_record_s=1, **options)


def assert_receives(received, expected):
    links.wait_for_samples(received, expected)
    assert_same(received, expected)


def link_thread_is_alive():
    return any(thread.name.startswith("seedlink") for thread in threading.enumerate())


@pytest.mark.parametrize(("protocol", "version"), [("auto", 4), ("3", 3), ("4", 4)])
def test_chosen_channels_arrive_from_a_start_time(protocol, version):
    with (
        serving() as server,
        collecting(server.address, DATA, T0 + 11, protocol=protocol, streams=["XX.S01.*.??Z", "*.S03"]) as link,
    ):
        source, received = link
        assert_receives(received, [s.cut(Window(T0 + 10, T0 + 99)) for s in (DATA[0], DATA[2])])
        wait_until(lambda: source.status().records == 40)
        status = source.status()
    assert (status.connected, status.protocol, status.reconnects, status.last_error) == (True, version, 0, None)
    assert status.seconds_since_record >= 0


def test_a_server_that_is_down_at_start():
    with socket.socket() as reserved:
        reserved.bind(ANY_PORT)
        address = ANY_PORT._replace(port=reserved.getsockname()[1])
        with collecting(address, DATA) as (source, received):
            wait_until(lambda: source.status().last_error == "Connection refused")
            assert (source.status().connected, source.status().seconds_since_record) == (False, None)
            reserved.close()
            with serving(address=address):
                assert_receives(received, DATA)


@both_versions
def test_an_outage_before_the_first_record_is_recovered(protocol):
    data = [noise(start_time=round(time.time()) + 5, seconds=10)]
    with serving(data) as server:
        with collecting(server.address, data):
            assert server.finished.wait(60)  # by now the records are the server's past
        with (
            scripted(hang_up, relay(server.address)) as address,
            collecting(address, data, protocol=protocol) as (_, received),
        ):
            assert_receives(received, data)


def test_servers_that_say_nothing_or_nonsense_are_left():
    with (
        serving() as server,
        scripted(lambda c: None, lambda c: c.sendall(b"\xff\r\n" * 9), *[relay(server.address)] * 9) as address,
        collecting(address, DATA, T0, timeout_s=0.3) as (_, received),
    ):
        assert_receives(received, DATA)


@both_versions
@pytest.mark.parametrize("fault", [hang_up, lambda client: None], ids=["dies", "goes silent"])
def test_a_fault_in_mid_record_loses_nothing(protocol, fault):
    with (
        serving() as server,
        scripted(relay(server.address, 20_001, fault), *[relay(server.address)] * 9) as address,
        collecting(address, DATA, protocol=protocol, timeout_s=0.5) as (source, received),
    ):
        assert_receives(received, DATA)
        assert source.status().reconnects >= 1


def test_silence_between_records_brings_keepalives_and_then_a_reconnect():
    heard = []

    def silent(client):
        v3_server(b"", heard, then=lambda c: heard.extend(iter(lambda: c.recv(99), b"")))(client)

    with scripted(silent, silent) as address, collecting(address, DATA, idle_timeout_s=0.6, keepalive_s=0.1) as link:
        wait_until(lambda: link[0].status().reconnects == 1)
        assert link[0].status().last_error == "no data for 0.6 s"
    assert b"INFO ID\r\n" in heard


@both_versions
@pytest.mark.parametrize("restart", ["renumbered", "emptied"])
def test_a_restarted_server_gives_what_it_still_holds(protocol, restart):
    """The old numbers either point to later records, or past the end."""
    data = network(90)
    before = [s.cut(Window(T0, T0 + 30)) for s in data]
    after = [s.cut(Window(T0 + 25, T0 + (90 if restart == "renumbered" else 40))) for s in data]
    with serving(before) as first, serving(after) as second:
        with collecting(second.address, after):
            assert second.finished.wait(60)
        with (
            scripted(relay(first.address, 44_000), *[relay(second.address)] * 9) as address,
            collecting(address, data, protocol=protocol, timeout_s=0.5) as (_, received),
        ):
            expected = [s.cut(Window(T0, a.end_time)) for s, a in zip(data, after, strict=True)]
            assert_receives(received, expected)


def test_each_station_resumes_at_its_own_time():
    heard = []
    late, prompt = noise(OTHER, T0 - 7200, 5), noise(seconds=5)
    scripts = (
        v3_server(v3_stream(records(late) + records(prompt)), [], then=hang_up),
        v3_server(v3_stream(records(noise(start_time=T0 + 999, seconds=1)), 5), []),
        v3_server(b"", heard),
    )
    with scripted(*scripts) as address, collecting(address, [prompt, late]):
        wait_until(lambda: "END" in heard)
    assert [line for line in heard if line.startswith("TIME")] == [
        "TIME 2023,11,14,22,14,3",
        "TIME 2023,11,14,20,14,3",
    ]


@pytest.mark.parametrize("is_skipping", [True, False])
def test_one_station_does_not_vouch_for_the_numbers_of_another(is_skipping):
    """As SeisComP does, the server answers a number that it has lost with that station's newest packet."""
    heard = []
    dead, live = records(noise(OTHER, seconds=1)), records(noise())
    rest = v3_stream(live[20:], 21) if is_skipping else v3_stream(live[5:], 6)
    scripts = (
        v3_server(v3_stream(dead) + v3_stream(live[:5]), [], then=hang_up),
        v3_server(v3_stream(dead) + rest, []),
        v3_server(v3_stream(dead) + v3_stream(live[2:], 3), heard),
    )
    with scripted(*scripts) as address, collecting(address, [noise(), noise(OTHER)]) as (_, received):
        assert_receives(received, [noise(), noise(OTHER, seconds=1)])
    resumed = [line for line in heard if line.startswith(("TIME", "DATA"))]
    assert resumed == (["TIME 2023,11,14,22,14,3", "DATA 000001"] if is_skipping else [])


@pytest.mark.parametrize("encoding", ["utf-8", "latin-1"])
def test_a_greeting_may_have_accents(encoding):
    script = v3_server(v3_stream(records(noise())), [], description="Volcán Poás".encode(encoding))
    with scripted(script, script) as address:
        assert probe_server(SeedLinkServer(address=str(address)), [Z]).greeting.endswith(", Volcán Poás")
        with collecting(address, [noise()]) as (_, received):
            assert_receives(received, [noise()])


def test_the_24_bit_sequence_number_wraps():
    heard = []
    parts = records(noise())
    scripts = (
        v3_server(v3_stream(parts[:10], 0xFFFFF6), heard, then=hang_up),
        v3_server(v3_stream(parts[9:20], 0xFFFFFF), heard, then=hang_up),
        v3_server(v3_stream(parts[19:], 9), heard),
    )
    with scripted(*scripts) as address, collecting(address, [noise()]) as (_, received):
        assert_receives(received, [noise()])
    assert len(received) == 30
    assert [line for line in heard if line.startswith("DATA")] == ["DATA", "DATA FFFFFF", "DATA 000009"]


def test_only_bad_records_are_lost_and_they_are_counted():
    good = records(noise())
    bad = [damage_frames(good[0]), b"\xff" * 512, good[0][:20] + b"\x07\xb2" + good[0][22:]]
    with (
        scripted(v3_server(v3_stream(good[:5] + bad + good[5:]), [])) as address,
        collecting(address, [noise()]) as (source, received),
    ):
        assert_receives(received, [noise()])
        assert (source.status().bad_records, source.status().reconnects) == ({"damaged": 2, "time": 1}, 0)


def test_a_refused_station_or_start_time_does_not_stop_the_rest(caplog):
    script = v3_server(v3_stream(records(DATA[0])), [], refuse=("STATION S03", "TIME"))
    with scripted(script) as address, collecting(address, DATA, T0) as (_, received):
        assert_receives(received, DATA[:1])
    assert "refuses station XX.S03" in caplog.text
    assert "refuses a start time for XX.S01" in caplog.text


def test_a_blocked_or_failing_consumer_costs_no_other_record():
    received = []

    def deliver(segment):
        received.append(segment)
        if len(received) == 5:
            time.sleep(0.5)
            raise RuntimeError("one bad record")

    with serving() as server:
        source = SeedLinkSource(SeedLinkServer(address=str(server.address), idle_timeout_s=0.3), [Z], deliver, T0)
        source.start()
        assert_receives(received, DATA[:1])
        source.stop()
    assert source.status().bad_records == {"refused": 1}


@pytest.mark.parametrize("tls", [False, True])
def test_stop_interrupts_a_long_wait(tls):
    greeted = threading.Event()
    with scripted(lambda client: (client.recv(9), greeted.set())) as address:
        with collecting(address, DATA, timeout_s=600, tls=tls):
            assert greeted.wait(60)
        wait_until(lambda: not link_thread_is_alive())


@both_versions
def test_tls_verifies_the_server(tmp_path, protocol):
    certificate, key = links.make_certificate(tmp_path)
    with serving(tls=server_tls_context(certificate, key)) as server:
        with pytest.raises(InputError, match="certificate verify failed"):
            probe_server(SeedLinkServer(address=str(server.address), tls=True), [Z])
        with collecting(server.address, DATA, tls=True, tls_ca_file=certificate, protocol=protocol) as (_, received):
            assert_receives(received, DATA)


@pytest.mark.parametrize(
    ("settings", "message"), [({"streams": ["YY.*"]}, "none of"), ({"tls": True, "tls_ca_file": "no.pem"}, "no.pem")]
)
def test_settings_that_cannot_work_are_refused_at_once(settings, message):
    with pytest.raises(InputError, match=message):
        SeedLinkSource(SeedLinkServer(address="127.0.0.1", **settings), [Z], print, None)


@pytest.mark.parametrize(
    ("streams", "chosen"), [([], (Z, N, OTHER)), (["xx.s01"], (Z, N)), (["*.*..*"], (OTHER,)), (["*.*.--.*"], (OTHER,))]
)
def test_stream_patterns(streams, chosen):
    assert select_channels(SeedLinkServer(address="127.0.0.1", streams=streams), [Z, N, Z, OTHER]) == chosen


@both_versions
def test_a_probe_lists_channels_and_leaves_the_playback_waiting(protocol):
    absent = ChannelId("XX", "NONE", "", "HHZ")
    with serving() as server:
        report = probe_server(SeedLinkServer(address=str(server.address), protocol=protocol), [Z, absent])
        with collecting(server.address, DATA) as (_, received):
            assert_receives(received, DATA)
    assert (report.protocol, report.requested, report.offered) == (int(protocol), (Z, absent), {Z, N, OTHER})
    assert "tstar playback" in report.greeting


def test_a_probe_of_a_server_that_will_not_say():
    with scripted(v3_server(b"", [], refuse=("INFO",))) as address:
        assert probe_server(SeedLinkServer(address=str(address)), [Z]).offered is None


def test_real_recordings_cross_the_link_unchanged(field_data):
    archive = WaveformArchive(sorted((field_data / "local/andorra/waveforms").glob("*Z.D.*")))
    expected = [segment for segments in archive.read(Window(0, 4e9)).values() for segment in segments]
    with PlaybackServer(archive, ANY_PORT, 0) as server, collecting(server.address, expected) as (_, received):
        assert server.finished.wait(60)
        assert_receives(received, expected)


@both_versions
def test_the_recorded_answers_of_ringserver_are_understood(field_data, protocol):
    asked, streamed = (turns(field_data, f"v{protocol}_{name}") for name in ("info_errors", "stream"))
    answers = {command.strip(): answer for (_, command), (_, answer) in pairwise(asked)}
    stream = b"".join(data for _, data in streamed[streamed.index(("C", b"END\r\n")) :] if data[:1] == b"S")
    answers[b"END"] = stream
    expected = [
        decode_record(record) for header, record in messages(stream) if header != "xml" and header[0] is not True
    ]

    def ringserver(client):
        for line in client.makefile("rb"):
            command = line.strip()
            client.sendall(answers[command] if command in (b"HELLO", b"INFO STREAMS", b"END") else b"OK\r\n")

    with scripted(ringserver, ringserver) as address:
        offered = probe_server(SeedLinkServer(address=str(address), protocol=protocol), []).offered
        assert {segment.channel for segment in expected} <= offered
        with collecting(address, expected, protocol=protocol) as (_, received):
            wait_until(lambda: len(received) == len(expected) > 0)
    assert_same(received, merged(expected))
