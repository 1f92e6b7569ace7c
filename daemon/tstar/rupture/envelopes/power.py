"""The source's power pulse on one ray. Mean squared records convolve as records do (Gusev 1993, equation 2.10)."""

import numpy as np
from scipy import ndimage, signal

from tstar.measure import reasons
from tstar.records.arrays import Floats
from tstar.records.waveforms import Segment, Window
from tstar.rupture.body.deconvolution import deconvolve, delayed_copies
from tstar.rupture.body.pairs import PairedRay
from tstar.rupture.body.pulses import Pulse
from tstar.rupture.body.search import OVERRUNS, Deconvolver
from tstar.rupture.body.traces import Unusable, butterworth, sample_times

_LOWEST_HZ = 0.7  # above the microseism; the paper's bands begin at 0.35 to 0.75 Hz
_CYCLES_PER_SPAN = 12.0  # at the band's foot: radiation is incoherent only well above the corner frequency
_BAND_RATIO = 3.0  # a judgement: wide enough for many independent samples of power
_TOP_OF_RATE = 0.4  # digitisers are flat to 0.8 of the Nyquist frequency
_LAG_COUNT = 80
_SMOOTHING_LAGS = 1.5
_ROUGHNESS = 1.0
_MAX_MISFIT = 0.35  # a judgement: with more, the two events do not share a path
_MIN_POWER_RATIO = 5.0  # a judgement: subtracting the noise must leave most of the arrival
_ERROR = 0.1  # of the rms duration: a squared record is one draw from its mean


def _pulse(paired: PairedRay, lags: Window) -> Pulse:
    """Regularised, non-negative deconvolution of the small event's squared envelope from the main shock's."""
    span_s = lags.duration_s
    end_s = min(lags.end_time + span_s / 4, paired.free_s)
    channels = paired.channels(vertical=paired.ray.phase == "P")
    counts = [paired.counts(channel, span_s / 2, end_s - min(lags.start_time, 0)) for channel in channels]
    rate_hz = min(each.sample_rate_hz for pair in counts for each in pair)
    low_hz = min(max(_LOWEST_HZ, _CYCLES_PER_SPAN / span_s), _TOP_OF_RATE * rate_hz / _BAND_RATIO)
    if low_hz * span_s < _CYCLES_PER_SPAN / 3:
        raise Unusable(reasons.NARROW_BAND)

    step_s = span_s / _LAG_COUNT
    end_s = min(end_s, *(main.end_time for main, _ in counts))
    lags_s = np.arange(lags.start_time, min(lags.end_time, end_s - 0.05 * span_s), step_s)
    if len(lags_s) < _LAG_COUNT / 4:
        raise Unusable(reasons.TOO_SHORT)
    main_times_s = np.arange(min(lags.start_time, 0), end_s, step_s)
    small_times_s = main_times_s[0] - lags_s[-1] + step_s * np.arange(len(main_times_s) + len(lags_s) - 1)
    main = _envelope([main for main, _ in counts], low_hz, main_times_s, span_s)
    small = _envelope([small for _, small in counts], low_hz, small_times_s, span_s)

    # The scatter of a squared record grows with its level, so its peaks must not rule the fit.
    level = ndimage.gaussian_filter1d(np.maximum(main, 0), _LAG_COUNT / 10)
    weights = (level / level.max() + 0.05) ** -0.5
    copies = delayed_copies(small, len(lags_s)) * weights[:, None]
    first, values, misfit = deconvolve(copies, main * weights, _ROUGHNESS, _MAX_MISFIT)
    if first + len(values) == len(lags_s):
        raise Unusable(OVERRUNS)
    times_s = lags_s[first] + step_s * np.arange(-1, len(values) + 1)
    error_s = float(np.hypot(_ERROR * len(values) / 4, 0.5) * step_s)
    return Pulse(paired.ray, paired.main.sensor.id, times_s, np.pad(values / step_s, 1), 0.0, error_s, misfit)


def _envelope(components: list[Segment], low_hz: float, times_s: Floats, span_s: float) -> Floats:
    """The smoothed power in the band, summed over the components, less what was there before the arrival."""
    smoothing_s = _SMOOTHING_LAGS * span_s / _LAG_COUNT
    total, noise, arrival = np.zeros(len(times_s)), 0.0, 0.0
    for counts in components:
        rate_hz, own_times_s = counts.sample_rate_hz, sample_times(counts, 0.0)
        sections = butterworth(4, (low_hz, _BAND_RATIO * low_hz), "bandpass", rate_hz)
        power = signal.sosfilt(sections, counts.samples - counts.samples[0]) ** 2
        kernel = signal.windows.gaussian(2 * round(4 * smoothing_s * rate_hz) + 1, smoothing_s * rate_hz)
        power = signal.fftconvolve(power, kernel / kernel.sum(), "same")
        before = float(np.median(power[: max(counts.index_at(-2 * smoothing_s), 1)]))
        total += np.interp(times_s, own_times_s, power - before, left=0.0, right=0.0)
        noise += before
        arrival += float(np.quantile(power[(own_times_s > 0) & (own_times_s < span_s / 2)], 0.8))
    if arrival < _MIN_POWER_RATIO * noise:
        raise Unusable(reasons.NOISE)
    return total


# An envelope has lulls, so in a tight window a part of the pulse would pass for the whole.
BY_ENVELOPE = Deconvolver(_pulse, max_fill=0.36)
