"""Measuring a batch of a catalogue's events."""

from bisect import bisect_left
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from tstar.detect.kinds import event_kind
from tstar.ingest.buffers import WaveformBuffers
from tstar.ingest.sources import WaveformSource
from tstar.records.events import Event
from tstar.records.waveforms import Recording, Window
from tstar.service.archive.distant import catalog_task
from tstar.service.archive.units import Computed, Shared, compute_all
from tstar.service.pipeline.jobs import NEIGHBOURHOOD_S, Job, needed_spans
from tstar.service.pipeline.local_task import LocalTask
from tstar.service.pipeline.stages import Task


class Measured(NamedTuple):
    event_id: str
    computed: list[Computed]
    has_data: bool


def between(catalog: Sequence[Event], start_time: float, end_time: float) -> Sequence[Event]:
    """Of a catalogue in time order."""
    first, stop = (bisect_left(catalog, time, key=lambda event: event.origin.time) for time in (start_time, end_time))
    return catalog[first:stop]


@dataclass(frozen=True, eq=False)
class MeasureUnit:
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
        if recordings := self._recordings(event, shared):
            neighbours = between(self.catalog, origin.time - NEIGHBOURHOOD_S, origin.time + NEIGHBOURHOOD_S)
            kind = event_kind(origin, [recording.sensor for recording in recordings])
            job = Job(replace(event, kind=kind), recordings, tuple(neighbours))
            return [(LocalTask(job, context, shared.calibration), "local")]
        sensors = context.inventory.sensors_at(origin.time)
        if sensors and event_kind(origin, sensors) != "local" and (task := catalog_task(context, self.source, event)):
            return [(task, "distant")]
        return []

    def _recordings(self, event: Event, shared: Shared) -> tuple[Recording, ...]:
        context, channels = shared.context, shared.channels
        sensors = context.inventory.sensors_at(event.origin.time)
        sensors = [sensor for sensor in sensors if any(channel.id in channels for channel in sensor.channels)]
        spans = needed_spans(event, sensors, context.model, context.settings.measurement)
        if not spans:
            return ()
        whole = Window(min(span.start_time for _, span in spans), max(span.end_time for _, span in spans))
        buffers = WaveformBuffers(2 * whole.duration_s)
        for segments in self.source.read(whole, channels).values():
            for segment in segments:
                buffers.add(segment)
        recordings = (buffers.recording(sensor, span) for sensor, span in spans)
        return tuple(recording for recording in recordings if recording.segments)
