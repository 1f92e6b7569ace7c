"""Outages that outlast the SeedLink ring."""

import logging
import math
import socket
import time
from contextlib import closing, contextmanager
from dataclasses import replace

import httpx
import pytest

from tests.ingest.dataselect_service import dataselect_service
from tests.service.feeding import feed, packets, until
from tests.service.running import LOOPBACK, has_reached, results, running, table, wait_for
from tstar.errors import InputError
from tstar.ingest import backfill, refill
from tstar.records.times import iso_time
from tstar.records.waveforms import Window
from tstar.service.live.checkup import check_up
from tstar.service.live.feed import LiveFeed
from tstar.service.live.intake import Intake
from tstar.service.live.task_queue import TaskQueue, stored_resume_times
from tstar.service.pipeline.writer import Writer
from tstar.simulate.playback import PlaybackServer
from tstar.store.database import Database
from tstar.textfiles.times import parse_time

MONITORED = "SELECT * FROM attenuation_events UNION SELECT key, 0 FROM alerts"


@pytest.fixture(autouse=True)
def impatient(monkeypatch, caplog):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr(backfill, "RETRY_WAITS_S", (0,))
    monkeypatch.setattr(backfill, "_SHORT_REQUEST_INTERVAL_S", 0)
    caplog.set_level(logging.INFO, "tstar")


@pytest.fixture(scope="module")
def whole_archive(stream):
    with dataselect_service(stream.segments) as service:
        yield service


@pytest.fixture
def archive(whole_archive):
    whole_archive.queries.clear()
    whole_archive.mishaps.clear()
    return whole_archive


@pytest.fixture
def unanswered():
    """An address that accepts and says nothing."""
    with socket.create_server(LOOPBACK) as server:
        yield f"127.0.0.1:{server.getsockname()[1]}"


def part(stream, first_s, last_s, later_s=0):
    window = Window(stream.window.start_time + first_s, stream.window.start_time + last_s)
    return [replace(cut, start_time=cut.start_time + later_s) for cut in (s.cut(window) for s in stream.segments)]


@contextmanager
def life(stream, database, streams=(), ingest=None, **settings):
    """It ends as a kill does, with nothing more stored. The server is only named."""
    servers = [{"address": "127.0.0.1:1", "streams": streams}]
    context = stream.context_with(database, seedlink=servers, backfill=settings, ingest=ingest or {})
    with Database.open(database, write=True) as db, TaskQueue(Writer(db)) as task_queue:
        live = LiveFeed(context, task_queue, stored_resume_times(db))
        yield live, task_queue
        live.close()


def come_back(live, records, stop_time=math.inf):
    """The server sends what it holds, and then the wait for more runs out."""
    live.expect_catch_up(0)
    live.add(records, 0)
    deadline = time.monotonic() + 60
    while live.is_catching_up and live.pipeline.time < stop_time:
        assert time.monotonic() < deadline
        live.add([], 100)
        time.sleep(0.002)


def test_a_restart_after_the_ring_has_moved_on(stream, undisturbed_database, archive, tmp_path, caplog):
    database = tmp_path / "a.db"
    feed(stream, database, until(packets(stream.segments, 1, longest_s=20), stream.window.start_time + 100))
    archive.mishaps.append((503, b"starting"))
    with PlaybackServer(part(stream, 290, 360), LOOPBACK, 0) as server:
        context = stream.context_with(database, seedlink=str(server.address), backfill={"dataselect": archive.url})
        with running(context) as daemon:
            wait_for(lambda: has_reached(daemon, stream.window.end_time))
            text = httpx.get(f"http://{daemon.address}/metrics", trust_env=False).text
    assert results(database) == results(undisturbed_database)
    assert table(database, MONITORED) == table(undisturbed_database, MONITORED)
    (filled,) = (line for line in text.splitlines() if 'outcome="filled"' in line)
    assert float(filled.split()[1]) == pytest.approx(290 * len(stream.segments), abs=1)
    assert "Backfilling from http://127.0.0.1" in caplog.text
    assert "hidden" not in caplog.text


def test_a_link_outage_and_a_kill_in_its_backfill(stream, undisturbed, archive, tmp_path, monkeypatch):
    monkeypatch.setattr(backfill, "_STEP_S", 60)
    # One station returns later than the others.
    ring = part(stream, 330, 360)[:3] + part(stream, 300, 360)[3:]
    with life(stream, tmp_path / "a.db", dataselect=archive.url) as (live, task_queue):
        live.add(part(stream, 0, 30))
        come_back(live, ring, stop_time=stream.window.start_time + 140)
        task_queue.store_finished(leave=0)
    assert 0 < len(results(tmp_path / "a.db")) < 4
    with life(stream, tmp_path / "a.db", dataselect=archive.url) as (live, task_queue):
        come_back(live, ring)
        task_queue.store_finished(leave=0)
    assert results(tmp_path / "a.db") == undisturbed


