"""Runs tasks on a worker and stores the results in order, each in one transaction with the resume point."""

import math
import time
from collections import deque
from collections.abc import Callable, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from typing import NamedTuple, Self

from tstar.service.analyses.calibration import CurrentCalibration
from tstar.service.live.backlog import Backlog, Turn
from tstar.service.pipeline.local_task import LocalTask
from tstar.service.pipeline.scan_stage import ScanTask
from tstar.service.pipeline.stages import Task
from tstar.service.pipeline.writer import Computed, Writer, compute_all
from tstar.store.database import Database
from tstar.store.state import read_state, write_state

_RESUME_STATE = "resume_times"
_MAX_IN_FLIGHT = 16
_OVERLOAD_IN_FLIGHT = 8  # the rest of the room is for the other stages' tasks
_TURNS_IN_FLIGHT = 4  # enough to keep the worker busy while the loop waits for records
_PARTING_S = 5.0


class _InFlight(NamedTuple):
    stage_name: str
    seed_time: float
    result: Future[list[Computed]]
    submitted_s: float
    turn: Turn | None


def stored_resume_times(db: Database) -> dict[str, float]:
    return read_state(db, _RESUME_STATE, {})


class TaskQueue:
    """The daemon's tasks, computed on one thread and stored in the order of submission. `on_computed` hears how long
    each took.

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
        self._in_flight: deque[_InFlight] = deque()
        self._settled_times: Mapping[str, float] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._executor.shutdown(cancel_futures=True)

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
        """Store the results that are ready, waiting for more until at most `leave` tasks remain.

        To leave none, it works on the backlog for a few seconds only: that outlasts the process.
        """
        parting_s = time.monotonic() + _PARTING_S
        while True:
            while self._in_flight and (self._in_flight[0].result.done() or len(self._in_flight) > leave):
                self._store(self._in_flight.popleft())
            if leave == 0 and (not self._backlog or time.monotonic() > parting_s):
                return
            self._start_turns()
            if leave > 0:
                return

    def save_resume_point(self) -> None:
        times = dict(self._settled_times)
        for flight in self._in_flight:
            if flight.stage_name in times:
                times[flight.stage_name] = min(times[flight.stage_name], flight.seed_time)
        stored = stored_resume_times(self.db)
        if later := {name: time for name, time in times.items() if time > stored.get(name, -math.inf)}:
            write_state(self.db, _RESUME_STATE, stored | later)

    def _start(self, task: Task, stage_name: str, turn: Turn | None = None) -> None:
        waited_s = max(time.time() - turn.place.queued_time, 0.0) if turn else 0.0
        result = self._executor.submit(compute_all, [(task, stage_name)])
        self._in_flight.append(_InFlight(stage_name, task.seed_time, result, time.monotonic() - waited_s, turn))

    def _start_turns(self) -> None:
        while self._backlog and len(self._in_flight) < _TURNS_IN_FLIGHT:
            if turn := self._backlog.next_turn(self.calibration.get()):
                self._start(turn.task, "scan" if isinstance(turn.task, ScanTask) else "local", turn)

    def _store(self, flight: _InFlight) -> None:
        def save_place() -> None:
            if flight.turn and self._backlog is not None:
                self._backlog.close_turn(flight.turn)
            self.save_resume_point()

        computed = flight.result.result()
        for each in computed:
            self._on_computed(each.stage_name, each.duration_s)
        self._writer.store(computed, save_place, flight.submitted_s)
