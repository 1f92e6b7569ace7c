"""Synthetic earthquakes."""

import hashlib
from dataclasses import dataclass

import numpy as np

from tstar.numerics.source import moment_nm
from tstar.records.arrays import Floats
from tstar.records.events import Origin


def seeded(*labels: str | float) -> np.random.Generator:
    """A generator that depends on the labels alone, so that no draw depends on what was drawn before it."""
    text = "|".join(label if isinstance(label, str) else repr(float(label)) for label in labels)
    return np.random.default_rng(int.from_bytes(hashlib.blake2b(text.encode(), digest_size=16).digest()))


@dataclass(frozen=True)
class Quake:
    time: float
    latitude: float
    longitude: float
    depth_km: float
    """Below sea level; negative above it."""
    mw: float
    stress_drop_pa: float = 1e6
    fc_hz: float | None = None
    """Overrides the stress drop."""
    family: str | None = None
    """Quakes of one family share their mechanism and scattered waves, as repeating earthquakes do."""

    @property
    def m0_nm(self) -> float:
        return moment_nm(self.mw)

    @property
    def origin(self) -> Origin:
        return Origin(self.time, self.latitude, self.longitude, self.depth_km)

    def corner_hz(self, vs_m_s: float) -> float:
        """The S wave's corner frequency, from the stress drop by Brune (1970) unless it was given."""
        if self.fc_hz is not None:
            return self.fc_hz
        radius_m = (7 * self.m0_nm / (16 * self.stress_drop_pa)) ** (1 / 3)
        return 2.34 * vs_m_s / (2 * np.pi * radius_m)

    def random(self, seed: int, purpose: str) -> np.random.Generator:
        if self.family is not None:
            return seeded(seed, purpose, self.family)
        return seeded(seed, purpose, self.time, self.latitude, self.longitude, self.depth_km)

    def double_couple(self, seed: int) -> Floats:
        """A moment tensor of unit moment, with all orientations equally likely."""
        axes, _ = np.linalg.qr(self.random(seed, "mechanism").standard_normal((3, 2)))
        couple = np.outer(axes[:, 0], axes[:, 1])
        return couple + couple.T


def gutenberg_richter(random: np.random.Generator, mw_range: tuple[float, float], b_value: float) -> float:
    """One magnitude from the truncated law; a b-value of 0 makes all equally likely."""
    low, high = mw_range
    share = random.random()
    if b_value == 0:
        return low + share * (high - low)
    return low - float(np.log10(1 - share * (1 - 10 ** (-b_value * (high - low))))) / b_value
