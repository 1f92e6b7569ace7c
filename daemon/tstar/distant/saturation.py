"""Saturation in slow waves, whose flat tops a decimation filter has left no two equal samples on."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from tstar.records.arrays import Floats
from tstar.records.waveforms import Segment, Window

_MIN_PEAKS = 3
_NEAR_PEAK = 0.85
_MIN_LOBE_SAMPLES = 8
_FLATNESS = 0.25
_MIN_PEAK_OVER_QUIET = 20


def has_flat_peaks(counts: Segment, window: Window) -> bool:
    """Whether several of the highest peaks and troughs are far flatter than a sine of their length."""
    whole = counts.samples - np.median(counts.samples)
    swing = counts.within(window) - np.median(counts.samples)
    peak = np.abs(swing).max()
    if peak <= _MIN_PEAK_OVER_QUIET * np.quantile(np.abs(whole), 0.1):
        return False
    lobes = np.split(np.abs(swing), np.flatnonzero(np.diff(swing > 0)) + 1)
    tall = (lobe for lobe in lobes if len(lobe) >= _MIN_LOBE_SAMPLES and lobe.max() >= _NEAR_PEAK * peak)
    return sum(_is_level(lobe, _NEAR_PEAK * peak) for lobe in tall) >= _MIN_PEAKS


def _is_level(lobe: Floats, min_height: float) -> bool:
    width = max(len(lobe) // 4, 3)
    tops = sliding_window_view(lobe, width)
    spreads = np.ptp(tops[tops.min(axis=1) >= min_height], axis=1)
    sine_spread = lobe.max() * (1 - np.cos(np.pi * (width - 1) / (2 * len(lobe))))
    return bool(spreads.min(initial=np.inf) < _FLATNESS * sine_spread)
