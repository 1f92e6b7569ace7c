import threading
from collections.abc import Callable
from dataclasses import dataclass

import pytest

from tstar.service.live.task_queue import TaskQueue, stored_resume_times
from tstar.service.pipeline.stages import Outcome
from tstar.service.pipeline.writer import Writer
from tstar.store.database import Database, StorageError
from tstar.store.state import read_state, write_state


@dataclass
class Note:
    seed_time: float
    while_storing: Callable = lambda: None

    def compute(self):
        return self

    def store(self, db):
        write_state(db, "notes", [*read_state(db, "notes", []), self.seed_time])
        self.while_storing()
        return Outcome()


@pytest.fixture
def queue(tmp_path):
    with Database.open(tmp_path / "a.db", write=True) as db, TaskQueue(Writer(db)) as task_queue:
        yield task_queue


def test_the_loop_goes_on_while_a_result_is_stored(queue):
    has_begun, may_end = threading.Event(), threading.Event()
    queue.submit(Note(10, lambda: (has_begun.set(), may_end.wait(60))), "local")
    assert has_begun.wait(60)
    queue.submit(Note(20), "local")
    queue.settle({"local": 30})
    queue.store_finished()
    assert (queue.in_flight, queue.resume_times(), read_state(queue.db, "notes")) == (2, {"local": 10}, None)
    may_end.set()
    queue.store_finished(leave=0)
    assert (read_state(queue.db, "notes"), stored_resume_times(queue.db)) == ([10, 20], {"local": 30})


def test_nothing_is_stored_past_a_result_that_could_not_be(tmp_path):
    may_fail = threading.Event()

    def fail():
        may_fail.wait(60)
        raise StorageError("the disk is full")

    with Database.open(tmp_path / "a.db", write=True) as db:
        with TaskQueue(Writer(db)) as queue:
            for note in Note(10), Note(20, fail), Note(30):
                queue.submit(note, "local")
            queue.settle({"local": 40})
            may_fail.set()
            with pytest.raises(StorageError, match="the disk is full"):
                queue.store_finished(leave=0)
            with pytest.raises(StorageError, match="an earlier result"):
                queue.store_finished(leave=0)
            queue.save_resume_point()
        assert (read_state(db, "notes"), stored_resume_times(db)) == ([10], {"local": 20})
