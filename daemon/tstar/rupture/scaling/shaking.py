"""Peak, duration and peak statistics of the horizontal S-wave acceleration."""

from dataclasses import dataclass
from statistics import geometric_mean

import numpy as np
from scipy import fft

from tstar.measure.components import live_components
from tstar.measure.instrument import cosine_taper
from tstar.records.arrays import Floats
from tstar.records.measurements import StationMeasurement
from tstar.records.waveforms import Recording, Segment, Window

TAIL_SHARE = 0.2
"""Of a record's peaks, the largest, to which the Pareto law is fitted."""

_SHORTEST_WINDOW_S = 10.0
_SOURCE_PERIODS = 3.0
_MIN_POWER_OVER_NOISE = 25.0  # five times the amplitude, so that the peaks are not the noise's
_STRONG_PART = (0.05, 0.9)  # of the energy
_MIN_TAIL_PEAKS = 3


@dataclass(frozen=True)
class Shaking:
    peak_m_s2: float
    """The geometric mean of the horizontals' peaks."""
    rms_duration_s: float
    """The standard deviation in time of the squared acceleration (Gusev 1993, equation 2.14)."""
    tail_peaks: int
    tail_log_excess: float
    """The sum, over those peaks, of ln(peak / the next peak below them all)."""


def horizontal_accelerations(recording: Recording, station: StationMeasurement, fc_hz: float) -> list[Segment]:
    """In m/s2 from the S onset on. Empty where a gap, clipping or noise spoils them."""
    if "s" not in station.spectra:
        return []
    noise, s_window = station.windows["noise"], station.windows["s"]
    length_s = max(_SHORTEST_WINDOW_S, 2 * station.s_travel_time_s) + _SOURCE_PERIODS / fc_hz
    # The stored windows stop short of other events.
    end_time = max(each.end_time for each in station.windows.values())
    window = Window(s_window.start_time, min(s_window.start_time + length_s, end_time))
    components = live_components(recording, Window(noise.start_time - 2, end_time + 1))
    traces = []
    for component in () if isinstance(components, str) else components:
        if component.channel.is_vertical:
            continue
        if component.gaps(window) or component.gaps(noise) or component.is_clipped(window):
            return []
        quiet, loud = (_differentiated(component.motion_in(each).velocity).cut(each) for each in (noise, window))
        if np.mean(loud.samples**2) < _MIN_POWER_OVER_NOISE * np.mean(quiet.samples**2):
            return []
        traces.append(loud)
    return traces


def shaking_of(accelerations: list[Segment]) -> Shaking:
    variances_s2, tail_peaks, tail_log_excess = [], 0, 0.0
    for trace in accelerations:
        power = trace.samples**2
        variances_s2.append(np.cov(np.arange(len(power)) / trace.sample_rate_hz, aweights=power, ddof=0))
        first, last = np.searchsorted(np.cumsum(power) / power.sum(), _STRONG_PART)
        peaks = np.sort(_half_cycle_peaks(trace.samples[first : last + 1]))[::-1]
        if (count := int(TAIL_SHARE * len(peaks))) >= _MIN_TAIL_PEAKS:
            tail_peaks += count
            tail_log_excess += float(np.log(peaks[:count] / peaks[count]).sum())
    peak = geometric_mean(float(np.abs(trace.samples).max()) for trace in accelerations)
    return Shaking(peak, float(np.sqrt(np.mean(variances_s2))), tail_peaks, tail_log_excess)


def _half_cycle_peaks(samples: Floats) -> Floats:
    return np.maximum.reduceat(np.abs(samples), np.r_[0, np.flatnonzero(np.diff(samples > 0)) + 1])


def _differentiated(velocity: Segment) -> Segment:
    """By the spectrum, as differences would lose a third of the amplitude at half the Nyquist frequency."""
    count, rate_hz = len(velocity.samples), velocity.sample_rate_hz
    length, ramp = fft.next_fast_len(count, real=True), round(0.1 * rate_hz)
    spectrum = fft.rfft(velocity.samples * cosine_taper(count, ramp, ramp), length)
    samples = fft.irfft(spectrum * 2j * np.pi * fft.rfftfreq(length, 1 / rate_hz), length)[:count]
    return Segment(velocity.channel, velocity.start_time, rate_hz, samples)
