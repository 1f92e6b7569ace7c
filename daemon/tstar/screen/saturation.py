"""Telling a saturated record from a sound one, with no knowledge of the sensor's or the digitiser's range.

Saturation shows in three ways, by where in the chain it happens:

- After the digitiser's filter, the largest value comes again and again.
- Before that filter, the crests become ringing plateaus at one level.
- In an amplifier or a feedback loop, the crests are only compressed, and that adds overtones.

Saturated samples stay in the record, since they still give onsets and lower bounds. The verdict is for a window.
The limits were chosen on the strongest windows of the real sets named in docs/field-data.md.
"""

import math

import numpy as np
from scipy.ndimage import uniform_filter1d

from tstar.numerics.averages import median, quantile
from tstar.numerics.tapers import hann
from tstar.records.arrays import Floats
from tstar.records.waveforms import Segment, Window
from tstar.screen.runs import Samples

_MIN_STEPS = 500  # a record of fewer digitiser steps repeats its extreme value by chance
_ODDS_AGAINST_CHANCE = 1e5
_MIN_STEPS_INTO_RAIL = 10  # a slow crest also repeats a value, but is reached gently
_MIN_PEAK_OVER_QUIET = 40  # over the first decile: 5 sigma of noise. Hum and microseism also have crests of one height
# No limit acts at half of what the record reaches elsewhere. The quantile keeps a glitch from setting that range.
_MIN_SHARE_OF_RANGE, _RANGE_QUANTILE = 0.5, 0.995

# Bands in which a plateau may lie, as shares of the peak: wide ones for plateaus that ring, narrow ones for flat ones.
_PLATEAU_TOPS = np.array([0.72, 0.76, 0.8, 0.85, 0.9, 0.95, 1.0, 0.94, 0.96, 0.98, 1.0])[:, None]
_PLATEAU_DEPTHS = np.array([0.12] * 7 + [0.025] * 4)[:, None]  # as shares of their tops
_LOWEST_PLATEAU = _PLATEAU_TOPS.min() * (1 - _PLATEAU_DEPTHS.max())
_FLANK = 0.3, 0.8  # likewise
_SINE_ON_TOP = np.arccos(1 - _PLATEAU_DEPTHS[:, 0])
_SINE_TOP_SHARES = _SINE_ON_TOP / (_SINE_ON_TOP + math.asin(_FLANK[1]) - math.asin(_FLANK[0]))
_CREST_SAMPLES = 12  # a crest of more samples tells no more
_PLATEAU_SIGMAS = 2.5  # sound records stayed under 2

_COMPRESSIONS = np.array([1e-3, 0.7, 0.85, 0.93, 0.98, 0.997])  # the peak over the limit; the first is no compression
_PREDICTOR_ORDER = 8
_LAGS, _UNIT = np.arange(_PREDICTOR_ORDER + 1)[:, None], np.eye(_PREDICTOR_ORDER + 1)
_COMPRESSION_REACH = 96  # samples on each side of the peak
_MIN_CRESTS = 3  # over half the peak; a lone pulse may have any shape
_COMPRESSION_LOG_ODDS = 8.0  # sound records stayed under 7

_STRONG_MOTION_M_S = 1e-3  # a tenth of what saturates a broadband sensor
_MAX_OFFSET_SHARE = 0.03  # ground velocity averages to nearly nothing over `_OFFSET_S`
_OFFSET_S = 8.0

_RAIL_MEMORY_S = 12.0  # half the period of the surface waves that clip most
_RAIL_SHARE = 0.97  # of the range: the digitiser's filter overshoots a rail
_RAIL_FLATNESS = 1e-3  # of the range, over four samples
_MIN_RAIL_COUNTS = 100  # an 8-bit digitiser has 127


def is_clipped(counts: Segment, window: Window) -> bool:
    """Whether the samples in `window` were limited, sharply or softly. The rest of `counts` shows the quiet level."""
    inside = counts.within(window)
    if len(inside) < 2:
        return False
    low, high = float(inside.min()), float(inside.max())
    if low == high or (inside.dtype.kind == "i" and high - low < _MIN_STEPS):
        return False
    repeated = [rail for rail in (low, high) if np.count_nonzero(inside == rail) > 1]
    if any(_has_flat_top(inside, rail, counts.samples) for rail in repeated):
        return True
    # Every seventh sample shows the zero and the quiet level well enough.
    sparse = counts.samples[::7].astype(float)
    zero = median(sparse)
    peak = max(high - zero, zero - low)
    sizes = np.abs(sparse - zero)
    if peak < _MIN_PEAK_OVER_QUIET * quantile(sizes, 0.1) or peak < _MIN_SHARE_OF_RANGE * quantile(
        sizes, _RANGE_QUANTILE
    ):
        return False
    if peak < _MIN_STEPS * _digitiser_step(counts.samples):
        return False
    swing = (inside - zero) / peak
    return _plateau_sigmas(swing) > _PLATEAU_SIGMAS or _compression_log_odds(swing) > _COMPRESSION_LOG_ODDS


