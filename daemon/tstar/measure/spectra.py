"""Displacement spectra of a window, with their noise and the band in which they can be read."""

import sys
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import fft

from tstar.measure.grid import BINS_PER_OCTAVE, FREQUENCIES_HZ, WIDTHS_HZ, bin_averager, bins_within
from tstar.measure.instrument import Band, cosine_taper, velocity_gain
from tstar.measure.windows import ONSET_RAMP_S
from tstar.numerics.averages import neighbour_means
from tstar.records.arrays import Floats, Integers, Mask
from tstar.records.measurements import Spectrum
from tstar.records.waveforms import Segment, Window
from tstar.settings.measurement import MeasurementSettings

MIN_USABLE_BINS = 3 * BINS_PER_OCTAVE // 2
"""An octave and a half: the least that shows both a level and a slope."""

_MIN_CYCLES = 2.0  # in the window, at the lowest frequency
_END_RAMP_SHARE = 0.2  # of the window; it falls on coda, not on the direct wave
_STATIONARY_RAMP_SHARE = 0.1  # the customary cosine taper
_CODA_TAPER_S = 2.0  # two cycles at 1 Hz
_CODA_LOG_RISE = 0.5  # in ln power: about what chance gives
_LONGEST_HOLE_BINS = 2  # a site's trough is this narrow
_MAX_P_CODA_SHARE = 0.4  # a judgement: S must hold most of the power
# How the P coda runs on under S cannot be seen: anything from none to all of the extrapolated power may be there.
_P_CODA_SHARE_REMOVED = 0.5
_P_CODA_ERROR = 0.6  # spans that range
_MAX_BIN_NOISE_SHARE = 0.6  # beyond this, taking the noise off leaves mostly its error


class Power(NamedTuple):
    """Squared displacement spectrum in m2 s2 on the whole grid, summed over the components."""

    values: Floats
    duration_s: float
    """The integral of the squared taper: steady noise adds power in proportion to it."""
    lowest_hz: float
    """What the window resolves."""
    components: int


def window_power(velocities: Sequence[Segment], bands: Sequence[Band], *, has_onset: bool) -> Power:
    """Tapered periodograms, averaged in each bin.

    The taper is flat wherever the direct wave may be, so a pulse keeps its amplitude even if its pick is off.
    """
    parts, duration_s = [], 0.0
    for samples, rate_hz, band in _alike(velocities, bands):
        taper, duration_s = _window_taper(samples.shape[-1], rate_hz, has_onset)
        parts.append(_binned_power(samples, taper, rate_hz, band))
    values = sum(parts[1:], parts[0])
    return Power(values, duration_s, (_MIN_CYCLES if has_onset else 1) / duration_s, len(velocities))


@lru_cache(maxsize=256)
def _window_taper(count: int, rate_hz: float, has_onset: bool) -> tuple[Floats, float]:
    """With the integral of its square."""
    ramp = round(ONSET_RAMP_S * rate_hz)
    if has_onset:
        taper = cosine_taper(count, ramp, round(_END_RAMP_SHARE * count))
    else:
        ramp = max(ramp, round(_STATIONARY_RAMP_SHARE * count))
        taper = cosine_taper(count, ramp, ramp)
    return taper, float(taper @ taper) / rate_hz


def coda_power(velocities: Sequence[Segment], bands: Sequence[Band]) -> Power:
    """The geometric mean over overlapping Hann tapers, so that the late coda counts as much as the early.

    A coda only fades. Power well above an earlier taper's comes from another earthquake, and is cut down.
    """
    duration_s = min(len(velocity.samples) / velocity.sample_rate_hz for velocity in velocities)
    taper_s = min(_CODA_TAPER_S, duration_s)
    taper_count = round(2 * duration_s / taper_s) - 1
    rates = np.zeros((taper_count, len(FREQUENCIES_HZ)))
    for samples, rate_hz, band in _alike(velocities, bands):
        length = min(round(taper_s * rate_hz), samples.shape[-1])
        taper = cosine_taper(length, length, length)
        pieces = samples.take(_piece_indices(samples.shape[-1], length, taper_count), axis=1)
        rates += _binned_power(pieces, taper, rate_hz, band) * (rate_hz / (taper @ taper))
    log_rates = np.log(np.maximum(rates, sys.float_info.min))
    log_rates = np.minimum(log_rates, np.minimum.accumulate(log_rates) + _CODA_LOG_RISE)
    mean_rates = np.exp(log_rates.sum(axis=0) / taper_count)
    return Power(mean_rates * duration_s, duration_s, 2 / taper_s, len(velocities))


def p_coda_under_s(before_s: Power, noise: Power, sampled: Window, s_window: Window, p_time: float) -> Floats:
    """The power that the P coda adds to the S window, if it falls on as the inverse square of the time since P.

    P is absorbed less than S, so at high frequency its coda can outweigh S and pass for a smaller t*.
    """
    rate = np.maximum(before_s.values / before_s.duration_s - noise.values / noise.duration_s, 0)
    first_s, last_s = sampled.start_time - p_time, sampled.end_time - p_time
    flat_from_s = s_window.start_time + ONSET_RAMP_S / 2 - p_time
    decay_s = first_s * last_s * (1 / flat_from_s - 1 / (s_window.end_time - p_time))
    return np.where(FREQUENCIES_HZ * sampled.duration_s >= 1, rate * decay_s, 0)


