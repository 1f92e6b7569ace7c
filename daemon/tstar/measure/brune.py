"""One Brune source fitted to the S spectra of all stations, with a t* for each.

At a given corner frequency the log spectrum is linear in level and t*, so those are solved exactly at every corner
frequency of a grid. The grid then carries the whole posterior: there is no starting value and no search to fail.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack
from scipy.special import ndtr

from tstar.measure.posterior import summarise
from tstar.numerics.averages import median
from tstar.numerics.robust import consensus
from tstar.numerics.source import log_brune
from tstar.records.arrays import Floats
from tstar.records.estimates import Estimate, Standing
from tstar.records.measurements import Spectrum

LOG_FC = np.linspace(math.log(0.02), math.log(2000), 289)
"""The trial corner frequencies as ln Hz, 4% apart, reaching far beyond any band."""

_SITE_SIGMA = 0.2  # of the ln spectrum: the bumps that site and path add, beside the estimator's own scatter
_SITE_WIDTH = 0.5  # the correlation length of those bumps, in ln f
_SHARED_ERROR_SHARE = 0.1  # of a station's variance: like ground, and a source that is not quite Brune's
_SPURIOUS_RESONANCE_HZ = 100.0  # where sensors and their piers begin to ring, which no metadata state
_NEGATIVE_T_STAR_ODDS = 0.3  # a fifth to a half of real sites tilt the spectrum upwards by more than t*
_RESPONSE_T_STAR_SIGMA_S = 0.0003  # a response that tilts by 3% over 30 Hz
_STATION_SCATTER = 0.2  # of the ln level: radiation pattern and site gain
_PRIOR_FREEDOM = 6.0  # how firmly a station's roughness is held to the event's; low, so that a wild one counts little
_MAX_MISFIT = 1.25  # rms of the ln spectrum at one station, where a strong resonance may reach 1
_MAX_MEDIAN_MISFIT = 0.8  # over the stations, whose resonances differ
_MAX_NEGATIVE_T_STAR_S = -0.02  # a judgement: no site tilts this much, and a spike does
_USUAL_STRESS_DROP_PA = 1e6  # the middle of the 0.01-100 MPa that earthquakes span
_STRESS_DROP_LOG_SIGMA = 1.5 * math.log(10)
_REJECTED_LOG_LIKELIHOOD = 1.92  # 95%, one parameter
_RADIUS_PER_WAVELENGTH = 2.34 / (2 * math.pi)


class ObservedSpectrum(NamedTuple):
    """One station's S spectrum as a moment spectrum that still holds the attenuation."""

    frequencies_hz: Floats
    log_moment: Floats
    """ln N m."""
    log_sigma: Floats
    has_site_curve: bool = False

    @classmethod
    def of(cls, spectrum: Spectrum, plateau_per_moment: float, log_site: Floats | float = 0.0) -> "ObservedSpectrum":
        """The usable bins, less the noise and a site's ln amplification at the spectrum's frequencies."""
        use = spectrum.usable
        log_signal = 0.5 * np.log(spectrum.signal[use] ** 2 - spectrum.noise[use] ** 2)
        has_curve = np.ndim(log_site) > 0
        log_gain = math.log(plateau_per_moment) + (np.asarray(log_site)[use] if has_curve else log_site)
        return cls(spectrum.frequencies_hz[use], log_signal - log_gain, spectrum.log_sigma[use], has_curve)


class StationFit(NamedTuple):
    t_star_s: Estimate
    log_m0: Floats
    """At each trial corner frequency."""
    log_m0_sigma: float
    residual: Floats
    """Of the ln spectrum, at the most probable corner frequency."""

    @property
    def misfit(self) -> float:
        return math.sqrt(self.residual @ self.residual / len(self.residual))


