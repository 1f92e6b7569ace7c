"""From counts to ground velocity, and to the instruments that magnitudes are defined on."""

from collections.abc import Callable, Iterable
from functools import lru_cache

import numpy as np
from scipy import fft

from tstar.measure.instrument import has_notch
from tstar.records.arrays import Complexes, Floats
from tstar.records.channels import Channel, Response
from tstar.records.waveforms import Segment, Window

Shape = Callable[[Floats], Complexes]
"""A filter on ground velocity, at frequencies in Hz."""

_GRID_HZ = np.geomspace(1e-4, 10, 301)
_MIN_GAIN_SHARE = 0.1  # as for local spectra: further down, errors of the corner dominate
_MIN_TOP_GAIN_SHARE = 0.05  # no frequency is raised by more than about its inverse
_SHORT_PERIOD_BAND_CODES = ("G", "D", "E", "S")
_START_TAPER_SHARE = 0.03  # stays clear of the noise windows

# In rad/s, each with three zeros at the origin for displacement (IASPEI 2013).
_WWSSN_SP_POLES = (-3.725 + 6.22j, -3.725 - 6.22j, -5.612, -13.24, -21.08)
_WWSSN_LP_POLES = (-0.4018 + 0.08559j, -0.4018 - 0.08559j, -0.04841, -0.08816)


def wwssn_sp(frequencies_hz: Floats) -> Complexes:
    return _seismograph(frequencies_hz, _WWSSN_SP_POLES)


def wwssn_lp(frequencies_hz: Floats) -> Complexes:
    return _seismograph(frequencies_hz, _WWSSN_LP_POLES)


def _seismograph(frequencies_hz: Floats, poles: tuple[complex, ...]) -> Complexes:
    s = 2j * np.pi * frequencies_hz
    return s**2 / np.prod([s - pole for pole in poles], axis=0)


def band(low_hz: float, high_hz: float = np.inf) -> Shape:
    """Causal, with two Butterworth poles at each corner."""

    def shape(frequencies_hz: Floats) -> Complexes:
        low, high = 1j * frequencies_hz / low_hz, 1j * (frequencies_hz / high_hz)
        return low**2 / (low**2 + np.sqrt(2) * low + 1) / (high**2 + np.sqrt(2) * high + 1)

    return shape


def counts_per_m_s(response: Response, frequencies_hz: Floats) -> Complexes:
    """Interpolated, since evaluating a digitiser's filters at every frequency of a long record is slow."""
    return np.exp(np.interp(np.log(frequencies_hz), np.log(_GRID_HZ), _log_response(response)))


@lru_cache(maxsize=1024)
def _log_response(response: Response) -> Complexes:
    values = np.nan_to_num(response.counts_per_metre(_GRID_HZ.copy()) / (2j * np.pi * _GRID_HZ))
    return np.log(np.maximum(np.abs(values), 1e-100)) + 1j * np.unwrap(np.angle(values))


def reaches(channel: Channel, period_s: float) -> bool:
    """Whether the sensor still has a tenth of its gain at this period, and a response that can be divided out."""
    response = channel.response
    if response is None or has_notch(response, max(channel.sample_rate_hz, 1.0)):
        return False
    if response.motion == "acceleration":
        return period_s <= 30
    if response.gain_only:  # the channel code is all that tells of the corner
        return channel.id.channel[1:2] != "P" and not channel.id.channel.startswith(_SHORT_PERIOD_BAND_CODES)
    gain = abs(counts_per_m_s(response, np.array([1 / period_s]))[0])
    return bool(gain >= _MIN_GAIN_SHARE * np.exp(_log_response(response).real[_GRID_HZ < 5].max()))


def filtered(counts: Segment, response: Response | None, shape: Shape, padding: int = 2) -> Segment:
    """Ground velocity through `shape`, or the counts through it if there is no response."""
    count, rate_hz = len(counts.samples), counts.sample_rate_hz
    edge = max(round(_START_TAPER_SHARE * count), 1)
    samples = counts.samples.astype(float)
    samples -= samples[: count // 4 + 1].mean()
    samples[:edge] *= np.sin(np.linspace(0, np.pi / 2, edge)) ** 2
    # The record may end in strong motion: it fades out in the padding, which leaves every real sample whole.
    fade = samples[: -edge - 1 : -1] * np.cos(np.linspace(0, np.pi / 2, edge)) ** 2
    length = fft.next_fast_len(padding * count, real=True)
    frequencies_hz = fft.rfftfreq(length, 1 / rate_hz)
    frequencies_hz[0] = _GRID_HZ[0]
    gain = shape(frequencies_hz)
    if response:
        sensor = counts_per_m_s(response, frequencies_hz)
        # Where the anti-alias filter has cut, there is nothing to restore.
        left = np.abs(sensor) / np.maximum.accumulate(np.abs(sensor))
        gain = gain / sensor / (1 + (_MIN_TOP_GAIN_SHARE / np.maximum(left, 1e-30)) ** 4)
    spectrum = fft.rfft(np.concatenate([samples, fade]), length) * gain
    return Segment(counts.channel, counts.start_time, rate_hz, fft.irfft(spectrum, length)[:count])


def covering(segments: Iterable[Segment], window: Window) -> Segment | None:
    return next((segment for segment in segments if segment.covers(window)), None)


def mean_square(trace: Segment, window: Window) -> float:
    samples = trace.within(window)
    return float(samples @ samples / len(samples)) if len(samples) else 0.0
