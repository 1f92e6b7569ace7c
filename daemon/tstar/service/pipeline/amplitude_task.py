"""Continuous amplitudes on their way into the database, with the tremor and eruption alerts that follow from them."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

from tstar.activity.amplitudes import frame_powers, response_or_counts, summarise
from tstar.activity.bursts import ONSET_RATIO, Burst
from tstar.activity.eruption import ERUPTION_SIGNAL, with_burst, with_minute
from tstar.activity.levels import MINUTE_S, Minute, minute_levels
from tstar.activity.places import located_place, summit_distance_km
from tstar.activity.tremor import TremorWatch, start_time
from tstar.measure.instrument import Band
from tstar.records.activity import Amplitudes
from tstar.records.alerts import AlertChange
from tstar.records.arrays import Floats
from tstar.records.channels import Channel
from tstar.records.waveforms import Segment, Window
from tstar.service.pipeline.alerts import record_alerts
from tstar.service.pipeline.context import Context
from tstar.service.pipeline.stages import Outcome
from tstar.service.pipeline.swarm_alerts import review_swarm
from tstar.settings.activity import ActivitySettings
from tstar.store.activity import last_alert
from tstar.store.alerts import active_alerts
from tstar.store.amplitudes import prune_amplitudes, save_amplitudes
from tstar.store.backlog import first_waiting_time
from tstar.store.database import Database
from tstar.store.state import read_state, write_state
from tstar.store.swarms import VolcanoDetections

logger = logging.getLogger(__name__)

_TREMOR_STATE = "tremor"
_DAY_S = 86400
_EVENT_DELAY_S = 300.0  # events this recent may not be stored yet


class StationTrace(NamedTuple):
    """The channel that stands for a station, with its samples."""

    channel: Channel
    segments: Sequence[Segment]

    @property
    def response_key(self) -> str:
        return response_or_counts(self.channel).key

    def powers(self, window: Window, settings: ActivitySettings) -> Floats | None:
        """Its table of frames. A failure is logged, and costs no other station its own."""
        band = Band(settings.tremor_low_hz, settings.tremor_high_hz)
        try:
            return frame_powers(self.segments, response_or_counts(self.channel), window, band)
        except Exception:
            logger.exception("Could not measure amplitudes at %s", self.channel.id.station_id)
            return None


@dataclass(frozen=True, eq=False)
class AmplitudeTask:
    window: Window
    traces: Sequence[StationTrace]
    held_back: Sequence[bool]
    """For each minute that is complete."""
    context: Context

    @property
    def seed_time(self) -> float:
        return self.window.start_time

    def compute(self) -> "AmplitudeResult":
        amplitudes, levels, settings = [], {}, self.context.settings
        for trace in self.traces:
            if (powers := trace.powers(self.window, settings.activity)) is not None:
                station_id, key = trace.channel.id.station_id, trace.response_key
                levels[station_id] = minute_levels(powers, key, summit_distance_km(settings.volcano, trace.channel))
                if summary := summarise(station_id, self.window.start_time, key, powers):
                    amplitudes.append(summary)
        minutes = [
            Minute(
                self.window.start_time + (index + 1) * MINUTE_S,
                {station_id: level for station_id, series in levels.items() if (level := series[index])},
                held_back,
            )
            for index, held_back in enumerate(self.held_back)
        ]
        return AmplitudeResult(self.window, amplitudes, minutes, self.context)


@dataclass(frozen=True, eq=False)
class AmplitudeResult:
    window: Window
    amplitudes: Sequence[Amplitudes]
    minutes: Sequence[Minute]
    context: Context

    def store(self, db: Database) -> Outcome:
        settings = self.context.settings
        save_amplitudes(db, self.amplitudes)
        prune_amplitudes(db, self.window.start_time - settings.activity.amplitude_retention_days * _DAY_S)
        complete_until = min(self.window.start_time, first_waiting_time(db)) - _EVENT_DELAY_S
        changes = self._follow_minutes(db, complete_until)
        # A swarm ends by events failing to come, which only the continuous data can tell.
        return Outcome(alerts=(*changes, *review_swarm(db, settings, complete_until)))

    def _follow_minutes(self, db: Database, events_until: float) -> tuple[AlertChange, ...]:
        watch = TremorWatch(self.context.settings.activity, read_state(db, _TREMOR_STATE))
        tremor, signals = watch.alert, {x.key: x for x in active_alerts(db) if x.kind == ERUPTION_SIGNAL}
        if tremor and tremor.state == "active":
            volcano, span = self.context.settings.volcano, Window(start_time(tremor), events_until)
            place = located_place(VolcanoDetections(db, volcano).hypocentres(span, low_frequency=True), volcano)
            watch.alert = replace(tremor, details={**tremor.details, "place": place})
        changes = []
        for minute in self.minutes:
            is_new = minute.end_time > watch.time
            changes.append(watch.observe(*minute))
            for key, signal in signals.items():
                if signal.state == "active" and minute.end_time > signal.details["followed_time_s"]:
                    silent = watch.silent_stations(signal.details["start_time_s"]) if is_new else {}
                    signals[key], change = with_minute(signal, minute, silent)
                    changes.append(change)
        write_state(db, _TREMOR_STATE, watch.state)
        revised = [watch.alert] if watch.alert and watch.alert is not tremor else []
        return record_alerts(db, filter(None, changes), quietly=[*revised, *signals.values()])


@dataclass(frozen=True, eq=False)
class BurstTask:
    """A task that is its own result: the stage has found the burst, and all else needs the database."""

    burst: Burst
    response_keys: Mapping[str, str]
    context: Context
    seed_time: float

    def compute(self) -> Self:
        return self

    def store(self, db: Database) -> Outcome:
        watch = TremorWatch(self.context.settings.activity, read_state(db, _TREMOR_STATE))
        # Channels that come back from a dead link leap too, but only to their usual level.
        loud = {
            name: each
            for name, each in self.burst.stations.items()
            if (watch.background_ratio(name, self.response_keys[name], each.amplitude) or ONSET_RATIO) >= ONSET_RATIO
        }
        burst = replace(self.burst, stations=loud)
        if not burst.is_network_wide:
            return Outcome()
        change = with_burst(last_alert(db, ERUPTION_SIGNAL, burst.time), burst, self.response_keys)
        return Outcome(alerts=record_alerts(db, filter(None, [change])))