def _has_flat_top(inside: Samples, rail: float, record: Samples) -> bool:
    """The extreme value comes more often than chance allows, for a record that moves this fast."""
    on_rail, step = inside == rail, _digitiser_step(record)
    approach = np.abs(np.diff(inside.astype(float)))[on_rail[1:] != on_rail[:-1]].max(initial=0) / step
    if abs(rail - record.mean()) < _MIN_STEPS * step or approach < _MIN_STEPS_INTO_RAIL:
        return False
    return bool((np.count_nonzero(on_rail) - 1) * math.log(approach) >= math.log(_ODDS_AGAINST_CHANCE))


def _plateau_sigmas(swing: Floats) -> float:
    """By how many standard deviations the tall crests dwell longer at one level than those of a sine would."""
    size = np.abs(swing)
    edges = np.flatnonzero((swing[1:] > 0) != (swing[:-1] > 0)) + 1
    if len(edges) < 2:
        return 0.0
    # Whole crests and troughs only.
    heights, lengths = np.maximum.reduceat(size, edges)[:-1], np.diff(edges)
    is_tall = heights > _LOWEST_PLATEAU
    if not is_tall.any():
        return 0.0
    relative = size[edges[0] : edges[-1]][np.repeat(is_tall, lengths)] / _PLATEAU_TOPS
    starts = np.cumsum(lengths[is_tall]) - lengths[is_tall]
    top, flank = (
        np.add.reduceat((relative > low) & (relative <= high), starts, axis=1, dtype=int)
        for low, high in ((1 - _PLATEAU_DEPTHS, 1), _FLANK)
    )
    # A crest counts if it reaches the band, so its first sample there proves nothing.
    weights = (top > 0) * np.minimum(_CREST_SAMPLES / np.maximum(top + flank, 1), 1)
    on_top, on_flanks = (weights * (top - 1)).sum(axis=1), (weights * flank).sum(axis=1)
    expected = _SINE_TOP_SHARES * np.maximum(on_top + on_flanks, 1)
    return float(np.max((on_top - expected) / np.sqrt(expected * (1 - _SINE_TOP_SHARES))))


def _compression_log_odds(swing: Floats) -> float:
    """How much likelier the record is as L tanh(x / L) than as x itself, for the best of some limits L.

    Ground motion x is taken as autoregressive, with a slowly changing variance. Undoing a true compression takes its
    overtones away, so each sample follows better from those before. Undoing a false one adds overtones.
    """
    peak = int(np.abs(swing).argmax())
    # Leaving out samples, unlike filtering, keeps the compression as it is. A crest keeps 8 to 16.
    low = np.flatnonzero(swing * swing[peak] < 0.5)
    place = int(np.searchsorted(low, peak))
    if not 0 < place < len(low):
        return 0.0
    stride = max(int(low[place] - low[place - 1]) // 8, 1)
    reach = _COMPRESSION_REACH * stride
    near = swing[max(peak - reach, peak % stride) : peak + reach : stride]
    near = near[np.argmax(np.abs(near) > 0.03) :]  # nothing predicts a sharp onset, and it would drown the rest
    if len(near) < 8 * _PREDICTOR_ORDER:
        return 0.0
    is_up = near > 0
    if len(set((is_up[1:] != is_up[:-1]).cumsum()[np.abs(near[1:]) > 0.5].tolist())) < _MIN_CRESTS:
        return 0.0
    shares = _COMPRESSIONS[:, None] * near
    # By limit, lag and sample, so that the long axis is the contiguous one.
    lagged = (np.arctanh(shares) / _COMPRESSIONS[:, None]).take(_LAGS + np.arange(len(near) - _PREDICTOR_ORDER), axis=1)
    loudness = _running_mean((near[2:] - 2 * near[1:-1] + near[:-2]) ** 2, 32)[_PREDICTOR_ORDER - 2 :]
    products = (lagged / (np.abs(loudness) + 1e-12)) @ lagged.transpose(0, 2, 1)
    filters = np.linalg.solve(products + 1e-12 * products[0, 0, 0] * _UNIT, _UNIT[None, :, -1:])
    variances = _running_mean(((filters / filters[:, -1:]).transpose(0, 2, 1) @ lagged)[:, 0] ** 2, 24)
    log_slopes = -np.log1p(-(shares[:, _PREDICTOR_ORDER:] ** 2))
    log_likelihoods = (log_slopes - 0.5 * np.log(np.maximum(variances, 1e-20))).sum(axis=1)
    return float(log_likelihoods[1:].max() - log_likelihoods[0])


def _running_mean(values: Floats, length: int) -> Floats:
    return uniform_filter1d(values, length, output=np.empty_like(values))


def _digitiser_step(record: Samples) -> float:
    """One count, also after the record was scaled to other units."""
    steps = np.abs(record[1:] - record[:-1])
    return float(steps.min()) if len(steps := steps[steps > 0]) else math.inf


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
