"""The source as one ray sees it."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from tstar.records.arrays import Floats
from tstar.rupture.body.rays import Ray


@dataclass(frozen=True, eq=False)
class Pulse:
    """Moment rate or power against time, from its start to its end."""

    ray: Ray
    sensor_id: str
    times_s: Floats
    """Evenly spaced, from the ray's arrival."""
    values: Floats
    onset_s: float
    """When the rupture's first wave came, on the scale of `times_s`."""
    error_s: float
    """The standard error of the centroid time and of the rms duration."""
    misfit: float
    """The share of the record that the pulse does not explain."""
    smoothing_s2: float = 0.0
    """The variance that filtering added."""
    onset_error_s: float = 0.0
    """What an uncertain arrival time adds to the centroid's error."""

    @property
    def centroid_s(self) -> float:
        """E1/E0 of Gusev and Pavlov (1978, equation 10): from the onset."""
        return float(np.average(self.times_s, weights=self.values)) - self.onset_s

    @property
    def variance_s2(self) -> float:
        """E2/E0 less the square of E1/E0, which does not depend on the onset."""
        spread = np.average((self.times_s - self.onset_s - self.centroid_s) ** 2, weights=self.values)
        return max(float(spread) - self.smoothing_s2, 0.0)

    @property
    def duration_s(self) -> float:
        """Apparent: twice the standard deviation."""
        return 2 * self.variance_s2**0.5

    @property
    def length_s(self) -> float:
        return float(self.times_s[-1] - self.times_s[0])

    @property
    def area(self) -> float:
        """E0. Of a deconvolved pulse, the main shock's moment or energy over the small event's."""
        return float(self.values.sum() * (self.times_s[1] - self.times_s[0]))

    def as_object(self) -> dict[str, Any]:
        return {
            "sensor": self.sensor_id,
            "phase": self.ray.phase,
            "distance_km": self.ray.distance_km,
            "azimuth_deg": self.ray.azimuth_deg,
            "takeoff_deg": self.ray.takeoff_deg,
            "centroid_time_s": self.centroid_s,
            "duration_s": self.duration_s,
            "misfit": self.misfit,
        }


@dataclass
class PulseSet:
    """The best pulse on each ray, and why the other rays have none."""

    best: dict[tuple[str, str], Pulse] = field(default_factory=dict)
    reasons: dict[tuple[str, str], str] = field(default_factory=dict)
    is_cut_short: bool = False
    """The source outlasts the window on many rays, so those that remain are the short ones."""

    def add(self, station_id: str, phase: str, found: Pulse | str) -> None:
        key = (station_id, phase)
        if isinstance(found, str):
            self.reasons.setdefault(key, found)
        elif key not in self.best or found.misfit < self.best[key].misfit:
            self.best[key] = found

    def drop(self, pulses: Sequence[Pulse], reason: str) -> None:
        for pulse in pulses:
            key = (pulse.ray.station_id, pulse.ray.phase)
            del self.best[key]
            self.reasons[key] = reason

    @property
    def pulses(self) -> list[Pulse]:
        return [self.best[key] for key in sorted(self.best)]

    @property
    def station_count(self) -> int:
        return len({station_id for station_id, _ in self.best})

    @property
    def rejections(self) -> dict[str, str]:
        """By `NET.STA P` or `NET.STA S`."""
        return {" ".join(key): reason for key, reason in sorted(self.reasons.items()) if key not in self.best}
