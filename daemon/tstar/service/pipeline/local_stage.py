"""The stage for local events. Each decision falls at a moment of data time, and sees the data up to it alone."""

import math
from bisect import insort
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

from tstar.detect.detector import MEMORY_S, Detector
from tstar.detect.finder import Candidate
from tstar.ingest.buffers import WaveformBuffers
from tstar.network.inventory import Inventory
from tstar.records.calibration import Calibration
from tstar.records.events import Event
from tstar.records.waveforms import Window
from tstar.service.pipeline.context import Context
from tstar.service.pipeline.jobs import NEIGHBOURHOOD_S, Job, Spans, needed_spans
from tstar.service.pipeline.local_task import LocalTask

_LONGEST_DECISION_S = 600.0


class _Waiting(NamedTuple):
    due_time: float
    candidate: Candidate
    spans: Spans
    is_revision: bool = False


class LocalStage:
    """Detects events, waits until their waves have passed the stations, and cuts a task for each.

    Events found from triggers before `resume_time` are already stored, and only restore the state.
    """

    name = "local"
    memory_s: float = MEMORY_S

    def __init__(
        self,
        context: Context,
        buffers: WaveformBuffers,
        resume_time: float,
        calibration: Callable[[], Calibration | None],
        is_distant: Callable[[Event, float], bool],
    ) -> None:
        self._context = context
        self._buffers = buffers
        self._resume_time = resume_time
        self._calibration = calibration
        self._is_distant = is_distant
        self._detector = Detector(context.inventory, context.model, context.settings.detection, resume_time - MEMORY_S)
        self._waiting: list[_Waiting] = []
        self._recent: list[Event] = []

    @property
    def pending_events(self) -> int:
        return len(self._waiting)

    @property
    def settled_time(self) -> float:
        """Every event whose first trigger came before this has been handed on."""
        seed_times = [waiting.candidate.seed_time for waiting in self._waiting]
        return max(min([self._detector.settled_time, *seed_times]), self._resume_time)

    def use_inventory(self, inventory: Inventory) -> None:
        self._detector.inventory = inventory

    def advance(self, time: float) -> Iterator[LocalTask]:
        """Work up to `time`, until which the buffers must be complete."""
        while True:
            due_time = self._waiting[0].due_time if self._waiting else math.inf
            if candidate := self._detector.next_detection(self._buffers, min(time, due_time)):
                self._schedule(candidate)
            elif due_time <= time:
                waiting = self._waiting.pop(0)
                if not self._is_distant(waiting.candidate.event, due_time):
                    yield self._task(waiting)
            else:
                return

    def finish(self, end_time: float) -> Iterator[LocalTask]:
        """Hand on all that is left, given that the data end at `end_time`."""
        return self.advance(end_time + _LONGEST_DECISION_S)

    def _schedule(self, candidate: Candidate) -> None:
        event = candidate.event
        self._recent = [past for past in self._recent if past.origin.time > event.origin.time - 2 * NEIGHBOURHOOD_S]
        if candidate.is_placed:
            self._recent.append(event)
        if candidate.seed_time < self._resume_time:
            return
        moment = Window(event.origin.time - NEIGHBOURHOOD_S, candidate.decision_time)
        sensors = self._detector.inventory.sensors_at(event.origin.time)
        sending = [sensor for sensor in sensors if self._buffers.has_data(sensor, moment)]
        spans = needed_spans(event, sending, self._context.model, self._context.settings.measurement)
        self._wait_for(candidate, spans, candidate.decision_time)

    def _wait_for(self, candidate: Candidate, spans: Spans, now: float, is_revision: bool = False) -> None:
        due_time = max([now, *(span.end_time for _, span in spans)])
        insort(self._waiting, _Waiting(due_time, candidate, spans, is_revision), key=lambda waiting: waiting.due_time)

    def _task(self, waiting: _Waiting) -> LocalTask:
        """An event that may outlast its windows is told at once, as provisional, and measured again a minute later."""
        job, context = self._job(waiting), self._context
        is_provisional = not waiting.is_revision and job.is_placed and job.may_be_large(context.model)
        if is_provisional:
            sensors = [sensor for sensor, _ in waiting.spans]
            spans = needed_spans(job.event, sensors, context.model, context.settings.measurement, is_large=True)
            self._wait_for(waiting.candidate, spans, waiting.due_time, is_revision=True)
        return LocalTask(job, context, self._calibration(), provisional=is_provisional)

    def _job(self, waiting: _Waiting) -> Job:
        due_time, candidate, spans, _ = waiting
        begun = self._detector.look_ahead(self._buffers, due_time)
        job = Job.cut(candidate.event, spans, self._buffers, self._recent + begun, candidate.seed_time)
        return replace(job, is_placed=candidate.is_placed)
