"""The whole pipeline on real recordings, with default settings."""

from dataclasses import replace
from statistics import median

import pytest

from tests.detect.scenes import epicentral_km
from tests.service.field import context_of, replayed, score
from tests.service.running import LOOPBACK, digest, has_reached, results, running, wait_for
from tstar import api
from tstar.ingest.files import WaveformArchive
from tstar.records.waveforms import Window
from tstar.simulate.playback import PlaybackServer
from tstar.simulate.playback.sources import SegmentSource


@pytest.fixture(scope="module")
def andorra(field_data, tmp_path_factory):
    folder = field_data / "local" / "andorra"
    return folder, replayed(folder, tmp_path_factory.mktemp("andorra") / "replay.db")


def test_andorra(andorra):
    found = score(*andorra)
    assert len(found.pairs) == found.references == 6
    reference, main_shock = max(found.pairs, key=lambda pair: pair[1].source.mw.value or 0)
    assert epicentral_km(reference.origin, main_shock.event.origin) < 3
    assert main_shock.source.mw.measured == pytest.approx(3.6, abs=0.25)


def test_andorra_live_equals_andorra_replayed(andorra, tmp_path):
    folder, measured = andorra
    archive = WaveformArchive([folder / "waveforms"])
    (span,) = archive.spans
    segments = [segment for parts in archive.read(span).values() for segment in parts]
    # A replay knows that its data have ended. The daemon finishes its last scans only when later samples come.
    later_s = span.duration_s + 300
    noise = (segment.cut(Window(span.start_time, span.start_time + 20)) for segment in segments)
    source = SegmentSource([*segments, *(replace(each, start_time=each.start_time + later_s) for each in noise)])
    with PlaybackServer(source, LOOPBACK, speed=0) as server:
        context = context_of(folder, tmp_path / "live.db", seedlink=str(server.address), listen=str(LOOPBACK))
        with running(context) as daemon:
            wait_for(lambda: has_reached(daemon, source.spans[-1].end_time) and not daemon.status().pending_events)
    # Times differ by a microsecond when samples come in packets, which can tip the rounding of a last digit.
    expected = [(name, picks, pytest.approx(row, abs=1.1e-4)) for name, picks, row in sorted(map(digest, measured))]
    assert results(tmp_path / "live.db") == expected


def test_campi_flegrei(field_data, tmp_path):
    folder = field_data / "local" / "campi-flegrei"
    found = score(folder, replayed(folder, tmp_path / "replay.db"))
    assert len(found.pairs) >= 26
    assert median(found.epicentres_km) < 0.7
    assert median(found.pick_differences_s("P")) < 0.05
    assert median(found.pick_differences_s("S")) < 0.15


@pytest.mark.parametrize("name", ["kj-microquakes", "crl"])
def test_untidy_sets(field_data, tmp_path, name):
    folder = field_data / "local" / name
    found = score(folder, replayed(folder, tmp_path / "replay.db"))
    assert len(found.pairs) == found.references
    assert median(found.epicentres_km) < 2.5


def test_a_long_lasting_doublet_is_no_tremor(field_data, tmp_path):
    (measured,) = replayed(field_data / "local" / "isnet", tmp_path / "replay.db")
    assert measured.source.mw.value == pytest.approx(2.46, abs=0.3)  # SourceSpec's


def test_an_event_beside_a_wide_network_keeps_its_location(field_data, tmp_path):
    folder = field_data / "local" / "ipoc"
    replayed(folder, tmp_path / "replay.db")
    first, *later = api.export("events", db=tmp_path / "replay.db")
    assert (first["kind"], first["mw"]) == ("local", pytest.approx(4.88, abs=0.3))
    assert (first["latitude"], first["longitude"]) == pytest.approx((-23.05, -70.19), abs=0.15)
    assert all(event["kind"] == "local" for event in later)


def test_a_faint_foreshock_does_not_cost_the_measurement(field_data, tmp_path):
    folder = field_data / "local" / "webnet"
    api.replay(folder / "waveforms" / "201837218", inventory=folder / "stations.xml", db=tmp_path / "replay.db")
    foreshock, main_shock, *_ = api.export("events", db=tmp_path / "replay.db")
    assert (foreshock["mw"], main_shock["mw"]) == (None, pytest.approx(2.92, abs=0.3))  # SourceSpec's
