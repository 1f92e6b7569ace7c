"""Runs tasks on a worker, which stores the results in order, each in one transaction with the resume point.

Storing is where families are matched and the attenuation monitor runs, so the processing loop does none of it.
"""

import math
import time
from collections import deque
from collections.abc import Callable, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace
from typing import NamedTuple, Self

from tstar.service.analyses.calibration import CurrentCalibration
from tstar.service.live.backlog import Backlog, Turn
from tstar.service.pipeline.local_task import LocalTask
from tstar.service.pipeline.scan_stage import ScanTask
from tstar.service.pipeline.stages import Outcome, Task
from tstar.service.pipeline.writer import Writer, compute_all
from tstar.store.database import Database, StorageError
from tstar.store.state import read_state, write_state

_RESUME_STATE = "resume_times"
_MAX_IN_FLIGHT = 16
_OVERLOAD_IN_FLIGHT = 8  # the rest of the room is for the other stages' tasks
_TURNS_IN_FLIGHT = 4  # enough to keep the worker busy while the loop waits for records
_PARTING_S = 5.0


class _Ticket(NamedTuple):
    stage_name: str
    seed_time: float
    submitted_s: float
    turn: Turn | None


class _Done(NamedTuple):
    durations_s: list[tuple[str, float]]
    """Of computing, by stage."""
    outcomes: list[Outcome]
    delay_s: float


def stored_resume_times(db: Database) -> dict[str, float]:
    return read_state(db, _RESUME_STATE, {})


class TaskQueue:
    """The daemon's tasks, computed and stored on one thread in the order of submission. The listeners hear of them
    in `store_finished`, on the caller's thread, and `on_computed` hears how long each took.

    Under overload local events go to the `backlog`. Without one, or when it is full, `submit` waits.
    """

    def __init__(
        self,
        writer: Writer,
        on_computed: Callable[[str, float], None] = lambda stage_name, duration_s: None,
        backlog: Backlog | None = None,
    ) -> None:
        self.calibration = CurrentCalibration(writer.db)
        self.db = writer.db
        self._writer = writer
        self._on_computed = on_computed
        self._backlog = backlog
        self._executor = ThreadPoolExecutor(1, thread_name_prefix="measure")
        self._worker_writer: Writer | None = None
        self._in_flight: deque[Future[_Done]] = deque()
        self._unstored: deque[_Ticket] = deque()
        self._settled_times: Mapping[str, float] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        for done in reversed(self._in_flight):
            done.cancel()
        self._executor.submit(self._close_worker)
        self._executor.shutdown()

    @property
    def in_flight(self) -> int:
        """The tasks that are not yet stored, those in the backlog included."""
        return len(self._in_flight) + len(self._backlog or ())

    def submit(self, task: Task, stage_name: str) -> None:
        backlog = self._backlog
        is_overloaded = bool(backlog) or len(self._in_flight) >= _OVERLOAD_IN_FLIGHT
        # A scan waits only behind events: it adds nothing to an overload, but must be stored after them.
        must_wait = is_overloaded if isinstance(task, LocalTask) else bool(backlog)
        if backlog is not None and must_wait and isinstance(task, LocalTask | ScanTask) and not task.provisional:
            backlog.add(task)
            while backlog.is_full:
                self.store_finished(leave=_TURNS_IN_FLIGHT - 1)
        else:
            self._start(task, stage_name)
        self.store_finished(leave=_MAX_IN_FLIGHT)

    def settle(self, settled_times: Mapping[str, float]) -> None:
        """Note, by stage, the seed time before which all tasks have been submitted. Only live data are resumed."""
        self._settled_times = settled_times

    def store_finished(self, leave: float = math.inf) -> None:
        """Tell of the results that are stored, waiting for more until at most `leave` tasks remain.

        To leave none, it works on the backlog for a few seconds only: that outlasts the process.
        """
        parting_s = time.monotonic() + _PARTING_S
        while True:
            while self._in_flight and (self._in_flight[0].done() or len(self._in_flight) > leave):
                self._tell(self._in_flight.popleft().result())
            if leave == 0 and (not self._backlog or time.monotonic() > parting_s):
                return
            self._start_turns()
            if leave > 0:
                return

    def save_resume_point(self) -> None:
        self._save_resume_point(self.db)

    def resume_times(self) -> dict[str, float]:
        """By stage, the seed time before which all results are stored or in the backlog."""
        return self._resume_times(self.db)

    def _resume_times(self, db: Database, being_stored: _Ticket | None = None) -> dict[str, float]:
        # In this order, since the loop submits its tasks before it settles their time.
        times, unstored = dict(self._settled_times), self._unstored.copy()
        for ticket in unstored:
            if ticket is not being_stored and ticket.stage_name in times:
                times[ticket.stage_name] = min(times[ticket.stage_name], ticket.seed_time)
        stored = stored_resume_times(db)
        return stored | {name: time for name, time in times.items() if time > stored.get(name, -math.inf)}

    def _save_resume_point(self, db: Database, being_stored: _Ticket | None = None) -> None:
        with db.atomic():
            if (times := self._resume_times(db, being_stored)) != stored_resume_times(db):
                write_state(db, _RESUME_STATE, times)

    def _start(self, task: Task, stage_name: str, turn: Turn | None = None) -> None:
        waited_s = max(time.time() - turn.place.queued_time, 0.0) if turn else 0.0
        self._unstored.append(ticket := _Ticket(stage_name, task.seed_time, time.monotonic() - waited_s, turn))
        self._in_flight.append(self._executor.submit(self._work, task, ticket))

    def _start_turns(self) -> None:
        while self._backlog and len(self._in_flight) < _TURNS_IN_FLIGHT:
            if turn := self._backlog.next_turn(self.calibration.get()):
                self._start(turn.task, "scan" if isinstance(turn.task, ScanTask) else "local", turn)

    def _work(self, task: Task, ticket: _Ticket) -> _Done:
        if self._unstored[0] is not ticket:
            raise StorageError(f"{self.db.path}: an earlier result could not be stored")
        if self._worker_writer is None:
            self._worker_writer = replace(self._writer, db=self.db.for_this_thread())
        db, computed = self._worker_writer.db, compute_all([(task, ticket.stage_name)])

        def save_place() -> None:
            if ticket.turn:
                ticket.turn.close(db)
            self._save_resume_point(db, ticket)

        outcomes = self._worker_writer.commit(computed, save_place)
        self._unstored.popleft()
        durations_s = [(each.stage_name, each.duration_s) for each in computed]
        return _Done(durations_s, outcomes, time.monotonic() - ticket.submitted_s)

    def _close_worker(self) -> None:
        if self._worker_writer:
            self._worker_writer.db.close()

    def _tell(self, done: _Done) -> None:
        for stage_name, duration_s in done.durations_s:
            self._on_computed(stage_name, duration_s)
        self._writer.tell(done.outcomes, done.delay_s)
