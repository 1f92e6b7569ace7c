"""Following an event service on loopback, whose catalogue the tests edit as an analyst would."""

import io
import shutil
from contextlib import contextmanager
from dataclasses import replace

import pytest
from obspy import UTCDateTime
from obspy.core import event as quakeml

from tests.ingest.dataselect_service import dataselect_service
from tests.network.test_station_service import service  # noqa: F401
from tests.service.feeding import packets
from tests.service.running import LOOPBACK, running, table, wait_for
from tstar.records.waveforms import Window
from tstar.service.live import follow
from tstar.service.live.feed import LiveFeed
from tstar.service.live.task_queue import TaskQueue, stored_resume_times
from tstar.service.pipeline.writer import Writer
from tstar.simulate.playback import PlaybackServer
from tstar.store.database import Database
from tstar.store.events import delete_events

EVENTS = "SELECT id, located_by FROM events ORDER BY time_s"
COUNTS = "SELECT (SELECT count(*) FROM detections), (SELECT count(*) FROM attenuation_events)"


def entry(name, quake, picks=(), late_s=0.0, **changes):
    origin = quakeml.Origin(
        time=UTCDateTime(quake.time + late_s),
        latitude=quake.latitude,
        longitude=quake.longitude,
        depth=1000 * quake.depth_km,
    )
    own = [
        quakeml.Pick(
            time=UTCDateTime(p.time), phase_hint=p.phase, waveform_id=quakeml.WaveformStreamID(*p.station_id.split("."))
        )
        for p in picks
    ]
    return quakeml.Event(resource_id=f"smi:observatory/event/{name}", origins=[origin], picks=own, **changes)


@pytest.fixture
def publish(service, monkeypatch):  # noqa: F811
    def publish(*entries):
        quakeml.Catalog(list(entries)).write(body := io.BytesIO(), "QUAKEML")
        service.answer = lambda request: request.reply(200, body.getvalue())

    monkeypatch.setattr(follow, "_LOOK_INTERVAL_S", 0)
    publish()
    publish.service, publish.settings = service, {"event_service": service.url, "poll_interval_s": 0.2}
    return publish


@pytest.fixture
def database(undisturbed_database, tmp_path):
    return shutil.copy(undisturbed_database, tmp_path / "a.db")


@contextmanager
def an_hour_later(stream, database, publish, **settings):
    """A daemon whose buffers have moved on. Yields a function that polls, and works off the differences."""
    servers = [{"address": "127.0.0.1:1"}]
    context, stored = stream.context_with(database, catalog=publish.settings, seedlink=servers, **settings), []
    quiet = Window(stream.window.start_time, stream.window.start_time + 20)
    with Database.open(database, write=True) as db, TaskQueue(Writer(db, stored.append)) as task_queue:
        feed = LiveFeed(context, task_queue, stored_resume_times(db))
        feed.add(packets([replace(s.cut(quiet), start_time=s.start_time + 3600) for s in stream.segments], 0, 20))
        follower = follow.Follower(context, feed, task_queue)

        def sync():
            stored.clear()
            follower.poll()
            for _ in range(5):
                task_queue.store_finished(leave=0)
                follower.step(context)
            return stored

        yield sync


def test_the_daemon_takes_origins_and_picks_and_counts_each_earthquake_once(stream, publish, database, tmp_path):
    quakes, live = stream.quakes, tmp_path / "live.db"
    picked = stream.volcano.truth(quakes[2]).event("").picks
    far = replace(quakes[0], latitude=0.0)
    publish(entry("a", quakes[0]), entry("b", quakes[2], picked), entry("c", quakes[3]), entry("far", far))
    with PlaybackServer(stream.segments, LOOPBACK, 0) as server:
        context = stream.context_with(live, catalog=publish.settings, seedlink=str(server.address))
        with running(context):
            wait_for(
                lambda: (
                    [by for _, by in table(live, EVENTS)] == ["catalog", "tstar", "catalog", "catalog"] + 3 * ["tstar"]
                )
            )
    assert table(live, COUNTS) == table(database, COUNTS) == [(7, 7)]
    assert table(live, "SELECT count(*) FROM picks WHERE event_id = 'b'") == [(len(picked),)]
    assert table(live, "SELECT mw FROM events WHERE id = 'b'")[0][0] == pytest.approx(quakes[2].mw, abs=0.2)
    assert "includearrivals=true" in publish.service.paths[0]


def test_revisions_merges_and_deletions(stream, publish, database):
    first, second = stream.quakes[:2]
    before, picks = table(database, EVENTS), stream.volcano.truth(first).event("").picks
    with an_hour_later(stream, database, publish) as sync:
        publish(entry("a", first, picks, late_s=-4), entry("b", second))
        assert [(each.measured.event.id, each.is_new) for each in sync()] == [("a", False), ("b", False)]
        assert sync() == []

        publish(entry("a", first, picks), entry("b", second))
        (revised,) = sync()
        assert revised.measured.event.origin.time == pytest.approx(first.time, abs=1e-3)
        assert revised.measured.source.mw.measured == pytest.approx(first.mw, abs=0.2)

        publish(entry("merged", first), entry("b", second, event_type="not existing"))
        sync()
        assert table(database, EVENTS) == [("merged", "catalog"), *before[2:]]
        assert table(database, COUNTS) == [(6, 7)]
    with an_hour_later(stream, database, publish) as sync:
        assert sync() == []
        publish()
        assert sync() == []  # one empty answer may be a fault
        sync()
    assert table(database, EVENTS) == [before[0], *before[2:]]
    assert table(database, COUNTS) == [(6, 7)]


def test_an_event_that_changes_its_id_does_not_come_back_as_our_own(stream, publish, database):
    first = stream.quakes[0]
    with an_hour_later(stream, database, publish) as sync:
        publish(entry("a", first))
        sync()
        publish(entry("twin", first, late_s=0.2))
        sync(), sync(), sync()
    assert [name for name, _ in table(database, EVENTS)].count("twin") == 1
    assert table(database, COUNTS) == [(7, 7)]


def test_an_old_event_that_we_missed_is_fetched_from_the_archive(stream, publish, database, caplog):
    with Database.open(database, write=True) as db:
        delete_events(db, [table(database, EVENTS)[1][0]])
    publish(entry("missed", stream.quakes[1]))
    caplog.set_level("INFO")
    with an_hour_later(stream, database, publish) as sync:
        assert sync() == []
    assert caplog.text.count("missed cannot be measured") == 1
    with dataselect_service(stream.segments) as archive:  # noqa: SIM117
        with an_hour_later(stream, database, publish, backfill={"dataselect": archive.url}) as sync:
            (found,) = [*sync(), *sync()]
    assert (found.is_new, found.measured.source.mw.measured) == (True, pytest.approx(stream.quakes[1].mw, abs=0.2))


def test_a_failing_service_changes_nothing_and_is_told_once(stream, publish, database, caplog):
    with an_hour_later(stream, database, publish) as sync:
        publish(entry("a", stream.quakes[0]))
        sync()
        publish.service.answer = lambda request: request.reply(200, b"<html>maintenance</html>")
        assert [*sync(), *sync(), *sync()] == []
    assert table(database, EVENTS)[0] == ("a", "catalog")
    assert caplog.text.count("Cannot follow") == 1
    assert "hidden" not in caplog.text
