"""Pulses of a main shock, with a small event as the path's response: an empirical Green's function."""

import numpy as np
from scipy import signal

from tstar.measure import reasons
from tstar.records.arrays import Floats
from tstar.records.channels import Channel
from tstar.records.waveforms import Segment, Window
from tstar.rupture.body.deconvolution import deconvolve, delayed_copies
from tstar.rupture.body.pairs import PairedRay
from tstar.rupture.body.pulses import Pulse
from tstar.rupture.body.search import OVERRUNS, Deconvolver
from tstar.rupture.body.traces import Unusable, butterworth, sample_times

_LAG_COUNT = 80  # a judgement: enough for a pulse's shape, and few enough to solve quickly
_MIN_LAG_COUNT = 10  # a judgement: fewer give no second moment
_TOP_OF_LAG_RATE = 0.1  # a fifth of the lags' Nyquist frequency
_LOWEST_CYCLES_PER_SPAN = 0.7  # a judgement: slower waves would be fitted as a pulse that fills the window
_ROUGHNESS = 0.01  # a judgement: just enough to steady the solution
_MAX_MISFIT = 0.4  # a judgement: with more, the two events do not share a path and a mechanism
_MIN_SNR = 2.0  # a judgement: the small event's P must stand out from the noise
_PULSE_ERROR = 0.02  # of the rms duration, for a perfect fit
_ERROR_PER_RESIDUAL = 0.3


def _pulse(paired: PairedRay, lags: Window) -> Pulse:
    """The non-negative pulse that turns the small event's record into the main shock's, on all components at once."""
    span_s = lags.duration_s
    end_s = min(lags.end_time + span_s, paired.free_s)
    channels = paired.channels(vertical=paired.ray.phase == "P")
    counts = [paired.counts(channel, 3 * span_s, end_s - min(lags.start_time, 0)) for channel in channels]
    step_s = max(span_s / _LAG_COUNT, *(1 / each.sample_rate_hz for pair in counts for each in pair))
    end_s = min(end_s, *(main.end_time for main, _ in counts))
    lags_s = np.arange(lags.start_time, min(lags.end_time, end_s - 0.1 * span_s), step_s)
    if len(lags_s) < _MIN_LAG_COUNT:
        raise Unusable(reasons.TOO_SHORT)
    main_times_s = np.arange(min(lags.start_time, 0), end_s, step_s)
    small_times_s = main_times_s[0] - lags_s[-1] + step_s * np.arange(len(main_times_s) + len(lags_s) - 1)

    band_hz = (_LOWEST_CYCLES_PER_SPAN / span_s, _TOP_OF_LAG_RATE / step_s)
    mains, smalls = [], []
    for channel, (main, small) in zip(channels, counts, strict=True):
        mains.append(_velocity(main, channel, band_hz, main_times_s))
        smalls.append(_velocity(small, channel, band_hz, small_times_s))
    power = np.square(smalls).sum(axis=0)
    before, after = power[small_times_s < -0.1 * span_s], power[(small_times_s >= 0) & (small_times_s < span_s)]
    # What precedes S is P coda, which the pulse explains like the rest.
    if paired.ray.phase == "P" and len(before) and after.mean() < _MIN_SNR**2 * before.mean():
        raise Unusable(reasons.NOISE)

    copies = np.vstack([delayed_copies(small, len(lags_s)) for small in smalls])
    first, values, misfit = deconvolve(copies, np.concatenate(mains), _ROUGHNESS, _MAX_MISFIT)
    if first == 0 or first + len(values) == len(lags_s):
        raise Unusable(OVERRUNS)
    times_s = lags_s[first] + step_s * np.arange(-1, len(values) + 1)
    relative_error = _PULSE_ERROR + _ERROR_PER_RESIDUAL * misfit**0.5
    error_s = float(np.hypot(relative_error * len(values) / 4, 0.1) * step_s)
    onset_s = 0.0 if paired.picked else float(lags_s[first]) - step_s / 2
    return Pulse(paired.ray, paired.main.sensor.id, times_s, np.pad(values / step_s, 1), onset_s, error_s, misfit)


def _velocity(counts: Segment, channel: Channel, band_hz: tuple[float, float], times_s: Floats) -> Floats:
    """Band-passed counts. The response cancels, so it matters only that accelerometers stress the same periods."""
    rate_hz = counts.sample_rate_hz
    samples = counts.samples - counts.samples[: max(counts.index_at(0.0), 1)].mean()
    samples = signal.sosfilt(butterworth(2, band_hz[0], "highpass", rate_hz), samples)
    samples = signal.sosfilt(butterworth(4, band_hz[1], "lowpass", rate_hz), samples)
    response = channel.response
    if response.motion == "acceleration" if response else channel.id.channel[1:2] in ("N", "L", "G"):
        samples = np.cumsum(samples) / rate_hz
    return np.interp(times_s, sample_times(counts, 0.0), samples, left=0.0, right=0.0)


BY_WAVEFORM = Deconvolver(_pulse, max_fill=1.0)
