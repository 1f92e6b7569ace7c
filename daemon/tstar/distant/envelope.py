"""How the shaking at a station grows and fades after P, and how well each S minus P time explains that.

A model envelope is a P pulse and an S pulse. Each grows while the source lasts, and then fades as a power of time: the
farther the source, the slower, since scattering broadens a pulse with distance (Sato 1989). P is strongest on the
vertical and S on the horizontals. The source's duration, the pace of fading and the size of S are unknown, so each is
tried at a few values, which all stations share.
"""

from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np

from tstar.records.arrays import Floats, Integers

EDGES_S = np.array([0, 1.5, 3, 5, 7.5, 10.5, 14, 19, 25, 32])
"""Of the spans after the onset in which the amplitude is read."""
S_MINUS_P_S = np.array([0, 0.7, 1.4, 2.2, 3.2, 4.5, 6, 8, 10.5, 13.5, 17, 22, 28, 40, np.inf])

# Each value with its odds for a local, a regional and a teleseismic source, and for an ordinary local earthquake. These
# are judgements: a long local source is a large earthquake or a volcanic one, and a distant one is seen only if large.
_DURATIONS_S = {
    0.3: (0.68, 0.3, 0.3, 0.9),
    2.5: (0.2, 0.25, 0.3, 0.097),
    6.0: (0.08, 0.2, 0.2, 0.002),
    12.0: (0.03, 0.15, 0.1, 0.0005),
    25.0: (0.01, 0.1, 0.1, 0.0005),
}
_FADING = {
    0.15: (0.02, 0.02, 0.2, 0.02),
    0.6: (0.55, 0.28, 0.35, 0.58),
    2.5: (0.4, 0.35, 0.3, 0.39),
    20.0: (0.03, 0.35, 0.15, 0.01),
}
_S_OVER_P = (1.2, 4.0)
_SHAPES = list(product(_DURATIONS_S, _FADING, _S_OVER_P))
SHAPE_LOG_ODDS = np.log([np.multiply(_DURATIONS_S[a], _FADING[b]) / len(_S_OVER_P) for a, b, _ in _SHAPES]).T
"""By kind of source, then by shape."""
ORDINARY = 3
"""The row for an earthquake that is too small to last, and too far from the stations to be a volcanic signal."""

# Read from the local data sets and the Samos and Loyalty records.
_BROADENING = 0.35  # the pulse's width per second of S minus P
_WIDEST_S = 40.0
_GROWTH_POWER = 1.5
_FADING_POWER = 1.5
_P_HORIZONTAL = 0.65
_S_HORIZONTAL = 1.6
_SITE_LOG_SIGMA = 0.35  # of the horizontals against the vertical
_LOG_SIGMA = 0.3  # of one span about the model
_FREEDOM = 4.0  # heavy tails, as another earthquake may fall into the window
_INDEPENDENT_SHARE = 0.6  # of the spans, whose errors are alike from one to the next
_FLOOR = 0.5  # of the noise's power: a signal under this is only known to be small


class Envelope(NamedTuple):
    """Mean squared velocity, with a row for the vertical and, if there are any, one for the horizontals."""

    power: Floats
    """In as many of the spans as the record holds."""
    noise: Floats


def nearest_s_minus_p(s_minus_p_s: Floats) -> Integers:
    """Indices into `S_MINUS_P_S`."""
    return np.searchsorted(np.minimum((S_MINUS_P_S[1:] + S_MINUS_P_S[:-1]) / 2, 1e3), s_minus_p_s)


def log_likelihoods(envelope: Envelope) -> Floats:
    """By S minus P time and shape, with the level and the site's gain on the horizontals fitted to each."""
    rows, spans = envelope.power.shape
    added, floor = envelope.power - envelope.noise[:, None], _FLOOR * envelope.noise[:, None] + 1e-300
    is_clear = added > floor
    residuals = 0.5 * np.log(np.maximum(added, floor)) - _log_shapes()[..., :rows, :spans]
    # Spans under the floor say little of the level; the small weight only keeps it defined.
    weights = np.where(is_clear, 1.0, 0.05)
    levels = (residuals * weights).sum(axis=-1) / weights.sum(axis=-1)
    misfit = np.zeros(levels.shape[:2])
    if rows > 1:
        variances = _LOG_SIGMA**2 / (_INDEPENDENT_SHARE * weights.sum(axis=-1))
        misfit += _student((levels[..., 1] - levels[..., 0]) ** 2 / (_SITE_LOG_SIGMA**2 + variances.sum()))
    residuals -= levels[..., None]
    residuals = np.where(is_clear, residuals, np.minimum(residuals, 0))
    return -misfit - _INDEPENDENT_SHARE / np.sqrt(rows) * _student((residuals / _LOG_SIGMA) ** 2).sum(axis=(2, 3))


def _student(squares: Floats) -> Floats:
    return (_FREEDOM + 1) / 2 * np.log1p(squares / _FREEDOM)


@cache
def _log_shapes() -> Floats:
    """ln rms amplitude by S minus P time, shape, component and span."""
    seconds = np.linspace(EDGES_S[:-1], EDGES_S[1:], 17, axis=-1)[:, 1::2]
    duration_s, fading, s_over_p = np.array(_SHAPES).T[..., None, None]
    delay_s = S_MINUS_P_S[:, None, None, None]
    width_s = fading * (1 + _BROADENING * np.minimum(delay_s, _WIDEST_S))

    def pulse_power(since_s: Floats) -> Floats:
        growth = np.clip(since_s / duration_s, 0, 1) ** _GROWTH_POWER
        return (growth * (1 + np.maximum(since_s - duration_s, 0) / width_s) ** -_FADING_POWER) ** 2

    p_power, s_power = pulse_power(seconds), s_over_p**2 * pulse_power(seconds - delay_s)
    components = [p_power + s_power, _P_HORIZONTAL**2 * p_power + _S_HORIZONTAL**2 * s_power]
    return 0.5 * np.log(np.stack(components, axis=2).mean(axis=-1))
