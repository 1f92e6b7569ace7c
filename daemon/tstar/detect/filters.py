"""Causal band-pass filters that neither an offset nor a gap can ring."""

from functools import lru_cache

import numpy as np
from scipy import signal

from tstar.numerics.sections import filter_rows
from tstar.records.arrays import Floats

Band = tuple[float, float]

_HIGHEST_SHARE_OF_RATE = 0.42  # a digitiser's own filter cuts in at about 0.4


def band_at_rate(band_hz: Band, sample_rate_hz: float) -> Band:
    """A band that reaches past the rate's limit is cut there, and kept at least an octave wide."""
    high_hz = min(band_hz[1], _HIGHEST_SHARE_OF_RATE * sample_rate_hz)
    return min(band_hz[0], high_hz / 2), high_hz


@lru_cache(maxsize=256)
def difference_filter(band_hz: Band, sample_rate_hz: float, order: int) -> Floats:
    """Sections that, fed the first differences of a record, give its Butterworth band-pass."""
    zeros, poles, gain = signal.butter(
        order, band_at_rate(band_hz, sample_rate_hz), "bandpass", fs=sample_rate_hz, output="zpk"
    )
    zeros[np.argmax(zeros.real)] = 0  # the differencing supplies this zero at 0 Hz
    return signal.zpk2sos(zeros, poles, gain)


def band_passed(samples: Floats, band_hz: Band, sample_rate_hz: float, order: int = 2) -> Floats:
    """Filter along the last axis."""
    steps: Floats = np.empty(samples.shape)
    steps[..., :1] = 0
    np.subtract(samples[..., 1:], samples[..., :-1], out=steps[..., 1:], dtype=float)
    filter_rows(difference_filter(band_hz, sample_rate_hz, order), steps.reshape(-1, steps.shape[-1]))
    return steps
