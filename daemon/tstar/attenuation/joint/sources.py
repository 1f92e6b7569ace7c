"""The sources of a batch of events, fitted while the shared unknowns are held."""

import math

import numpy as np
from scipy.sparse import csr_array
from scipy.special import softmax

from tstar.attenuation.joint.dataset import Batch, Dataset
from tstar.attenuation.joint.model import ParameterLayout, Scatter, scatter_shapes
from tstar.numerics.source import log_brune
from tstar.records.arrays import Floats

STRESS_DROP_POWERS = np.array([1.0, 3.0])
"""Of M0 and fc."""

_LOG_FC = np.arange(math.log(0.05), math.log(500), 0.04)
_FREEDOM = 4.0  # of Student's t, for records and stress drops: a wild one counts little
_REWEIGHTINGS = 3  # a judgement: Student's weights change little after that


class SourceFits:
    """Each event's ln M0 and ln fc, with all that links them to the shared unknowns.

    They are means over a grid of fc. Taking the best fc instead would draw all corners into the band, where they can
    follow the noise.
    """

    def __init__(self, data: Dataset, batch: Batch, layout: ParameterLayout, values: Floats, scatter: Scatter) -> None:
        self.data, self.batch, self.layout = data, batch, layout
        self.decay = -np.pi * data.frequencies_hz
        self.instrument, self.path = data.instrument[batch.records], data.path[batch.records]
        self.extra_travel_time_s = data.extra_travel_time_s[batch.records]
        self.variance = data.variance[batch.records].astype(float)
        self.precision = _record_precision(data.frequencies_hz, self.variance, scatter)

        t_star_s = values[layout.t_star[self.path]] + values[layout.inverse_q[self.path]] * self.extra_travel_time_s
        self._source_spectra = (
            data.log_moment[batch.records] - values[layout.curves[self.instrument]] - np.outer(t_star_s, self.decay)
        )
        self._precise_spectra = _times(self.precision, self._source_spectra)
        self._expected = (
            values[layout.log_stress_drop[data.period[batch.events]]]
            + values[layout.scaling] * data.log_size[batch.events]
            - data.log_unit_stress_drop[batch.events]
        )
        self.weight = np.ones(len(batch.records))
        self.stress_drop_weight = np.ones(len(batch.events))
        self._stress_drop_variance = scatter.log_stress_drop_variance
        for _ in range(_REWEIGHTINGS):
            self._fit()
            self._reweigh()
        self._fit()
        self.precise_design = self.precision @ self._design[batch.owner]

    @property
    def stress_drop_precision(self) -> Floats:
        return self.stress_drop_weight / self._stress_drop_variance

    def coupling(self) -> Floats:
        """Events by (ln M0, ln fc) by shared unknowns: the block of the normal equations that joins them."""
        rows = np.swapaxes(self.precise_design, 1, 2) * self.weight[:, None, None]
        return self.spread(rows, np.outer(self.stress_drop_precision, STRESS_DROP_POWERS))

    def spread(self, by_band: Floats, by_stress_drop: Floats) -> Floats:
        """Take rows of weighted residuals, for each record and each stress drop, to each event's shared unknowns."""
        layout, owner, events = self.layout, self.batch.owner, self.batch.events
        result = np.zeros((len(events), layout.size, by_band.shape[1]))
        by_decay = by_band @ self.decay
        result[owner[:, None], layout.curves[self.instrument]] = np.swapaxes(by_band, 1, 2)
        result[owner, layout.t_star[self.path]] = by_decay
        result[owner, layout.inverse_q[self.path]] = by_decay * self.extra_travel_time_s[:, None]
        result[np.arange(len(events)), layout.log_stress_drop[self.data.period[events]]] = -by_stress_drop
        result[:, layout.scaling] = -by_stress_drop * self.data.log_size[events, None]
        return np.swapaxes(result, 1, 2)

    def _fit(self) -> None:
        count, bands = self._source_spectra.shape
        weights = csr_array((self.weight, (self.batch.owner, np.arange(count))))
        precision = (weights @ self.precision.reshape(count, -1)).reshape(-1, bands, bands)
        pull = weights @ self._precise_spectra

        shapes = log_brune(self.data.frequencies_hz[:, None], np.exp(_LOG_FC))
        probability, log_m0 = self._posterior(precision, pull, shapes)
        self.log_m0, self.log_fc = np.sum(probability * log_m0, axis=1), probability @ _LOG_FC
        self.residual = self._source_spectra - (self.log_m0[:, None] + probability @ shapes.T)[self.batch.owner]
        self.precise_residual = _times(self.precision, self.residual)
        self.stress_drop_residual = self._expected - self.log_m0 - 3 * self.log_fc

        by_log_fc = probability @ (-2 * np.expm1(shapes)).T
        design = np.stack([np.ones_like(by_log_fc), by_log_fc], axis=2)
        prior = np.multiply.outer(self.stress_drop_precision, np.outer(STRESS_DROP_POWERS, STRESS_DROP_POWERS))
        self.covariance = np.linalg.inv(np.swapaxes(design, 1, 2) @ precision @ design + prior)
        self._design = design

    def _posterior(self, precision: Floats, pull: Floats, shapes: Floats) -> tuple[Floats, Floats]:
        """Events by trial corner frequencies: the probability of each, and the ln M0 that goes with it."""
        precise_shapes, prior = precision @ shapes, self.stress_drop_precision[:, None]
        wanted_log_m0 = self._expected[:, None] - 3 * _LOG_FC
        level_pull = pull.sum(axis=1)[:, None] - precise_shapes.sum(axis=1) + prior * wanted_log_m0
        log_m0 = level_pull / (precision.sum(axis=(1, 2))[:, None] + prior)
        misfit = np.einsum("ekg,kg->eg", precise_shapes, shapes) - 2 * pull @ shapes
        misfit += prior * wanted_log_m0**2 - level_pull * log_m0
        return softmax(-misfit / 2, axis=1), log_m0

    def _reweigh(self) -> None:
        chi_squared = np.einsum("rk,rk->r", self.residual, self.precise_residual)
        self.weight = (_FREEDOM + np.count_nonzero(self.variance, axis=1)) / (_FREEDOM + chi_squared)
        self.unresolved_stress_drop_variance = self.covariance @ STRESS_DROP_POWERS @ STRESS_DROP_POWERS
        squared = self.stress_drop_residual**2 + self.unresolved_stress_drop_variance
        self.stress_drop_weight = (_FREEDOM + 1) / (_FREEDOM + squared / self._stress_drop_variance)


def inverse(matrices: Floats) -> Floats:
    return np.asarray(np.linalg.inv(matrices), dtype=float)


def _record_precision(frequencies_hz: Floats, variance: Floats, scatter: Scatter) -> Floats:
    """The inverse of each record's covariance over its usable bands, and 0 elsewhere."""
    usable = variance > 0
    both = usable[:, :, None] & usable[:, None, :]
    covariance = both * np.tensordot(scatter.variances[:-1], scatter_shapes(frequencies_hz), 1)
    diagonal = np.arange(len(frequencies_hz))
    covariance[:, diagonal, diagonal] += np.where(usable, scatter.variances[-1] * variance, 1)
    precision = inverse(covariance)
    precision *= both
    return precision


def _times(matrices: Floats, vectors: Floats) -> Floats:
    return (matrices @ vectors[:, :, None])[:, :, 0]
