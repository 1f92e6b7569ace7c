"""From counts to ground motion, over the band that the instrument can be trusted in."""

import logging
import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import fft

from tstar.measure.grid import FREQUENCIES_HZ, bins_within
from tstar.records.arrays import Complexes, Floats
from tstar.records.channels import ChannelId, Response
from tstar.records.waveforms import Segment

logger = logging.getLogger(__name__)

# Digitisers are flat to 0.8 of the Nyquist frequency, which the top bin's upper edge then stays under.
_TOP_OF_NYQUIST = 0.75
_TOP_OF_NYQUIST_GAIN_ONLY = 0.65  # lower, as the anti-alias filter is not known
_MIN_SAMPLE_RATE_HZ = 10.0  # the shortest window then holds a sample
_LOWEST_GAIN_BELOW = 0.1  # a third of a geophone's corner; further down an error in the corner or damping dominates
_LOWEST_GAIN_ABOVE = 0.3  # on the steep side of a filter, a small error in frequency is a large one in gain
_NOTCH_DEPTH = 0.2  # of the gain on both sides; sensors and anti-alias filters ripple by a few per cent
_NOTCH_LINES_PER_OCTAVE = 96  # finds a notch 1% wide
_LONG_PERIOD_HZ = 0.01
_LOWEST_MAINS_HZ = 15.0  # railways run at 16.7 Hz, and no recorder filters out anything lower
_SHORT_PERIOD_BAND_CODES = ("G", "D", "E", "S")
_UNKNOWN_SHORT_PERIOD_CORNER_HZ = 2.0  # such sensors have corners of 1-2 Hz
_UNKNOWN_GEOPHONE_CORNER_HZ = 6.0  # above the usual 4.5 Hz
_STOP_OVER_TOP = 1.3  # the filters fade out between the top of the band and this
_MICROSEISM_CUT_HZ = 0.5  # above its peak at 0.1-0.3 Hz
_LOWEST_AMPLITUDE_HZ = 0.2  # a Wood-Anderson passes 3% here
WOOD_ANDERSON_PERIOD_S = 0.8  # IASPEI's standard, like the damping
_SHORT_PERIOD_S = 1.5  # of the instruments that Rautian's class was defined on
_DAMPING = 0.7
_START_TAPER_S = 1.0
_END_TAPER_S = 0.2
_PADDING_S = 4.0  # for the filters to die away


class Band(NamedTuple):
    low_hz: float
    high_hz: float


@dataclass(frozen=True, eq=False)
class GroundMotion:
    """One stretch of one channel, three ways."""

    velocity: Segment
    """In m/s, through the high-pass of `velocity_gain`."""
    wood_anderson: Segment
    """In m, at a gain of 1."""
    short_period: Segment
    """Displacement in m, at periods under 1.5 s."""


class Stretch(NamedTuple):
    counts: Segment
    response: Response
    band: Band


@lru_cache(maxsize=2048)
def instrument_band(channel: ChannelId, response: Response, sample_rate_hz: float) -> Band | None:
    """Where the response can be divided out. None if there is no such band."""
    top_hz = sample_rate_hz / 2 * (_TOP_OF_NYQUIST_GAIN_ONLY if response.gain_only else _TOP_OF_NYQUIST)
    frequencies_hz = FREQUENCIES_HZ[bins_within(_unknown_corner_hz(channel, response), top_hz)]
    if sample_rate_hz < _MIN_SAMPLE_RATE_HZ or len(frequencies_hz) < 2:
        return None
    gain = np.abs(response.counts_per_metre(frequencies_hz.copy()))
    if not (np.isfinite(gain).all() and gain.any()):
        return None
    # Metadata may state a seismometer's response in any unit, so take the motion in which it is flattest.
    bands = (_pass_band(frequencies_hz, gain / frequencies_hz**order) for order in (1, 2, 0))
    band = max(bands, key=lambda band: band.high_hz / band.low_hz)
    if (notch := _first_notch(response, band)) is None:
        return band
    if notch.high_hz < _LOWEST_MAINS_HZ:
        logger.warning(
            "%s: the response has a notch at %.2g Hz, as no instrument does; it is not used. "
            "Check the sample rates and coefficients of its digital stages",
            channel,
            notch.high_hz,
        )
        return None
    below_hz = FREQUENCIES_HZ[bins_within(band.low_hz, notch.low_hz / _STOP_OVER_TOP)]
    return Band(band.low_hz, float(below_hz[-1])) if len(below_hz) > 1 else None


