"""Lowering the sample rate, with no state and no delay, onto whole multiples of the new interval."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from scipy import fft

from tstar.records.arrays import Complexes, Floats
from tstar.records.channels import Channel
from tstar.records.waveforms import Segment, Window

MARGIN_SAMPLES = 20
"""At the new rate: how far the filter reaches to each side."""

_CORNER_SHARE = 0.39
_LENGTH_STEP_S = 4  # holds a whole number of samples at every usual rate


def low_pass_gain(frequencies_hz: Floats, new_rate_hz: float) -> Floats:
    """0.995 at a fifth of the new rate and 0.0007 at half of it. The impulse response is 1e-5 at the margin."""
    return np.exp(-((frequencies_hz / (_CORNER_SHARE * new_rate_hz)) ** 8))


def with_margins(window: Window, new_rate_hz: float) -> Window:
    margin_s = MARGIN_SAMPLES / new_rate_hz
    return Window(window.start_time - margin_s, window.end_time + margin_s)


def decimate(segments: Iterable[Segment], window: Window, new_rate_hz: float) -> list[Segment]:
    """The part of each segment inside `window`, in order. A segment that ends within the margins is held level."""
    grid = Window(math.floor(window.start_time), math.ceil(window.end_time))
    padded = with_margins(grid, new_rate_hz)
    length_s = _LENGTH_STEP_S * fft.next_fast_len(math.ceil(padded.duration_s / _LENGTH_STEP_S), real=True)
    by_length = defaultdict(list)
    for segment in segments:
        by_length[round(length_s * segment.sample_rate_hz)].append(segment)
    parts = []
    for count, alike in by_length.items():
        rows = _resampled(alike, padded.start_time, length_s, count, new_rate_hz)
        rows = rows[:, MARGIN_SAMPLES : MARGIN_SAMPLES + math.ceil(grid.duration_s * new_rate_hz)].copy()  # for keeping
        for segment, row in zip(alike, rows, strict=True):
            held = Window(max(segment.start_time, window.start_time), min(segment.end_time, window.end_time))
            parts.append(Segment(segment.channel, float(grid.start_time), new_rate_hz, row).cut(held))
    return sorted((part for part in parts if len(part.samples)), key=lambda part: part.start_time)


def _resampled(segments: list[Segment], start_time: float, length_s: int, count: int, new_rate_hz: float) -> Floats:
    rows = np.empty((len(segments), count), dtype=np.float32)
    levels, filters = [], []
    for row, segment in zip(rows, segments, strict=True):
        first = segment.index_at(start_time)
        samples = segment.samples[max(first, 0) : max(first + count, 0)]
        if len(samples) < count:
            samples = segment.samples.take(np.arange(first, first + count), mode="clip")
        levels.append(samples[0])
        np.subtract(samples, samples[0], out=row, casting="unsafe")  # an offset would use up the precision
        late_s = segment.start_time - start_time + first / segment.sample_rate_hz
        filters.append(_filter(length_s, count, new_rate_hz, round(late_s, 4)))
    spectra = fft.rfft(rows)[:, : len(filters[0])] * np.array(filters)
    return fft.irfft(spectra, round(length_s * new_rate_hz)) + np.array(levels, dtype=np.float32)[:, None]


@lru_cache(maxsize=256)
def _filter(length_s: int, count: int, new_rate_hz: float, late_s: float) -> Complexes:
    new_count = round(length_s * new_rate_hz)
    frequencies_hz = np.arange(min(count, new_count) // 2 + 1) / length_s
    shift = np.exp(-2j * np.pi * frequencies_hz * late_s)
    return (low_pass_gain(frequencies_hz, new_rate_hz) * shift * new_count / count).astype(np.complex64)


@dataclass(frozen=True)
class _LowPassed:
    counts_per_metre: Callable[[Floats], Complexes]
    new_rate_hz: float

    def __call__(self, frequencies_hz: Floats) -> Complexes:
        return self.counts_per_metre(frequencies_hz) * low_pass_gain(np.asarray(frequencies_hz), self.new_rate_hz)


def decimated_channel(channel: Channel, new_rate_hz: float) -> Channel:
    """With the response that holds for its decimated samples."""
    response = channel.response
    if response:
        transfer = _LowPassed(response.counts_per_metre, new_rate_hz)
        response = replace(response, key=f"{response.key}/{new_rate_hz:g}", counts_per_metre=transfer)
    return replace(channel, sample_rate_hz=new_rate_hz, response=response)
