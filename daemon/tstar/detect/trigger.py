"""The streaming trigger: sudden rises of energy, on each station by itself."""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tstar.detect.energy import BINS_PER_S, BandEnergy
from tstar.detect.filters import band_at_rate
from tstar.detect.waveforms import Waveforms
from tstar.records.arrays import Floats
from tstar.records.channels import Sensor

# Low-frequency events, small earthquakes, and small earthquakes in a coda, which loses its high frequencies first.
# The last band, and the short background below, were chosen at Ridgecrest.
_BANDS_HZ = ((2.0, 8.0), (7.0, 28.0), (18.0, 42.0))
# Noise in a narrower band has fewer degrees of freedom, and so rises further by chance. `trigger_ratio` holds for a
# band of this width, and the exponent keeps the chance about alike in the others.
_REFERENCE_WIDTH_HZ = 21.0
_NARROWNESS_EXPONENT = 0.375

_MIN_STRENGTH = 0.5  # at the default ratio, a doubling of the energy: below that, most peaks are noise

# Lengths in bins. Each of the first three is a multiple of the one before.
_AFTER = 5  # one period of the lowest band
_JUST_BEFORE = 10
_BEFORE = 30
_MIN_BEFORE = 20  # after a gap, the filters have settled by then
_PEAK_RADIUS = 3  # one onset makes one peak
_LAG = _AFTER + _PEAK_RADIUS
_MEMORY = _BEFORE + _PEAK_RADIUS + _LAG
_LONGEST_BLOCK = 1500
_BINS_AT_ONCE = 150_000  # over all channels, to bound the memory

TRIGGER_LAG_S = (_LAG + 1) / BINS_PER_S
"""A trigger is known once the data have come this far past it."""

# A flat line has no noise to compare with; below this energy (counts squared) a ratio would be rounding alone.
_SILENCE = 1e-40


class Trigger(NamedTuple):
    time: float
    station_id: str
    strength: float
    """The energy ratio over its threshold. Below 1 it can support an earthquake, but not begin one."""
    verticality: float
    """ln of the vertical's ratio over the horizontals': positive speaks for P. 0 where one of them is missing."""
    has_horizontals: bool


