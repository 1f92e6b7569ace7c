"""The stage that measures continuous amplitudes, and watches them for tremor and for bursts."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from tstar.activity.amplitudes import FRAME_S
from tstar.activity.bursts import HISTORY_S, STEP_S, checked_on_samples, find_burst
from tstar.activity.levels import MINUTE_S
from tstar.detect.sensors import detection_sensors
from tstar.ingest.buffers import WaveformBuffers
from tstar.network.inventory import Inventory
from tstar.records.activity import AMPLITUDE_WINDOW_S
from tstar.records.arrays import Floats
from tstar.records.times import floor_time
from tstar.records.waveforms import Window
from tstar.service.pipeline.amplitude_task import AmplitudeTask, BurstTask, StationTrace
from tstar.service.pipeline.context import Context
from tstar.service.pipeline.continuous_task import ContinuousTask
from tstar.service.pipeline.stages import Task

_HISTORY_FRAMES = HISTORY_S // FRAME_S


class AmplitudeStage:
    """Tasks for each five minutes of the clock that have data, and one at once for each half minute of a burst.

    It keeps the frames of the last minutes, in which bursts are sought. All else that it remembers is in the database.
    """

    name = "amplitudes"
    memory_s = float(HISTORY_S)

    def __init__(
        self,
        context: Context,
        buffers: WaveformBuffers,
        resume_time: float = -math.inf,
        is_distant_passing: Callable[[float], bool] = lambda time: False,
    ) -> None:
        self._context = context
        self._inventory = context.inventory
        self._buffers = buffers
        self._is_distant_passing = is_distant_passing
        self._start_time = floor_time(resume_time, AMPLITUDE_WINDOW_S)
        self._searched_time = self._start_time - HISTORY_S
        self._frames: dict[tuple[str, str], tuple[float, Floats]] = {}
        """By station and response: when its table ends, and the table."""

    @property
    def settled_time(self) -> float:
        return self._start_time

    def use_inventory(self, inventory: Inventory) -> None:
        self._inventory = inventory

    def advance(self, time: float) -> Iterator[Task]:
        return self._tasks(floor_time(time, AMPLITUDE_WINDOW_S), time)

    def finish(self, end_time: float) -> Iterator[Task]:
        return self._tasks(floor_time(end_time, AMPLITUDE_WINDOW_S) + AMPLITUDE_WINDOW_S, end_time)

    def draft(self, time: float) -> Iterator[Task]:
        """The samples of the five minutes under way, up to `time`, so that a helicorder need not wait for their end."""
        if math.isfinite(time):
            start_time = floor_time(time, AMPLITUDE_WINDOW_S)
            window = Window(start_time, start_time + AMPLITUDE_WINDOW_S)
            yield from self._kept(window, self._traces(Window(start_time, time)))

    def _kept(self, window: Window, traces: list[StationTrace]) -> Iterator[ContinuousTask]:
        if traces and self._context.settings.service.continuous_retention_mb:
            yield ContinuousTask(window, traces)

    def _tasks(self, stop_time: float, data_end_time: float) -> Iterator[Task]:
        while window := self._next_window(self._start_time, AMPLITUDE_WINDOW_S, stop_time):
            end_time = min(window.end_time, data_end_time)
            yield from self._bursts(end_time)
            ends = range(round(window.start_time) + MINUTE_S, round(end_time) + 1, MINUTE_S)
            held_back = [any(self._is_distant_passing(end - ago_s) for ago_s in (MINUTE_S, 0.0)) for end in ends]
            if traces := self._traces(window):
                yield AmplitudeTask(window, traces, held_back, self._context)
                yield from self._kept(window, traces)
            self._start_time = window.end_time
        self._start_time = max(self._start_time, stop_time)
        yield from self._bursts(data_end_time)

    def _bursts(self, end_time: float) -> Iterator[BurstTask]:
        """Steps before the resume time only restore the frames."""
        settings, stop_time = self._context.settings.activity, floor_time(end_time, STEP_S)
        while step := self._next_window(self._searched_time, STEP_S, stop_time):
            traces = {trace.channel.id.station_id: trace for trace in self._traces(step)}
            powers = {
                name: self._extended((name, trace.response_key), step, table)
                for name, trace in traces.items()
                if (table := trace.powers(step, settings)) is not None
            }
            self._searched_time = step.end_time
            burst = find_burst(powers, step.end_time, settings.eruption_ratio)
            if burst and step.start_time >= self._start_time:
                span = Window(burst.onset_time, burst.time)
                reads = (self._buffers.read(traces[name].channel.id, span) for name in burst.stations)
                burst = checked_on_samples(burst, [segments[-1] for segments in reads if segments])
                keys = {name: traces[name].response_key for name in burst.stations}
                yield BurstTask(burst, keys, self._context, step.start_time)
        self._searched_time = max(self._searched_time, stop_time)

    def _extended(self, instrument: tuple[str, str], step: Window, powers: Floats) -> Floats:
        """An instrument's latest frames, once those of the step have joined them."""
        end_time, earlier = self._frames.get(instrument, (-math.inf, powers[:0]))
        missed = np.full((round(min((step.start_time - end_time) / FRAME_S, _HISTORY_FRAMES)), powers.shape[1]), np.nan)
        table = np.concatenate([earlier, missed, powers])[-_HISTORY_FRAMES:]
        self._frames[instrument] = step.end_time, table
        return table

    def _next_window(self, after_time: float, length_s: float, stop_time: float) -> Window | None:
        """The next one of the clock's windows of that length that has data and ends by `stop_time`."""
        if after_time >= stop_time:
            return None
        start_time = floor_time(min(self._buffers.first_sample_times(after_time).values(), default=math.inf), length_s)
        return Window(start_time, start_time + length_s) if start_time < stop_time else None

    def _traces(self, window: Window) -> list[StationTrace]:
        """The vertical of each station's best working sensor, or else its first component. A response comes first."""
        sensors = self._inventory.sensors_at((window.start_time + window.end_time) / 2)
        working = [sensor for sensor in sensors if self._buffers.has_data(sensor, window)]
        calibrated = [sensor for sensor in working if (sensor.vertical or sensor.channels[0]).response]
        best = {sensor.station_id: sensor for group in (working, calibrated) for sensor in detection_sensors(group)}
        channels = [sensor.vertical or sensor.channels[0] for sensor in best.values()]
        return [StationTrace(each, segments) for each in channels if (segments := self._buffers.read(each.id, window))]