def spectrum_of(
    signal: Power, noise: Power, band: Band, settings: MeasurementSettings, p_coda: Floats | None = None
) -> Spectrum | None:
    """None if the window and the instrument leave too narrow a band, whatever the noise. P coda counts as noise."""
    low_hz = max(band.low_hz, signal.lowest_hz, noise.lowest_hz)
    bins = bins_within(low_hz, band.high_hz)
    wanted = bins_within(max(low_hz, settings.min_frequency_hz), min(band.high_hz, settings.max_frequency_hz))
    if wanted.stop - wanted.start < MIN_USABLE_BINS:
        return None
    signal_power = signal.values[bins]
    noise_power = noise.values[bins] * signal.duration_s / noise.duration_s
    noise_share = noise_power / signal_power
    # A bin averages one independent line for each 1/duration of its width, on each component.
    lines = signal.components * (1 + WIDTHS_HZ[bins] * signal.duration_s)
    variance = (1 + 2 * np.minimum(noise_share, 1)) / lines
    # Judging each bin alone would keep those that happen to be high, and so lift the ends of the band.
    clear = neighbour_means(noise_share) <= settings.min_snr**-2
    if p_coda is not None:
        p_coda_share = p_coda[bins] / signal_power
        clear &= neighbour_means(p_coda_share) <= _MAX_P_CODA_SHARE
        variance += (_P_CODA_ERROR * np.minimum(p_coda_share, 1)) ** 2
        noise_share += p_coda_share
        noise_power += _P_CODA_SHARE_REMOVED * p_coda[bins]
    clear &= noise_share <= _MAX_BIN_NOISE_SHARE
    clear[: wanted.start - bins.start] = clear[wanted.stop - bins.start :] = False
    amplitudes = np.sqrt(signal_power), np.sqrt(noise_power)
    return Spectrum(FREQUENCIES_HZ[bins], *amplitudes, _main_run(clear), np.sqrt(variance) / 2)


def _alike(velocities: Sequence[Segment], bands: Sequence[Band]) -> Iterator[tuple[Floats, float, Band]]:
    """Components of one length, rate and band as the rows of an array, to be transformed in one call."""
    rows = defaultdict(list)
    for velocity, band in zip(velocities, bands, strict=True):
        rows[len(velocity.samples), velocity.sample_rate_hz, band].append(velocity.samples)
    return ((np.array(samples), rate_hz, band) for (_, rate_hz, band), samples in rows.items())


@lru_cache(maxsize=16)
def _piece_indices(count: int, length: int, pieces: int) -> Integers:
    """A row for each of some evenly spread pieces of `count` samples."""
    starts = np.arange(pieces) * (count - length) // max(pieces - 1, 1)
    return starts[:, None] + np.arange(length)


def _binned_power(samples: Floats, taper: Floats, rate_hz: float, band: Band) -> Floats:
    """Along the last axis, summed over the first."""
    fft_length = 1 << (3 * len(taper) // 2).bit_length()
    padded = np.zeros((*samples.shape[:-1], fft_length))
    np.multiply(samples, taper, out=padded[..., : len(taper)])
    parts = fft.rfft(padded).view(float)
    squares = np.square(parts, out=parts).sum(axis=0)
    places, weights, bin_starts = _binning(fft_length, rate_hz, band)
    return np.add.reduceat(squares.take(places, axis=-1) * weights, bin_starts, axis=-1)


@lru_cache(maxsize=256)
def _binning(fft_length: int, rate_hz: float, band: Band) -> tuple[Integers, Floats, Integers]:
    """Which real and imaginary parts of the lines each bin takes, with what weight, and where each bin's begin."""
    weights = np.repeat(bin_averager(fft_length, rate_hz) / (rate_hz * velocity_gain(band)[:, None]) ** 2, 2, axis=1)
    is_taken = weights > 0
    is_taken[:, 0] = True  # so that no bin is empty
    bins, places = np.nonzero(is_taken)
    return places.copy(), weights[is_taken], np.searchsorted(bins, np.arange(len(FREQUENCIES_HZ)))


def _main_run(clear: Mask) -> Mask:
    """Drop bins that stand apart from the widest run: away from it, noise passes the test now and then by chance."""
    (indices,) = clear.nonzero()
    if not len(indices) or indices[-1] - indices[0] < len(indices) + _LONGEST_HOLE_BINS:
        return clear
    runs = np.split(indices, np.flatnonzero(np.diff(indices) > _LONGEST_HOLE_BINS + 1) + 1)
    usable = np.zeros_like(clear)
    usable[max(runs, key=len)] = True
    return usable
