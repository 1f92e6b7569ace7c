"""A first size for the earthquake, and the periods that suit it."""

from typing import NamedTuple

import numpy as np

from tstar.records.rupture import MissingCoverage
from tstar.rupture.mechanisms import moment_tensors
from tstar.rupture.surface.excitation import Structure
from tstar.rupture.surface.modes import MODE_PERIODS_S
from tstar.rupture.surface.observations import Observations
from tstar.rupture.surface.source import Radiation

PERIODS_PER_DURATION = 3.0
"""The shortest period over the duration, as in the paper: 30 s for 10 s."""
SHORTEST_S = 30.0  # as in the paper; shorter waves are scattered by the crust
LONGEST_START_S = 250.0  # the octave above it ends near the longest period computed
CLEAR_SNR = 3.0  # noise then changes an amplitude by about 5%

_PAPER_START_S = 100.0
_LOWEST_START_S = 50.0  # a judgement: at shorter periods, paths differ too much for a mechanism
_PERIOD_PER_DEPTH_S_KM = 0.7  # shorter waves barely reach the source, and overtones outdo them
_DEEP_SHORTEST_S = 180.0
_CLEAR_SHARE = 0.4  # a judgement: of the waves at the clearest period
_SHALLOWEST_KM = 10.0


class Bands(NamedTuple):
    point_s: tuple[float, float]
    """For the mechanism, depth and moment."""
    moments_s: tuple[float, float]
    """Where the second moments show."""

    @property
    def whole_s(self) -> tuple[float, float]:
        return self.moments_s[0], self.point_s[1]


def usual_duration_s(log_m0: float) -> float:
    """Twice the standard deviation, on the long side: 1.4 of Global CMT's half durations, which go as M0^(1/3)."""
    return float(1.4 * 2.26e-6 * np.exp(log_m0 / 3))


def choose_bands(observations: Observations, duration_s: float, depth_km: float) -> Bands:
    """The paper's 100-200 s and 30-60 s: longer for a long or deep source, and shorter where noise hides 200 s."""
    shortest_s = np.clip(
        max(PERIODS_PER_DURATION * duration_s, min(_PERIOD_PER_DEPTH_S_KM * depth_km, _DEEP_SHORTEST_S)),
        SHORTEST_S,
        LONGEST_START_S,
    )
    start_s = np.clip(max(1.4 * PERIODS_PER_DURATION * duration_s, shortest_s), _PAPER_START_S, LONGEST_START_S)
    start_s = max(min(start_s, _longest_clear_s(observations) / 1.4), shortest_s, _LOWEST_START_S)
    shortest_s, start_s = (
        float(MODE_PERIODS_S[np.abs(np.log(MODE_PERIODS_S / t)).argmin()]) for t in (shortest_s, start_s)
    )
    return Bands((start_s, 2 * start_s), (shortest_s, 2 * shortest_s))


def first_log_m0(observations: Observations, structure: Structure, depth_km: float) -> float:
    """From the typical amplitude against that of all mechanisms, in the band that this size calls for."""
    tensors = moment_tensors(*np.meshgrid(np.arange(0, 180, 20), [20, 45, 60, 75, 85], np.arange(10, 180, 40))).reshape(
        -1, 3, 3
    )
    typical = np.median(
        np.abs(Radiation(observations, structure).of_points(tensors, max(depth_km, _SHALLOWEST_KM))), axis=0
    )
    logs = np.log(np.abs(observations.spectra) / typical, where=observations.valid, out=np.zeros(typical.shape))
    duration_s = 0.0
    for _ in range(4):
        low_s, high_s = choose_bands(observations, duration_s, depth_km).point_s
        used = observations.valid & (observations.periods_s >= low_s) & (observations.periods_s <= high_s)
        if not used.any():
            raise MissingCoverage(f"surface waves need records at {low_s:.0f} to {high_s:.0f} s, and there are none")
        loss = np.minimum((np.pi * duration_s / observations.periods_s) ** 2 / 2, 1)
        log_m0 = float(np.median((logs + loss)[used]))
        duration_s = usual_duration_s(log_m0)
    return log_m0


def _longest_clear_s(observations: Observations) -> float:
    """Up to which period a fair share of the waves stand above the noise."""
    clear = (observations.valid & (np.abs(observations.spectra) > CLEAR_SNR * observations.noise)).sum(axis=0)
    return float(observations.periods_s[clear >= _CLEAR_SHARE * clear.max()].max())
