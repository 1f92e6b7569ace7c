"""The unknowns that all events share, what is assumed of them, and how records scatter about them.

    ln U = ln M0 - ln(1 + (f/fc)^2) + site curve(f) - pi f (t* + (T - mean T) / Q)

as in Lemzikov and others (Kizimen), with a site curve added. The data cannot tell a site's level from M0, its slope
from t*, or a bend common to all sites from fc. The priors here decide those, and their width enters every interval.
"""

import math
from dataclasses import dataclass, field
from itertools import groupby

import numpy as np

from tstar.attenuation.joint.dataset import Dataset
from tstar.records.arrays import Floats, Integers

# The priors are judgements, made wide so that the data decide wherever they can.
_SITE_LEVEL_SIGMA = 0.5  # in ln amplitude: a factor of 1.6 between rock and soil
_SITE_BUMP_SIGMA = 0.3  # resonances of up to about twofold
_INSTRUMENT_BUMP_SIGMA = 0.12  # what a change of instrument may add to the ground's own curve
_BUMP_WIDTH = 0.5  # correlation length in ln f: the width of a soft layer's resonance
_T_STAR_S = (0.03, 0.3)  # mean and standard deviation, here and below; holds the 0.001-0.6 s of Lemzikov and others
_INVERSE_Q = (0.005, 0.025)  # holds their Q of 20 to 500
_LOG_STRESS_DROP = (math.log(1e6), 1.5 * math.log(10))  # the usual 1 MPa, within a factor of 30
_STRESS_DROP_SCALING = (0.0, 0.2)  # d ln stress drop / d ln M0: self-similar, or nearly
_SAME_STRESS_DROP_SIGMA = 0.01  # small enough to tie periods together, and still invertible
_SITE_FREEDOM = 4.0  # of Student's t: some sites are far wilder than most


class ParameterLayout:
    """Where each shared unknown lies in one vector."""

    def __init__(self, data: Dataset) -> None:
        sizes = [len(data.instruments) * len(data.frequencies_hz), data.path_count, data.path_count, data.period_count]
        self.size = sum(sizes) + 1
        curves, t_star, inverse_q, log_stress_drop, scaling = np.split(np.arange(self.size), np.cumsum(sizes))
        self.curves: Integers = curves.reshape(len(data.instruments), -1)
        self.t_star: Integers = t_star
        self.inverse_q: Integers = inverse_q
        self.log_stress_drop: Integers = log_stress_drop
        self.scaling = int(scaling[0])


@dataclass(frozen=True, eq=False)
class Scatter:
    """How records and sources scatter about the model. It starts wide and is learnt with the rest."""

    variances: Floats = field(default_factory=lambda: np.array([0.6, 0.02, 0.25, 0.1, 1.0]) ** 2)
    """Of a record's level, t* in s, bumps and single bands; last, a factor on the estimator's own variance."""
    log_stress_drop_variance: float = 1.5**2


# Floors, so that a handful of alike events cannot claim a precision that no real series has.
MIN_SCATTER = Scatter(np.array([0.03, 0.0003, 0.01, 0.01, 0.5]) ** 2, 0.4**2)


def scatter_shapes(frequencies_hz: Floats) -> Floats:
    """The covariance across frequency for a unit variance of level, t*, bumps and single bands."""
    count, decay = len(frequencies_hz), np.pi * frequencies_hz
    return np.array([np.ones((count, count)), np.outer(decay, decay), _bumps(frequencies_hz), np.eye(count)])


def prior_mean(layout: ParameterLayout) -> Floats:
    mean = np.zeros(layout.size)
    for places, (value, _) in _independent_priors(layout):
        mean[places] = value
    return mean


def prior_precision(data: Dataset, layout: ParameterLayout, values: Floats, same_source: bool) -> Floats:
    """A site that `values` shows to be wild is held loosely, so that a wrong gain, say, does not move M0."""
    precision = np.zeros((layout.size, layout.size))
    for places, (_, sigma) in _independent_priors(layout):
        precision[places, places] = sigma**-2
    if same_source:
        differences = np.eye(data.period_count) - 1 / data.period_count
        precision[np.ix_(layout.log_stress_drop, layout.log_stress_drop)] += differences / _SAME_STRESS_DROP_SIGMA**2

    bumps = _bumps(data.frequencies_hz)
    levels = values[layout.curves].mean(axis=1)
    shapes = values[layout.curves] - levels[:, None]
    chi_squared = np.einsum("ik,ki->i", shapes, np.linalg.solve(_SITE_BUMP_SIGMA**2 * bumps, shapes.T))
    roughness = np.maximum((_SITE_FREEDOM + chi_squared) / (_SITE_FREEDOM + len(bumps)), 1)
    level_variances = (_SITE_FREEDOM * _SITE_LEVEL_SIGMA**2 + levels**2) / (_SITE_FREEDOM + 1)
    for _, group in groupby(range(len(data.instruments)), key=lambda index: data.instruments[index].station_id):
        own = list(group)
        ground_variance = roughness[own].mean() * _SITE_BUMP_SIGMA**2
        covariance = np.kron(ground_variance + _INSTRUMENT_BUMP_SIGMA**2 * np.eye(len(own)), bumps)
        covariance += np.kron(np.diag(level_variances[own]), np.ones_like(bumps))
        places = layout.curves[own].ravel()
        precision[np.ix_(places, places)] = np.linalg.inv(covariance)
    return precision


def _independent_priors(layout: ParameterLayout) -> list[tuple[Integers, tuple[float, float]]]:
    return [
        (layout.t_star, _T_STAR_S),
        (layout.inverse_q, _INVERSE_Q),
        (layout.log_stress_drop, _LOG_STRESS_DROP),
        (np.array([layout.scaling]), _STRESS_DROP_SCALING),
    ]


def _bumps(frequencies_hz: Floats) -> Floats:
    return np.exp(-np.abs(np.subtract.outer(np.log(frequencies_hz), np.log(frequencies_hz))) / _BUMP_WIDTH)