def test_only_the_gaps_of_streamed_channels_are_asked_for(stream, archive, tmp_path):
    def sent(first_s, last_s, *stations):
        return [each for each in part(stream, first_s, last_s) if each.channel.station in stations]

    with life(stream, tmp_path / "a.db", ["*.V01", "*.V02", "*.V03"], dataselect=archive.url) as (live, _):
        live.add(sent(0, 5, "V01", "V02", "V03"))
        come_back(live, sent(4, 10, "V01", "V02", "V03"))
        assert archive.queries == []
        come_back(live, sent(10, 15, "V01", "V02") + sent(13, 15, "V03"))
        live.add(sent(15, 50, "V01", "V02", "V03"), 100)
        come_back(live, [])
    assert [query["station"] for query in archive.queries] == ["V03"]
    assert live.backfill_status.filled_s == pytest.approx(9, abs=0.1)


def test_a_station_that_died_in_the_outage_gets_what_was_archived(stream, archive, tmp_path):
    with life(stream, tmp_path / "a.db", dataselect=archive.url, ingest={"max_wait_s": 1}) as (live, _):
        live.add(part(stream, 0, 2))
        live.expect_catch_up(0)
        live.add(part(stream, 10, 20)[3:], 0)
        live.add([], 100)
        wait_for(lambda: live.add([], 100) or not live.is_catching_up)
    assert live.backfill_status.filled_s == pytest.approx(3 * 18 + 12 * 8, abs=0.2)


@pytest.mark.parametrize(
    ("fault", "message"),
    [("down", "answered 500"), ("silent", "backfill.max_wait_s"), ("full", "room for the data"), ("empty", "lacked")],
)
def test_the_live_data_go_on_whatever_the_service_does(stream, archive, unanswered, tmp_path, caplog, fault, message):
    archive.mishaps += [(500, b"down") if fault == "down" else (204, b"")] * 2
    url, wait_s = (f"http://{unanswered}", 0.2) if fault == "silent" else (archive.url, 60)
    ingest = {"spool_mb": 0 if fault == "full" else 10}
    with life(stream, tmp_path / "a.db", ingest=ingest, dataselect=url, max_wait_s=wait_s) as (live, _):
        live.add(part(stream, 0, 5))
        come_back(live, part(stream, 5, 10, later_s=200))
    assert live.pipeline.time == pytest.approx(stream.window.start_time + 210)
    assert any(message in each.message for each in caplog.records if each.levelno == logging.WARNING)
    assert (live.backfill_status.failures, live.backfill_status.filled_s) == (fault != "empty", 0)


@pytest.fixture
def quick_refill(monkeypatch):
    monkeypatch.setattr(refill, "FIRST_WAIT_S", 0.01)
    monkeypatch.setattr(refill, "_SCAN_INTERVAL_S", 0)
    monkeypatch.setattr(refill, "_SCAN_SHARE", 1)


def refilled(stream, live, task_queue):
    def is_owed():
        return any(gap.end_time > stream.window.start_time for gaps in live.owed_gaps.values() for gap in gaps)

    wait_for(lambda: live.add([], 100) or not is_owed())
    task_queue.store_finished(leave=0)
    live.use_late_data()
    task_queue.store_finished(leave=0)


def are_found(stream, database):
    """For each synthetic earthquake, whether it is stored."""
    times = [parse_time(row[0]) for row in table(database, "SELECT time FROM events")]
    return [any(abs(time - quake.time) < 1 for time in times) for quake in stream.quakes]


def test_a_server_that_was_away_is_filled_in_behind_the_others(stream, archive, tmp_path, quick_refill):
    """Too few stations were left to detect, and the service is down at first."""
    staying = {station.code for station in stream.volcano.stations[:2]}
    sent = part(stream, 0, 50) + [each for each in part(stream, 50, 290) if each.channel.station in staying]
    archive.mishaps += [(500, b"down")] * 2
    with life(stream, tmp_path / "a.db", dataselect=archive.url) as (live, task_queue):
        for packet in packets(sent + part(stream, 290, 360), 1, longest_s=20):
            live.add([packet])
        refilled(stream, live, task_queue)
    assert are_found(stream, tmp_path / "a.db") == [True] * 7
    assert live.backfill_status.failures == 1
    assert live.backfill_status.filled_s == pytest.approx(240 * (len(stream.segments) - 6), rel=0.01)


