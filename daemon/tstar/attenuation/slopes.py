"""Each station's spectrum against the others', with no model of the source.

    ln amplitude = event spectrum(f) + station curve(f) + level - pi f t*

The event spectrum is whatever the stations share, so the source cancels, be it an earthquake's or not. The curve is
the station's usual departure from the others: its amplification and resonances. Arrays end in the axes station and
frequency.
"""

from typing import NamedTuple

import numpy as np

from tstar.attenuation.observation import BAND_HZ, MIN_BINS
from tstar.attenuation.robust import median, ratio, zeroed
from tstar.numerics.robust import trust
from tstar.records.arrays import Floats, Mask

_UNIT_S = 0.01  # keeps the normal equations well scaled
_BASIS = np.stack([np.ones_like(BAND_HZ), -np.pi * BAND_HZ * _UNIT_S])
_BASIS_PRODUCTS = (_BASIS[:, None] * _BASIS).reshape(4, -1).T
_RIDGE = 1e-6  # only makes the levels and the slopes each sum to zero
_CURVE_PASSES = 4  # of alternating least squares; Lemzikov and others take 3 to 5
_HUBER_SIGMAS = 2.0  # the usual range for Huber's weights is 1.3 to 2
_LEVEL_SIGMA = 0.3  # in ln amplitude: a judgement of how much a station's level varies between events


class Slopes(NamedTuple):
    t_star_s: Floats
    """Less the stations' mean; NaN where too few frequencies are shared."""
    level: Floats
    """Of the line at 0 Hz, less the stations' robust mean."""
    level_weight: Floats
    event_spectrum: Floats
    weight: Floats
    """As used: a frequency that only one station has says nothing."""
    residual: Floats

    @property
    def departure(self) -> Floats:
        """All that sets a station's ln spectrum apart from the event's: level, slope and residual."""
        return self.residual + np.stack([self.level, zeroed(self.t_star_s) / _UNIT_S], axis=-1) @ _BASIS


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
        level_variance = ratio(own[..., 1, 1], own[..., 0, 0] * own[..., 1, 1] - own[..., 0, 1] ** 2, np.inf)
        self._level_weight = 1 / (level_variance + _LEVEL_SIGMA**2)

    def solve(self, log_amplitude: Floats) -> Slopes:
        right = (self.weight * (log_amplitude - self._mean(log_amplitude))) @ _BASIS.T
        lines = np.linalg.solve(self._normal, right.reshape(*self._normal.shape[:-1], 1)).reshape(right.shape)
        lines[..., 0] -= _robust_centre(lines[..., 0], self._level_weight)
        detrended = log_amplitude - lines @ _BASIS
        event_spectrum = self._mean(detrended)
        t_star_s = np.where(self._fitted, lines[..., 1] * _UNIT_S, np.nan)
        residual = detrended - event_spectrum
        return Slopes(t_star_s, lines[..., 0], self._level_weight, event_spectrum[..., 0, :], self.weight, residual)

    def _mean(self, log_amplitude: Floats) -> Floats:
        return np.einsum("...sf,...sf->...f", self._share, log_amplitude)[..., None, :]


def _robust_centre(levels: Floats, weight: Floats) -> Floats:
    """Along the last axis, which is kept."""
    centre = zeroed(median(np.moveaxis(np.where(weight > 0, levels, np.nan), -1, 0)))[..., None]
    weight = weight * trust((levels - centre) * np.sqrt(weight))
    return ratio((weight * levels).sum(axis=-1, keepdims=True), weight.sum(axis=-1, keepdims=True), 0)


def fit_slopes(log_amplitude: Floats, weight: Floats) -> Slopes:
    """A station whose spectrum has the wrong shape is fitted again with less weight, lest it bend the event's.

    No slope bears on a weight. So a change of t* at one station moves all the others' values alike, whatever their
    bands.
    """
    first = _SlopeProblem(weight).solve(log_amplitude)
    misfit = ratio((first.weight * first.residual**2).sum(axis=-1), np.count_nonzero(first.weight, axis=-1) - 2.0)
    usual = np.fmax(median(np.moveaxis(misfit, -1, 0)), 1)[..., None]
    excess = np.fmax(misfit / (_HUBER_SIGMAS * usual), 1)
    return _SlopeProblem(weight / excess[..., None] ** 2).solve(log_amplitude) if (excess > 1).any() else first


class Curves(NamedTuple):
    """Amplification and resonances. They hold no slope: that is the baseline's to learn."""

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
    level, level_without = usual_levels(problem.solve(log_amplitude - log_gain), free)
    return Curves(log_gain + level[..., None], records), Curves(
        without + level_without[..., None], records - (share > 0)
    )


def usual_levels(slopes: Slopes, free: Mask) -> tuple[Floats, Floats]:
    """The mean level of each `free` station over the events on the first axis, and the same without each event."""
    usual = zeroed(median(np.where(slopes.level_weight > 0, slopes.level, np.nan))) * free
    for _ in range(_CURVE_PASSES):
        levels = slopes.level - _robust_centre(slopes.level - usual, slopes.level_weight)
        weight = free * slopes.level_weight * trust((levels - usual) * np.sqrt(slopes.level_weight))
        moment = weight * levels
        usual = ratio(moment.sum(axis=0), weight.sum(axis=0), 0)
    return usual, ratio(moment.sum(axis=0) - moment, weight.sum(axis=0) - weight, 0)
