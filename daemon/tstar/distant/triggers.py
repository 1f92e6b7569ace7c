"""Onsets that may be a distant P wave, on each station's vertical by itself."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from tstar.detect.filters import Band, band_passed
from tstar.detect.onset import change_point
from tstar.records.arrays import Floats
from tstar.records.events import Pick
from tstar.records.waveforms import Segment, Window


class _Recipe(NamedTuple):
    bands_hz: tuple[Band, ...]
    """The first also gives the level."""
    after_s: float
    before_s: float
    least_before_s: float
    rest_s: float
    """The energy must not have been rising for this long."""
    least_sigma_s: float


P_BAND_HZ = (0.7, 3.0)  # between the microseism and what the mantle absorbs
MIN_SHORT_PERIOD_RATE_HZ = 5.0  # holds the lower band of `_SHORT_PERIOD`
# A few cycles are held against a background ten times as long; the bands are the lower and upper part of P's.
_SHORT_PERIOD = _Recipe(((0.7, 2.0), (1.7, 3.4)), 3.0, 40.0, 12.0, 8.0, 0.2)
_LONG_PERIOD = _Recipe(((0.04, 0.4),), 12.0, 100.0, 40.0, 30.0, 2.0)
_MIN_RATE_HZ = 0.9  # one sample a second, with room for a drifting clock
_STATIONS_AT_ONCE = 32  # bounds the working memory of a large network

HISTORY_S = 150.0
LAG_S = 2 * _LONG_PERIOD.after_s
"""The segments should reach `HISTORY_S` before the window that is searched, and this far past it."""


class TriggerScan(NamedTuple):
    picks: list[Pick]
    """In time order."""
    levels: dict[str, float]
    """By station: the median energy in the window, in counts squared."""


def scan(verticals: Iterable[Segment], window: Window, trigger_ratio: float, upper_band: bool = False) -> TriggerScan:
    """Find the rises of energy that begin in the window. A pick may lie a few seconds outside it.

    Small and deep earthquakes rise in the upper band alone. So does much noise, which only an array can sort out.
    """
    alike = defaultdict(list)
    for segment in verticals:
        if segment.sample_rate_hz >= _MIN_RATE_HZ:
            alike[segment.sample_rate_hz, len(segment.samples), segment.index_at(window.start_time)].append(segment)
    picks = []
    levels: dict[str, float] = {}
    batches = (
        (likeness, every[start : start + _STATIONS_AT_ONCE])
        for likeness, every in alike.items()
        for start in range(0, len(every), _STATIONS_AT_ONCE)
    )
    for (rate_hz, count, first), segments in batches:
        recipe = _SHORT_PERIOD if rate_hz >= MIN_SHORT_PERIOD_RATE_HZ else _LONG_PERIOD
        searched = slice(max(first, 0), min(segments[0].index_at(window.end_time), count))
        if searched.start >= searched.stop:
            continue
        bands_hz = recipe.bands_hz if upper_band else recipe.bands_hz[:1]
        samples = np.array([segment.samples for segment in segments], dtype=float)
        energy = np.stack([band_passed(samples, band_hz, rate_hz) ** 2 for band_hz in bands_hz], axis=1)
        rises = _rises(energy, recipe, rate_hz)
        is_rising = rises.max(axis=1) >= trigger_ratio
        medians = np.median(energy[:, 0, searched], axis=1)
        levels |= {s.channel.station_id: float(level) for s, level in zip(segments, medians, strict=True) if level > 0}
        for row in np.flatnonzero(is_rising[:, searched].any(axis=1)):
            for start in _starts(is_rising[row], round(recipe.rest_s * rate_hz)):
                if searched.start <= start < searched.stop:
                    picks.append(_pick(segments[row], energy[row], rises[row], start, recipe))
    return TriggerScan(sorted(picks, key=lambda pick: (pick.time, pick.station_id)), levels)


def _rises(energy: Floats, recipe: _Recipe, rate_hz: float) -> Floats:
    """Mean energy from each sample on over that before it; 0 near the ends."""
    after, before, least = (round(s * rate_hz) for s in (recipe.after_s, recipe.before_s, recipe.least_before_s))
    stop = energy.shape[-1] - after
    rises = np.zeros(energy.shape)
    if stop > least:
        sums = np.concatenate([np.zeros((*energy.shape[:-1], before + 1)), np.cumsum(energy, axis=-1)], axis=-1)
        back, here, ahead = (sums[..., least + shift : stop + shift] for shift in (0, before, before + after))
        background = (here - back) * (after / np.minimum(np.arange(least, stop), before))
        np.divide(ahead - here, background, out=rises[..., least:stop], where=background > 0)
    return rises


def _starts(is_rising: np.ndarray, rest: int) -> Iterator[int]:
    rising = np.flatnonzero(is_rising)
    return map(int, rising[np.diff(rising, prepend=-rest - 1) > rest])


def _pick(segment: Segment, energy: Floats, rises: Floats, start: int, recipe: _Recipe) -> Pick:
    rate_hz = segment.sample_rate_hz
    after = round(recipe.after_s * rate_hz)
    first = max(start - 3 * after, 0)
    peaks = rises[:, start : start + after + 1].max(axis=1)
    onset = change_point(energy[peaks.argmax(), first : start + round(1.5 * after)], rate_hz)
    sample, sigma_s = (first + onset.sample, onset.sigma_s) if onset else (start, recipe.after_s)
    return Pick(
        segment.channel.station_id,
        "P",
        round(segment.start_time + sample / rate_hz, 3),
        round(max(sigma_s, recipe.least_sigma_s), 3),
        str(segment.channel),
        round(float(np.sqrt(peaks.max())), 2),
    )
