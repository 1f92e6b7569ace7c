"""The normal equations of the shared unknowns, summed over events.

Each event's M0 and fc are eliminated as it is added, so the work grows linearly with the events and the memory not at
all, and the result still carries the trade-off between fc and t*.
"""

import numpy as np

from tstar.attenuation.joint.dataset import Dataset
from tstar.attenuation.joint.model import MIN_SCATTER, ParameterLayout, Scatter, scatter_shapes
from tstar.attenuation.joint.sources import SourceFits
from tstar.records.arrays import Floats

_PRIOR_EVENTS = 2  # what the starting spread of stress drops counts for: the fewest that have a spread
_LARGEST_VARIANCE_FACTOR = 10.0  # in one step; it only keeps the iteration from overshooting


class Equations:
    def __init__(self, data: Dataset, layout: ParameterLayout, instrument_records: Floats) -> None:
        self._data, self._layout = data, layout
        # A site curve takes up one record's worth of its instrument's scatter.
        self._free_share = 1 - 1 / np.maximum(instrument_records, 2)
        self.matrix = np.zeros((layout.size, layout.size))
        self.gradient = np.zeros(layout.size)
        self.gradient_scatter = np.zeros_like(self.matrix)
        """The sum over events of each one's gradient times itself."""
        self._seen, self._expected = np.zeros((2, len(MIN_SCATTER.variances)))
        self._stress_drop_squares, self._stress_drop_freedom = 0.0, 0.0

    def add(self, fits: SourceFits) -> None:
        self._add_records(fits)
        self._add_stress_drops(fits)
        taken = (np.swapaxes(np.linalg.cholesky(fits.covariance), 1, 2) @ fits.coupling()).reshape(-1, len(self.matrix))
        self.matrix -= taken.T @ taken
        gradients = fits.spread(
            (fits.weight[:, None] * fits.precise_residual)[:, None],
            (fits.stress_drop_precision * fits.stress_drop_residual)[:, None],
        )[:, 0]
        self.gradient += gradients.sum(axis=0)
        self.gradient_scatter += gradients.T @ gradients
        self._add_scatter(fits)

    def scatter_after(self, scatter: Scatter) -> Scatter:
        """Each variance times the power seen in its shape over that expected: a step towards restricted likelihood."""
        factors = np.clip(self._seen / self._expected, 1 / _LARGEST_VARIANCE_FACTOR, _LARGEST_VARIANCE_FACTOR)
        squares = self._stress_drop_squares + _PRIOR_EVENTS * Scatter().log_stress_drop_variance
        stress_drop_variance = squares / (self._stress_drop_freedom + _PRIOR_EVENTS)
        return Scatter(
            np.maximum(scatter.variances * factors, MIN_SCATTER.variances),
            max(stress_drop_variance, MIN_SCATTER.log_stress_drop_variance),
        )

    def _add_records(self, fits: SourceFits) -> None:
        layout, bands = self._layout, len(fits.decay)
        cells = fits.instrument * self._data.path_count + fits.path
        for cell in np.unique(cells):
            own = np.flatnonzero(cells == cell)
            instrument, path = divmod(cell, self._data.path_count)
            weights = fits.weight[own] * fits.extra_travel_time_s[own] ** np.arange(3)[:, None]
            plain, by_time, by_time_squared = np.tensordot(weights, fits.precision[own], 1)
            block = np.empty((bands + 2, bands + 2))
            block[:bands, :bands] = plain
            block[bands:, :bands] = fits.decay @ np.array([plain, by_time])
            block[:bands, bands:] = block[bands:, :bands].T
            block[bands:, bands:] = np.array([[plain, by_time], [by_time, by_time_squared]]) @ fits.decay @ fits.decay
            places = np.append(layout.curves[instrument], [layout.t_star[path], layout.inverse_q[path]])
            self.matrix[np.ix_(places, places)] += block

    def _add_stress_drops(self, fits: SourceFits) -> None:
        data, events = self._data, fits.batch.events
        design = np.column_stack([np.eye(data.period_count)[data.period[events]], data.log_size[events]])
        places = np.append(self._layout.log_stress_drop, self._layout.scaling)
        self.matrix[np.ix_(places, places)] += design.T * fits.stress_drop_precision @ design

    def _add_scatter(self, fits: SourceFits) -> None:
        shapes, free = scatter_shapes(self._data.frequencies_hz), self._free_share[fits.instrument]
        residual = fits.precise_residual * np.sqrt(fits.weight)[:, None]
        self._seen += np.append(np.tensordot(shapes, residual.T @ residual), np.sum(residual**2 * fits.variance))

        # The sources take up part of each record's scatter.
        taken = fits.precise_design @ np.linalg.cholesky(fits.covariance)[fits.batch.owner]
        taken *= np.sqrt(free * fits.weight)[:, None, None]
        left = np.tensordot(free, fits.precision, 1) - np.tensordot(taken, taken, ([0, 2], [0, 2]))
        diagonals = free[:, None] * np.einsum("rkk->rk", fits.precision) - np.sum(taken**2, axis=2)
        self._expected += np.append(np.tensordot(shapes, left), np.sum(diagonals * fits.variance))

        self._stress_drop_squares += float(fits.stress_drop_weight @ fits.stress_drop_residual**2)
        resolved = 1 - fits.stress_drop_precision * fits.unresolved_stress_drop_variance
        self._stress_drop_freedom += float(np.maximum(resolved, 0).sum())
