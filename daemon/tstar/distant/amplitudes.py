"""The amplitudes behind the distant magnitudes, each with the same reading taken on the noise before P."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import ndimage, signal

from tstar.detect.filters import band_passed
from tstar.distant.traces import Shape, band, filtered, wwssn_lp, wwssn_sp
from tstar.distant.triggers import MIN_SHORT_PERIOD_RATE_HZ
from tstar.records.channels import Response
from tstar.records.waveforms import Segment, Window

CLEARANCE_S = 4.0
"""Between the noise window and P, whose predicted time may be that far off."""

_UPSAMPLING = 4  # a peak between two samples is then read to within 1%
_DURATION_BAND_HZ = (1.0, 3.0)  # as in Bormann and Saul (2008), like the share below
_DURATION_END_SHARE = 0.4  # of the envelope's peak
_MWP_CORNER_WINDOWS = 12  # so far below the window that the filter barely shortens the peak
_MWP_NOISE_WINDOWS = 3  # the fewest that have a median
_MWP_BASELINE_S = 60.0  # about ten periods of the microseism


class Reading(NamedTuple):
    signal: float
    noise: float


class Recipe(NamedTuple):
    shape: Shape
    periods_s: tuple[float, float]
    is_velocity: bool
    """Otherwise the trace is a seismograph's, and its gain at the swing's period is taken out."""


# The instruments and the ranges of period are IASPEI's (2013).
RECIPES = {
    "mb": Recipe(wwssn_sp, (0.2, 3.0), False),
    "mb_bb": Recipe(band(1 / 60), (0.2, 30.0), True),
    "ms_20": Recipe(wwssn_lp, (18.0, 22.0), False),
    "ms_bb": Recipe(band(1 / 120), (3.0, 60.0), True),
}


def a_over_t(counts: Segment, response: Response, recipe: Recipe, window: Window, noise: Window) -> Reading | None:
    """In m/s, from half the largest swing between a peak and the next trough (IASPEI 2013).

    None if no swing has a period in the recipe's range.
    """
    trace = filtered(counts, response, recipe.shape)
    heights, periods_s = _swings(trace.cut(window))
    allowed = (periods_s >= recipe.periods_s[0]) & (periods_s <= recipe.periods_s[1])
    if not allowed.any():
        return None
    best = int(np.argmax(heights * allowed))
    # A / T is a sine's velocity over 2 pi, and the shapes act on velocity.
    gain = 1.0 if recipe.is_velocity else abs(recipe.shape(np.array([1 / periods_s[best]]))[0])
    noise_height = _swings(trace.cut(noise))[0].max(initial=0)
    return Reading(*(float(height / gain / (2 * np.pi)) for height in (heights[best], noise_height)))


def _swings(trace: Segment) -> tuple[np.ndarray, np.ndarray]:
    """Half the height and twice the length of each swing from one side of zero to the other."""
    if len(trace.samples) < 4:
        return np.empty(0), np.empty(0)
    samples = signal.resample_poly(trace.samples, _UPSAMPLING, 1, padtype="line")
    crossings = np.flatnonzero(np.diff(samples > 0)) + 1
    lobes = pairwise(crossings)
    peaks = np.array([start + np.abs(samples[start:stop]).argmax() for start, stop in lobes], dtype=int)
    return np.abs(np.diff(samples[peaks])) / 2, 2 * np.diff(peaks) / (_UPSAMPLING * trace.sample_rate_hz)


def integrated_displacement(counts: Segment, response: Response, window: Window) -> Reading:
    """Its peak in m s (Tsuboi and others 1995). The high-pass lies far below the window, and only holds the drift."""
    corner_s = _MWP_CORNER_WINDOWS * window.duration_s
    padding = 2 + round(3 * corner_s * counts.sample_rate_hz / len(counts.samples))  # for the filter to die away
    velocity = filtered(counts, response, band(1 / corner_s), padding)
    # One draw of doubly integrated noise may be small by luck, so several are taken.
    spare_s = max(window.start_time - window.duration_s - counts.start_time - _MWP_BASELINE_S, 0)
    end_times = window.start_time - np.linspace(0, min(spare_s, 2 * window.duration_s), _MWP_NOISE_WINDOWS)
    peaks = [_peak_of_second_integral(velocity, Window(time - window.duration_s, time)) for time in end_times]
    return Reading(_peak_of_second_integral(velocity, window), float(np.median(peaks)))


def _peak_of_second_integral(velocity: Segment, window: Window) -> float:
    """A line through the displacement just before the window is its zero: that averages the microseism out."""
    trace = velocity.cut(Window(window.start_time - _MWP_BASELINE_S, window.end_time))
    displacement = np.cumsum(trace.samples) / trace.sample_rate_hz
    first, steps = trace.index_at(window.start_time), np.arange(len(displacement))
    displacement -= np.polyval(np.polyfit(steps[:first], displacement[:first], 1), steps)
    return float(np.abs(np.cumsum(displacement[first:])).max() / trace.sample_rate_hz)


def radiation_time_s(counts: Segment, window: Window) -> float | None:
    """How long the source radiated, from P's high frequencies (Bormann and Saul 2008). None if noise hides it."""
    rate_hz = counts.sample_rate_hz
    if rate_hz < MIN_SHORT_PERIOD_RATE_HZ:
        return None
    energy = band_passed(counts.samples.astype(float), _DURATION_BAND_HZ, rate_hz, order=4) ** 2
    smooth = Segment(counts.channel, counts.start_time, rate_hz, ndimage.uniform_filter1d(energy, round(8 * rate_hz)))
    noise = smooth.within(Window(window.start_time - 60, window.start_time - 2 * CLEARANCE_S))
    envelope = smooth.within(window)
    limit = _DURATION_END_SHARE**2 * envelope.max(initial=0)
    if not len(noise) or limit <= 2 * np.median(noise):
        return None
    peak = int(envelope.argmax())
    faded = np.flatnonzero(envelope[peak:] < limit)
    return (peak + int(faded[0])) / rate_hz if len(faded) else window.duration_s
