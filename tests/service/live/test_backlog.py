"""Overload, made by holding the worker up until all samples are in."""

import math
import threading
from contextlib import contextmanager
from dataclasses import replace

import pytest

from tests.service.feeding import packets
from tests.service.running import results, table
from tstar.ingest.buffers import WaveformBuffers
from tstar.records.waveforms import SampleFault, Window
from tstar.service.live import backlog as backlog_module
from tstar.service.live import task_queue as task_queue_module
from tstar.service.live.backlog import Backlog
from tstar.service.live.feed import LiveFeed
from tstar.service.live.task_queue import TaskQueue
from tstar.service.pipeline.jobs import Job
from tstar.service.pipeline.local_task import LocalTask
from tstar.service.pipeline.writer import Writer
from tstar.store.database import Database
from tstar.store.events import provisional_ids
from tstar.web.metrics.daemon import BacklogCollector

MONITOR = "SELECT serial, keys FROM attenuation_spectra"
CLASSES = "SELECT event_id, class, family_id FROM event_classes"


class Jam:
    seed_time = float("inf")

    def __init__(self):
        self.cleared = threading.Event()

    def compute(self):
        self.cleared.wait()
        raise ValueError("a faulty task costs nothing but itself")


@contextmanager
def recording(stream, database, stored):
    context = stream.context_with(database)
    with (
        Database.open(database, write=True) as db,
        TaskQueue(Writer(db, stored.append), backlog=Backlog(db, lambda: context)) as task_queue,
    ):
        yield task_queue


def gauges(database):
    return {metric.name: metric.samples[0].value for metric in BacklogCollector(database).collect()}


@pytest.fixture(scope="module")
def overloaded(stream, tmp_path_factory):
    """The database of a daemon that was killed with all its events waiting."""
    database, stored, jam = tmp_path_factory.mktemp("backlog") / "tstar.db", [], Jam()
    with pytest.MonkeyPatch.context() as patch, recording(stream, database, stored) as task_queue:
        patch.setattr(task_queue_module, "_OVERLOAD_IN_FLIGHT", 1)
        patch.setattr(task_queue_module, "_TURNS_IN_FLIGHT", 1)
        try:
            task_queue.submit(jam, "distant")
            live, records = LiveFeed(stream.context_with(database), task_queue, {}), packets(stream.segments, 0, 40)
            for first in range(0, len(records), 15):
                live.add(records[first : first + 15])
            assert live.pending_events >= len(stream.quakes)
            assert not stored
        finally:
            jam.cleared.set()
    return database.read_bytes()


@pytest.fixture
def database(overloaded, tmp_path):
    (tmp_path / "a.db").write_bytes(overloaded)
    return tmp_path / "a.db"


@pytest.mark.parametrize("remembered", [500, 1])
def test_the_largest_come_first_and_the_results_are_the_same(
    stream, database, undisturbed_database, monkeypatch, remembered
):
    monkeypatch.setattr(backlog_module, "_MAX_REMEMBERED", remembered)
    before, stored = gauges(database), []
    assert before["tstar_backlog_events"] == len(stream.quakes)
    assert before["tstar_backlog_bytes"] > 0 < before["tstar_backlog_age_seconds"]
    with recording(stream, database, stored) as task_queue:
        while task_queue.in_flight:
            task_queue.store_finished(leave=0)
    first, largest = stored[0], max(stream.quakes, key=lambda quake: quake.mw)
    assert first.provisional
    assert first.measured.event.origin.time == pytest.approx(largest.time, abs=1)
    assert [each.measured.event.id for each in stored if not each.provisional] == [row[0] for row in results(database)]
    assert results(database) == results(undisturbed_database)
    assert all(table(database, query) == table(undisturbed_database, query) for query in (MONITOR, CLASSES))
    assert set(gauges(database).values()) == {0}


def test_a_waiting_event_keeps_the_marks_of_the_screen(stream, tmp_path):
    context, buffers, quake = stream.context, WaveformBuffers(math.inf), stream.quakes[0]
    for segment in stream.segments:
        samples = segment.samples.copy()
        samples[segment.index_at(quake.time - 2)] += 10**6
        samples[segment.indices(Window(quake.time + 9, quake.time + 13))] = 0
        buffers.add(replace(segment, samples=samples))
    span = Window(quake.time - 10, quake.time + 20)
    spans = [(sensor, span) for sensor in context.inventory.sensors_at(quake.time)]
    job = Job.cut(stream.volcano.truth(quake).event("a"), spans, buffers, [], quake.time)
    with Database.open(tmp_path / "a.db", write=True) as db:
        Backlog(db, lambda: context).add(LocalTask(job, context, None))
        restored = Backlog(db, lambda: context).next_turn(None).task.task.job
    assert restored.recordings[0].faults_in(span) == {SampleFault.SPIKE, SampleFault.FILL}
    assert [each.marks for each in restored.recordings] == [each.marks for each in job.recordings]


def test_an_entry_that_cannot_be_read_costs_only_itself(stream, database, caplog):
    with Database.open(database, write=True) as db, db.atomic():
        db.sql.execute("DELETE FROM backlog WHERE position > 2")
        db.sql.execute("UPDATE backlog SET job = '{}' WHERE position = 1")
    with recording(stream, database, []) as task_queue:
        task_queue.store_finished(leave=0)
    assert "unknown form" in caplog.text
    assert (len(results(database)), gauges(database)["tstar_backlog_events"]) == (1, 0)
    with Database.open(database, write=False) as db:
        assert provisional_ids(db) == []
