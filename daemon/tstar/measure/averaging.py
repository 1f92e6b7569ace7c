"""One value from several stations that scatter, some of them wildly."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from tstar.numerics.averages import median
from tstar.records.arrays import Floats
from tstar.records.estimates import Z_90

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
        trust = 1 / (1 + (misfit / _OUTLIER_SIGMAS**2) ** 2)
        precision = trust / variance
        centre = float(precision @ values / precision.sum())
        seen = scatter**2 * np.minimum(misfit, _OUTLIER_SIGMAS**2).sum()
        scatter = math.sqrt((_PRIOR_STATIONS * usual_scatter**2 + seen) / freedom)
    weights = precision / precision.sum()
    sigma = math.sqrt(weights**2 @ (scatter**2 + sigmas**2)) * stdtrit(freedom, 0.95) / Z_90
    return Consensus(centre, float(sigma), scatter, weights)
