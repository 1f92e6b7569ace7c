"""A change in t* from the spectral ratios of repeating earthquakes.

Path, site and mechanism cancel in the ratio. What is left is a level, -pi f times the change, and the ratio of two
Brune (1970) sources. That ratio is curved where attenuation is straight, so both corner frequencies are left free.
All corners may have moved together between the periods, and what the data leave open of that never averages out.
"""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from tstar.measure.spectra import MIN_USABLE_BINS
from tstar.numerics.source import log_brune
from tstar.records.activity import ChangeEvidence
from tstar.records.arrays import Floats
from tstar.records.estimates import Z_90, Estimate
from tstar.records.measurements import StationMeasurement

Stations = Sequence[StationMeasurement]

_LOG_FC = np.linspace(math.log(0.5), math.log(120), 110)
_STEPS = (np.arange(len(_LOG_FC)) - np.arange(len(_LOG_FC))[:, None] + len(_LOG_FC) - 1).ravel()
"""For each cell of a table over both corners, its place in `_LOG_FC_RATIOS`."""
_LOG_FC_RATIOS = (np.arange(2 * len(_LOG_FC) - 1) - len(_LOG_FC) + 1) * (_LOG_FC[1] - _LOG_FC[0])
_SHIFTS = np.linspace(-2, 2, 41)
"""Trial values of the ln ratio of corners that all pairs share."""
# The widths of the priors are judgements.
_SHIFT_SIGMA = 0.7  # a halving of all corners
_PAIR_SIGMA = 0.35  # two repeats' corners: a factor of 3 in moment at one stress drop
_PAIR_PRIOR = np.exp(-0.5 * ((_LOG_FC_RATIOS - _SHIFTS[:, None]) / _PAIR_SIGMA) ** 2) + 1e-3  # some pairs are unlike
_USUAL_LOG_FC_AT_1_NM = math.log(1.5e5)  # for 1 MPa and 3 km/s
_USUAL_LOG_FC_SIGMA = 0.9  # a factor of 15 in stress drop
_BAND_HZ = (0.7, 40.0)  # above the microseism, and within the band at 100 samples a second
_LIKENESS = 0.05  # the scatter of the ln ratio in one bin, without noise, that even close repeats keep
_BINS_PER_INDEPENDENT = 3.0  # a judgement: errors in a ratio go together over half an octave
_MODEL_SIGMA_S = 0.001  # no source is exactly Brune's
_MIN_PAIRS_FOR_SCATTER = 3  # with two, Student's t would widen the interval fourfold
NO_PAIRS = "no repeating earthquakes in both periods"


class _Change(NamedTuple):
    """At each of `_SHIFTS`."""

    value_s: Floats
    variance: Floats


class _Pair(NamedTuple):
    likelihood: Floats
    """Of each of `_SHIFTS`."""
    common: _Change
    """The mean over the stations."""
    stations: dict[str, _Change]


class _RatioProfile(NamedTuple):
    """One station's fit. The tables run over the earlier corner frequency, then the later."""

    chi_squared: Floats
    change_s: Floats
    variance: float
    freedom: int


def ratio_change(pairs: Iterable[tuple[Stations, Stations]]) -> ChangeEvidence:
    """From pairs of an earlier and a later member of one family. No event may be in two pairs."""
    fits = [fit for earlier, later in pairs if (fit := _fit_pair(earlier, later))]
    if not fits:
        return ChangeEvidence(Estimate.absent(NO_PAIRS), {}, 0)
    log_odds = np.log([fit.likelihood for fit in fits]).sum(axis=0) - 0.5 * (_SHIFTS / _SHIFT_SIGMA) ** 2
    odds = np.exp(log_odds - log_odds.max())
    by_station = {
        name: _combined([fit.stations[name] for fit in fits if name in fit.stations], odds)
        for name in sorted({name for fit in fits for name in fit.stations})
    }
    return ChangeEvidence(_combined([fit.common for fit in fits], odds), by_station, len(fits))


