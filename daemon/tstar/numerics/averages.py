"""Means and quantiles of short, non-empty series. Those that numpy has too give its values, in less time."""

import math

import numpy as np

from tstar.records.arrays import Floats


def mean(values: Floats) -> np.float64:
    return np.add.reduce(values) / len(values)


def median(values: Floats) -> float:
    ordered = np.sort(values)
    if math.isnan(ordered[-1]):
        return math.nan
    return (float(ordered[(len(ordered) - 1) // 2]) + float(ordered[len(ordered) // 2])) / 2


def neighbour_means(values: Floats) -> Floats:
    """The mean of each value and its two neighbours, with the ends repeated."""
    padded = np.concatenate([values[:1], values, values[-1:]])
    return (padded[:-2] + values + padded[2:]) / 3


def quantile(values: Floats, share: float) -> float:
    """Interpolated linearly, for finite values."""
    ordered = np.sort(values)
    place = share * (len(ordered) - 1)
    below, above = float(ordered[math.floor(place)]), float(ordered[math.ceil(place)])
    return below + (above - below) * (place % 1)
