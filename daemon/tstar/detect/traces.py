"""Recordings on one grid of time, band-passed for template matching. Everything stays in counts."""

import math
from collections.abc import Sequence

import numpy as np
from scipy import fft
from scipy.ndimage import uniform_filter1d

from tstar.detect.filters import Band, band_passed
from tstar.records.arrays import Complexes, Floats, Mask
from tstar.records.waveforms import Recording, Window

RATE_HZ = 40.0
TEMPLATE_S = 6.0
"""P, S and the early coda within 30 km, or ten cycles of a long-period event."""
TEMPLATE_SAMPLES = round(TEMPLATE_S * RATE_HZ)

_SETTLING_S = 1.0  # of the filter, after a gap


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
        self._whole: dict[str, Mask] = {}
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
                places = (self.start_time - segment.start_time + np.arange(self.length) / RATE_HZ) * rate_hz
                inside = slice(*np.searchsorted(places, [max(_SETTLING_S * rate_hz, 1), len(segment.samples) - 2]))
                if inside.stop > inside.start:
                    samples[inside] = interpolated(band_passed(segment.samples, band_hz, rate_hz, 3), places[inside])
        return self._filtered[name, band_hz]

    def is_whole(self, name: str, band_hz: Band) -> Mask:
        """For each sample, whether a template's length from it on is free of gaps."""
        if name not in self._whole:
            missing = np.concatenate([[0], np.cumsum(np.isnan(self.filtered(name, band_hz)))])
            self._whole[name] = missing[TEMPLATE_SAMPLES:] == missing[:-TEMPLATE_SAMPLES]
        return self._whole[name]

    def levelled_spectrum(self, name: str, band_hz: Band) -> Complexes:
        """Of the trace divided by its running amplitude."""
        if (name, band_hz) not in self._levelled:
            samples = np.nan_to_num(self.filtered(name, band_hz))
            energy = uniform_filter1d(samples**2, TEMPLATE_SAMPLES)
            # A running sum keeps the rounding error of the loudest samples.
            levelled = samples / np.sqrt(np.maximum(energy, 1e-12 * energy.max()) + 1e-300)
            self._levelled[name, band_hz] = fft.rfft(levelled.astype(np.float32), self.fft_length)
        return self._levelled[name, band_hz]


def interpolated(samples: Floats, places: Floats) -> Floats:
    """By Lagrange's cubic along the last axis. It needs one sample before the first place and two after the last."""
    index = places.astype(np.int64)
    x = places - index
    outer, inner = x * (x - 1) / 6, (x + 1) * (x - 2) / 2
    before, at, after, beyond = (samples.take(index + step, axis=-1) for step in (-1, 0, 1, 2))
    return outer * ((x + 1) * beyond - (x - 2) * before) + inner * ((x - 1) * at - x * after)
