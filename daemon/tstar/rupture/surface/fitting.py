"""Fitting a source to amplitude spectra, in a way that a few bad waves cannot upset."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.optimize import least_squares

from tstar.records.arrays import Floats
from tstar.rupture.surface.excitation import Structure
from tstar.rupture.surface.mesh import Mesh
from tstar.rupture.surface.observations import Observations
from tstar.rupture.surface.source import BIAS_FIELDS, Radiation, Source

Pin = Callable[[Source], Floats]
"""A further residual for each of many sources, which holds some property at a value."""

POINT_FIELDS = ("strike", "dip", "rake", "depth_km", "log_m0")

_NODAL_FLOOR = 0.3  # of the typical amplitude: scattered waves fill the nodes
_MIN_SCATTER = 0.02  # a judgement: no real path is known better, and synthetic ones must not be trusted more
_FIRST_SCATTER = 0.3  # a start only: the fit measures its own
_INDEPENDENT_SHARE = 1 / 6  # the floating filter leaves one independent amplitude to the octave
_STUDENT_DEGREES = 4.0  # a judgement: tails heavy enough to pass over a wrong gain
_NEIGHBOUR_DEG = 8.0  # a judgement: rays this close cross much the same ground
_SPEED_PRIOR_KM_S = 2.0  # a judgement: ruptures run at 2 to 3 km/s, and their centroids slower
_RAYLEIGH_OVER_VS = 0.92  # for a Poisson solid
_STEPS = Source(5, 5, 5, 3, 0.1, 1, 0.3, 0.3, 0.5, 0.5, 0.5, 0.4, 0.5, 0.5, 0.5, 0.5)
_WIDEST_STEPS = 6.0
_DIFFERENCE = 0.01


@dataclass(frozen=True, eq=False)
class Problem:
    """The cost is a chi-square: log amplitudes under Student's distribution, and weak priors."""

    observations: Observations
    structure: Structure
    expected: Source
    """The priors' centres: the catalogue's depth, the first size and its usual duration. Its angles are not used."""
    scatter: Floats | float = _FIRST_SCATTER
    """Of the log amplitudes, by ray and period."""
    counts: Floats | float = 1.0
    """How often each ray counts, as a column."""

    @cached_property
    def radiation(self) -> Radiation:
        return Radiation(self.observations, self.structure)

    @cached_property
    def ray_weights(self) -> Floats:
        """Rays that leave together share their errors."""
        seen = self.observations
        apart_deg = (seen.azimuths_deg[:, None] - seen.azimuths_deg + 180) % 360 - 180
        together = np.exp(-0.5 * (apart_deg / _NEIGHBOUR_DEG) ** 2) * (seen.love[:, None] == seen.love)
        return self.counts / np.sqrt(together.sum(axis=1, keepdims=True))

    @cached_property
    def sigmas(self) -> Floats:
        seen = self.observations
        path_factor = np.sqrt(np.maximum(seen.arcs_rad[:, None] / (np.pi / 2), 1))
        # Love overtones travel with the fundamental mode, and a deep source excites them more.
        overtones = seen.love[:, None] * 0.5 * min(self.expected.depth_km / 300, 1)
        return np.sqrt((self.scatter * path_factor) ** 2 + (0.7 * seen.noise / seen.levels) ** 2 + overtones**2)

    def amplitudes(self, rows: Floats) -> Floats:
        """Predicted, by source, ray and period."""
        biases = np.tensordot(rows[:, -len(BIAS_FIELDS) :], self._bias_patterns, 1)
        return np.abs(self.radiation.of_sources(rows)) * np.exp(biases)

    def log_ratios(self, rows: Floats) -> Floats:
        """Observed over predicted, by source, ray and period."""
        seen = self.observations
        floor = (_NODAL_FLOOR * seen.levels) ** 2
        ratios = (np.abs(seen.spectra) ** 2 + floor) / (self.amplitudes(rows) ** 2 + seen.noise**2 + floor)
        return np.where(seen.valid, np.log(ratios) / 2, 0)

    def rescaled(self, source: Source) -> "Problem":
        """With the scatter that this source leaves, for each wave, smoothed over period."""
        seen = self.observations
        spread = 1.48 * seen.by_wave_median(np.abs(self.log_ratios(np.array([source]))[0]))
        known = seen.by_wave_median(np.zeros(spread.shape)) == 0
        near = np.exp(-0.5 * (np.log2(seen.periods_s[:, None] / seen.periods_s) / 0.4) ** 2)
        rays = np.where(seen.love, seen.love.sum(), (~seen.love).sum())[:, None]
        # A fit to few rays leaves less than their true scatter.
        smooth = (spread * known) @ near / (known @ near) * (1 + 3 / rays)
        return replace(self, scatter=np.maximum(smooth, _MIN_SCATTER))

    def cost(self, source: Source) -> float:
        return float(np.sum(self._residuals(np.array([source]), None) ** 2))

    def fit(self, start: Source, fields: tuple[str, ...] = Source._fields, pin: Pin | None = None) -> Source:
        """The nearest minimum, varying only these fields."""
        free = [Source._fields.index(field) for field in fields]
        basis, origin = np.diag(self._steps)[free], np.array(start, dtype=float)

        def residuals(moves: Floats) -> Floats:
            return self._residuals(origin + moves[None] @ basis, pin)[0]

        def jacobian(moves: Floats) -> Floats:
            return self._jacobian(origin + moves @ basis, basis, pin)

        found = least_squares(residuals, np.zeros(len(free)), jacobian, x_scale=1.0, ftol=1e-4, xtol=1e-3, max_nfev=25)
        source = Source(*(origin + found.x @ basis).tolist())
        return source._replace(sigma_s=abs(source.sigma_s))

    def deviations(self, source: Source) -> dict[str, float]:
        """The standard deviations of `POINT_FIELDS`, from the cost's curvature."""
        jacobian = self._jacobian(np.array(source, dtype=float), np.diag(self._steps), None)
        covariance = np.linalg.inv(jacobian.T @ jacobian + np.eye(len(source)) / _WIDEST_STEPS**2)
        sigmas, least = {}, self.cost(source)
        for index, field in enumerate(POINT_FIELDS):
            # At a symmetry the curvature vanishes though the cost soon rises, so two deviations out are tried.
            move = 2 * self._steps * covariance[index] / np.sqrt(covariance[index, index])
            others = tuple(name for name in Source._fields if name != field)
            rise = min(self.cost(self.fit(Source(*(source + side * move)), others)) for side in (-1, 1)) - least
            sigmas[field] = move[index] / 2 * (4 / max(rise, 4)) ** (1 / 3)
        return sigmas

    @cached_property
    def _steps(self) -> Floats:
        """Changes of each field that matter about equally."""
        return np.array(_STEPS._replace(sigma_s=self.observations.periods_s[0] / 40))

    def _jacobian(self, row: Floats, basis: Floats, pin: Pin | None) -> Floats:
        around = self._residuals(np.vstack([row, row + _DIFFERENCE * basis]), pin)
        return (around[1:] - around[0]).T / _DIFFERENCE

    @cached_property
    def _bias_patterns(self) -> Floats:
        """By bias, ray and period: crust and attenuation unlike the model's shift many short waves together."""
        seen = self.observations
        love, azimuths = seen.love[:, None], np.radians(seen.azimuths_deg)[:, None]
        scatter = np.broadcast_to(self.scatter, seen.valid.shape)[:, :1]
        largest = 0.8 * (30 / seen.periods_s[0]) ** 1.5
        # Short Love waves are trapped in a continent's crust and not in an ocean's, so they differ most.
        by_wave, by_side = np.minimum(2 * scatter, largest * (1 + love)), np.minimum(scatter / 2, largest / 4)
        patterns = np.array([~love * by_wave, love * by_wave, np.cos(azimuths) * by_side, np.sin(azimuths) * by_side])
        return patterns * (seen.periods_s[0] / seen.periods_s) ** 2

    @property
    def shallowest_km(self) -> float:
        """A fault big enough for the moment needs room: 4 km for Mw 6.7, and 13 km for Mw 9."""
        return float(1.3 * np.sqrt(self.expected.duration_s))

    @cached_property
    def fastest_km_s(self) -> float:
        density, *_, rigidity, _, _ = Mesh.of(self.structure.source).materials(np.array([self.expected.depth_km]))[:, 0]
        return float(_RAYLEIGH_OVER_VS * np.sqrt(rigidity / density))

    def _residuals(self, rows: Floats, pin: Pin | None) -> Floats:
        valid = self.observations.valid
        scaled = (self.log_ratios(rows) / self.sigmas)[:, valid]
        softened = np.sign(scaled) * np.sqrt((_STUDENT_DEGREES + 1) * np.log1p(scaled**2 / _STUDENT_DEGREES))
        weights = np.broadcast_to(np.sqrt(_INDEPENDENT_SHARE * self.ray_weights), valid.shape)[valid]
        source = Source(*rows.T)
        return np.column_stack([softened * weights, *self._priors(source), *([pin(source)] if pin else [])])

    def _priors(self, source: Source) -> list[Floats | float]:
        expected = self.expected
        speeds = (source.velocity_x, source.velocity_y, source.spread_xx, source.spread_yx, source.spread_yy)
        shallowest_km = np.maximum(self.shallowest_km, 1.5 * np.abs(source.sigma_depth_km))
        return [
            (source.depth_km - expected.depth_km) / (30 + 0.1 * expected.depth_km),
            # Vertical slip at the surface radiates nothing, so without this a shallow source could grow without end.
            (source.log_m0 - expected.log_m0) / 0.7,
            # Slow earthquakes are rare, and whatever dims all short waves would pass for one.
            np.log(np.maximum(np.abs(source.sigma_s) / expected.sigma_s, 1)) / 0.5,
            *(speed / _SPEED_PRIOR_KM_S for speed in speeds),
            (source.kurtosis - expected.kurtosis) / 0.4,
            *(getattr(source, name) - getattr(expected, name) for name in BIAS_FIELDS),
            np.maximum(shallowest_km - source.depth_km, 0) / (0.1 * shallowest_km),
            np.maximum(source.speed_km_s - self.fastest_km_s, 0) / 0.05,
        ]
