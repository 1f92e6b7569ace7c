"""Differences of t* between stations, from the spectra of one distant P wave (Teng 1968)."""

from collections.abc import Mapping
from functools import lru_cache

import numpy as np
from scipy import fft, signal

from tstar.distant.traces import band, filtered
from tstar.measure import reasons
from tstar.records.arrays import Floats
from tstar.records.channels import Response
from tstar.records.estimates import Estimate
from tstar.records.waveforms import Segment, Window

LENGTH_S = 12.0  # P with its first depth phases, and six cycles of the lowest frequency
LEAD_S = 2.0  # for a late pick
TOO_FEW = "fewer than 3 stations to compare"

_FREQUENCIES_HZ = np.arange(0.5, 3.3, 0.25)  # between the microseism and what the mantle absorbs
_TAPERS = 3  # their bandwidth then matches the step in frequency
_MIN_SNR = 3.0  # as for local spectra
_MIN_FREQUENCIES = 5  # a level and a slope, and three to spare
_MIN_STATIONS = 3  # the fewest that have a median
_MIN_LOG_SIGMA = 0.08  # a judgement: no site is smoother than this
_ROUNDS = 30  # the alternating fit has converged long before


def log_p_spectrum(counts: Segment, response: Response, p_time: float) -> Floats:
    """ln amplitude, less the noise; NaN where that is too strong. The same filter acts on all stations, and cancels."""
    near = counts.cut(Window(p_time - 4 * LENGTH_S, p_time + 2 * LENGTH_S))
    # Acceleration: the flatter the spectrum, the less the tapers leak.
    velocity = filtered(near, response, lambda frequencies_hz: band(0.4)(frequencies_hz) * 1j * frequencies_hz)
    power, noise = (_power(velocity, p_time - LEAD_S - back_s) for back_s in (0, LENGTH_S))
    return 0.5 * np.log(np.where(power > _MIN_SNR**2 * noise, power - noise, np.nan))


def _power(trace: Segment, start_time: float) -> Floats:
    samples = trace.within(Window(start_time, start_time + LENGTH_S))
    length = 4 * len(samples)
    power = (np.abs(fft.rfft(_tapers(len(samples)) * samples, length)) ** 2).mean(axis=0) / trace.sample_rate_hz
    return np.interp(_FREQUENCIES_HZ, fft.rfftfreq(length, 1 / trace.sample_rate_hz), power, right=0)


@lru_cache(maxsize=16)
def _tapers(count: int) -> Floats:
    return signal.windows.dpss(count, (_TAPERS + 1) / 2, _TAPERS)


def relative_t_stars(log_spectra: Mapping[str, Floats]) -> dict[str, Estimate]:
    """Fit ln A_j(f) = source(f) + level_j - pi f t*_j, with the median t* at zero."""
    results = dict.fromkeys(log_spectra, Estimate.absent(reasons.NOISE))
    table = np.array(list(log_spectra.values())).reshape(-1, len(_FREQUENCIES_HZ))
    table[:, np.isfinite(table).sum(axis=0) < _MIN_STATIONS] = np.nan
    rows = np.flatnonzero(np.isfinite(table).sum(axis=1) >= _MIN_FREQUENCIES)
    if len(rows) < _MIN_STATIONS:
        clear = [name for name, spectrum in log_spectra.items() if np.isfinite(spectrum).sum() >= _MIN_FREQUENCIES]
        return results | dict.fromkeys(clear, Estimate.absent(TOO_FEW))
    known, values = np.isfinite(table[rows]), np.nan_to_num(table[rows])
    counts = known.sum(axis=1)
    abscissae = -np.pi * _FREQUENCIES_HZ * known
    abscissae = (abscissae - (abscissae.sum(axis=1) / counts)[:, None]) * known
    leverage = (abscissae**2).sum(axis=1)
    lines = np.zeros(values.shape)
    for _ in range(_ROUNDS):
        source = ((values - lines) * known).sum(axis=0) / np.maximum(known.sum(axis=0), 1)
        own = (values - source) * known
        t_stars_s = (own * abscissae).sum(axis=1) / leverage
        lines = (own.sum(axis=1) / counts)[:, None] + t_stars_s[:, None] * abscissae
    scatter = np.sqrt((((own - lines) * known) ** 2).sum(axis=1) / (counts - 2))
    sigmas_s = np.maximum(scatter, _MIN_LOG_SIGMA) / np.sqrt(leverage)
    names = list(log_spectra)
    for row, t_star_s, sigma_s in zip(rows, t_stars_s - np.median(t_stars_s), sigmas_s, strict=True):
        results[names[row]] = Estimate.normal(t_star_s, sigma_s)
    return results