@dataclass(frozen=True, eq=False)
class BruneFit:
    probability: Floats
    """Of each of `LOG_FC`."""
    log_m0: Floats
    """ln N m at each of `LOG_FC`."""
    log_m0_sigma: float
    """At a given corner frequency."""
    fc_standing: Standing
    fc_bound_index: int
    """Where in `LOG_FC` the bound lies, if the corner frequency is one."""
    stations: Mapping[str, StationFit]
    """Without those whose spectrum is not an earthquake's."""

    def as_bound(self, spectra: Sequence[ObservedSpectrum]) -> "BruneFit":
        """For spectra that cannot show the true corner: it lies at the apparent one or anywhere below.

        A large rupture's spectrum goes on rising below its apparent corner, and the moment is at least as high as the
        spectrum at its lowest frequencies.
        """
        highest = int(np.searchsorted(np.cumsum(self.probability), 0.95))
        highest = self.fc_bound_index if self.fc_standing is Standing.UPPER_BOUND else highest
        low_hz = 2 * min(spectrum.frequencies_hz[0] for spectrum in spectra)
        lowest_octaves = (spectrum.log_moment[spectrum.frequencies_hz < low_hz] for spectrum in spectra)
        seen = median(np.array([octave.mean() for octave in lowest_octaves if len(octave)]))
        high_enough = np.flatnonzero(self.log_m0[: highest + 1] >= seen)
        index = int(high_enough[-1]) if len(high_enough) else highest
        return replace(self, fc_standing=Standing.UPPER_BOUND, fc_bound_index=index)


class _Profile(NamedTuple):
    """One station's generalised least-squares solution at each trial corner frequency."""

    level: Floats
    t_star_s: Floats
    chi_squared: Floats
    level_variance: float
    t_star_variance: float
    freedom: int


def source_radius_m(fc_hz: float, vs_m_s: float) -> float:
    """Brune (1970)."""
    return _RADIUS_PER_WAVELENGTH * vs_m_s / fc_hz


def fit_brune(observations: Mapping[str, ObservedSpectrum], source_vs_m_s: float) -> BruneFit | None:
    """None if most of the spectra do not have an earthquake's shape."""
    if not observations:
        return None
    profiles = {name: _profile(observation) for name, observation in observations.items()}
    while 2 * len(profiles) >= len(observations):
        fit = _fit(observations, profiles, source_vs_m_s)
        strangeness = {name: _strangeness(station) for name, station in fit.stations.items()}
        strangest = max(strangeness, key=lambda name: strangeness[name])
        if strangeness[strangest] <= 1:
            misfits = [station.misfit for station in fit.stations.values()]
            return fit if len(misfits) == 1 or median(np.array(misfits)) <= _MAX_MEDIAN_MISFIT else None
        del profiles[strangest]
    return None


@lru_cache(maxsize=64)  # a station's usable band is much the same from event to event
def _model_at(band_hz: tuple[float, ...]) -> tuple[Floats, Floats, Floats]:
    """The correlation of site errors, the columns for level and t*, and the source's shape for each trial corner."""
    frequencies_hz = np.array(band_hz)
    separation = np.abs(np.subtract.outer(np.log(frequencies_hz), np.log(frequencies_hz)))
    design = np.column_stack([np.ones_like(frequencies_hz), -np.pi * frequencies_hz])
    return np.exp(-separation / _SITE_WIDTH), design, log_brune(frequencies_hz[:, None], np.exp(LOG_FC))


def _profile(observation: ObservedSpectrum) -> _Profile:
    frequencies_hz, log_moment, log_sigma, has_site_curve = observation
    correlation, design, shapes = _model_at(tuple(frequencies_hz.tolist()))
    ringing = (frequencies_hz / (math.inf if has_site_curve else _SPURIOUS_RESONANCE_HZ)) ** 4
    covariance = (_SITE_SIGMA**2 + ringing[:, None] * ringing) * correlation
    covariance.flat[:: len(covariance) + 1] += log_sigma**2
    whitener = lapack.dtrtri(np.linalg.cholesky(covariance), lower=True)[0]
    design, data = whitener @ design, whitener @ (log_moment[:, None] - shapes)
    inverse = np.linalg.inv(design.T @ design)
    solution = inverse @ design.T @ data
    residual = data - design @ solution
    chi_squared = np.einsum("ij,ij->j", residual, residual)
    return _Profile(solution[0], solution[1], chi_squared, inverse[0, 0], inverse[1, 1], len(frequencies_hz) - 2)


