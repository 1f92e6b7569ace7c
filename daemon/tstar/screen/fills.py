"""Samples that a program put where it had none: a mark, a constant, a straight line, or a copy of earlier ones."""

import math
from collections.abc import Iterator

import numpy as np

from tstar.records.arrays import Floats, runs_of
from tstar.records.waveforms import SampleFault
from tstar.screen.runs import Run, Samples, block_length
from tstar.screen.saturation import is_on_rail

COPY_REACH_S = 15.0
"""How far back the original of a copy is looked for: a few records of 512 bytes."""

# Winston writes the lowest 32-bit integer, and other tools the highest. NumPy fills masked floats with 1e20.
_INTEGER_LIMIT = 2**31 - 1
_FLOAT_LIMIT = 1e18
_FLOAT_ROUNDING = 5e-7  # four roundings of a 32-bit float

_MIN_BENDS = 4  # six samples in line; fewer bad ones count as a spike or as steps
_LOG_ODDS = math.log(1e12)  # against chance: 100 samples a second then give one false fill in centuries
_JUMP = 10  # times the largest bend before it; waves grow more slowly, since the digitiser filters them
_LEAP = 4  # times the largest step near it, into and out of a constant; a clipped wave has others as large
_LONE_LEAP = 8  # more for one sample, as no repeated value speaks against chance
# A judgement. The steady ticks of a GPS are smaller, and must stay in the noise since they cannot be found under waves.
_MIN_LONE_COUNTS = 1000
_CUBIC = np.array([[-1, 4, 0, 4, -1]]) / 6  # interpolates the middle one of five samples
_MIN_LEAP_COUNTS = 20
_LEAP_REACH = 8  # samples on each side
_LONGEST_LEAP_S = 2.5  # within the screen's look ahead
_FLAT_S = 10.0  # the quietest real channels tried stay in line for under 2 s
_FLAT_SAMPLES = 200
_KEY_SAMPLES = 16
_MIN_COPY_BITS = 60  # of surprise in the copied samples; chance then repeats nothing in a station's life


def missing_values(samples: Samples) -> list[Run]:
    """Values that no digitiser gives."""
    low, high = float(samples.min()), float(samples.max())
    if low > -_INTEGER_LIMIT and high < _INTEGER_LIMIT:
        return []
    size = np.abs(samples.astype(float))
    is_mark = ~(size < _FLOAT_LIMIT) | (size == _INTEGER_LIMIT) | (size == _INTEGER_LIMIT + 1)
    return [Run(first, stop, SampleFault.MISSING) for first, stop in runs_of(is_mark).tolist()]


