"""The t* that all stations share, from Brune's (1970) model of an event's network spectrum."""

from typing import NamedTuple

import numpy as np

from tstar.attenuation.observation import BAND_HZ
from tstar.records.arrays import Floats

_LOG_CORNERS = np.linspace(np.log(0.1), np.log(200), 96)
_SHAPES = -np.log1p((BAND_HZ / np.exp(_LOG_CORNERS)[:, None]) ** 2)
_BASIS = np.stack([np.ones_like(BAND_HZ), -np.pi * BAND_HZ])
_MODEL_ERROR = 0.15  # in ln amplitude
_LOG_CORNER_AT_1_NM = float(np.log(0.49 * 3000 * 2e6 ** (1 / 3)))  # for 3 km/s and 2 MPa
_CORNER_VARIANCE = 0.6**2  # of ln fc about that law: a factor of 6 in stress drop


class Corner(NamedTuple):
    mw: float
    anomaly: float
    """ln fc, less what the moment leads one to expect."""
    resolution: float
    """The share of a true change in ln fc that shows in `anomaly`."""
    leak_s: float
    """What the rest of a unit change in ln fc adds to t*."""


class SharedFit(NamedTuple):
    """By event."""

    t_star_s: Floats
    sigma_s: Floats
    corners: list[Corner]
    shapes: Floats
    """The source's ln spectrum, less its plateau."""


def fit_shared(log_moment_spectra: Floats, weight: Floats) -> SharedFit:
    """Posterior means over fc, so that an event counts whether or not its corner lies in the band.

    The arguments are by event and frequency.
    """
    weight = _limited(weight)
    solver, variance = _line_solver(weight)
    flattened = log_moment_spectra[:, None] - _SHAPES
    lines = flattened @ solver.swapaxes(1, 2)
    log_m0, t_star_s = lines[..., 0], lines[..., 1]
    anomaly = _LOG_CORNERS - _LOG_CORNER_AT_1_NM + log_m0 / 3
    flattened -= lines @ _BASIS
    misfit = (np.square(flattened, out=flattened) @ weight[..., None])[..., 0] + anomaly**2 / _CORNER_VARIANCE
    posterior = np.exp((misfit.min(axis=1, keepdims=True) - misfit) / 2)
    posterior /= posterior.sum(axis=1, keepdims=True)

    def expected(values: Floats) -> Floats:
        return (posterior * values).sum(axis=1)

    mean_s, mean_anomaly = expected(t_star_s), expected(anomaly)
    off_s, off_anomaly = t_star_s - mean_s[:, None], anomaly - mean_anomaly[:, None]
    mw = (expected(log_m0) / np.log(10) - 9.1) / 1.5
    resolution = np.maximum(1 - expected(off_anomaly**2) / _CORNER_VARIANCE, 0)
    leak_s = -expected(off_s * off_anomaly) / _CORNER_VARIANCE
    corners = [Corner(*values) for values in np.column_stack([mw, mean_anomaly, resolution, leak_s]).tolist()]
    return SharedFit(mean_s, np.sqrt(expected(off_s**2) + variance), corners, posterior @ _SHAPES)


def slope_t_star_s(log_spectra: Floats, weight: Floats) -> tuple[Floats, Floats]:
    """For each event's spectrum the t* of a straight line, and its standard deviation."""
    solver, variance = _line_solver(_limited(weight))
    return (solver[:, 1] * log_spectra).sum(axis=1), np.sqrt(variance)


def _line_solver(weight: Floats) -> tuple[Floats, Floats]:
    """By event, the matrix from a ln spectrum to its level and t*, and the variance of t*."""
    weighted = _BASIS * weight[:, None]
    covariance = np.linalg.inv(weighted @ _BASIS.T).astype(float)
    return covariance @ weighted, covariance[:, 1, 1]


def _limited(weight: Floats) -> Floats:
    """However many stations agree, a real source is not quite Brune's."""
    return weight / (1 + weight * _MODEL_ERROR**2)