@lru_cache(maxsize=2048)
def has_notch(response: Response, sample_rate_hz: float) -> bool:
    """Whether the response has a notch at the long periods that distant events are read at."""
    return _first_notch(response, Band(_LONG_PERIOD_HZ, min(sample_rate_hz / 4, _LOWEST_MAINS_HZ / 2))) is not None


def _first_notch(response: Response, band: Band) -> Band | None:
    """From the shoulder to the bottom of the lowest deep dip. Dividing by it would make a tone of the noise there."""
    top_hz = _STOP_OVER_TOP * band.high_hz
    lines_hz = np.geomspace(band.low_hz, top_hz, round(_NOTCH_LINES_PER_OCTAVE * math.log2(top_hz / band.low_hz)))
    gain = np.abs(response.counts_per_metre(lines_hz.copy())) / lines_hz
    below, above = np.maximum.accumulate(gain), np.maximum.accumulate(gain[::-1])[::-1]
    # The side lobes of an anti-alias filter dip too, but stay far under the pass band.
    share = np.divide(gain, np.minimum(below, above), out=np.ones(len(gain)), where=above > _LOWEST_GAIN_BELOW * below)
    if not (deep := np.flatnonzero(share < _NOTCH_DEPTH)).size:
        return None
    shoulder = np.flatnonzero(share[: deep[0]] > 1 - _NOTCH_DEPTH)[-1]
    return Band(float(lines_hz[shoulder]), float(lines_hz[deep[0]]))


def ends_at_rate(response: Response, sample_rate_hz: float) -> bool:
    """Whether the response holds the anti-alias filter of a stream at this rate."""
    in_band, at_nyquist = np.abs(response.counts_per_metre(sample_rate_hz * np.array([0.3, 0.5])))
    return bool(at_nyquist < _LOWEST_GAIN_ABOVE * in_band)