class NetworkTrigger:
    """Compares the energy after each moment with that before it, in three bands, on vertical and horizontals."""

    def __init__(self, sensors: Sequence[Sensor], trigger_ratio: float, start_time: float) -> None:
        channels = [channel for sensor in sensors for channel in sensor.channels]
        self._station_ids = [sensor.station_id for sensor in sensors]
        widths_hz = np.diff([[band_at_rate(band, c.sample_rate_hz) for c in channels] for band in _BANDS_HZ])
        self._thresholds = trigger_ratio * (_REFERENCE_WIDTH_HZ / widths_hz) ** _NARROWNESS_EXPONENT
        self._energy = BandEnergy([channel.id for channel in channels], _BANDS_HZ)
        self._verticals, self._horizontals = (_Components(sensors, is_vertical) for is_vertical in (True, False))
        self._recent = np.full((len(_BANDS_HZ), len(channels), _MEMORY), np.nan)
        self._block = min(max(_BINS_AT_ONCE // len(channels), 50), _LONGEST_BLOCK)
        self._next_bin = math.floor(start_time * BINS_PER_S)

    def advance(self, waveforms: Waveforms, until_time: float) -> list[Trigger]:
        triggers: list[Trigger] = []
        last_bin = math.floor(until_time * BINS_PER_S)
        while self._station_ids and self._next_bin < last_bin:
            stop_bin = min(last_bin, self._next_bin + self._block)
            fresh = self._energy.next_bins(waveforms, self._next_bin, stop_bin)
            energy = np.concatenate([self._recent, fresh], axis=-1)
            triggers += self._peaks(energy, first_bin=self._next_bin - _MEMORY + _BEFORE)
            self._recent, self._next_bin = energy[..., -_MEMORY:], stop_bin
        return sorted(triggers)

    def _peaks(self, energy: Floats, first_bin: int) -> list[Trigger]:
        """`first_bin` is the first that has a rise."""
        ratios = _rise(energy)
        ratios /= self._thresholds
        vertical, horizontal = self._verticals.best_mean(ratios), self._horizontals.best_mean(ratios)
        strength = np.maximum(vertical, horizontal)
        stations, indices = np.nonzero(strength[:, _PEAK_RADIUS : -_PEAK_RADIUS - 1] >= _MIN_STRENGTH)
        around = strength[stations[:, None], indices[:, None] + np.arange(2 * _PEAK_RADIUS + 1)]
        is_peak = around[:, _PEAK_RADIUS] == around.max(axis=1)
        peaks = np.column_stack([stations, indices + _PEAK_RADIUS])[is_peak]
        return [
            Trigger(
                time=(first_bin + index) / BINS_PER_S,
                station_id=self._station_ids[station],
                strength=strength.item(station, index),
                verticality=_log_ratio(vertical.item(station, index), horizontal.item(station, index)),
                has_horizontals=horizontal.item(station, index) > 0,
            )
            for station, index in peaks.tolist()
        ]


class _Components:
    """The verticals of all stations, or their horizontals."""

    def __init__(self, sensors: Sequence[Sensor], is_vertical: bool) -> None:
        counter = itertools.count()
        numbered = [[(next(counter), channel) for channel in sensor.channels] for sensor in sensors]
        chosen = [[row for row, channel in pairs if channel.is_vertical == is_vertical] for pairs in numbered]
        # By component and station, with -1 where a station has fewer.
        self._rows = np.array(list(itertools.zip_longest(*chosen, fillvalue=-1)), dtype=int).reshape(-1, len(sensors))
        self._exists = self._rows[..., None] >= 0

    def best_mean(self, ratios: Floats) -> Floats:
        """By station and bin, the best band's mean over the working components; 0 where there are none."""
        own = ratios.take(self._rows, axis=1)
        working = np.isfinite(own) & self._exists
        if own.size and working.all():
            return own.sum(axis=1).max(axis=0) / len(self._rows)
        return (np.where(working, own, 0).sum(axis=1) / np.maximum(working.sum(axis=1), 1)).max(axis=0)


def _rise(energy: Floats) -> Floats:
    """Mean energy from a bin onward over that before it, for the bins that have both spans; NaN near gaps."""
    known = np.isfinite(energy)
    short = _sums(energy, _AFTER, 1)
    just_before = _sums(short, _JUST_BEFORE // _AFTER, _AFTER)[..., :-_AFTER]
    if known.all():
        background = _sums(just_before, _BEFORE // _JUST_BEFORE, _JUST_BEFORE) / _BEFORE
    else:
        count, total = (_background_sums(values) for values in (known.astype(float), np.where(known, energy, 0)))
        background = total / np.where(count >= _MIN_BEFORE, count, np.nan)
    # The last second alone rules when it is louder, so that a swelling signal triggers once.
    before = np.maximum(background, just_before[..., _BEFORE - _JUST_BEFORE :] / _JUST_BEFORE, out=background)
    before[before <= _SILENCE] = np.nan
    return short[..., _BEFORE:] / _AFTER / before


def _background_sums(values: Floats) -> Floats:
    """Added in the order that holds without gaps, so that a gap elsewhere does not even change the rounding."""
    seconds = _sums(_sums(values, _AFTER, 1), _JUST_BEFORE // _AFTER, _AFTER)[..., :-_AFTER]
    return _sums(seconds, _BEFORE // _JUST_BEFORE, _JUST_BEFORE)


def _sums(values: Floats, terms: int, stride: int) -> Floats:
    """From each bin on, of `terms` values that lie `stride` apart.

    Direct sums: a running sum would keep a large event's rounding error, which dwarfs the noise.
    """
    length = values.shape[-1] - (terms - 1) * stride
    total = values[..., :length] + values[..., stride : stride + length]
    for first in range(2 * stride, terms * stride, stride):
        total += values[..., first : first + length]
    return total


def _log_ratio(vertical: float, horizontal: float) -> float:
    return math.log(vertical / horizontal) if vertical > 0 and horizontal > 0 else 0.0
