"""Each station's amplitude in the tremor band, minute by minute, against its own background."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from tstar.activity.amplitudes import FRAME_S, TREMOR, TREMOR_DISPLACEMENT, is_in_counts
from tstar.activity.reduced_displacement import reduced_displacement_cm2
from tstar.records.arrays import Floats

MINUTE_S = 60

# Between a minute's louder and quieter frames. A judgement: earthquakes in quick succession swing more than tremor.
_MAX_SWING = 2.7
_WARM_UP_MINUTES = 5  # one amplitude window, so that a new database watches almost at once
_MEMORY_MINUTES = 7 * 1440  # a week averages over day and night, and over the working week
_MAX_LOG_STEP = math.log(2)  # so that an earthquake or a dead link counts as no more than a factor of two


class Level(NamedTuple):
    """One station in one minute."""

    floor: float
    """The rms amplitude between any transients: in m/s, or in counts for a station without a response."""
    is_steady: bool
    response_key: str
    reduced_displacement_cm2: float | None = None
    """For a source at the summit. None without a summit or a response."""

    @property
    def amplitude_name(self) -> str:
        """What `floor` is called in an alert's details."""
        return "amplitude_counts" if is_in_counts(self.response_key) else "amplitude_m_s"


class Minute(NamedTuple):
    end_time: float
    levels: Mapping[str, Level]
    """Of the stations that had data."""
    held_back: bool
    """A distant earthquake was passing."""


def minute_levels(powers: Floats, response_key: str, summit_distance_km: float | None = None) -> list[Level | None]:
    """A level for each minute of a table of frames, from its second quietest frame. None where most are missing."""
    levels: list[Level | None] = []
    distance_km = None if is_in_counts(response_key) else summit_distance_km
    for frames in np.sqrt(powers[:, [TREMOR, TREMOR_DISPLACEMENT]]).reshape(-1, MINUTE_S // FRAME_S, 2).tolist():
        sound = sorted(frame for frame in frames if frame[0] > 0)
        if 2 * len(sound) > len(frames):
            (floor, displacement_m), (loud, _) = sound[1], sound[7 * len(sound) // 10]
            size_cm2 = reduced_displacement_cm2(displacement_m, distance_km) if distance_km else None
            levels.append(Level(floor, loud < _MAX_SWING * floor, response_key, size_cm2))
        else:
            levels.append(None)
    return levels


@dataclass
class StationBackground:
    """The running mean of the logarithm of a station's level. Its fields are stored, as JSON."""

    response_key: str
    log_background: float = 0.0
    learned_minutes: int = 0
    ratios: list[float] = field(default_factory=list)
    """To the background, for each recent minute; 0 where it was missing, unsteady or held back."""
    last_time: float | None = None
    """The end of its last minute with data."""

    def ratio(self, amplitude: float) -> float:
        """0 until there is a background."""
        return amplitude / math.exp(self.log_background) if self.learned_minutes >= _WARM_UP_MINUTES else 0.0

    def learn(self, level: Level, warily: bool) -> None:
        """`warily` gives the minute the weight that it would have after a whole week."""
        step = math.log(level.floor) - self.log_background
        if self.learned_minutes >= _WARM_UP_MINUTES:
            step = max(min(step, _MAX_LOG_STEP), -_MAX_LOG_STEP)
            if warily:
                self.log_background += step / _MEMORY_MINUTES
                return
        self.learned_minutes = min(self.learned_minutes + 1, _MEMORY_MINUTES)
        self.log_background += step / self.learned_minutes
