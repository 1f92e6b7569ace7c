"""Averages for arrays in which NaN marks a missing value. None of them warns about an empty slice."""

import math

import numpy as np

from tstar.records.arrays import Floats, Mask


def ratio(numerator: Floats | Mask | float, denominator: Floats, otherwise: float = np.nan) -> Floats:
    """For denominators that are sums of weights: `otherwise` where there is no weight."""
    has_weight = denominator > 1e-9
    quotient = numerator / np.where(has_weight, denominator, np.nan)
    return quotient if math.isnan(otherwise) else np.where(has_weight, quotient, otherwise)


def zeroed(values: Floats) -> Floats:
    return np.where(np.isnan(values), 0, values)


def median(values: Floats) -> Floats:
    """Along the first axis."""
    if not values.size:
        return np.full(values.shape[1:], np.nan)
    ordered = np.sort(values, axis=0).reshape(len(values), -1)
    count, columns = np.isfinite(ordered).sum(axis=0), np.arange(ordered.shape[1])
    middles = ordered[np.maximum(count - 1, 0) // 2, columns] + ordered[count // 2, columns]
    return middles.reshape(values.shape[1:]) / 2
