"""Each station's spectral slope against the others', with no model of the source.

    ln amplitude = event spectrum(f) + station curve(f) + level - pi f t*

Arrays end in the axes station and frequency.
"""

from typing import NamedTuple

import numpy as np

from tstar.attenuation.observation import BAND_HZ, MIN_BINS
from tstar.attenuation.robust import ratio
from tstar.records.arrays import Floats, Mask

_UNIT_S = 0.01  # keeps the normal equations well scaled
_BASIS = np.stack([np.ones_like(BAND_HZ), -np.pi * BAND_HZ * _UNIT_S])
_BASIS_PRODUCTS = (_BASIS[:, None] * _BASIS).reshape(4, -1).T
_RIDGE = 1e-6  # only makes the levels and the slopes each sum to zero
_CURVE_PASSES = 4
_HUBER_SIGMAS = 2.0


class Slopes(NamedTuple):
    t_star_s: Floats
    """Less the stations' mean; NaN where too few frequencies are shared."""
    sigma_s: Floats
    event_spectrum: Floats
    weight: Floats
    """As used: a frequency that only one station has says nothing."""
    residual: Floats


class _SlopeProblem:
    """Weighted least squares, with the event spectrum eliminated. The weights alone fix the normal equations."""

    def __init__(self, weight: Floats) -> None:
        is_used = weight != 0
        is_used &= is_used.sum(axis=-2, keepdims=True) >= 2
        self._fitted = is_used.sum(axis=-1) >= MIN_BINS
        self.weight = weight = weight * (is_used & self._fitted[..., None])
        *leading, stations, bins = weight.shape
        per_bin = ratio(1, weight.sum(axis=-2, keepdims=True), 0)
        self._share = weight * per_bin

        own = (weight @ _BASIS_PRODUCTS).reshape(*leading, stations, 2, 2)
        flat = (weight[..., None, :] * _BASIS).reshape(*leading, 2 * stations, bins)
        self._normal = (flat * -per_bin) @ flat.swapaxes(-1, -2)
        by_station = self._normal.reshape(*leading, stations, 2, stations, 2)
        np.einsum("...iaib->...iab", by_station)[...] += own + _RIDGE * np.eye(2)
        variance = ratio(own[..., 0, 0], own[..., 0, 0] * own[..., 1, 1] - own[..., 0, 1] ** 2)
        self._sigma_s = np.sqrt(variance) * _UNIT_S

    def solve(self, log_amplitude: Floats) -> Slopes:
        right = (self.weight * (log_amplitude - self._mean(log_amplitude))) @ _BASIS.T
        lines = np.linalg.solve(self._normal, right.reshape(*self._normal.shape[:-1], 1)).reshape(right.shape)
        detrended = log_amplitude - lines @ _BASIS
        event_spectrum = self._mean(detrended)
        t_star_s = np.where(self._fitted, lines[..., 1] * _UNIT_S, np.nan)
        return Slopes(t_star_s, self._sigma_s, event_spectrum[..., 0, :], self.weight, detrended - event_spectrum)

    def _mean(self, log_amplitude: Floats) -> Floats:
        return np.einsum("...sf,...sf->...f", self._share, log_amplitude)[..., None, :]


def fit_slopes(log_amplitude: Floats, weight: Floats) -> Slopes:
    """It is linear, so a change of t* at one station moves all the others' values alike, whatever their bands."""
    return _SlopeProblem(weight).solve(log_amplitude)


class Curves(NamedTuple):
    """Resonances and the like. They hold no slope: that is the baseline's to learn."""

    log_gain: Floats
    records: Floats
    """How many records stand behind each value."""

    def remove(self, log_amplitude: Floats, weight: Floats) -> tuple[Floats, Floats]:
        return log_amplitude - self.log_gain, weight * (self.records >= 2) * self.records / (self.records + 1)


def learn_curves(
    log_amplitude: Floats, weight: Floats, teaches: Mask, known: Curves, free: Mask
) -> tuple[Curves, Curves]:
    """The curves of the `free` stations, from the records that `teaches` marks. The first axis is the event.

    The second result has curves for each event, made without that event.
    """
    is_free = free[..., None]
    taught = weight * teaches[..., None] * is_free
    problem = _SlopeProblem(np.where(is_free, taught, known.remove(log_amplitude, weight)[1]))
    log_gain = np.where(is_free, 0, known.log_gain)
    for passes in range(_CURVE_PASSES):
        slopes = problem.solve(log_amplitude - log_gain)
        share = slopes.weight * is_free
        if passes:
            share = share / np.maximum(1, np.abs(slopes.residual) * np.sqrt(share) / _HUBER_SIGMAS)
        moment = share * (slopes.residual + log_gain)
        log_gain = np.where(is_free, ratio(moment.sum(axis=0), share.sum(axis=0), 0), log_gain)
    records = np.where(is_free, np.count_nonzero(share, axis=0), known.records)
    without = np.where(is_free, ratio(moment.sum(axis=0) - moment, share.sum(axis=0) - share, 0), log_gain)
    return Curves(log_gain, records), Curves(without, records - (share > 0))
