"""Whether a spectrum could be an earthquake's, whatever the attenuation on its way."""

import math
from typing import NamedTuple

import numpy as np

from tstar.measure.brune import source_radius_m
from tstar.measure.grid import FREQUENCIES_HZ, bins_within
from tstar.measure.instrument import Band
from tstar.measure.spectra import Power
from tstar.numerics.averages import neighbour_means
from tstar.numerics.source import log_brune
from tstar.records.arrays import Floats, Mask

_BAND = Band(0.7, 20.0)  # above the microseism, and up to the top of the frequency index
_HIGHEST_PEAK_HZ = 5.0  # of a long-period event (Chouet 1996)
_PEAK_SHARE = 0.5  # of the largest value, so that a broad top counts as a whole
_CLEAR_POWER_RATIO = 6.0  # chance seldom gives this in three bins of a smoothed spectrum
_MIN_CLEAR_BINS = 3
_INDEX_BANDS = (Band(1.0, 2.0), Band(10.0, 20.0))
_HYBRID_LOW_HZ = 8.0  # well above any long-period peak

# What an earthquake is allowed. Each is at the low end of what is measured at volcanoes.
_LOWEST_STRESS_DROP_PA = 1e5
_LOWEST_PATH_Q = 100.0
_LOWEST_UNKNOWN_CORNER_HZ = 4.0  # of Mw 2 at that stress drop; larger earthquakes have clear picks

MIN_HIGH_FREQUENCY_SHARE = 0.2
"""Of the peak in velocity. Less than this above 8 Hz does not show in a seismogram."""
ORDINARY_SITE_T_STAR_S = 0.02
"""Typical of a site on rock (Anderson and Hough 1984)."""


class PathLoss(NamedTuple):
    """What is known or assumed of the way from the source."""

    s_travel_time_s: float
    max_site_t_star_s: float
    plateau_per_moment: float | None = None
    """None without a distance or a response."""
    source_vs_m_s: float = 2000.0


class NetSpectrum(NamedTuple):
    """Displacement in m s above the noise, smoothed over half an octave. It is an upper limit where not `clear`."""

    frequencies_hz: Floats
    amplitude: Floats
    clear: Mask


def net_spectrum(signal: Power, noise: Power, band: Band) -> NetSpectrum | None:
    """None if too little stands clear of the noise."""
    bins = bins_within(max(band.low_hz, _BAND.low_hz, signal.lowest_hz), min(band.high_hz, _BAND.high_hz))
    frequencies_hz = FREQUENCIES_HZ[bins]
    if len(frequencies_hz) < _MIN_CLEAR_BINS:
        return None
    total = _smoothed(signal.values[bins], frequencies_hz)
    background = _smoothed(noise.values[bins], frequencies_hz) * signal.duration_s / noise.duration_s
    clear = total > _CLEAR_POWER_RATIO * background
    if np.count_nonzero(clear) < _MIN_CLEAR_BINS:
        return None
    return NetSpectrum(frequencies_hz, np.sqrt(np.maximum(total - background, background / 2)), clear)


def frequency_index(frequencies_hz: Floats, displacement: Floats) -> float | None:
    """Of Buurman and West (2010): log10 of the mean velocity amplitude at 10-20 Hz over that at 1-2 Hz."""
    means = []
    for band in _INDEX_BANDS:
        inside = (frequencies_hz >= band.low_hz) & (frequencies_hz <= band.high_hz)
        weights = frequencies_hz[inside]
        if len(weights) < _MIN_CLEAR_BINS:
            return None
        means.append((weights * displacement[inside]) @ weights / weights.sum())
    return math.log10(means[1] / means[0])


def high_frequency_share(spectrum: NetSpectrum) -> float:
    """The largest clear velocity amplitude above 8 Hz, over the largest of all."""
    velocity = spectrum.amplitude * spectrum.frequencies_hz * spectrum.clear
    return float(velocity[spectrum.frequencies_hz > _HYBRID_LOW_HZ].max(initial=0) / velocity.max())


def deficit(spectrum: NetSpectrum, path: PathLoss) -> float:
    """The largest fall from the spectrum's peak, in log10, that neither an earthquake's source nor t* can explain.

    The source is given the lowest corner that its moment allows. Attenuation is a straight line in ln amplitude
    against frequency. It explains any fall up to the largest t*, but never a sag below the chord to the top of the
    clear band. So more t* changes neither test for an earthquake, as it does the frequency index.
    """
    frequencies_hz, amplitude, clear = spectrum
    corner_hz = _LOWEST_UNKNOWN_CORNER_HZ
    if path.plateau_per_moment:
        corner_hz = _lowest_corner_hz(amplitude[clear].max() / path.plateau_per_moment, path.source_vs_m_s)
    max_t_star_s = path.max_site_t_star_s + path.s_travel_time_s / _LOWEST_PATH_Q
    fall_off = -log_brune(frequencies_hz, corner_hz)
    log_amplitude, log_frequencies = np.log(amplitude), np.log(frequencies_hz)
    flattened = log_amplitude + fall_off
    # Surface waves and soft ground lift the low end of a shallow earthquake, until displacement falls as 1/f.
    generously = log_amplitude.copy()
    generously[1:] += np.maximum(fall_off[1:] - fall_off[:-1], log_frequencies[1:] - log_frequencies[:-1]).cumsum()

    velocity, top = amplitude * frequencies_hz, clear.nonzero()[0][-1]
    is_peak = clear & (frequencies_hz <= _HIGHEST_PEAK_HZ) & (velocity >= _PEAK_SHARE * velocity[clear].max())
    peaks = is_peak.nonzero()[0][:, None]
    if not len(peaks):
        return 0.0
    run_hz = frequencies_hz - frequencies_hz[peaks]
    excess = flattened[peaks] - flattened - math.pi * max_t_star_s * run_hz
    fall, reach_hz = generously[peaks] - generously[: top + 1], run_hz[:, top, None]
    sag = fall - np.maximum(fall[:, -1:], 0) * run_hz[:, : top + 1] / np.where(reach_hz > 0, reach_hz, 1)
    falls = np.maximum(
        np.where(run_hz >= 0, excess, 0).max(axis=1), np.where(run_hz[:, : top + 1] >= 0, sag, 0).max(axis=1)
    )
    if high_frequency_share(spectrum) >= MIN_HIGH_FREQUENCY_SHARE:
        return float(falls.max()) / math.log(10)
    # Below its corner an earthquake's displacement is flat, and a resonance falls on that side too. So does a site's
    # resonance, or a sensor without a response, so this side only adds to a fall on the other.
    rises = log_amplitude[peaks[:, 0]] - np.interp(frequencies_hz[peaks[:, 0]] / 2, frequencies_hz, log_amplitude)
    return float((falls + np.clip(rises, 0, falls)).max()) / math.log(10)


def _lowest_corner_hz(m0_nm: float, vs_m_s: float) -> float:
    radius_m = (7 * m0_nm / (16 * _LOWEST_STRESS_DROP_PA)) ** (1 / 3)
    return source_radius_m(1.0, vs_m_s) / radius_m


def _smoothed(power: Floats, frequencies_hz: Floats) -> Floats:
    """Averaged as velocity, which is flatter."""
    return neighbour_means(power * frequencies_hz**2) / frequencies_hz**2