def straight_lines(samples: Samples, rate_hz: float) -> list[Run]:
    """Constants and interpolations: samples in line to within their rounding, which the noise before would not allow.

    A quiet channel of few counts stays in line by chance, so there it takes a jump into the line, or ten seconds.
    The flat top of a clipped wave is left to the test for saturation.
    """
    bends = np.abs(np.diff(samples, 2))
    if samples.dtype.kind == "f":
        bends = bends / _rounding(samples)
    in_line = bends <= 1
    # The lines of `_MIN_BENDS` or more; most records have none.
    pairs = in_line[1:] & in_line[:-1]
    if not (long_enough := pairs[2:] & pairs[:-2]).any():
        return []
    starts, stops = runs_of(long_enough).T
    lengths, horizon = stops - starts + _MIN_BENDS - 1, 4 * block_length(rate_hz)
    # The two bends next to a line belong to its edge.
    before = bends[np.maximum(starts[:, None] - np.arange(3, 3 + horizon // 2), 0)].astype(float)
    needed = np.ceil(_LOG_ODDS / np.maximum(-np.log(np.mean(1.5 / np.maximum(before, 1.5), axis=1)), 1e-3))
    is_jump = bends[np.maximum(starts - 1, 0)] >= _JUMP * np.maximum(before.max(axis=1), 1)
    needed = np.where(is_jump, _MIN_BENDS, np.maximum(needed, _MIN_BENDS))
    needed[starts == 0] = horizon
    is_unlikely = needed <= np.minimum(lengths, horizon)
    flat = max(round(_FLAT_S * rate_hz), _FLAT_SAMPLES)

    fills: list[Run] = []
    for index in np.flatnonzero(is_unlikely | (lengths > flat) | _cross_zero(samples, starts)).tolist():
        first, stop = int(starts[index]), int(starts[index] + lengths[index]) + 2
        head = samples[first : first + int(needed[index]) + 2].astype(float)
        if fills and first <= fills[-1].stop and samples[fills[-1].first] * float(samples[first + 2]) < 0:
            fills[-1] = fills[-1]._replace(stop=stop)
        elif is_unlikely[index] and _is_line(head) and not is_on_rail(samples, first + 1, rate_hz):
            fills.append(Run(first, stop, SampleFault.FILL))
        elif stop - first > flat + 2:
            fills.append(Run(first + flat, stop, SampleFault.FILL))
    return fills


def leaps(samples: Samples, rate_hz: float) -> Iterator[Run]:
    """Constants and lone samples to which the record leaps, and from which it leaps back to go on as before.

    Only the nearest samples count, so neither strong shaking nor an earlier spike hides them.
    """
    sizes = np.abs(np.diff(samples.astype(np.float32)))
    is_in_counts = samples.dtype.kind != "f" or (samples[:8] == np.rint(samples[:8])).all()
    least = _LEAP * np.maximum(sizes[_LEAP_REACH - 1 : -1], sizes[_LEAP_REACH - 2 : -2])
    firsts = np.flatnonzero(sizes[_LEAP_REACH:] > least) + _LEAP_REACH + 1
    firsts = firsts[sizes[firsts - 1] > _MIN_LEAP_COUNTS * is_in_counts]
    before = sizes[np.arange(-_LEAP_REACH - 1, -1)[:, None] + firsts].max(axis=0, initial=0)
    for index in np.flatnonzero(sizes[firsts - 1] > _LEAP * before).tolist():
        first = int(firsts[index])
        stop = first + int(np.argmax(samples[first : first + round(_LONGEST_LEAP_S * rate_hz)] != samples[first]))
        if stop == first or stop + _LEAP_REACH >= len(samples):
            continue
        later = sizes[stop : stop + _LEAP_REACH]
        after, goes_back = later.max(), (samples[first] > samples[stop]) == (samples[first] > samples[first - 1])
        if not goes_back or sizes[stop - 1] <= _LEAP * after:
            continue
        if stop - first > 1:
            # A wave that is clipped from its first sample on leaves the record far rougher than before, or at a rail.
            if after < _LEAP * before[index] and 2 * np.count_nonzero(later) > _LEAP_REACH:
                yield Run(first, stop, SampleFault.FILL)
        elif min(sizes[first - 1], sizes[first]) > max(_LONE_LEAP * max(before[index], after), _MIN_LONE_COUNTS):
            yield Run(first, stop, SampleFault.SPIKE, _CUBIC @ samples[first - 2 : first + 3].astype(float))


def _rounding(samples: Samples) -> Floats:
    """For each bend: one count where floats hold whole numbers, and otherwise the float's own precision."""
    size, whole = np.abs(samples), samples == np.rint(samples)
    precision = _FLOAT_ROUNDING * np.maximum(size[2:], size[:-2]).astype(float) + 1e-100
    return np.maximum(precision, whole[2:] & whole[1:-1] & whole[:-2])


def _cross_zero(samples: Samples, starts: np.ndarray) -> np.ndarray:
    """A line that was cut to whole numbers, and not rounded, bends by two counts where it passes zero."""
    return samples[np.maximum(starts - 3, 0)].astype(float) * samples[starts + 2] < -1


def _is_line(samples: Floats) -> bool:
    """Small bends can also add up to a smooth curve."""
    chord = np.linspace(samples[0], samples[-1], len(samples))
    return bool(np.abs(samples - chord).max() <= 2 * _rounding(samples).max())


def copies(samples: Samples, rate_hz: float) -> Iterator[Run]:
    """Samples that repeat earlier ones exactly, as when a packet is sent twice under a new time."""
    horizon, reach = max(4 * block_length(rate_hz), _KEY_SAMPLES + 4), round(COPY_REACH_S * rate_hz)
    if len(samples) < 2 * horizon:
        return
    # Each crest gets a key from the lowest bytes of the samples that follow it, and equal keys show in a sort.
    rises = samples[1 : -_KEY_SAMPLES + 2] > samples[: -_KEY_SAMPLES + 1]
    crests = np.flatnonzero(rises[:-1] > rises[1:]) + 1
    low_bytes = _bits(samples).astype(np.uint8)
    words: Samples = np.ndarray(len(samples) - 7, np.uint64, low_bytes, strides=(1,))
    keys = words[crests] * np.uint64(0x9E3779B97F4A7C15) + words[crests + 8]
    ordered = np.sort(keys)
    if not (ordered[1:] == ordered[:-1]).any():
        return
    order = np.argsort(keys, kind="stable")
    twins = np.flatnonzero(ordered[1:] == ordered[:-1])
    places, lags = crests[order[twins + 1]], crests[order[twins + 1]] - crests[order[twins]]
    # A quiet channel repeats short stretches by chance, and those hold too little surprise.
    surprise = np.r_[0, np.cumsum(np.log2(np.maximum(np.abs(np.diff(samples.astype(float), 2)), 1)))]
    if samples.dtype.kind == "f":
        surprise = surprise + 8 * np.cumsum(samples != np.rint(samples))[:-1]
    telling = surprise[places + _KEY_SAMPLES - 2] - surprise[places] >= _MIN_COPY_BITS * _KEY_SAMPLES / horizon
    for lag in np.unique(lags[telling & (lags >= _KEY_SAMPLES) & (lags <= reach)]).tolist():
        same = runs_of(samples[lag:] == samples[:-lag]) + lag
        for first, stop in same[same[:, 1] - same[:, 0] >= _KEY_SAMPLES].tolist():
            head = samples[first : min(stop, first + horizon)]
            # Clipped waves repeat their two rails.
            if surprise[first + len(head) - 2] - surprise[first] >= _MIN_COPY_BITS and len(np.unique(head)) > 8:
                yield Run(first, stop, SampleFault.COPY)


def _bits(samples: Samples) -> Samples:
    if samples.dtype.kind != "f":
        return samples
    bits = samples.astype(np.float32).view(np.uint32)
    return bits ^ (bits >> 8) ^ (bits >> 16)
