"""Choosing among the four sources of equal amplitudes by the long-period phases, and finding the centroid."""

from typing import NamedTuple

import numpy as np
from scipy.special import i0e, logsumexp

from tstar.records.arrays import Complexes, Floats
from tstar.rupture.surface.earth import RADIUS_KM
from tstar.rupture.surface.fitting import Problem
from tstar.rupture.surface.observations import Observations
from tstar.rupture.surface.source import Source

# How far real paths are from the model is learnt with the rest, as a factor on `_phase_sigmas`.
_ERROR_FACTORS = (0.15, 0.3, 0.6, 1.0, 1.6, 2.5)
_INDEPENDENT_SHARE = 1 / 6  # the floating filter leaves one independent phase to the octave
_LOG_SHARES = np.log([0.92, 0.04, 0.04])  # of sound, reversed and meaningless phases
_NEIGHBOUR_DEG = 45.0  # half of a lobe of a strike-slip pattern, within which the polarity is mostly the same
_OFFSETS = np.linspace(-2.8, 2.8, 15)  # in standard deviations of the prior
_DRIFT_AT_100_S = 0.007
_DRIFTS = np.linspace(-4, 4, 33)
_TIMES = np.linspace(-3, 4, 36)


class Centroid(NamedTuple):
    """From the hypocentre."""

    time_s: float
    north_km: float
    east_km: float


class PhaseFit(NamedTuple):
    source: Source
    probability: float
    """Among the four."""
    centroid: Centroid
    centroid_sigma: Centroid
    reversed_rays: list[str]
    """Those that fit far better upside down, while the nearest station in azimuth does not: a fault of the sensor."""
    opposed_rays: list[str]
    """Those that do so together with that neighbour. Sensors are not miswired by azimuth, so the source is wrong."""
    log_evidence: float
    """How much more likely it makes the phases than random ones."""


def rank_by_phase(problem: Problem, source: Source, duration_s: float) -> list[PhaseFit]:
    """The four equivalents, most probable first. `duration_s` sets how far the centroid may be from the hypocentre."""
    seen = problem.observations
    reach_km, spread_s = 15 + duration_s, 4 + 0.4 * duration_s
    north, east = (offsets.ravel() for offsets in np.meshgrid(_OFFSETS, _OFFSETS))
    times_s = duration_s + spread_s * _TIMES
    log_prior = -0.5 * ((north**2 + east**2)[:, None] + _TIMES**2)
    grids = np.broadcast_arrays(times_s, reach_km * north[:, None], reach_km * east[:, None])
    moves = np.conj(shifts(problem, 0.0, reach_km * north, reach_km * east))
    waits = np.exp(2j * np.pi * times_s / seen.periods_s[:, None])
    evidences, fits = [], []
    for candidate in source.equivalents():
        predicted = problem.radiation.of_source(candidate)
        residuals = np.exp(1j * np.angle(seen.spectra * np.conj(predicted)))
        sigmas = _phase_sigmas(problem, np.abs(predicted))
        residuals, log_drift_prior = _without_drift(problem, residuals, waits, sigmas)
        joint = np.array(
            [
                log_prior + _log_likelihoods(problem, residuals * moves, waits, factor * sigmas).sum(axis=1)
                for factor in _ERROR_FACTORS
            ]
        )
        evidences.append(logsumexp(joint) + log_drift_prior)
        posterior = np.exp(joint - logsumexp(joint)).sum(axis=0)
        centroid, sigma = _peak_and_spread(
            posterior, grids, (spread_s * np.diff(_TIMES)[0], *[reach_km * np.diff(_OFFSETS)[0]] * 2)
        )
        aligned = (residuals * np.conj(shifts(problem, *centroid))).real
        agreement = np.sum(aligned * seen.valid, axis=1) / seen.valid.sum(axis=1)
        sure = np.median(sigmas, axis=1) < 0.6
        upside_down = sure & (agreement < -0.7)
        is_shared = _at_neighbour(seen, agreement) < 0
        lone, shared = (
            [ray.name for ray, bad in zip(seen.rays, upside_down & kind, strict=True) if bad]
            for kind in (~is_shared, is_shared)
        )
        fits.append(PhaseFit(candidate, 0.0, centroid, sigma, lone, shared, float(evidences[-1])))
    probabilities = np.exp(evidences - logsumexp(evidences))
    return [fits[index]._replace(probability=float(probabilities[index])) for index in np.argsort(-probabilities)]


