"""Backlogs that come out of step, and stations that come too late."""

import time
from dataclasses import replace

import pytest

from tests.service.feeding import feed, packets, until
from tests.service.running import LOOPBACK, has_reached, results, running, table, wait_for
from tstar.records.waveforms import Recording, Window
from tstar.service.live.feed import LiveFeed
from tstar.service.live.task_queue import TaskQueue, stored_resume_times
from tstar.service.pipeline.jobs import Job
from tstar.service.pipeline.writer import Writer
from tstar.simulate.playback import OrderedSource, PlaybackServer
from tstar.store.database import Database
from tstar.store.events import events_between

MEASURED = "SELECT event_id, station, t_star_s FROM measurements ORDER BY 1, 2"


def serving(stream, batches):
    return PlaybackServer(OrderedSource([s.channel for s in stream.segments], stream.window, batches), LOOPBACK, 0)


def of(stream, stations, window=None):
    return [s.cut(window or stream.window) for s in stream.segments if s.channel.station_id in stations]


def whole_recordings(stream, event):
    return tuple(
        Recording(sensor, {s.channel: [s] for s in of(stream, [sensor.station_id])})
        for sensor in stream.context.inventory.sensors_at(event.origin.time)
    )


def minutes(window):
    return [Window(start, start + 60) for start in range(int(window.start_time), int(window.end_time), 60)]


@pytest.fixture
def interrupted(stream, tmp_path):
    """The database of a daemon that stopped before the first event."""
    feed(stream, tmp_path / "a.db", until(packets(stream.segments, 6, longest_s=4), stream.window.start_time + 20))
    with Database.open(tmp_path / "a.db", write=True) as db, TaskQueue(Writer(db)) as task_queue:
        task_queue.settle(dict.fromkeys(("local", "distant", "amplitudes"), stream.window.start_time))
        task_queue.save_resume_point()
    return tmp_path / "a.db"


def test_one_server_sends_station_by_station_and_another_slowly(stream, undisturbed, interrupted):
    ids = [station.id for station in stream.volcano.stations]

    def slowly():
        for minute in minutes(stream.window):
            time.sleep(0.5)
            yield of(stream, ids[3:], minute)

    with serving(stream, (of(stream, [each]) for each in ids[:3])) as one, serving(stream, slowly()) as two:
        servers = [{"address": str(one.address), "streams": ids[:3]}, {"address": str(two.address), "streams": ids[3:]}]
        with running(stream.context_with(interrupted, seedlink=servers)) as daemon:
            wait_for(lambda: has_reached(daemon, stream.window.end_time))
    assert results(interrupted) == undisturbed
    assert not list(interrupted.parent.glob("*.spool"))


@pytest.mark.parametrize("spool_mb", [100, 0])
def test_a_station_that_died_in_the_outage_costs_one_bounded_wait(stream, interrupted, spool_mb, caplog):
    context = stream.context_with(interrupted, ingest={"spool_mb": spool_mb})
    quiet = Window(stream.window.start_time, stream.window.start_time + 20)
    records = [
        replace(s, start_time=s.start_time + 20 * n) for s in of(stream, ["XX.V01", "XX.V02"], quiet) for n in range(6)
    ]
    with Database.open(interrupted, write=True) as db, TaskQueue(Writer(db)) as task_queue:
        live = LiveFeed(context, task_queue, stored_resume_times(db))
        live.expect_catch_up(0)
        live.add(records, 1)
        live.add([], 30)
        assert live.is_catching_up == bool(spool_mb)
        assert (live.pipeline.time < quiet.start_time) == bool(spool_mb)
        for _ in range(2):
            live.add([], 32)
        assert (live.pipeline.time, live.is_catching_up) == (quiet.start_time + 120, False)
    assert ("ingest.spool_mb" in caplog.text) == (not spool_mb)


def test_a_backlog_that_waits_its_turn_raises_no_station_alert(stream, interrupted):
    """One station trickles in for several times the silence that is allowed."""
    start_time, ids = stream.window.start_time, [station.id for station in stream.volcano.stations]
    windows = [Window(start_time + second, start_time + second + 0.5) for second in range(0, 300, 12)]

    def trickle():
        yield of(stream, ids, windows[0])
        for window in windows[1:]:
            time.sleep(0.12)
            yield of(stream, ids[:1], window) * 90  # the server sends in batches

    with serving(stream, trickle()) as server:
        context = stream.context_with(interrupted, seedlink=str(server.address))
        alerts = context.settings.alerts.model_copy(update={"silent_after_s": 1.5, "max_lag_s": 20})
        with running(replace(context, settings=context.settings.model_copy(update={"alerts": alerts}))) as daemon:
            wait_for(lambda: (daemon.status().stations[0].newest_sample_time or 0) > windows[-1].start_time)
    assert table(interrupted, "SELECT kind FROM alerts WHERE kind LIKE 'station%'") == []


@pytest.mark.parametrize("restart", [False, True])
def test_a_late_station_delays_nothing_and_completes_the_events(stream, tmp_path, restart):
    database, stored = tmp_path / "a.db", []
    late, *prompt = [station.id for station in stream.volcano.stations]
    first, *rest = minutes(stream.window)
    # Far enough on for a restart to read none of the events again.
    afterwards = [
        replace(s, start_time=s.start_time + 7200) for s in of(stream, prompt, Window(first[0], first[0] + 20))
    ]
    untouched = "SELECT * FROM attenuation_state UNION SELECT * FROM attenuation_events UNION SELECT key, 0 FROM alerts"
    before = []

    def batches():
        yield of(stream, [late, *prompt], Window(first.start_time, first.start_time + 10))
        yield from (of(stream, prompt, minute) for minute in (first, *rest))
        yield afterwards * 10  # the server sends in batches
        wait_for(lambda: before)
        yield from (of(stream, [late], minute) for minute in (first, *rest))

    def is_complete():
        return sum(row[1] == late and row[2] is not None for row in table(database, MEASURED)) == len(stream.quakes)

    with serving(stream, batches()) as server:
        context = stream.context_with(database, seedlink=str(server.address))
        with running(context, stored.append) as daemon:
            wait_for(lambda: len(stored) == len(stream.quakes) and has_reached(daemon, first.start_time + 7200))
            if not restart:
                before.append(table(database, untouched))
                wait_for(is_complete)
        if restart:
            before.append(table(database, untouched))
            with running(context, stored.append):
                wait_for(is_complete)
    assert [table(database, untouched)] == before
    assert len(stored) == len(stream.quakes)
    with Database.open(database, write=False) as db:
        events = events_between(db, stream.window)
    for event in events[2:4]:  # these two overlap
        measured = Job(event, whole_recordings(stream, event), tuple(events)).run(
            context.model, context.settings.measurement
        )
        found = [row[2] for row in table(database, MEASURED) if row[0] == event.id]
        assert found == pytest.approx([station.t_star_s.value for station in measured.stations], abs=1e-6)
