"""One earthquake at one station: direct pulses, the scattered waves behind them, and the coda.

Arrays have a row each for up, north and east.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft, rfftfreq

from tstar.records.arrays import Complexes, Floats
from tstar.simulate.quakes import Quake
from tstar.simulate.stations import Station
from tstar.simulate.truth import Medium, StationTruth, TrueArrival

RMS_RADIATION_P = math.sqrt(4 / 15)
RMS_RADIATION_S = math.sqrt(2 / 5)
P_CORNER_RATIO = 1.5

_INCIDENCE_RAD = math.radians(20)  # slow ground bends every ray towards the vertical
_CODA_BANDS_HZ = 2.0 ** np.arange(-1, 7)
_TAIL_DECAY_S = 0.35  # of the energy that trails a pulse
_CODA_RISE_S = 0.3
_P_CODA_BOOST = 4.0  # most of a P coda is converted S, which single scattering of P leaves out
_P_ENERGY_SHARES = np.array([0.6, 0.2, 0.2])
_S_ENERGY_SHARES = np.array([0.16, 0.42, 0.42])
_P_OVERLAP_S = 0.2
_LEAD_S = 1.0


def _ringing_s(quake: Quake) -> float:
    """How long after S the coda is followed: until it is well under ordinary noise."""
    return min(max(20 * 10 ** (0.3 * quake.mw), 25.0), 400.0)


def sample_span(quake: Quake, truth: StationTruth, sample_rate_hz: float) -> range:
    """The samples that the earthquake touches, counted from 1970."""
    first = math.floor((truth.p.time - _LEAD_S) * sample_rate_hz)
    duration_s = 2 * _LEAD_S + truth.s.time - truth.p.time + _ringing_s(quake)
    return range(first, first + _fast_even_length(duration_s * sample_rate_hz))


def _fast_even_length(samples: float) -> int:
    return 2 * next_fast_len(math.ceil(samples / 2), real=True)


def causal_attenuation(frequencies_hz: Floats, t_star_s: float) -> Complexes:
    """exp(-pi f t*) with minimum phase, by folding the cepstrum. The frequencies run from 0 to Nyquist."""
    cepstrum = irfft(-np.pi * frequencies_hz * t_star_s)
    middle = len(cepstrum) // 2
    cepstrum[1:middle] *= 2
    cepstrum[middle + 1 :] = 0
    return np.exp(rfft(cepstrum))


def radiation(tensor: Floats, takeoff_deg: float, azimuth_deg: float) -> tuple[float, float, float]:
    """The P, SV and SH coefficients (Aki and Richards 2002, chapter 4), for a tensor in north, east and down."""
    takeoff, azimuth = math.radians(takeoff_deg), math.radians(azimuth_deg)
    outward, down = np.array([math.cos(azimuth), math.sin(azimuth), 0]), np.array([0, 0, 1])
    ray = math.sin(takeoff) * outward + math.cos(takeoff) * down
    sv = math.cos(takeoff) * outward - math.sin(takeoff) * down
    traction = tensor @ ray
    return float(ray @ traction), float(sv @ traction), float(np.cross(down, outward) @ traction)


@dataclass(frozen=True, eq=False)
class _Wave:
    arrival: TrueArrival
    corner_hz: float
    polarisation: Floats
    """The direct pulse's direction, times its radiation coefficient."""
    scattered_radiation: Floats
    coda_boost: float
    ringing_s: float


def _waves(tensor: Floats, fc_hz: float, ringing_s: float, truth: StationTruth) -> tuple[_Wave, _Wave]:
    azimuth = math.radians(truth.azimuth_deg)
    up, radial = np.array([1, 0, 0]), np.array([0, math.cos(azimuth), math.sin(azimuth)])
    transverse = np.array([0, -math.sin(azimuth), math.cos(azimuth)])
    along = math.cos(_INCIDENCE_RAD) * up + math.sin(_INCIDENCE_RAD) * radial
    across = math.sin(_INCIDENCE_RAD) * up - math.cos(_INCIDENCE_RAD) * radial
    p, _, _ = radiation(tensor, truth.p.takeoff_deg, truth.azimuth_deg)
    _, sv, sh = radiation(tensor, truth.s.takeoff_deg, truth.azimuth_deg)
    p_scattered, s_scattered = RMS_RADIATION_P * np.sqrt(_P_ENERGY_SHARES), RMS_RADIATION_S * np.sqrt(_S_ENERGY_SHARES)
    # The P coda ends as S arrives. Left to ring, its richer spectrum would hide the S wave's t*.
    p_ringing_s = truth.s.time - truth.p.time + _P_OVERLAP_S
    return (
        _Wave(truth.p, P_CORNER_RATIO * fc_hz, p * along, p_scattered, _P_CODA_BOOST, p_ringing_s),
        _Wave(truth.s, fc_hz, sv * across + sh * transverse, s_scattered, 1.0, ringing_s),
    )


