"""A distant event that the network has recorded, and how long its waves go on."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tstar.distant.bearing import slowness_sigma_s_km
from tstar.distant.onset_features import AFTER_S
from tstar.distant.recognition import Arrival
from tstar.records.distant import PlaneWave
from tstar.records.events import Event
from tstar.records.waveforms import Window

MIN_CODA_S = 150.0  # a judgement: S of a source within 1,500 km has come by then
LATER_PHASES_S = 2400.0
"""After P: the last phase that may pass for a new P has come by then."""

_LEAD_S = 5.0  # an emergent P begins this long before its pick
_LONGEST_CODA_S = 3600.0  # what is loud after an hour is taken for tremor, which must not stay hidden
_QUIET_S = 400.0  # before P: several minutes, for a median
_LOUD_ENERGY = 3.0  # noise seldom changes this much within minutes
_LOUD_SHARE = 1 / 3  # a judgement: more stations than local noise reaches at once
_DEPTH_PHASES_S = 300.0  # sP of the deepest sources, and Lg from 1,500 km, come within this of P
_OFF_PATH_S_KM = 0.02  # a judgement: what structure under the network bends a ray by
_STRONGEST_LATER_PHASE = 2.0  # over P; a judgement, as depth phases exceed it only near a node of P


class Loudness(NamedTuple):
    window: Window
    levels: Mapping[str, float]
    known_time: float


@dataclass(frozen=True, eq=False)
class TrackedEvent:
    event: Event
    known_time: float
    """The data's time when it was recognised."""
    seed_time: float
    wave: PlaneWave | None = None
    peak_m_s: float = np.nan

    @property
    def p_span(self) -> Window:
        times = [pick.time for pick in self.event.picks]
        return Window(min(times), max(times))

    def passage(self, history: Sequence[Loudness], as_of: float) -> Window:
        """From P until the band near 1 Hz is quiet again. While it is still loud, the end lies a little ahead."""
        first_time, last_time = self.p_span
        before = [past.levels for past in history if first_time - _QUIET_S < past.window.end_time <= first_time + 20]
        stations = {station_id for levels in before for station_id in levels}
        quiet = {name: np.median([levels[name] for levels in before if name in levels]) for name in stations}
        end_time = last_time + MIN_CODA_S
        for past in history:
            if past.window.end_time <= last_time or past.known_time > as_of:
                continue
            if past.window.start_time >= end_time:
                break
            loud = [level > _LOUD_ENERGY * quiet[name] for name, level in past.levels.items() if name in quiet]
            if loud and np.mean(loud) >= _LOUD_SHARE:
                end_time = max(end_time, past.window.end_time + MIN_CODA_S)
        return Window(first_time - _LEAD_S, min(end_time, last_time + _LONGEST_CODA_S))

    def explains(self, arrival: Arrival) -> bool:
        """Whether a later plane wave is one of this event's own phases: on its great circle, and not far stronger."""
        delay_s = arrival.wave.time - self.p_span.start_time
        if not 0 <= delay_s <= (LATER_PHASES_S if self.event.kind == "teleseismic" else _DEPTH_PHASES_S):
            return False
        if self.wave is None:
            return delay_s <= _DEPTH_PHASES_S
        turn = np.radians(arrival.wave.back_azimuth_deg - self.wave.back_azimuth_deg)
        off_path_s_km = abs(np.sin(turn)) * min(arrival.wave.slowness_s_km, self.wave.slowness_s_km)
        is_on_path = off_path_s_km <= _OFF_PATH_S_KM + 2 * slowness_sigma_s_km(arrival.wave)
        return bool(
            is_on_path and (delay_s <= AFTER_S or not arrival.peak_m_s > _STRONGEST_LATER_PHASE * self.peak_m_s)
        )
