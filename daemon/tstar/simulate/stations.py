"""Synthetic stations, and the ground under them."""

import math
from dataclasses import dataclass

import numpy as np

from tstar.network.geometry import displace
from tstar.records.arrays import Complexes, Floats
from tstar.records.channels import ChannelId
from tstar.simulate.instruments import BROADBAND, GEOPHONE, SyntheticInstrument

NETWORK = "XX"
SUMMIT_LATITUDE = 55.13
SUMMIT_LONGITUDE = 160.32

_GOLDEN_ANGLE_RAD = math.pi * (3 - math.sqrt(5))
_RESONANCE_DAMPING = 0.15


@dataclass(frozen=True)
class SiteChange:
    """Site t* changes by `change_s` from `time` on: at once, or evenly over `ramp_s`."""

    time: float
    change_s: float
    ramp_s: float = 0.0

    def at(self, time: float) -> float:
        if time < self.time:
            return 0.0
        return self.change_s * (min((time - self.time) / self.ramp_s, 1) if self.ramp_s else 1)


@dataclass(frozen=True)
class Station:
    code: str
    latitude: float
    longitude: float
    elevation_km: float
    instrument: SyntheticInstrument = BROADBAND
    sample_rate_hz: float = 100.0
    site_t_star_s: float = 0.02
    site_changes: tuple[SiteChange, ...] = ()
    resonance_hz: float = 5.0
    resonance_gain: float = 1.0
    """Amplification at `resonance_hz`; 1 for none."""
    noise_scale: float = 1.0
    """Multiplies the ground noise. The digitiser's own stays."""

    @property
    def id(self) -> str:
        return f"{NETWORK}.{self.code}"

    @property
    def channels(self) -> tuple[ChannelId, ...]:
        """Up, north and east."""
        return tuple(ChannelId(NETWORK, self.code, "", self.instrument.band_code + axis) for axis in "ZNE")

    def site_t_star_at(self, time: float) -> float:
        return self.site_t_star_s + sum(change.at(time) for change in self.site_changes)

    def resonance(self, frequencies_hz: Floats) -> Complexes:
        """One damped, causal peak, which tends to 1 on both sides."""
        s = 1j * frequencies_hz / self.resonance_hz
        damping = 2 * _RESONANCE_DAMPING * s
        return (s**2 + self.resonance_gain * damping + 1) / (s**2 + damping + 1)

    def counts_per_metre(self, frequencies_hz: Floats) -> Complexes:
        return self.instrument.counts_per_metre(frequencies_hz, self.sample_rate_hz)


def cone_elevation_km(radius_km: float) -> float:
    """A concave cone 2.4 km high, on a plain at 0.3 km."""
    return 0.3 + 2.1 * math.exp(-radius_km / 4.5)


def cone_stations(
    count: int = 8, latitude: float = SUMMIT_LATITUDE, longitude: float = SUMMIT_LONGITUDE, seed: int = 0
) -> tuple[Station, ...]:
    """Stations `V01`, `V02`... on a spiral 1.2 to 11 km from the summit. Every third has a geophone."""
    random = np.random.default_rng(seed)
    stations = []
    for index, radius_km in enumerate(np.linspace(1.2, 11.0, count)):
        azimuth = index * _GOLDEN_ANGLE_RAD
        position = displace(latitude, longitude, radius_km * math.sin(azimuth), radius_km * math.cos(azimuth))
        stations.append(
            Station(
                code=f"V{index + 1:02d}",
                latitude=round(float(position[0]), 5),
                longitude=round(float(position[1]), 5),
                elevation_km=round(cone_elevation_km(radius_km), 3),
                instrument=GEOPHONE if index % 3 == 2 else BROADBAND,
                site_t_star_s=round(random.uniform(0.008, 0.035), 3),
                resonance_hz=round(math.exp(random.uniform(math.log(3), math.log(14))), 1),
                resonance_gain=round(random.uniform(1.2, 1.8), 2),
                noise_scale=round(math.exp(random.normal(0, 0.3)), 2),
            )
        )
    return tuple(stations)
