"""Replaying one chunk of time.

One chunk passes to the next as the daemon does across a restart. It starts early, to restore the stages' state, and
runs past its end until no stage needs to remember anything from before the next one began to read.
"""

import ctypes
import math
from bisect import bisect_right
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from tstar.ingest.buffers import WaveformBuffers
from tstar.ingest.sources import WaveformSource
from tstar.records.calibration import Calibration
from tstar.records.events import Event
from tstar.records.waveforms import Window
from tstar.service.archive.units import Shared
from tstar.service.pipeline.local_stage import LocalStage
from tstar.service.pipeline.local_task import LocalTask
from tstar.service.pipeline.pipeline import Pipeline
from tstar.service.pipeline.scan_stage import ScanStage, ScanTask
from tstar.service.pipeline.stages import Task
from tstar.service.pipeline.writer import Computed, compute_all

STEP_S = 150.0
LEAD_S = 7 * STEP_S
"""Covers the distant stage's memory and the delay of its verdicts, so that a chunk seldom runs past its end."""
_SEARCH_LEAD_S = 2 * STEP_S  # an event or a scan seldom falls due longer than this after it began
REACH_S = 6 * 3600.0
"""No chunk runs further past its end. Surface waves have passed by then."""
ALL_TIME = Window(-math.inf, math.inf)
_LARGE_BLOCK_BYTES = 30_000_000


class Chunk(NamedTuple):
    read_time: float
    start_time: float
    """What falls due until then belongs to an earlier chunk."""
    end_time: float
    search_time: float = -math.inf
    """Local events that began earlier are not this chunk's. In a swarm, to seek them would cost most of the lead."""


@dataclass(frozen=True)
class Plan:
    """How a replay is cut into chunks. They lie on a fixed grid, so workers and interruptions change no result."""

    dates: Window = ALL_TIME
    """Of the tasks' seed times: an event's is its first trigger."""
    chunk_s: float = 3 * 3600.0
    max_bytes: float = 300e6
    """A chunk whose tasks hold more samples ends early, and leaves the rest to another.

    The scans of ten three-component stations at 100 Hz alone hold 230 MB.
    """

    def chunk_at(self, time: float) -> Chunk:
        if time >= self.dates.end_time:
            return Chunk(time - LEAD_S, time, time)
        grid_time = time // self.chunk_s * self.chunk_s
        start_time = grid_time if grid_time >= self.dates.start_time else self.dates.start_time // STEP_S * STEP_S
        end_time = min(grid_time + self.chunk_s, self.dates.end_time)
        return Chunk(start_time - LEAD_S, start_time, end_time, max(start_time - _SEARCH_LEAD_S, self.dates.start_time))

    def chunks_from(self, chunk: Chunk, spans: Sequence[Window]) -> Iterator[Chunk]:
        """This one and the later ones, as far as they can have data."""
        while (index := bisect_right(spans, chunk.read_time, key=lambda span: span.end_time)) < len(spans):
            if spans[index].start_time < chunk.end_time:
                yield chunk
            time = max(chunk.end_time, spans[index].start_time)
            if time >= self.dates.end_time:
                return
            chunk = self.chunk_at(time)


class ReplayStep(NamedTuple):
    time: float
    """The results are those that fell due between the step before and this."""
    computed: list[Computed]
    has_data: bool
    handover: "Handover | None"
    """Ends the chunk."""


class Handover(NamedTuple):
    successor: Chunk | None
    """None when all is done."""
    settled_times: Mapping[str, float]
    """By stage. The successor's results with earlier seed times are echoes of its own start."""


@dataclass
class _Collector:
    """Stands in for the task queue."""

    fixed_calibration: Calibration | None
    tasks: list[tuple[Task, str]] = field(default_factory=list)

    @property
    def calibration(self) -> "_Collector":
        return self

    def get(self) -> Calibration | None:
        return self.fixed_calibration

    def submit(self, task: Task, stage_name: str) -> None:
        self.tasks.append((task, stage_name))

    def take(self, dates: Window) -> list[tuple[Task, str]]:
        tasks, self.tasks = self.tasks, []
        tasks = [(task.within(dates) if isinstance(task, ScanTask) else task, name) for task, name in tasks]
        return [
            (task, name)
            for task, name in tasks
            if dates.start_time <= task.seed_time < dates.end_time or task.seed_time == math.inf
        ]


