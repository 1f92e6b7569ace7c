"""All stages over one set of buffers. Live and replay differ only in how they fill them."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace

from tstar.ingest.buffers import WaveformBuffers
from tstar.network.inventory import Inventory
from tstar.records.activity import AMPLITUDE_WINDOW_S
from tstar.records.events import Event
from tstar.screen.samples import LOOK_AHEAD_S
from tstar.service.pipeline.amplitude_stage import AmplitudeStage
from tstar.service.pipeline.context import Context
from tstar.service.pipeline.distant_stage import DistantStage
from tstar.service.pipeline.local_stage import LocalStage
from tstar.service.pipeline.scan_stage import ScanStage
from tstar.service.pipeline.stages import Stage, Task, TaskSink


class Pipeline:
    """Advances the stages together and hands their tasks on. A stage with no resume time has stored nothing yet."""

    def __init__(
        self,
        context: Context,
        buffers: WaveformBuffers,
        task_queue: TaskSink,
        resume_times: Mapping[str, float],
        catalog: Iterable[Event] = (),
    ) -> None:
        def resume_time(name: str) -> float:
            return resume_times.get(name, -math.inf)

        self._context = context
        self._buffers = buffers
        self._task_queue = task_queue
        self.distant = DistantStage(context, buffers, resume_time(DistantStage.name), catalog)
        self._local = self._local_stage(resume_time(LocalStage.name))
        self._scan = self._scan_stage(resume_time(ScanStage.name))
        self._amplitudes = AmplitudeStage(context, buffers, resume_time(AmplitudeStage.name), self.distant.is_passing)
        # The distant stage leads, since the others ask it what is passing.
        self.stages: tuple[Stage, ...] = (self.distant, self._local, self._scan, self._amplitudes)
        self.time = self._stage_time = -math.inf

    @property
    def pending_events(self) -> int:
        return self._local.pending_events

    def use_inventory(self, inventory: Inventory) -> None:
        self._context = replace(self._context, inventory=inventory)
        for stage in self.stages:
            stage.use_inventory(inventory)

    def add_catalog(self, events: Iterable[Event]) -> None:
        """Safe from any thread."""
        self.distant.add_catalog(events)

    def advance(self, time: float) -> None:
        """The buffers must be complete until `time`. The stages stay behind it by what the screen needs to see."""
        self._advance_stages(time - LOOK_AHEAD_S)
        self.time = time
        self._buffers.forget_before(time - self._context.settings.ingest.buffer_s)

    def finish(self, end_time: float) -> None:
        """Do all that is left, given that the data end at `end_time`."""
        if math.isfinite(self.time):
            self._advance_stages(self.time)
        # A scan follows the events of its time, and the distant stage forgets as it finishes.
        for stage in (self._amplitudes, self._local, self._scan, self.distant):
            self._submit(stage, stage.finish(end_time))

    def conclude_for_now(self, end_time: float) -> None:
        """Store the local signals in the data so far, as provisional. The stages go on as if nothing happened."""
        for draft in (self._local_stage(self._local.settled_time), self._scan_stage(self._scan.settled_time)):
            self._submit(draft, (replace(task, provisional=True) for task in draft.finish(end_time)))

    def show_newest_samples(self) -> None:
        """Store the samples that the pages draw, as far as they have been searched. Whole windows replace them."""
        self._submit(self._amplitudes, self._amplitudes.draft(self._stage_time))

    def _advance_stages(self, time: float) -> None:
        for step_time in self._steps_to(time):
            for stage in self.stages:
                self._submit(stage, stage.advance(step_time))
        self._stage_time = time

    def _steps_to(self, time: float) -> Iterator[float]:
        """Pausing at each scan and amplitude window keeps the results in one order, however the data come."""
        window_end_time = math.inf
        if math.isfinite(self._stage_time):
            window_end_time = (self._stage_time // AMPLITUDE_WINDOW_S + 1) * AMPLITUDE_WINDOW_S
        while (pause_time := min(window_end_time, self._scan.due_time_before(time))) < time:
            yield pause_time
            if pause_time == window_end_time:
                window_end_time = math.inf
        yield time

    def _local_stage(self, resume_time: float) -> LocalStage:
        calibration = self._task_queue.calibration.get
        return LocalStage(self._context, self._buffers, resume_time, calibration, self.distant.disturbs)

    def _scan_stage(self, resume_time: float) -> ScanStage:
        calibration = self._task_queue.calibration.get
        return ScanStage(self._context, self._buffers, resume_time, calibration, self.distant.is_passing)

    def _submit(self, stage: Stage, tasks: Iterable[Task]) -> None:
        for task in tasks:
            self._task_queue.submit(task, stage.name)