def _fit(
    observations: Mapping[str, ObservedSpectrum], profiles: Mapping[str, _Profile], source_vs_m_s: float
) -> BruneFit:
    levels, t_stars_s, chi_squared, level_variance, t_star_variance, freedom = map(
        np.array, zip(*profiles.values(), strict=True)
    )
    log_likelihood, roughness = _shape_likelihood(chi_squared, freedom)
    t_star_sigma_s = np.sqrt(roughness * t_star_variance + _RESPONSE_T_STAR_SIGMA_S**2)
    level_sigma = np.sqrt(roughness * level_variance)
    # Rock does not amplify without end: a corner that needs negative t* is unlikely, though some sites do so.
    log_likelihood += np.log(_NEGATIVE_T_STAR_ODDS + ndtr(t_stars_s / t_star_sigma_s[:, None])).sum(axis=0)

    mean = consensus(levels[:, log_likelihood.argmax()], level_sigma, _STATION_SCATTER)
    log_m0 = mean.weights @ levels
    log_prior = _log_stress_drop_prior(log_m0, source_vs_m_s)
    # What the stations share does not average out, so they count as fewer: Kish's (1965) design effect.
    design_effect = 1 + (len(profiles) - 1) * _SHARED_ERROR_SHARE
    probability = _normalised(log_likelihood / design_effect + log_prior)
    band_hz = np.median([observations[name].frequencies_hz[[0, -1]] for name in profiles], axis=0)
    standing, bound_index = _fc_standing(probability, log_likelihood, band_hz)
    # Around a measured corner, a station's own variance already holds its whole site error.
    for_t_star = _normalised(log_likelihood + log_prior) if standing is Standing.MEASURED else probability

    best = int(probability.argmax())
    summaries = summarise(for_t_star, t_stars_s, t_star_sigma_s)
    stations = {
        name: StationFit(
            Estimate.between(*summaries[row]),
            levels[row],
            math.hypot(level_sigma[row], mean.scatter),
            _residual(observations[name], levels[row, best], t_stars_s[row, best], LOG_FC[best]),
        )
        for row, name in enumerate(profiles)
    }
    return BruneFit(probability, log_m0, mean.sigma, standing, bound_index, stations)


def _normalised(log_probability: Floats) -> Floats:
    probability = np.exp(log_probability - log_probability.max())
    return probability / probability.sum()


def _shape_likelihood(chi_squared: Floats, freedom: Floats) -> tuple[Floats, Floats]:
    """Student's t for each station, and the factor by which its variance exceeds the assumed one."""
    best = np.log1p(chi_squared / _PRIOR_FREEDOM).T.dot(_PRIOR_FREEDOM + freedom).argmin()
    shared = (median(chi_squared[:, best] / freedom) * freedom.sum() + _PRIOR_FREEDOM) / (
        freedom.sum() + _PRIOR_FREEDOM
    )
    log_likelihood = -0.5 * (_PRIOR_FREEDOM + freedom) @ np.log1p(chi_squared / (_PRIOR_FREEDOM * shared))
    return log_likelihood, (_PRIOR_FREEDOM * shared + chi_squared[:, best]) / (_PRIOR_FREEDOM + freedom - 2)


def _log_stress_drop_prior(log_m0: Floats, vs_m_s: float) -> Floats:
    """So wide that it only rules out a huge slow source behind a narrow band."""
    log_stress_drop = math.log(7 / 16 / source_radius_m(1, vs_m_s) ** 3) + log_m0 + 3 * LOG_FC
    return -0.5 * ((log_stress_drop - math.log(_USUAL_STRESS_DROP_PA)) / _STRESS_DROP_LOG_SIGMA) ** 2


def _fc_standing(probability: Floats, log_likelihood: Floats, band_hz: Floats) -> tuple[Standing, int]:
    low, middle, high = np.searchsorted(np.cumsum(probability), (0.05, 0.5, 0.95))
    band_low, band_high = np.searchsorted(LOG_FC, np.log(band_hz))
    if middle < band_low:
        return Standing.UPPER_BOUND, int(max(high, band_low))
    if middle >= band_high or log_likelihood[-1] > log_likelihood.max() - _REJECTED_LOG_LIKELIHOOD:
        # Above the band all corners fit alike, and their sheer number must not outvote one inside that fits too.
        allowed = probability > probability.max() * math.exp(-_REJECTED_LOG_LIKELIHOOD)
        return Standing.LOWER_BOUND, int(min(low, band_high, allowed.argmax()))
    return Standing.MEASURED, int(middle)


def _residual(observation: ObservedSpectrum, level: float, t_star_s: float, log_fc: Floats) -> Floats:
    frequencies_hz = observation.frequencies_hz
    return (
        observation.log_moment - level - log_brune(frequencies_hz, np.exp(log_fc)) + np.pi * frequencies_hz * t_star_s
    )


def _strangeness(station: StationFit) -> float:
    """Above 1 for a spectrum that is too peaked, or rises too steeply, to be an earthquake's."""
    return max(station.misfit / _MAX_MISFIT, (station.t_star_s.high or 0) / _MAX_NEGATIVE_T_STAR_S)