@pytest.mark.parametrize("payer", ["backfill in order", "backfill behind", "server"])
def test_new_events_do_not_wait_for_a_slow_service_and_a_restart_keeps_the_debt(
    stream, archive, unanswered, tmp_path, quick_refill, monkeypatch, payer
):
    def life_with(url, max_wait_s=0.1):
        backfill_settings = {"dataselect": url, "max_wait_s": max_wait_s}
        context = stream.context_with(tmp_path / "a.db", seedlink=unanswered, backfill=backfill_settings)
        return closing(Intake(db, context, task_queue))

    with Database.open(tmp_path / "a.db", write=True) as db, TaskQueue(Writer(db)) as task_queue:
        with life_with(f"http://{unanswered}") as intake:
            intake.feed.add(part(stream, 0, 10))
            come_back(intake.feed, part(stream, 195, 360))
            intake.finish()
        assert are_found(stream, tmp_path / "a.db") == [False] * 5 + [True] * 2
        if payer == "backfill behind":
            monkeypatch.setattr(backfill.Backfill, "_look_ahead", lambda self, *_: self.give_up("it is too slow"))
        with life_with(archive.url, max_wait_s=600) as intake:
            come_back(intake.feed, part(stream, 0, 195 if payer == "server" else 10) + part(stream, 195, 360))
            refilled(stream, intake.feed, task_queue)
    assert are_found(stream, tmp_path / "a.db") == [True] * 7


def test_of_a_long_gap_only_the_end_is_asked_for(stream, archive, tmp_path, caplog):
    with life(stream, tmp_path / "a.db", dataselect=archive.url, longest_gap_s=600) as (live, _):
        live.add(part(stream, 0, 5))
        come_back(live, part(stream, 5, 10, later_s=86400))
    assert live.backfill_status.unfilled_s == pytest.approx(600 * len(stream.segments), abs=1)
    assert "longer than backfill.longest_gap_s" in caplog.text


def test_without_a_service_the_gap_is_named_once(stream, tmp_path, caplog):
    with life(stream, tmp_path / "a.db") as (live, _):
        live.add(part(stream, 0, 5))
        come_back(live, part(stream, 5, 10, later_s=3600) + part(stream, 10, 15, later_s=3600))
    first, last = (iso_time(stream.window.start_time + second) for second in (5, 3605))
    assert caplog.text.count("no data from") == caplog.text.count(f"no data from {first} to {last}") == 1


def test_a_server_that_is_slow_to_begin_after_a_restart_is_still_awaited(stream, tmp_path):
    context = stream.context_with(tmp_path / "a.db", seedlink="127.0.0.1:1")
    with Database.open(tmp_path / "a.db", write=True) as db, TaskQueue(Writer(db)) as task_queue:
        task_queue.settle(dict.fromkeys(("local", "distant", "amplitudes"), stream.window.start_time))
        task_queue.save_resume_point()
        with closing(Intake(db, context, task_queue)) as intake:
            intake.feed.add([], 100)
            assert not intake.feed.awaited_stations
            intake.process(part(stream, 0, 60)[:6])
            assert len(intake.feed.awaited_stations) == len(stream.volcano.stations)


@pytest.mark.parametrize(("path", "level"), [("", "ok"), ("/elsewhere", "warning"), ("/?net=QQ", "error")])
def test_check_tries_the_service(stream, archive, unanswered, tmp_path, path, level):
    servers = [{"address": unanswered, "timeout_s": 0.1}]
    context = stream.context_with(tmp_path / "a.db", seedlink=servers, backfill={"dataselect": archive.url + path})
    (finding,) = (each for each in check_up(context.settings, stream.window.start_time) if each.subject == "backfill")
    assert (finding.level, "hidden" in finding.message) == (level, False)


def test_an_address_that_cannot_serve_is_refused_at_the_start(stream, tmp_path):
    with pytest.raises(ValueError, match="begins with http"):
        stream.context_with(tmp_path / "a.db", backfill={"dataselect": "localhost:8080"})
    address = "http://127.0.0.1:1/?net=QQ"
    with pytest.raises(InputError, match="selects none"), life(stream, tmp_path / "a.db", dataselect=address):
        pass