def ground_motions(stretches: Sequence[Stretch]) -> list[GroundMotion]:
    """Stretches of one length and rate, as a sensor's components mostly are, are transformed together."""
    alike = defaultdict(list)
    for index, (counts, _, _) in enumerate(stretches):
        alike[len(counts.samples), counts.sample_rate_hz].append(index)
    motions = {}
    for (count, rate_hz), indices in alike.items():
        rows = np.zeros((len(indices), 1 << int(count + _PADDING_S * rate_hz).bit_length()))
        for row, index in zip(rows, indices, strict=True):
            row[:count] = stretches[index].counts.samples
        _detrend_and_taper(rows[:, :count], rate_hz)
        spectra = np.empty((len(rows), 3, rows.shape[1] // 2 + 1), dtype=complex)
        for index, spectrum, filtered in zip(indices, fft.rfft(rows), spectra, strict=True):
            _, response, band = stretches[index]
            np.multiply(spectrum, _filters(response, band, rate_hz, rows.shape[1]), out=filtered)
        for index, traces in zip(indices, fft.irfft(spectra)[..., :count], strict=True):
            counts = stretches[index].counts
            motions[index] = GroundMotion(*[Segment(counts.channel, counts.start_time, rate_hz, t) for t in traces])
    return [motions[index] for index in range(len(stretches))]


def _detrend_and_taper(rows: Floats, rate_hz: float) -> None:
    count = rows.shape[1]
    trend = _unit_trend(count)
    rows -= rows.sum(axis=1, keepdims=True) / count
    rows -= (rows @ trend)[:, None] * trend
    rise, fall = (min(round(length_s * rate_hz), count // 2) for length_s in (_START_TAPER_S, _END_TAPER_S))
    rows[:, :rise] *= _half_cosine(rise)
    rows[:, count - fall :] *= _half_cosine(fall)[::-1]


def _unit_trend(count: int) -> Floats:
    """A straight line through zero at the middle, whose squares sum to one."""
    return np.arange(-(count - 1) / 2, count / 2) / math.sqrt(max(count * (count**2 - 1) / 12, 1e-9))


@lru_cache(maxsize=256)
def velocity_gain(band: Band) -> Floats:
    """What `GroundMotion.velocity` holds per metre of displacement, on the frequency grid."""
    return np.abs(_velocity_filter(FREQUENCIES_HZ, band))


def cosine_taper(count: int, rise: int, fall: int) -> Floats:
    """Ones, but for half cosines over the first `rise` and the last `fall` samples."""
    rise, fall = min(rise, count // 2), min(fall, count // 2)
    taper = np.empty(count)
    taper[:rise] = _half_cosine(rise)
    taper[rise : count - fall] = 1
    taper[count - fall :] = _half_cosine(fall)[::-1]
    return taper


@lru_cache(maxsize=256)
def _half_cosine(count: int) -> Floats:
    return np.sin(np.pi / 2 * (np.arange(count) + 0.5) / max(count, 1)) ** 2


def _unknown_corner_hz(channel: ChannelId, response: Response) -> float:
    """A gain alone hides a short-period sensor's corner, so the channel code has to tell."""
    if not response.gain_only or response.motion != "velocity":
        return 0.0
    if channel.channel[1:2] == "P":
        return _UNKNOWN_GEOPHONE_CORNER_HZ
    return _UNKNOWN_SHORT_PERIOD_CORNER_HZ if channel.channel.startswith(_SHORT_PERIOD_BAND_CODES) else 0.0


def _pass_band(frequencies_hz: Floats, gain: Floats) -> Band:
    low_hz = frequencies_hz[gain >= _LOWEST_GAIN_BELOW * gain.max()][0]
    return Band(float(low_hz), float(frequencies_hz[gain >= _LOWEST_GAIN_ABOVE * gain.max()][-1]))


@lru_cache(maxsize=512)
def _filters(response: Response, band: Band, sample_rate_hz: float, fft_length: int) -> Complexes:
    """From the spectrum of the counts to each trace of `GroundMotion`."""
    frequencies_hz = fft.rfftfreq(fft_length, 1 / sample_rate_hz)
    stop_hz = min(_STOP_OVER_TOP * band.high_hz, 0.48 * sample_rate_hz)
    passed = slice(1, int(np.searchsorted(frequencies_hz, stop_hz)))
    frequencies_hz = frequencies_hz[passed]
    counts_per_metre = response.counts_per_metre(frequencies_hz)
    metres_per_count = _rise(frequencies_hz, stop_hz, 1.07 * band.high_hz) / np.where(
        counts_per_metre == 0, np.inf, counts_per_metre
    )
    # Peaks need the phase left alone. The velocity's filter is causal instead, to keep the event out of its noise.
    low_hz = max(band.low_hz, _LOWEST_AMPLITUDE_HZ)
    low_cut = _rise(frequencies_hz, low_hz / 2, low_hz)
    filters = np.zeros((3, fft_length // 2 + 1), dtype=complex)
    filters[0, passed] = metres_per_count * _velocity_filter(frequencies_hz, band)
    filters[1, passed] = metres_per_count * low_cut * _pendulum(frequencies_hz, 1 / WOOD_ANDERSON_PERIOD_S)
    filters[2, passed] = metres_per_count * low_cut * _pendulum(frequencies_hz, 1 / _SHORT_PERIOD_S)
    return filters


def _velocity_filter(frequencies_hz: Floats, band: Band) -> Complexes:
    """Velocity is the flattest an earthquake's spectrum gets, so it leaks least; the high-pass drops the microseism."""
    corner_hz = max(_MICROSEISM_CUT_HZ, band.low_hz)
    first_order = 1j * frequencies_hz / (1j * frequencies_hz + corner_hz / 2)
    return 2j * np.pi * frequencies_hz * _pendulum(frequencies_hz, corner_hz) * first_order


def _pendulum(frequencies_hz: Floats, natural_hz: float) -> Complexes:
    s = 1j * frequencies_hz / natural_hz
    return s**2 / (s**2 + 2 * _DAMPING * s + 1)


def _rise(frequencies_hz: Floats, zero_hz: float, one_hz: float) -> Floats:
    return np.sin(np.pi / 2 * np.clip((frequencies_hz - zero_hz) / (one_hz - zero_hz), 0, 1)) ** 2
