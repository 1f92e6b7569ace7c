"""Pulses and tones that begin under an earthquake's waves, which hide their sharp start from the screen for onsets.

The ground comes back to where it was, so each swing of its velocity is soon undone by the next. A calibration pulse,
or a mass that jumps, is one swing that nothing undoes. The ground's shaking also fades, and a tone does not.

The limits were chosen on the S windows of the sets in docs/field-data.md, where hardly any but overdriven sensors
pass them.
"""

import numpy as np
from scipy.ndimage import uniform_filter1d

from tstar.numerics.averages import median
from tstar.records.arrays import Floats
from tstar.records.waveforms import Segment, Window
from tstar.screen.tones import steady_sine

_NOISE_S = 4.0
_MIN_OVER_NOISE = 6.0

_SLOW_S = 0.4  # a mean over this takes out a local earthquake's waves, and leaves the pulse of a 1 Hz sensor
_BRIEF_SAMPLES = 3  # this one leaves a geophone's pulse, or a spike that the digitiser's filter has spread
_MAX_OTHER_CREST = 0.5  # of a brief pulse's height
_TROUGH_WIDTHS = 6  # of the crest, within which the trough of a Brune pulse undoes most of it
_MIN_SHARE_OF_PEAK = 0.3
_CREST_FOOT = 0.2  # of its height
_MAX_UNDONE = 0.2  # of the swing's area

_TONE_S = (-1.0, 2.0)  # around the window's end, where the direct waves are over
_MAX_CREST_FACTOR = 2.5  # the peak over the rms: 1.4 for a sine, and about 3 for a coda
_MAX_TONE_MISFIT = 0.5  # of the rms
_MAX_TONE_CHANGE = 0.15  # a resonance at 5 Hz would need a Q above 300


def has_pulse(counts: Segment, window: Window) -> bool:
    """Whether one swing, which is not undone, makes up much of the peak in `window`. For seismometers only."""
    inside, quiet = counts.indices(window), round(_NOISE_S * counts.sample_rate_hz)
    if inside.start < quiet:
        return False
    swing = counts.samples - median(counts.samples[:quiet])
    least = _MIN_SHARE_OF_PEAK * np.abs(swing[inside]).max()
    for length in (max(round(_SLOW_S * counts.sample_rate_hz), 1), _BRIEF_SAMPLES):
        smooth = uniform_filter1d(swing, length)
        top = inside.start + int(np.abs(smooth[inside]).argmax())
        if abs(smooth[top]) <= max(least, _MIN_OVER_NOISE * np.abs(smooth[:quiet]).max()):
            continue
        smooth /= smooth[top]
        crest = _lasting_crest(smooth, top, inside.start)
        if crest and (length != _BRIEF_SAMPLES or _stands_alone(smooth, crest, inside)):
            return True
    return False


def _stands_alone(swing: Floats, crest: slice, window: slice) -> bool:
    """Any shaking has a few lopsided crests, and a direct S pulse is undone by a long and shallow trough."""
    own, later = swing[crest], swing[crest.stop :]
    others = np.r_[swing[window.start : crest.start], swing[crest.stop : window.stop]]
    is_undone = -later[: _TROUGH_WIDTHS * len(own)].sum() > _MAX_UNDONE * own.sum()
    return not is_undone and np.abs(others).max(initial=0) < _MAX_OTHER_CREST


def _lasting_crest(swing: Floats, top: int, window_start: int) -> slice | None:
    """The samples of the crest of height 1 at `top`, if no troughs beside it undo it."""
    outside = np.flatnonzero(swing < _CREST_FOOT)
    place = int(np.searchsorted(outside, top))
    if place == 0:
        return None
    if place == len(outside):  # a broadband sensor's pulse outlasts the record; so does a drift, but that came earlier
        return slice(outside[-1], len(swing)) if np.abs(swing[:window_start]).max() < _CREST_FOOT else None
    first, last = outside[place - 1 : place + 1]
    around = swing[max(first - 2 * (last - first), 0) : last + 2 * (last - first)]
    return slice(first, last) if -around[around < 0].sum() < _MAX_UNDONE * swing[first:last].sum() else None


def has_tone(counts: Segment, window: Window) -> bool:
    """Whether one steady sine, which the noise before the event lacks, fills the record at the end of `window`."""
    around_end = Window(*(window.end_time + lag_s for lag_s in _TONE_S))
    if not counts.covers(around_end):
        return False
    late, quiet = counts.within(around_end), counts.samples[: round(_NOISE_S * counts.sample_rate_hz)]
    # A high tone stands out best in the steps from sample to sample.
    for order in (0, 1):
        samples = np.diff(late, order)
        samples = samples - samples.sum() / len(samples)
        rms = float(samples @ samples / len(samples)) ** 0.5
        if np.abs(samples).max() >= _MAX_CREST_FACTOR * rms or rms < _MIN_OVER_NOISE * np.diff(quiet, order).std():
            continue
        if (sine := steady_sine(samples)) and sine.misfit < _MAX_TONE_MISFIT * rms and sine.change < _MAX_TONE_CHANGE:
            return True
    return False
