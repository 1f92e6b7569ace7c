"""Runs tasks on a worker and stores the results in order, each in one transaction with the resume point."""

import math
import time
from collections import deque
from collections.abc import Callable, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from typing import NamedTuple, Self

from tstar.records.alerts import AlertChange
from tstar.service.analyses.calibration import CurrentCalibration
from tstar.service.live.backlog import Backlog, Turn
from tstar.service.pipeline.alerts import Announcer
from tstar.service.pipeline.context import Context
from tstar.service.pipeline.local_task import LocalTask
from tstar.service.pipeline.stages import Outcome, Result, Task
from tstar.service.pipeline.writer import Stored, Writer, log_loss
from tstar.store.database import Database
from tstar.store.state import read_state, write_state
from tstar.store.waveforms import prune_waveforms

__all__ = ["Stored", "TaskQueue", "prune", "stored_resume_times"]

_RESUME_STATE = "resume_times"
_MAX_IN_FLIGHT = 16
_OVERLOAD_IN_FLIGHT = 8  # the rest of the room is for the other stages' tasks
_TURNS_IN_FLIGHT = 4  # enough to keep the worker busy while the loop waits for records
_PARTING_S = 5.0


class _InFlight(NamedTuple):
    stage_name: str
    seed_time: float
    result: Future[tuple[Result, float] | None]
    submitted_s: float
    turn: Turn | None


def stored_resume_times(db: Database) -> dict[str, float]:
    return read_state(db, _RESUME_STATE, {})


def prune(db: Database, context: Context) -> None:
    prune_waveforms(db, round(context.settings.service.waveform_retention_mb * 1e6))


def _timed(task: Task, stage_name: str) -> tuple[Result, float] | None:
    started_s = time.monotonic()
    try:
        return task.compute(), time.monotonic() - started_s
    except Exception:
        log_loss(stage_name, task.seed_time)
        return None


class TaskQueue:
    """`on_alert` hears of the alerts that no event caused, and `on_computed` of each task's duration.

    Under overload local events go to the `backlog`. Without one, or when it is full, `submit` waits.
    """

    def __init__(
        self,
        db: Database,
        on_stored: Callable[[Stored], None],
        on_alert: Callable[[AlertChange], None] = lambda change: None,
        announcer: Announcer | None = None,
        on_computed: Callable[[str, float], None] = lambda stage_name, duration_s: None,
        backlog: Backlog | None = None,
    ) -> None:
        self.calibration = CurrentCalibration(db)
        self._db = db
        self._writer = Writer(db, on_stored, on_alert, announcer)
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
        """With the backlog."""
        return len(self._in_flight) + len(self._backlog or ())

    def submit(self, task: Task, stage_name: str) -> None:
        backlog = self._backlog
        is_overloaded = bool(backlog) or len(self._in_flight) >= _OVERLOAD_IN_FLIGHT
        if backlog is not None and is_overloaded and isinstance(task, LocalTask) and not task.provisional:
            backlog.add(task.job)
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
        stored = stored_resume_times(self._db)
        if later := {name: time for name, time in times.items() if time > stored.get(name, -math.inf)}:
            write_state(self._db, _RESUME_STATE, stored | later)

    def _start(self, task: Task, stage_name: str, turn: Turn | None = None) -> None:
        waited_s = max(time.time() - turn.place.queued_time, 0.0) if turn else 0.0
        result = self._executor.submit(_timed, task, stage_name)
        self._in_flight.append(_InFlight(stage_name, task.seed_time, result, time.monotonic() - waited_s, turn))

    def _start_turns(self) -> None:
        while self._backlog and len(self._in_flight) < _TURNS_IN_FLIGHT:
            if turn := self._backlog.next_turn(self.calibration.get()):
                self._start(turn.task, "local", turn)

    def _store(self, flight: _InFlight) -> None:
        computed = flight.result.result()
        with self._db.atomic():
            outcome = self._writer.write(computed[0], flight.stage_name, flight.seed_time) if computed else Outcome()
            if flight.turn and self._backlog is not None:
                self._backlog.close_turn(flight.turn)
            self.save_resume_point()
        if computed:
            self._on_computed(flight.stage_name, computed[1])
        self._writer.tell(outcome, time.monotonic() - flight.submitted_s)
