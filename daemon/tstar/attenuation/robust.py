"""Averages for arrays in which NaN marks a missing value. None of them warns about an empty slice."""

import math
from typing import NamedTuple

import numpy as np

from tstar.records.arrays import Floats, Mask

MAD_TO_SIGMA = 1.4826  # of a normal distribution

_HALF_WEIGHT_SIGMAS = 2.5  # near the 2.4 at which Cauchy weights keep 95% of the precision of a mean


class Mean(NamedTuple):
    value: float
    sigma: float


def ratio(numerator: Floats | Mask | float, denominator: Floats, otherwise: float = np.nan) -> Floats:
    """For denominators that are sums of weights: `otherwise` where there is no weight."""
    has_weight = denominator > 1e-9
    quotient = numerator / np.where(has_weight, denominator, np.nan)
    return quotient if math.isnan(otherwise) else np.where(has_weight, quotient, otherwise)


def zeroed(values: Floats) -> Floats:
    return np.where(np.isnan(values), 0, values)


def trust(deviations: Floats) -> Floats:
    """Cauchy weights for deviations in standard deviations; 1 where the deviation is unknown."""
    return 1 / (1 + (zeroed(deviations) / _HALF_WEIGHT_SIGMAS) ** 2)


def median(values: Floats) -> Floats:
    """Along the first axis."""
    if not values.size:
        return np.full(values.shape[1:], np.nan)
    ordered = np.sort(values, axis=0).reshape(len(values), -1)
    count, columns = np.isfinite(ordered).sum(axis=0), np.arange(ordered.shape[1])
    middles = ordered[np.maximum(count - 1, 0) // 2, columns] + ordered[count // 2, columns]
    return middles.reshape(values.shape[1:]) / 2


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
