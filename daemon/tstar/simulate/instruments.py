"""Sensors and the digitiser of the synthetic stations, as poles and zeros in rad/s."""

from dataclasses import dataclass
from functools import cache
from typing import Literal

import numpy as np

from tstar.records.arrays import Complexes, Floats

FULL_SCALE_COUNTS = 2**23
NORMALISATION_HZ = 5.0
_COUNTS_PER_VOLT = FULL_SCALE_COUNTS / 20.0

Roots = tuple[complex, ...]


@dataclass(frozen=True)
class PolesZeros:
    """A filter whose gain is 1 at `NORMALISATION_HZ`."""

    zeros: Roots
    poles: Roots

    @property
    def normalisation(self) -> float:
        return float(1 / abs(self._unscaled(np.array([NORMALISATION_HZ]))[0]))

    def at(self, frequencies_hz: Floats) -> Complexes:
        return self.normalisation * self._unscaled(frequencies_hz)

    def _unscaled(self, frequencies_hz: Floats) -> Complexes:
        s = 2j * np.pi * frequencies_hz[:, None]
        return np.prod(s - np.array(self.zeros), axis=1) / np.prod(s - np.array(self.poles), axis=1)


@cache
def anti_alias(sample_rate_hz: float) -> PolesZeros:
    """A causal elliptic low-pass: flat to 80% of the Nyquist frequency, and 60 dB down before it."""
    from scipy.signal import ellip

    zeros, poles, _ = ellip(8, 0.05, 60, 2 * np.pi * 0.4 * sample_rate_hz, analog=True, output="zpk")
    return PolesZeros(tuple(map(complex, zeros)), tuple(map(complex, poles)))


@dataclass(frozen=True)
class SyntheticInstrument:
    name: str
    band_code: str
    """The first two letters of the channel codes."""
    unit: Literal["M/S", "M/S**2"]
    volts_per_unit: float
    sensor: PolesZeros
    counts_per_volt: float = _COUNTS_PER_VOLT

    def counts_per_metre(self, frequencies_hz: Floats, sample_rate_hz: float) -> Complexes:
        """The whole chain's response to ground displacement."""
        derivative = (2j * np.pi * frequencies_hz) ** (1 if self.unit == "M/S" else 2)
        shape = self.sensor.at(frequencies_hz) * anti_alias(sample_rate_hz).at(frequencies_hz)
        return self.volts_per_unit * self.counts_per_volt * derivative * shape


def _with_conjugates(*roots: complex) -> Roots:
    return (*roots, *(root.conjugate() for root in roots if root.imag))


BROADBAND = SyntheticInstrument(
    "Streckeisen STS-2",
    "HH",
    "M/S",
    1500.0,
    PolesZeros((0j, 0j), _with_conjugates(-0.037004 + 0.037016j, -251.33 + 0j, -131.04 + 467.29j)),
)
GEOPHONE = SyntheticInstrument(
    "Mark L-4C, 1 Hz", "EH", "M/S", 171.0, PolesZeros((0j, 0j), _with_conjugates(-4.44 + 4.44j)), 8 * _COUNTS_PER_VOLT
)
ACCELEROMETER = SyntheticInstrument(
    "Kinemetrics EpiSensor, 2 g", "HN", "M/S**2", 1.02, PolesZeros((), _with_conjugates(-981 + 1009j, -3263 + 1263j))
)
