"""Averages of values that scatter, some of them wildly.

`consensus` is for stations that differ by a usual amount beyond their own errors. `robust_mean` is for repeated
measurements of one thing, whose errors may all be too small by one factor.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from tstar.numerics.averages import median
from tstar.records.arrays import Floats
from tstar.records.estimates import Z_90

MAD_TO_SIGMA = 1.4826  # of a normal distribution
_HALF_WEIGHT_SIGMAS = 2.5  # near the 2.4 at which Cauchy weights keep 95% of the precision of a mean
_PRIOR_STATIONS = 2  # what the usual scatter counts for beside the scatter that is seen
_OUTLIER_SIGMAS = 2.5


class Consensus(NamedTuple):
    value: float
    sigma: float
    """Of the value; widened by Student's t, so that a normal 90% interval holds with few stations."""
    scatter: float
    """Of one station, beyond its own error."""
    weights: Floats
    """They sum to 1."""


def consensus(values: Floats, sigmas: Floats, usual_scatter: float) -> Consensus:
    """A weighted mean that gives up on outliers smoothly, with a scatter drawn towards the usual one."""
    freedom = _PRIOR_STATIONS + len(values) - 1
    centre, scatter = median(values), usual_scatter
    for _ in range(4):
        variance = scatter**2 + sigmas**2
        misfit = (values - centre) ** 2 / variance
        belief = 1 / (1 + (misfit / _OUTLIER_SIGMAS**2) ** 2)
        precision = belief / variance
        centre = float(precision @ values / precision.sum())
        seen = scatter**2 * np.minimum(misfit, _OUTLIER_SIGMAS**2).sum()
        scatter = math.sqrt((_PRIOR_STATIONS * usual_scatter**2 + seen) / freedom)
    weights = precision / precision.sum()
    sigma = math.sqrt(weights**2 @ (scatter**2 + sigmas**2)) * stdtrit(freedom, 0.95) / Z_90
    return Consensus(centre, float(sigma), scatter, weights)


class Mean(NamedTuple):
    value: float
    sigma: float


def trust(deviations: Floats) -> Floats:
    """Cauchy weights for deviations in standard deviations; 1 where the deviation is unknown."""
    return 1 / (1 + (np.where(np.isnan(deviations), 0, deviations) / _HALF_WEIGHT_SIGMAS) ** 2)


def robust_mean(values: Floats, sigmas: Floats) -> Mean | None:
    """Of one series. The error grows if the values scatter more than their sigmas say."""
    known = np.isfinite(values + sigmas)
    if not known.any():
        return None
    values, sigmas = values[known], sigmas[known]
    centre = float(np.median(values))
    spread = max(1.0, MAD_TO_SIGMA * float(np.median(np.abs(values - centre) / sigmas)))
    for _ in range(4):
        weights = trust((values - centre) / (spread * sigmas)) / (spread * sigmas) ** 2
        centre = float(weights @ values / weights.sum())
    return Mean(centre, float(weights.sum() ** -0.5))
