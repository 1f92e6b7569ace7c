"""Telling a saturated record from a sound one, with no knowledge of the digitiser's range."""

import math

import numpy as np

from tstar.numerics.averages import mean, median, quantile
from tstar.numerics.tapers import hann
from tstar.records.arrays import Floats
from tstar.records.waveforms import Segment, Window
from tstar.screen.runs import Samples

# A record of fewer digitiser steps repeats its extreme value by chance.
_MIN_STEPS = 500
_ODDS_AGAINST_CHANCE = 1e5
_MIN_STEPS_INTO_RAIL = 10  # a slow crest also repeats a value, but is reached gently
_MIN_CRESTS = 4
_NEAR_TOP = 0.8  # of the peak
_MAX_NEAR_TOP = 0.65  # of the samples above half the peak; even a steady sine puts only 0.61 there
_MIN_PEAK_OVER_QUIET = 20  # hum and microseism also have crests of one height
_STRONG_MOTION_M_S = 1e-3  # a tenth of what saturates a broadband sensor
_MAX_OFFSET_SHARE = 0.03
_OFFSET_S = 8.0
_RAIL_MEMORY_S = 12.0
_RAIL_SHARE = 0.97  # of the range: the digitiser's filter overshoots a rail
_RAIL_FLATNESS = 1e-3  # of the range, over four samples
_MIN_RAIL_COUNTS = 100  # an 8-bit digitiser has 127


def is_clipped(counts: Segment, window: Window) -> bool:
    """Whether the samples in `window` stop at a limit, sharply or rounded by the digitiser's filter."""
    swing = counts.within(window) - mean(counts.samples)
    ordered = np.sort(swing)
    return _is_held(swing, ordered, counts.samples) or _is_held(-swing, -ordered[::-1], counts.samples)


def is_on_rail(samples: Samples, index: int, rate_hz: float) -> bool:
    """Whether the four samples from `index` rest at the far end of a large swing, which no lone jump made."""
    recent = samples[max(index - max(round(_RAIL_MEMORY_S * rate_hz), 20), 0) : index + 4].astype(float)
    level, low, high = recent[-1], recent.min(), recent.max()
    swing = level - low if level > 0 else high - level
    if level == 0 or (level == round(level) and min(abs(level), swing) < _MIN_RAIL_COUNTS):
        return False
    if swing < max(_RAIL_SHARE * (high - low), 0.1 * abs(level)) or np.ptp(recent[-4:]) > _RAIL_FLATNESS * swing:
        return False
    steps = np.abs(np.diff(recent))
    return bool(np.count_nonzero(steps > 0.05 * steps.max()) > 3)


def is_distorted(counts: Segment, velocity: Segment, window: Window) -> bool:
    """Whether strong shaking in `window` left the output off its zero: an overdriven feedback loop does that."""
    if np.abs(velocity.within(window)).max() < _STRONG_MOTION_M_S:
        return False
    before = counts.within(Window(counts.start_time, window.start_time))
    middle = (window.start_time + window.end_time) / 2
    after = counts.within(Window(middle, middle + _OFFSET_S))
    if min(len(before), len(after)) < _OFFSET_S / 2 * counts.sample_rate_hz:
        return False
    zero, weights = median(before), hann(len(after))
    offset = after @ weights / weights.sum() - zero
    return bool(abs(offset) > _MAX_OFFSET_SHARE * np.abs(counts.within(window) - zero).max())


def _is_held(swing: Floats, ordered: Floats, record: Floats) -> bool:
    """At the upper side. The samples in order show quickly that most records need no closer look."""
    peak = ordered.item(-1)
    if len(ordered) > 1 and ordered.item(-2) == peak and _has_flat_top(swing, record):
        return True
    if len(ordered) < _MIN_CRESTS or ordered.item(-_MIN_CRESTS) <= _NEAR_TOP * peak:
        return False
    near_top, above_half = (len(ordered) - ordered.searchsorted((_NEAR_TOP * peak, 0.5 * peak), "right")).tolist()
    return near_top > _MAX_NEAR_TOP * above_half and _piles_up(swing, record)


def _has_flat_top(swing: Floats, record: Floats) -> bool:
    """The peak value comes more often than chance allows, for a record that moves this fast."""
    peak = swing.max()
    on_rail = swing == peak
    repeats = np.count_nonzero(on_rail) - 1
    step = _digitiser_step(record)
    approach = np.abs(np.diff(swing))[on_rail[1:] != on_rail[:-1]].max(initial=0) / step
    if peak < _MIN_STEPS * step or approach < _MIN_STEPS_INTO_RAIL:
        return False
    return bool(repeats * math.log(approach) >= math.log(_ODDS_AGAINST_CHANCE))


def _piles_up(swing: Floats, record: Floats) -> bool:
    """Several crests of one height, well above the record's quiet parts."""
    peak = swing.max()
    if len(np.unique(np.cumsum(swing < 0)[swing > _NEAR_TOP * peak])) < _MIN_CRESTS:
        return False
    quiet = quantile(np.abs(record - median(record)), 0.25)
    return bool(peak >= max(_MIN_PEAK_OVER_QUIET * quiet, _MIN_STEPS * _digitiser_step(record)))


def _digitiser_step(record: Floats) -> float:
    """One count, also after the record was scaled to other units."""
    steps = np.abs(np.diff(record))
    return float(steps[steps > 0].min(initial=np.inf))
