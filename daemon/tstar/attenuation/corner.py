"""The t* that all stations share, from Brune's (1970) model of an earthquake's network spectrum.

A lower corner frequency steepens a spectrum near the corner only, and absorption steepens it more and more toward high
frequency. So every trial corner is fitted with its own level and t*, and the trials are averaged by their likelihood.
An event then counts whether or not its corner lies in the band, with an error that says which.
"""

from typing import NamedTuple

import numpy as np

from tstar.attenuation.lines import LineFit
from tstar.attenuation.observation import BAND_HZ
from tstar.numerics.source import log_brune, moment_magnitude
from tstar.records.arrays import Floats

_LOG_CORNERS = np.linspace(np.log(0.1), np.log(200), 96)
_SHAPES = log_brune(BAND_HZ, np.exp(_LOG_CORNERS)[:, None])
# In ln amplitude: however many stations agree, a real source is not quite Brune's. Chosen on Campi Flegrei, WEBNET
# and the first 45 Weiyuan events: with half this value, the fits scatter up to a third more.
_SOURCE_BUMPS = 0.3
_LOG_CORNER_AT_1_NM = float(np.log(0.49 * 3000 * 2e6 ** (1 / 3)))  # Brune's fc for 3 km/s and 2 MPa
_CORNER_VARIANCE = 0.6**2  # of ln fc about that law: a factor of 6 in stress drop, a judgement of their usual spread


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


def fit_shared(log_moment_spectra: Floats, weight: Floats) -> SharedFit:
    """Posterior means over fc. The arguments are by event and frequency. A poor fit gets a larger error."""
    typical = np.average(
        log_moment_spectra, 1, weight, keepdims=True
    )  # taken off, so that squares keep their precision
    fit = LineFit((log_moment_spectra - typical)[:, None] - _SHAPES, weight, _SOURCE_BUMPS)
    lines = fit.solve()
    log_m0 = lines.level + typical
    anomaly = _LOG_CORNERS - _LOG_CORNER_AT_1_NM + log_m0 / 3
    misfit = lines.chi_squared + anomaly**2 / _CORNER_VARIANCE
    posterior = np.exp((misfit.min(axis=1, keepdims=True) - misfit) / 2)
    posterior /= posterior.sum(axis=1, keepdims=True)

    def expected(values: Floats) -> Floats:
        return (posterior * values).sum(axis=1)

    mean_s, mean_anomaly = expected(lines.t_star_s), expected(anomaly)
    off_s, off_anomaly = lines.t_star_s - mean_s[:, None], anomaly - mean_anomaly[:, None]
    mw = moment_magnitude(np.exp(expected(log_m0)))
    resolution = np.maximum(1 - expected(off_anomaly**2) / _CORNER_VARIANCE, 0)
    leak_s = -expected(off_s * off_anomaly) / _CORNER_VARIANCE
    corners = [Corner(*values) for values in np.column_stack([mw, mean_anomaly, resolution, leak_s]).tolist()]
    variance = expected(off_s**2 + lines.sigma_s**2) * np.maximum(misfit.min(axis=1) / fit.freedom, 1)
    return SharedFit(mean_s, np.sqrt(variance), corners)