def shifts(problem: Problem, time_s: float, north_km: Floats | float, east_km: Floats | float) -> Complexes:
    """What a centroid multiplies the spectra by: by place if there are several, ray and period."""
    azimuths = np.radians(problem.observations.azimuths_deg)
    nearer_km = np.multiply.outer(north_km, np.cos(azimuths)) + np.multiply.outer(east_km, np.sin(azimuths))
    delays_s = time_s - nearer_km[..., None] * problem.radiation.slowness_s_km
    return np.exp(-2j * np.pi * delays_s / problem.observations.periods_s)


def _at_neighbour(seen: Observations, values: Floats) -> Floats:
    """For each ray, the value of the same wave at the other station that is nearest in azimuth; NaN if none is near."""
    stations = np.array([ray.station_id for ray in seen.rays])
    apart_deg = np.abs((seen.azimuths_deg[:, None] - seen.azimuths_deg + 180) % 360 - 180)
    apart_deg[(stations[:, None] == stations) | (seen.love[:, None] != seen.love)] = np.inf
    return np.where(apart_deg.min(axis=1) <= _NEIGHBOUR_DEG, values[apart_deg.argmin(axis=1)], np.nan)


def _without_drift(problem: Problem, residuals: Complexes, waits: Complexes, sigmas: Floats) -> tuple[Complexes, float]:
    """Paths through one kind of region are all slow or all fast. Also returns the log prior of what is taken out."""
    seen = problem.observations
    cycles = RADIUS_KM * seen.arcs_rad[:, None] * problem.radiation.slowness_s_km / seen.periods_s
    drifts = np.exp(2j * np.pi * _DRIFTS[:, None, None] * _DRIFT_AT_100_S * (100 / seen.periods_s) ** 1.5 * cycles)
    by_ray = _log_likelihoods(problem, residuals * drifts, waits, sigmas)
    by_wave = np.array([by_ray[:, rays].sum(axis=1) for rays in (~seen.love, seen.love)]) - _DRIFTS[:, None] ** 2 / 2
    time = np.argmax(by_wave.max(axis=1).sum(axis=0) - _TIMES**2 / 2)
    chosen = by_wave[:, :, time].argmax(axis=1)
    return residuals * drifts[chosen[seen.love.astype(int)], np.arange(len(seen.rays))], -np.sum(
        _DRIFTS[chosen] ** 2
    ) / 2


def _phase_sigmas(problem: Problem, amplitudes: Floats) -> Floats:
    """In radians. Over 60 degrees a path's mean velocity is off by about 0.5% at 200 s and 1% at 100 s."""
    seen = problem.observations
    share = 0.01 * np.maximum(100 / seen.periods_s, 0.3)
    walk_km = RADIUS_KM * np.sqrt(seen.arcs_rad * np.pi / 3)[:, None]
    path = 2 * np.pi / seen.periods_s * problem.radiation.slowness_s_km * walk_km * share
    return np.hypot(path, np.hypot(0.15 * seen.levels, seen.noise) / (amplitudes + 1e-3 * seen.levels))


def _log_likelihoods(problem: Problem, residuals: Complexes, waits: Complexes, sigmas: Floats) -> Floats:
    """By place, ray and time, against random phases: von Mises errors, with some rays reversed or useless."""
    kappas = problem.observations.valid / sigmas**2
    agreement = ((_INDEPENDENT_SHARE * kappas * residuals) @ waits).real.astype(np.float32)
    norms = (_INDEPENDENT_SHARE * (np.log(i0e(kappas)) + kappas)).sum(axis=1, keepdims=True).astype(np.float32)
    sound, upside_down, useless = np.exp(_LOG_SHARES).astype(np.float32)
    by_ray = np.log(sound * np.exp(agreement - norms) + upside_down * np.exp(-agreement - norms) + useless)
    return by_ray * problem.ray_weights


def _peak_and_spread(
    posterior: Floats, grids: tuple[Floats, ...], cells: tuple[float, ...]
) -> tuple[Centroid, Centroid]:
    means = [float(np.sum(posterior * grid)) for grid in grids]
    variances = [
        np.sum(posterior * (grid - mean) ** 2) + cell**2 / 12
        for grid, mean, cell in zip(grids, means, cells, strict=True)
    ]
    return Centroid(*means), Centroid(*np.sqrt(variances).tolist())