def _fit_pair(earlier: Stations, later: Stations) -> _Pair | None:
    before = {(station.station_id, station.response_key): station for station in earlier}
    profiles = {
        station.station_id: profile
        for station in later
        if (first := before.get((station.station_id, station.response_key))) and (profile := _profile(first, station))
    }
    if len(profiles) < 2:
        return None
    best = np.argmin(sum(profile.chi_squared for profile in profiles.values()))
    # Each station counts as much as its own misfit allows.
    scales = {n: _BINS_PER_INDEPENDENT * max(p.chi_squared.flat[best] / p.freedom, 0.5) for n, p in profiles.items()}
    log_odds = -sum(profile.chi_squared / scales[name] for name, profile in profiles.items()) / 2
    log_odds = log_odds + (_log_fc_prior(earlier)[:, None] + _log_fc_prior(later)) / 2
    odds = np.exp(log_odds - log_odds.max())

    def at_shifts(table: Floats) -> Floats:
        return _PAIR_PRIOR @ np.bincount(_STEPS, (odds * table).ravel())

    likelihood = at_shifts(np.ones_like(odds))

    def change(table_s: Floats, variance: float) -> _Change:
        mean_s = at_shifts(table_s) / likelihood
        return _Change(mean_s, at_shifts(table_s**2) / likelihood - mean_s**2 + variance)

    variances = {name: profile.variance * scales[name] for name, profile in profiles.items()}
    mean_s = np.mean([profile.change_s for profile in profiles.values()], axis=0)
    common = change(mean_s, sum(variances.values()) / len(profiles) ** 2)
    return _Pair(likelihood, common, {name: change(each.change_s, variances[name]) for name, each in profiles.items()})


def _log_fc_prior(stations: Stations) -> Floats:
    """Loose: it only rules out corners that no earthquake of this size has."""
    spectra = [(station.spectra["s"], station.s_plateau_per_moment) for station in stations if "s" in station.spectra]
    m0_nm = np.median([spectrum.signal[spectrum.usable].max() / plateau for spectrum, plateau in spectra])
    return -0.5 * ((_LOG_FC - _USUAL_LOG_FC_AT_1_NM + math.log(m0_nm) / 3) / _USUAL_LOG_FC_SIGMA) ** 2


def _profile(earlier: StationMeasurement, later: StationMeasurement) -> _RatioProfile | None:
    if "s" not in earlier.spectra or "s" not in later.spectra:
        return None
    spectra = earlier.spectra["s"], later.spectra["s"]
    shared = np.intersect1d(spectra[0].frequencies_hz[spectra[0].usable], spectra[1].frequencies_hz[spectra[1].usable])
    frequencies_hz = shared[(shared >= _BAND_HZ[0]) & (shared <= _BAND_HZ[1])]
    if len(frequencies_hz) < MIN_USABLE_BINS:
        return None
    log_ratio, variance = np.zeros(len(frequencies_hz)), np.full(len(frequencies_hz), _LIKENESS**2)
    for sign, spectrum in zip((-1, 1), spectra, strict=True):
        bins = np.isin(spectrum.frequencies_hz, frequencies_hz)
        noise_share = (spectrum.noise[bins] / spectrum.signal[bins]) ** 2
        log_ratio += sign * np.log(spectrum.signal[bins] * np.sqrt(1 - noise_share))
        variance += 2 * noise_share * spectrum.log_sigma[bins] ** 2

    weights = variance**-0.5
    design = np.column_stack([weights, -np.pi * frequencies_hz * weights])
    inverse = np.linalg.pinv(design)
    # The first row is the ratio, the others each trial source's fall-off.
    rows = np.vstack([log_ratio, -log_brune(frequencies_hz, np.exp(_LOG_FC)[:, None])]) * weights
    slopes, residuals = rows @ inverse[1], rows - rows @ inverse.T @ design.T
    with_later, of_earlier = residuals[0] + residuals[1:], residuals[1:]
    chi_squared = (of_earlier**2).sum(axis=1)[:, None] + (with_later**2).sum(axis=1) - 2 * of_earlier @ with_later.T
    change_s = slopes[0] + slopes[1:] - slopes[1:, None]
    return _RatioProfile(chi_squared, change_s, float(inverse[1] @ inverse[1]), len(frequencies_hz) - 3)


def _combined(changes: Sequence[_Change], odds: Floats) -> Estimate:
    """Pairs are independent at a given shift, and `odds` weighs the shifts."""
    values, variances = np.moveaxis(np.array(changes), 1, 0)
    weights = 1 / variances
    means, variance = np.average(values, axis=0, weights=weights), 1 / weights.sum(axis=0)
    if len(values) >= _MIN_PAIRS_FOR_SCATTER:
        freedom = len(values) - 1
        scatter = np.average((values - means) ** 2, axis=0, weights=weights) / freedom
        variance = np.maximum(variance, scatter * (stdtrit(freedom, 0.95) / Z_90) ** 2)
    mean = float(np.average(means, weights=odds))
    return Estimate.normal(
        mean, math.sqrt(np.average(variance + (means - mean) ** 2, weights=odds) + _MODEL_SIGMA_S**2)
    )
