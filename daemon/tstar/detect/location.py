"""A hypocentre and its errors from picks, by robust least squares.

The errors have three parts. The first is what the errors of the picks and of the velocity model do to the solution.
Those of the model are shared between like rays (Tarantola and Valette 1982), so they shift a source without showing in
the residuals. The second comes from other minima that fit nearly as well. The third comes from another reading of the
phases, if the association found a likely one.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from tstar.detect.array import PHASES, StationArray
from tstar.network.geometry import displace, distance_azimuth, largest_gap_deg
from tstar.numerics.averages import median
from tstar.records.arrays import Floats
from tstar.records.events import Origin, OriginErrors, Pick

_UNKNOWNS = 4
_IDENTITY = np.eye(_UNKNOWNS)
_TAIL_DEGREES = 4.0  # of Student's t law for the residuals: the usual choice for a robust fit (Lange et al. 1989)
_STRAY_SIGMAS = 3.5  # the usual limit for an outlier against a median deviation (Iglewicz and Hoaglin 1993)
_MAX_STEPS = 25
_CONVERGED = 1e-3  # in the log of the likelihood, where 0.5 is one standard deviation
_PICKS_PER_INDEPENDENT = 2.0  # a judgement: shared errors make the picks overstate the odds between two minima
# How many residuals the stated pick and model errors are worth, against those observed (Jordan and Sverdrup 1981).
_PRIOR_RESIDUALS = 4
_UNKNOWN_PICK_SIGMA_S = 0.1  # that of a weak pick
# The prior. It is meant to be too weak to move a source that the picks constrain.
_MIN_DEPTH_SCALE_KM = 15.0  # the brittle crust
_HORIZONTAL_SCALE_KM = 1000.0
_MIN_COVER_KM = 0.3


@dataclass(frozen=True)
class Location:
    origin: Origin
    picks: tuple[Pick, ...]
    """Those that fit, with their residuals."""
    misfit: float
    """The factor by which the residuals exceed the stated errors."""


class Doubt(NamedTuple):
    """Another place that the source may have, with its probability."""

    origin: Origin
    probability: float


def locate(array: StationArray, picks: Sequence[Pick], start: Origin, doubt: Doubt | None = None) -> Location | None:
    """Locate, dropping stray picks one by one. None when fewer picks than unknowns remain."""
    picks = sorted(picks, key=lambda pick: (pick.time, pick.station_id))
    while len(picks) >= _UNKNOWNS:
        problem = _Problem(array, picks, start)
        sources, costs = problem.solve([doubt.origin] if doubt else [])
        source = sources[np.argmin(costs)]
        residuals_s, jacobian = problem.linearise(source[None])
        strayness = np.abs(residuals_s[0]) / problem.sigmas_s
        typical = max(1.48 * median(strayness), 1.0)
        if strayness.max() <= _STRAY_SIGMAS * typical:
            scatter = _scatter(sources, costs)
            if doubt:
                offset = problem.source_at(doubt.origin) - source
                scatter += doubt.probability * np.outer(offset, offset)
            return problem.location(source, residuals_s, jacobian, scatter)
        del picks[int(np.argmax(strayness))]
    return None


def pick_sigmas_s(picks: Sequence[Pick]) -> Floats:
    return np.array([pick.sigma_s or _UNKNOWN_PICK_SIGMA_S for pick in picks])


def _scatter(sources: Floats, costs: Floats) -> Floats:
    """The covariance about the best source that other minima add, each by how nearly as well it fits."""
    weights, offsets = np.exp((costs.min() - costs) / _PICKS_PER_INDEPENDENT), sources - sources[np.argmin(costs)]
    return (offsets.T * weights) @ offsets / weights.sum()


class _Problem:
    """A source is a row of east, north and depth in km and time in s; all but depth count from the start."""

    def __init__(self, array: StationArray, picks: Sequence[Pick], start: Origin) -> None:
        self._array, self._picks, self._start = array, tuple(picks), start
        self._picked, self._stations = np.unique([array.index[pick.station_id] for pick in picks], return_inverse=True)
        self._phases = np.array([PHASES.index(pick.phase) for pick in picks])
        self._times_s = np.array([pick.time - start.time for pick in picks])
        paths = array.paths(start.latitude, start.longitude, start.depth_km, self._picked)
        self._covariance = array.model_covariance(paths, self._stations, self._phases)
        self._covariance += np.diag(pick_sigmas_s(picks) ** 2)
        self.sigmas_s = np.sqrt(self._covariance.diagonal())
        self._nearest_km = float(paths.distance_km[0, self._stations].min())
        # A weak pull toward the crust decides a depth that the picks leave open, and keeps the errors finite.
        self._depth_scale_km = max(_MIN_DEPTH_SCALE_KM, 2 * start.depth_km)
        self._prior_source = np.array([0, 0, array.top_depth_km, 0])
        self._prior_weights = np.array([_HORIZONTAL_SCALE_KM, _HORIZONTAL_SCALE_KM, self._depth_scale_km, np.inf]) ** -2

    def source_at(self, origin: Origin) -> Floats:
        start = self._start
        offset_km, azimuth_deg = distance_azimuth(start.latitude, start.longitude, origin.latitude, origin.longitude)
        azimuth = np.radians(azimuth_deg)
        east_km, north_km = offset_km * np.sin(azimuth), offset_km * np.cos(azimuth)
        return np.array([east_km, north_km, origin.depth_km, origin.time - start.time])

    def linearise(self, sources: Floats) -> tuple[Floats, Floats]:
        """Residuals by source and pick, and the predicted times' derivatives."""
        latitudes, longitudes = displace(self._start.latitude, self._start.longitude, sources[:, 0], sources[:, 1])
        paths = self._array.paths(latitudes, longitudes, sources[:, 2], self._picked)
        residuals_s = self._times_s - sources[:, 3:] - paths.time_s[:, self._stations, self._phases]
        return residuals_s, paths.jacobian(self._stations, self._phases)

    def solve(self, other_starts: Sequence[Origin]) -> tuple[Floats, Floats]:
        """Levenberg-Marquardt from several depths at once: layer boundaries make local minima."""
        top_km = self._array.top_depth_km
        reach_km = max(self._start.depth_km - top_km, self._nearest_km / 2, 1)
        sources = np.zeros((5, _UNKNOWNS))
        sources[:, 2] = [self._start.depth_km, *(top_km + reach_km * np.array([0.25, 0.6, 1.3, 2.2]))]
        sources = self._inside_limits(np.vstack([sources, *map(self.source_at, other_starts)]))
        sources[:, 3] = 0
        residuals_s, jacobian = self.linearise(sources)
        sources[:, 3] = np.median(residuals_s, axis=1)
        residuals_s = residuals_s - sources[:, 3:]
        costs, damping = self._cost(sources, residuals_s), np.full(len(sources), 1e-3)

        for _ in range(_MAX_STEPS):
            trials = self._inside_limits(sources + self._step(sources, residuals_s, jacobian, damping))
            trial_residuals_s, trial_jacobian = self.linearise(trials)
            gains = costs - self._cost(trials, trial_residuals_s)
            better = gains > 0
            sources[better], residuals_s[better] = trials[better], trial_residuals_s[better]
            jacobian[better], costs[better] = trial_jacobian[better], (costs - gains)[better]
            damping = np.where(better, damping / 4, damping * 10)
            if np.abs(gains).max() < _CONVERGED:
                break
        return sources, costs

    def location(self, source: Floats, residuals_s: Floats, jacobian: Floats, scatter: Floats) -> Location:
        weights = self._weights(residuals_s)
        spare = len(self._picks) - _UNKNOWNS
        chi_square = float(np.sum((residuals_s / self.sigmas_s) ** 2))
        variance = (_PRIOR_RESIDUALS + chi_square) / (_PRIOR_RESIDUALS + spare)
        # Small residuals do not shrink the errors, since they cannot show what the rays share.
        inverse = np.linalg.inv(self._normal_matrix(jacobian, weights)[0])
        gains = inverse @ (jacobian[0].T * weights)
        covariance = max(variance, 1) * gains @ self._covariance @ gains.T
        covariance += (inverse * self._prior_weights) @ inverse + scatter
        axes_squared, directions = np.linalg.eigh(covariance[:2, :2])
        errors = OriginErrors(
            time_s=float(np.sqrt(covariance[3, 3])),
            major_km=float(np.sqrt(axes_squared[1])),
            minor_km=float(np.sqrt(axes_squared[0])),
            major_azimuth_deg=float(np.degrees(np.arctan2(*directions[:, 1])) % 180),
            depth_km=float(np.sqrt(covariance[2, 2])),
            rms_s=float(np.sqrt(np.mean(residuals_s**2))),
            gap_deg=largest_gap_deg(np.degrees(np.arctan2(jacobian[0, :, 0], jacobian[0, :, 1]))),
            depth_note=self._depth_note(source[2], np.sqrt(covariance[2, 2])),
        )
        latitude, longitude = displace(self._start.latitude, self._start.longitude, source[0], source[1])
        time = round(self._start.time + float(source[3]), 4)
        origin = Origin(time, round(float(latitude), 6), round(float(longitude), 6), round(float(source[2]), 4), errors)
        picks = (
            replace(pick, residual_s=round(float(r), 4)) for pick, r in zip(self._picks, residuals_s[0], strict=True)
        )
        return Location(origin, tuple(picks), float(np.sqrt(chi_square / max(spare, 1))))

    def _depth_note(self, depth_km: float, sigma_km: float) -> str | None:
        if depth_km <= self._array.top_depth_km + 0.01:
            return "held at the top of the search volume"
        if depth_km >= self._array.settings.max_depth_km - 0.01:
            return "held at the bottom of the search volume"
        return "not constrained by the picks" if sigma_km > 0.6 * self._depth_scale_km else None

    def _inside_limits(self, sources: Floats) -> Floats:
        sources[:, 2] = sources[:, 2].clip(self._array.top_depth_km, self._array.settings.max_depth_km)
        return sources

    def _cost(self, sources: Floats, residuals_s: Floats) -> Floats:
        tails = np.log1p((residuals_s / self.sigmas_s) ** 2 / _TAIL_DEGREES).sum(axis=1)
        prior = (sources - self._prior_source) ** 2 @ self._prior_weights - 2 * np.log(self._cover_km(sources))
        return 0.5 * ((_TAIL_DEGREES + 1) * tails + prior)

    def _cover_km(self, sources: Floats) -> Floats:
        """The prior grows with this, which tells a source from its mirror image above the stations."""
        return sources[:, 2] - self._array.top_depth_km + _MIN_COVER_KM

    def _weights(self, residuals_s: Floats) -> Floats:
        return (_TAIL_DEGREES + 1) / (_TAIL_DEGREES * self.sigmas_s**2 + residuals_s**2)

    def _normal_matrix(self, jacobian: Floats, weights: Floats) -> Floats:
        return (jacobian * weights[..., None]).swapaxes(1, 2) @ jacobian + _IDENTITY * self._prior_weights

    def _step(self, sources: Floats, residuals_s: Floats, jacobian: Floats, damping: Floats) -> Floats:
        weights = self._weights(residuals_s)
        normal = self._normal_matrix(jacobian, weights) * (1 + damping[:, None, None] * _IDENTITY)
        pull = np.einsum("spu,sp->su", jacobian, weights * residuals_s)
        pull -= self._prior_weights * (sources - self._prior_source)
        pull[:, 2] += 1 / self._cover_km(sources)
        normal[:, 2, 2] += self._cover_km(sources) ** -2
        # A source pressed against the top slides along it.
        pressed = (sources[:, 2] <= self._array.top_depth_km) & (pull[:, 2] < 0)
        normal[pressed, 2, 2] *= 1e12
        return np.linalg.solve(normal, pull[..., None])[..., 0]
