"""Local events that come faster than they can be measured wait in the database.

The largest are measured ahead of their turn and stored as provisional. Each becomes final in the order of arrival, so
that families, swarms and the attenuation monitor see the same series as without overload. For the same
reason, the scans for further detections wait in this queue too.
"""

import logging
import math
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

from tstar.ingest.segments import recording_of
from tstar.measure.growth import rough_size
from tstar.records.calibration import Calibration
from tstar.records.waveforms import Window
from tstar.service.pipeline.context import Context
from tstar.service.pipeline.jobs import Job
from tstar.service.pipeline.local_task import LocalResult, LocalTask
from tstar.service.pipeline.scan_stage import Scan, ScanTask
from tstar.store.backlog import Place, Waiting, dequeue, enqueue, load_waiting, places
from tstar.store.database import Database

logger = logging.getLogger(__name__)

_MAX_BYTES = 2_000_000_000
_MAX_REMEMBERED = 500
_TURNS_A_ROUND = 4


@dataclass(frozen=True, eq=False)
class _RememberingTask:
    """What was measured ahead of its turn is not measured again, unless memory is short or the daemon restarted."""

    task: LocalTask
    position: int
    remembered: dict[int, LocalResult]

    @property
    def seed_time(self) -> float:
        return self.task.seed_time

    def compute(self) -> LocalResult:
        if earlier := self.remembered.pop(self.position, None):
            return replace(earlier, task=replace(self.task, calibration=earlier.task.calibration))
        result = self.task.compute()
        if self.task.provisional and len(self.remembered) < _MAX_REMEMBERED:
            without_samples = replace(self.task, job=replace(self.task.job, recordings=()))
            self.remembered[self.position] = replace(result, task=without_samples)
        return result


class Turn(NamedTuple):
    task: _RememberingTask | ScanTask
    place: Place
    is_final: bool

    def close(self, db: Database) -> None:
        """Take a finished event off the queue, in the transaction that stores its result."""
        if self.is_final:
            dequeue(db, self.place.position)


class Backlog:
    """The queue of waiting events, in the database. What an earlier daemon left there is measured first."""

    def __init__(self, db: Database, context: Callable[[], Context]) -> None:
        self._db = db
        self._context = context
        self._waiting = {place.position: place for place in places(db)}
        self._ahead: set[int] = set()
        self._remembered: dict[int, LocalResult] = {}
        self._turns = 0

    def __len__(self) -> int:
        """The events whose final turn has not come."""
        return len(self._waiting)

    @property
    def is_full(self) -> bool:
        return sum(place.size_bytes for place in self._waiting.values()) > _MAX_BYTES

    def add(self, task: LocalTask | ScanTask) -> None:
        work = task.job if isinstance(task, LocalTask) else task.scan
        sensor_ids, size = [recording.sensor.id for recording in work.recordings], -math.inf
        marks = {channel: some for each in work.recordings for channel, some in (each.marks or {}).items()}
        waiting = Waiting(None, (), sensor_ids, work.segments, task.seed_time, marks=marks or None)
        if isinstance(work, Scan):
            waiting = waiting._replace(scan_end_time=work.window.end_time, distant_times=work.distant_times)
        else:
            waiting = waiting._replace(event=work.event, neighbours=work.neighbours, is_placed=work.is_placed)
            size = rough_size(work.event, work.recordings, self._context().model) if work.is_placed else size
        if place := enqueue(self._db, waiting, size, time.time()):
            if not self._waiting:
                logger.info("Events come faster than they are measured; the largest go first")
            self._waiting[place.position] = place

    def next_turn(self, calibration: Calibration | None) -> Turn | None:
        """The next task to compute. Tasks must be computed, and their results stored, in the order given."""
        while self._waiting:
            place = self._choose()
            if is_final := place.position == next(iter(self._waiting)):
                del self._waiting[place.position]
                self._ahead.discard(place.position)
            else:
                self._ahead.add(place.position)
            try:
                task = self._task(place, calibration, is_final)
            except (LookupError, TypeError, ValueError):
                logger.exception("Lost one event that the backlog holds in an unknown form")
                self._waiting.pop(place.position, None)
                dequeue(self._db, place.position)
            else:
                return Turn(task, place, is_final)
        return None

    def _choose(self) -> Place:
        """One turn in each round is the oldest's, or a long swarm would starve the monitor."""
        oldest = next(iter(self._waiting.values()))
        if oldest.position in self._ahead:
            return oldest
        self._turns += 1
        ahead_turns = _TURNS_A_ROUND - 1 if len(self._remembered) < _MAX_REMEMBERED else 1
        if (self._turns - 1) % _TURNS_A_ROUND >= ahead_turns:
            return oldest
        others = (place for place in self._waiting.values() if place.position not in self._ahead)
        largest = max(others, key=lambda place: place.rough_size)
        return largest if largest.rough_size > -math.inf else oldest

    def _task(self, place: Place, calibration: Calibration | None, is_final: bool) -> _RememberingTask | ScanTask:
        waiting, context = load_waiting(self._db, place.position), self._context()
        window = Window(waiting.seed_time, waiting.scan_end_time or waiting.seed_time)
        time = waiting.event.origin.time if waiting.event else (window.start_time + window.end_time) / 2
        sensors = {sensor.id: sensor for sensor in context.inventory.sensors_at(time)}
        recordings = tuple(
            recording_of(sensors[name], waiting.segments, waiting.marks)
            for name in waiting.sensor_ids
            if name in sensors
        )
        if waiting.event is None:
            return ScanTask(Scan(window, recordings, tuple(waiting.distant_times)), context, calibration)
        job = Job(waiting.event, recordings, tuple(waiting.neighbours), waiting.seed_time, waiting.is_placed)
        return _RememberingTask(LocalTask(job, context, calibration, not is_final), place.position, self._remembered)
