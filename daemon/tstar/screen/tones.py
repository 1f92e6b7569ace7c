"""Calibration tones: sines of constant amplitude, and other waves that repeat exactly. The ground's resonances swell
and decay, and never repeat."""

from typing import NamedTuple

import numpy as np
from scipy import fft

from tstar.numerics.tapers import hann
from tstar.records.arrays import Floats

_MIN_CYCLES = 2.4  # fewer cannot show whether the amplitude changes

_LINES_PER_CYCLE = 32
_MAX_RESONANCE_HZ = 12.0  # volcanic resonances lie below, so above it a doubtful change counts as none
_MAX_CHANGE_PER_S = 0.024  # a resonance at 5 Hz would need a Q above 600
_MAX_MISFIT = 0.02  # of the rms: the harmonics of analogue telemetry
_MISFIT_OVER_NOISE = 1.5
_MIN_SINE_OVER_NOISE = 5.0  # in rms, times the seconds up to `_AMPLE_S`; a weaker one could hide much misfit
_AMPLE_S = 1.25
_MIN_REPEATS_OVER_NOISE = 15.0  # more than for a sine, as the shape is free
_MAX_SLOW_CROSSINGS = 3  # of the autocorrelation; a sine with no more is too slow for `is_sine`
_LAG = 4  # samples; a smooth record passes for a sine at less


class Sine(NamedTuple):
    cycles: float
    change: float
    """Of its amplitude from the first sample to the last, as a share of that amplitude."""
    misfit: float
    """The rms of what it leaves."""


def steady_sine(samples: Floats) -> Sine | None:
    """The strongest one. None if the samples plainly swell or fade, or hold too few of its cycles."""
    thirds = np.abs(samples[: len(samples) // 3 * 3]).reshape(3, -1).max(axis=1).tolist()
    if min(thirds) <= 0.65 * max(thirds):  # quick, and far looser than any test of `Sine.change`
        return None
    spectrum = fft.rfft((samples - samples.mean()) * hann(len(samples)), _LINES_PER_CYCLE * len(samples))
    cycles = float(np.abs(spectrum).argmax()) / _LINES_PER_CYCLE
    if cycles < _MIN_CYCLES:
        return None
    # The terms that grow with time take up a change of amplitude, and the small error in the frequency.
    lapse = np.linspace(-0.5, 0.5, len(samples), endpoint=False)
    turn = np.exp(2j * np.pi * cycles * lapse)
    terms = np.column_stack([turn.real, turn.imag, lapse * turn.real, lapse * turn.imag, np.ones(len(samples))])
    weights = np.linalg.lstsq(terms, samples, rcond=None)[0]
    change = abs(weights[:2] @ weights[2:4]) / (weights[:2] @ weights[:2])
    return Sine(cycles, float(change), float((samples - terms @ weights).std()))


def is_sine(steps: Floats, noise: float, rate_hz: float, only_high: bool = False) -> bool:
    """Whether one steady sine explains the steps from sample to sample as well as noise of that rms allows.

    `only_high` rules out the frequencies of resonances, which are steady too for a moment at their top.
    """
    size, length_s = _rms(steps), len(steps) / rate_hz
    allowed = max(_MISFIT_OVER_NOISE * noise, _MAX_MISFIT * size)
    if size * min(length_s, _AMPLE_S) < _MIN_SINE_OVER_NOISE * noise or _least_misfit(steps) > allowed:
        return False
    if not (sine := steady_sine(steps)) or sine.misfit >= allowed:
        return False
    if sine.cycles > _MAX_RESONANCE_HZ * length_s:
        return bool(sine.change < _MAX_CHANGE_PER_S * length_s + 2.5 * (12 / len(steps)) ** 0.5 * noise / size)
    return not only_high and sine.change < _MAX_CHANGE_PER_S * length_s


def _least_misfit(samples: Floats) -> float:
    """A quick estimate from below: in any sine, each sample is one multiple of the sum of its two neighbours."""
    middle, sums = samples[_LAG:-_LAG], samples[2 * _LAG :] + samples[: -2 * _LAG]
    return _rms(sums - float(sums @ middle) / max(float(middle @ middle), 1e-300) * middle) / 3


def repeats(steps: Floats, noise: float) -> bool:
    """Whether the steps from sample to sample hold two periods or more of any one shape, such as a square wave."""
    size, count = _rms(steps), len(steps)
    allowed = max(_MISFIT_OVER_NOISE * noise, _MAX_MISFIT * size)
    if size < _MIN_REPEATS_OVER_NOISE * noise:
        return False
    # A resonance of high Q nearly repeats from one cycle to the next, but fades from the first half to the second.
    early, late = np.maximum.reduceat(np.abs(steps), [0, count // 2]).tolist()
    if abs(early - late) > _MAX_MISFIT * early + 3 * noise:
        return False
    products, energy = np.correlate(steps, steps, "full")[count - 1 :][: count // 2], np.cumsum(steps**2)
    # A slow wave is like itself at small lags too. A period comes after it has been unlike itself.
    lags = np.flatnonzero(np.logical_or.accumulate(products < 0))
    if np.count_nonzero(np.diff(products < 0)) > _MAX_SLOW_CROSSINGS and _least_misfit(steps) < allowed:
        return False  # it is one frequency, which `is_sine` tells better from a resonance
    squares = (energy[count - 1 - lags] + energy[-1] - energy[lags - 1] - 2 * products[lags]) / (2 * (count - lags))
    return bool((squares < allowed**2).any())


def _rms(samples: Floats) -> float:
    return float(samples @ samples / len(samples)) ** 0.5
