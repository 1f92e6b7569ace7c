"""Recordings on one grid of time, band-passed for template matching. Everything stays in counts."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import fft
from scipy.ndimage import uniform_filter1d

from tstar.detect.filters import Band, band_passed
from tstar.records.arrays import Complexes, Floats, Integers, Mask
from tstar.records.waveforms import Recording, Window

RATE_HZ = 40.0
TEMPLATE_S = 6.0
"""P, S and the early coda within 30 km, or ten cycles of a long-period event."""
TEMPLATE_SAMPLES = round(TEMPLATE_S * RATE_HZ)

_SETTLING_S = 1.0  # of the filter, after a gap
_AROUND = np.arange(-1, 3)[:, None]


class Traces:
    """Each channel is filtered when it is first asked for, since templates use only a few."""

    def __init__(self, recordings: Sequence[Recording], window: Window) -> None:
        self.start_time = math.floor(window.start_time)
        self.length = round((math.ceil(window.duration_s) + 1) * RATE_HZ)
        self.fft_length = fft.next_fast_len(self.length, real=True)
        self.channels = {
            str(channel.id): channel
            for recording in recordings
            for channel in recording.sensor.channels
            if channel.id in recording.segments
        }
        self._segments = {str(channel): parts for each in recordings for channel, parts in each.segments.items()}
        self._filtered: dict[tuple[str, Band], Floats] = {}
        self._whole: dict[str, Mask | None] = {}
        self._levelled: dict[tuple[str, Band], Complexes] = {}

    def index_at(self, time: float) -> int:
        return round((time - self.start_time) * RATE_HZ)

    def response_key(self, name: str) -> str | None:
        response = self.channels[name].response
        return response.key if response else None

    def filtered(self, name: str, band_hz: Band) -> Floats:
        """NaN in gaps."""
        if (name, band_hz) not in self._filtered:
            samples = self._filtered[name, band_hz] = np.full(self.length, np.nan)
            for whole in self._segments[name]:
                segment = whole.cut(
                    Window(self.start_time - 2 * _SETTLING_S, self.start_time + self.length / RATE_HZ + 1)
                )
                rate_hz = segment.sample_rate_hz
                inside, taps = _resampling(
                    self.start_time - segment.start_time, rate_hz, len(segment.samples), self.length
                )
                if inside.stop > inside.start:
                    samples[inside] = taps.of(band_passed(segment.samples, band_hz, rate_hz, 3))
        return self._filtered[name, band_hz]

    def is_whole(self, name: str, band_hz: Band) -> Mask | None:
        """For each sample, whether a template's length from it on is free of gaps. None if there are no gaps."""
        if name not in self._whole:
            self._whole[name] = None
            if (is_missing := np.isnan(self.filtered(name, band_hz))).any():
                missing = np.concatenate([[0], np.cumsum(is_missing)])
                self._whole[name] = missing[TEMPLATE_SAMPLES:] == missing[:-TEMPLATE_SAMPLES]
        return self._whole[name]

    def levelled_spectrum(self, name: str, band_hz: Band) -> Complexes:
        """Of the trace divided by its running amplitude."""
        if (name, band_hz) not in self._levelled:
            samples = self.filtered(name, band_hz)
            samples = samples if self.is_whole(name, band_hz) is None else np.nan_to_num(samples)
            energy = uniform_filter1d(samples**2, TEMPLATE_SAMPLES, output=np.empty_like(samples))
            # A running sum keeps the rounding error of the loudest samples.
            levelled = samples / np.sqrt(np.maximum(energy, 1e-12 * energy.max()) + 1e-300)
            self._levelled[name, band_hz] = fft.rfft(levelled.astype(np.float32), self.fft_length)
        return self._levelled[name, band_hz]


class _Taps(NamedTuple):
    """Lagrange's cubic: for each place, four samples and their weights."""

    indices: Integers
    weights: Floats

    @classmethod
    def at(cls, places: Floats) -> "_Taps":
        index = places.astype(np.int64)
        x = places - index
        outer, inner = x * (x - 1) / 6, (x + 1) * (x - 2) / 2
        return cls(index + _AROUND, np.array([outer * (2 - x), inner * (x - 1), -inner * x, outer * (x + 1)]))

    def of(self, samples: Floats) -> Floats:
        return np.einsum("...tp,tp->...p", samples.take(self.indices, axis=-1), self.weights)


def interpolated(samples: Floats, places: Floats) -> Floats:
    """Along the last axis. It needs one sample before the first place and two after the last."""
    return _Taps.at(places).of(samples)


@lru_cache(maxsize=4)  # a station's channels, and often a network's, are sampled at the same times
def _resampling(lead_s: float, rate_hz: float, count: int, length: int) -> tuple[slice, _Taps]:
    """The part of the grid that `count` samples cover, which begin `lead_s` before it."""
    places = (lead_s + np.arange(length) / RATE_HZ) * rate_hz
    inside = slice(*np.searchsorted(places, [max(_SETTLING_S * rate_hz, 1), count - 2]))
    return inside, _Taps.at(places[inside])
