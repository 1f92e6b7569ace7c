"""A slow pulse under an earthquake's waves, whose sharp start those waves hide from the screen for onsets.

The ground comes back to where it was, so each swing of its velocity is soon undone by the next. A calibration pulse,
or a mass that jumps, is one swing that nothing undoes.
"""

import numpy as np
from scipy.ndimage import uniform_filter1d

from tstar.numerics.averages import median
from tstar.records.waveforms import Segment, Window

_SMOOTHING_S = 0.4  # takes out a local earthquake's waves, and leaves the pulse of a 1 Hz sensor
_NOISE_S = 4.0
# Chosen on the S windows of the sets in docs/field-data.md, where hardly any but overdriven sensors pass all three.
_MIN_SHARE_OF_PEAK = 0.3
_MIN_OVER_NOISE = 6.0
_MAX_UNDONE = 0.2  # of the swing's area


def has_pulse(counts: Segment, window: Window) -> bool:
    """Whether one slow swing, which is not undone, makes up much of the peak in `window`. For seismometers only."""
    inside, quiet = counts.indices(window), round(_NOISE_S * counts.sample_rate_hz)
    if inside.start < quiet:
        return False
    swing = counts.samples - median(counts.samples[:quiet])
    slow = uniform_filter1d(swing, max(round(_SMOOTHING_S * counts.sample_rate_hz), 1))
    top = inside.start + int(np.abs(slow[inside]).argmax())
    least = max(_MIN_SHARE_OF_PEAK * np.abs(swing[inside]).max(), _MIN_OVER_NOISE * np.abs(slow[:quiet]).max())
    if abs(slow[top]) <= least:
        return False
    slow /= slow[top]
    outside = np.flatnonzero(slow < 0.2)
    place = int(np.searchsorted(outside, top))
    if not 0 < place < len(outside):
        return False
    first, last = outside[place - 1 : place + 1]
    around = slow[max(first - 2 * (last - first), 0) : last + 2 * (last - first)]
    return bool(-around[around < 0].sum() < _MAX_UNDONE * slow[first:last].sum())
