"""Measuring a batch of a catalogue's events."""

from bisect import bisect_left
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from tstar.detect.kinds import event_kind
from tstar.ingest.buffers import WaveformBuffers
from tstar.ingest.sources import WaveformSource
from tstar.records.events import Event
from tstar.records.waveforms import Window
from tstar.service.archive.distant import catalog_task
from tstar.service.archive.units import Shared
from tstar.service.pipeline.jobs import Job, needed_spans
from tstar.service.pipeline.local_task import LocalTask
from tstar.service.pipeline.stages import Task
from tstar.service.pipeline.writer import Computed, compute_all


class Measured(NamedTuple):
    event_id: str
    computed: list[Computed]
    has_data: bool


def between(catalog: Sequence[Event], start_time: float, end_time: float) -> Sequence[Event]:
    """The events of a catalogue, which is in time order, between two times."""
    first, stop = (bisect_left(catalog, time, key=lambda event: event.origin.time) for time in (start_time, end_time))
    return catalog[first:stop]


@dataclass(frozen=True, eq=False)
class MeasureUnit:
    """A few consecutive events of the catalogue, each measured at its given origin."""

    events: Sequence[Event]
    catalog: Sequence[Event]
    """They and their neighbours."""
    source: WaveformSource

    def steps(self, shared: Shared) -> Iterator[Measured]:
        for event in self.events:
            tasks = self._tasks(event, shared)
            yield Measured(event.id, compute_all(tasks), bool(tasks))

    def _tasks(self, event: Event, shared: Shared) -> list[tuple[Task, str]]:
        context, origin = shared.context, event.origin
        job = self._job(event, shared)
        if job and job.may_be_large(context.model):
            job = self._job(event, shared, is_large=True)
        if job:
            return [(LocalTask(job, context, shared.calibration), "local")]
        sensors = context.inventory.sensors_at(origin.time)
        if sensors and event_kind(origin, sensors) != "local" and (task := catalog_task(context, self.source, event)):
            return [(task, "distant")]
        return []

    def _job(self, event: Event, shared: Shared, is_large: bool = False) -> Job | None:
        context, channels = shared.context, shared.channels
        sensors = context.inventory.sensors_at(event.origin.time)
        sensors = [sensor for sensor in sensors if any(channel.id in channels for channel in sensor.channels)]
        spans = needed_spans(event, sensors, context.model, context.settings.measurement, is_large)
        if not spans:
            return None
        whole = Window(min(span.start_time for _, span in spans), max(span.end_time for _, span in spans))
        buffers = WaveformBuffers(2 * whole.duration_s)
        for segments in self.source.read(whole, channels).values():
            for segment in segments:
                buffers.add(segment)
        job = Job.cut(event, spans, buffers, self.catalog)
        if not (recordings := tuple(recording for recording in job.recordings if recording.has_data)):
            return None
        kind = event_kind(event.origin, [recording.sensor for recording in recordings])
        return replace(job, event=replace(event, kind=kind), recordings=recordings)
