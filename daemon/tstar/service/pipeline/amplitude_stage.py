"""The stage that measures continuous amplitudes and watches them for tremor."""

import logging
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from tstar.activity.amplitudes import frame_powers, summarise
from tstar.activity.tremor import MINUTE_S, Level, TremorWatch, minute_levels
from tstar.detect.sensors import detection_sensors
from tstar.ingest.buffers import WaveformBuffers
from tstar.measure.instrument import Band
from tstar.network.inventory import Inventory
from tstar.records.activity import AMPLITUDE_WINDOW_S, Amplitudes
from tstar.records.channels import Response
from tstar.records.waveforms import Segment, Window
from tstar.service.pipeline.alerts import record_alerts
from tstar.service.pipeline.context import Context
from tstar.service.pipeline.stages import Outcome
from tstar.service.pipeline.swarm_alerts import review_swarm
from tstar.settings.activity import ActivitySettings
from tstar.store.amplitudes import prune_amplitudes, save_amplitudes
from tstar.store.backlog import first_waiting_time
from tstar.store.database import Database
from tstar.store.state import read_state, write_state

logger = logging.getLogger(__name__)

_TREMOR_STATE = "tremor"
_DAY_S = 86400
_EVENT_DELAY_S = 300.0  # events this recent may not be stored yet


class _Trace(NamedTuple):
    station_id: str
    response: Response
    segments: Sequence[Segment]


class _Minute(NamedTuple):
    end_time: float
    levels: Mapping[str, Level]
    held_back: bool


@dataclass(frozen=True, eq=False)
class AmplitudeResult:
    window: Window
    amplitudes: Sequence[Amplitudes]
    minutes: Sequence[_Minute]
    settings: ActivitySettings

    def store(self, db: Database) -> Outcome:
        save_amplitudes(db, self.amplitudes)
        prune_amplitudes(db, self.window.start_time - self.settings.amplitude_retention_days * _DAY_S)
        watch = TremorWatch(self.settings, read_state(db, _TREMOR_STATE))
        changes = [change for minute in self.minutes if (change := watch.observe(*minute))]
        write_state(db, _TREMOR_STATE, watch.state)
        record_alerts(db, changes)
        # A swarm ends by events failing to come, which only the continuous data can tell.
        complete_until = min(self.window.start_time, first_waiting_time(db)) - _EVENT_DELAY_S
        ended = review_swarm(db, self.settings, complete_until)
        return Outcome(alerts=(*changes, *ended))


@dataclass(frozen=True, eq=False)
class AmplitudeTask:
    window: Window
    traces: Sequence[_Trace]
    held_back: Sequence[bool]
    """For each minute that is complete."""
    settings: ActivitySettings

    @property
    def seed_time(self) -> float:
        return self.window.start_time

    def compute(self) -> AmplitudeResult:
        band = Band(self.settings.tremor_low_hz, self.settings.tremor_high_hz)
        amplitudes, levels = [], {}
        for station_id, response, segments in self.traces:
            try:
                powers = frame_powers(segments, response, self.window, band)
                levels[station_id] = minute_levels(powers, response.key)
                if summary := summarise(station_id, self.window.start_time, response.key, powers):
                    amplitudes.append(summary)
            except Exception:
                logger.exception("Could not measure amplitudes at %s", station_id)
        minutes = [
            _Minute(
                self.window.start_time + (index + 1) * MINUTE_S,
                {station_id: level for station_id, series in levels.items() if (level := series[index])},
                held_back,
            )
            for index, held_back in enumerate(self.held_back)
        ]
        return AmplitudeResult(self.window, amplitudes, minutes, self.settings)


class AmplitudeStage:
    """One task for each five minutes of the clock that have data. All that it remembers is in the database."""

    name = "amplitudes"
    memory_s = 0.0

    def __init__(
        self,
        context: Context,
        buffers: WaveformBuffers,
        resume_time: float = -math.inf,
        is_distant_passing: Callable[[float], bool] = lambda time: False,
    ) -> None:
        self._settings = context.settings.activity
        self._inventory = context.inventory
        self._buffers = buffers
        self._is_distant_passing = is_distant_passing
        self._start_time = _window_start(resume_time)

    @property
    def settled_time(self) -> float:
        return self._start_time

    def use_inventory(self, inventory: Inventory) -> None:
        self._inventory = inventory

    def advance(self, time: float) -> Iterator[AmplitudeTask]:
        return self._tasks(_window_start(time), time)

    def finish(self, end_time: float) -> Iterator[AmplitudeTask]:
        return self._tasks(_window_start(end_time) + AMPLITUDE_WINDOW_S, end_time)

    def _tasks(self, stop_time: float, data_end_time: float) -> Iterator[AmplitudeTask]:
        while self._start_time < stop_time:
            next_time = min(self._buffers.first_sample_times(self._start_time).values(), default=math.inf)
            if next_time >= stop_time:
                self._start_time = stop_time
                return
            window = Window(_window_start(next_time), _window_start(next_time) + AMPLITUDE_WINDOW_S)
            ends = range(round(window.start_time) + MINUTE_S, round(min(window.end_time, data_end_time)) + 1, MINUTE_S)
            held_back = [any(self._is_distant_passing(end - ago_s) for ago_s in (MINUTE_S, 0.0)) for end in ends]
            if traces := self._traces(window):
                yield AmplitudeTask(window, traces, held_back, self._settings)
            self._start_time = window.end_time

    def _traces(self, window: Window) -> list[_Trace]:
        """The vertical of each station's best working sensor, or else its first component."""
        sensors = [
            sensor
            for sensor in self._inventory.sensors_at((window.start_time + window.end_time) / 2)
            if (sensor.vertical or sensor.channels[0]).response and self._buffers.has_data(sensor, window)
        ]
        channels = [sensor.vertical or sensor.channels[0] for sensor in detection_sensors(sensors)]
        return [
            _Trace(channel.id.station_id, channel.response, segments)
            for channel in channels
            if channel.response and (segments := self._buffers.read(channel.id, window))
        ]


def _window_start(time: float) -> float:
    return float(time // AMPLITUDE_WINDOW_S * AMPLITUDE_WINDOW_S) if math.isfinite(time) else time