@dataclass(frozen=True, eq=False)
class ReplayUnit:
    """One chunk, run through a pipeline of its own."""

    chunk: Chunk
    plan: Plan
    source: WaveformSource
    catalog: Sequence[Event]
    archive_end_time: float

    def steps(self, shared: Shared) -> Iterator[ReplayStep]:
        refresh_heap()
        buffers = WaveformBuffers(shared.context.settings.ingest.buffer_s + STEP_S)
        collector = _Collector(shared.calibration)
        resume_times = {LocalStage.name: self.chunk.search_time, ScanStage.name: self.chunk.start_time - _SEARCH_LEAD_S}
        pipeline = Pipeline(shared.context, buffers, collector, resume_times, self.catalog)
        reach_time, held_bytes = self.chunk.end_time // STEP_S * STEP_S + REACH_S, 0
        for window, segments in self.source.chunks(STEP_S, self.chunk.read_time, shared.channels):
            if window.end_time > reach_time:
                break
            for segment in segments:
                buffers.add(segment)
            pipeline.advance(window.end_time)
            tasks = collector.take(self.plan.dates)
            if window.end_time > self.chunk.start_time:
                held_bytes += sum(_sample_bytes(task) for task, _ in tasks)
                handover = self._handover(pipeline, is_full=held_bytes > self.plan.max_bytes)
                yield ReplayStep(window.end_time, compute_all(tasks), True, handover)
                if handover:
                    return
        if is_last := self.archive_end_time <= reach_time:
            pipeline.finish(self.archive_end_time)
        else:
            pipeline.advance(reach_time)
        successor = None if is_last else self.plan.chunk_at(reach_time)
        computed = compute_all(collector.take(self.plan.dates))
        # The step comes after any that has data, or the writer would take it for a repeat.
        last_time = math.nextafter(reach_time, math.inf)
        yield ReplayStep(last_time, computed, False, Handover(successor, _settled_times(pipeline)))

    def _handover(self, pipeline: Pipeline, is_full: bool) -> Handover | None:
        time, settled_times = pipeline.time, _settled_times(pipeline)
        if min(settled_times.values()) >= self.plan.dates.end_time:
            return Handover(None, settled_times)
        reread_time = min(stage.settled_time - stage.memory_s for stage in pipeline.stages)
        planned, search_time = self.plan.chunk_at(time), settled_times[LocalStage.name]
        is_covered = planned.read_time <= reread_time and planned.search_time <= search_time
        if self.chunk.end_time <= time < self.plan.dates.end_time and is_covered:
            return Handover(planned, settled_times)
        if is_full:
            read_time = max(reread_time, self.chunk.read_time) // STEP_S * STEP_S
            return Handover(Chunk(read_time, time, planned.end_time, search_time), settled_times)
        return None


def _settled_times(pipeline: Pipeline) -> dict[str, float]:
    return {stage.name: stage.settled_time for stage in pipeline.stages}


def _sample_bytes(task: Task) -> int:
    if not isinstance(task, LocalTask | ScanTask):
        return 0
    segments = task.job.segments if isinstance(task, LocalTask) else task.scan.segments
    return sum(segment.samples.nbytes for segment in segments)


def refresh_heap() -> None:
    """Between chunks, keep glibc's heap quick and stop it from growing. With other C libraries it does nothing."""
    # Once it has freed a block this large, glibc stops returning each step's arrays to the system, page by page.
    np.empty(_LARGE_BLOCK_BYTES, np.uint8)
    # The holes that earlier chunks left would then add up.
    with suppress(AttributeError, OSError, TypeError):
        ctypes.CDLL(None).malloc_trim(0)