def quake_counts(
    seed: int, medium: Medium, quake: Quake, fc_hz: float, station: Station, truth: StationTruth
) -> Floats:
    """Counts over `sample_span`, before noise, rounding and clipping."""
    rate_hz = station.sample_rate_hz
    span = sample_span(quake, truth, rate_hz)
    frequencies_hz = rfftfreq(len(span), 1 / rate_hz)
    displacement = np.zeros((3, len(frequencies_hz)), dtype=complex)
    for phase, wave in zip("PS", _waves(quake.double_couple(seed), fc_hz, _ringing_s(quake), truth), strict=True):
        random = quake.random(seed, f"{phase} scattering at {station.id}")
        scattered = _scattered(random, medium, wave, truth.distance_km, rate_hz)
        arrivals = math.sqrt(1 - medium.scattered_share) * wave.polarisation[:, None] + rfft(scattered, len(span))
        brune = wave.arrival.plateau_m_s / (1 + 1j * frequencies_hz / wave.corner_hz) ** 2
        delay = np.exp(-2j * np.pi * frequencies_hz * (wave.arrival.time - span.start / rate_hz))
        displacement += arrivals * (brune * causal_attenuation(frequencies_hz, wave.arrival.t_star_s) * delay)
    recorded = displacement * (station.resonance(frequencies_hz) * station.counts_per_metre(frequencies_hz))
    return irfft(recorded) * rate_hz


def _scattered(random: np.random.Generator, medium: Medium, wave: _Wave, distance_km: float, rate_hz: float) -> Floats:
    """What follows a unit impulse: white noise under an envelope that differs from band to band."""
    length = _fast_even_length(wave.ringing_s * rate_hz)
    white = rfft(random.standard_normal((length, 3)).T * math.sqrt(rate_hz))
    delay_s = (np.arange(length) + 0.5) / rate_hz
    tail = medium.scattered_share * np.exp(-delay_s / _TAIL_DECAY_S) / _TAIL_DECAY_S
    coda = wave.coda_boost * _coda_power(medium, delay_s, wave.arrival.travel_time_s, distance_km)
    fade = np.sin(np.pi / 2 * np.clip(3 * (1 - delay_s / wave.ringing_s), 0, 1)) ** 2

    octaves = np.log2(np.maximum(rfftfreq(length, 1 / rate_hz), _CODA_BANDS_HZ[0]))
    motion = np.zeros((3, length))
    for band_hz, corners in zip(_CODA_BANDS_HZ, np.eye(len(_CODA_BANDS_HZ)), strict=True):
        coda_q = medium.coda_q_at_1_hz * band_hz**medium.coda_q_exponent
        envelope = np.sqrt(tail + coda * np.exp(-2 * np.pi * band_hz * delay_s / coda_q))
        motion += envelope * irfft(white * np.interp(octaves, np.log2(_CODA_BANDS_HZ), corners))
    return wave.scattered_radiation[:, None] * motion * fade / rate_hz


def _coda_power(medium: Medium, delay_s: Floats, travel_time_s: float, distance_km: float) -> Floats:
    """Power over the direct wave's energy, in 1/s, for single isotropic scattering (Sato 1977)."""
    lapse = 1 + delay_s / travel_time_s
    kernel = np.log((lapse + 1) / (lapse - 1)) / lapse
    return medium.scattering_per_km * distance_km / travel_time_s * kernel * -np.expm1(-delay_s / _CODA_RISE_S)
