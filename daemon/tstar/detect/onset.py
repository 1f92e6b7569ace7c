"""The moment at which a record's variance steps up."""

import math
from typing import NamedTuple

import numpy as np

from tstar.numerics.averages import mean
from tstar.records.arrays import Floats

_EDGE_SAMPLES = 3  # the fewest that give a variance
_INDEPENDENT_SAMPLES_PER_S = 25.0  # about the width in Hz of the picker's bands


class Onset(NamedTuple):
    sample: int
    sigma_s: float


def change_point(power: Floats, sample_rate_hz: float, log_prior: Floats | None = None) -> Onset | None:
    """Split `power` (squared samples) where two variances fit best: the AIC picker of Maeda (1985).

    The uncertainty is the spread of the likelihood, tempered because band-passed samples are not independent.
    None if the variance nowhere rises.
    """
    length = len(power)
    stop = length - _EDGE_SAMPLES + 1
    if stop <= _EDGE_SAMPLES:
        return None
    splits = np.arange(_EDGE_SAMPLES, stop, dtype=float)
    rest, floor = splits[::-1], mean(power) * 1e-14
    before = power.cumsum()[_EDGE_SAMPLES - 1 : stop - 1] / splits + floor
    after = power[::-1].cumsum()[::-1][_EDGE_SAMPLES:stop] / rest + floor
    if not np.count_nonzero(after > before):
        return None
    log_odds = splits * np.log(before) + rest * np.log(after)
    log_odds *= -0.5 * min(_INDEPENDENT_SAMPLES_PER_S / sample_rate_hz, 1)
    if log_prior is not None:
        log_odds += log_prior[_EDGE_SAMPLES:stop]
    log_odds[after <= before] = -np.inf
    best = log_odds.argmax()
    weights = np.exp(log_odds - log_odds[best])
    spread = math.sqrt((splits - splits[best]) ** 2 @ weights / weights.sum() + 1)
    return Onset(int(splits[best]), spread / sample_rate_hz)
