"""Best values and intervals of quantities that are normal at each trial corner frequency."""

import numpy as np
from scipy.special import ndtr

from tstar.records.arrays import Floats

_PEAK_SHARPNESS = 8  # a mean over this power of the posterior is its peak, without the grid's steps
_SHARES = np.array([0.05, 0.95])
_STEPS = 47  # between which the distribution is taken as linear


def summarise(probability: Floats, means: Floats, sigmas: Floats) -> list[list[float]]:
    """For each row of `means`, with its one of `sigmas`: the best value, and the 5% and 95% points."""
    likely = probability > 1e-4 * probability.max()
    weights, means = probability[likely], means[:, likely]
    low, high = _quantiles(weights / weights.sum(), means, sigmas[:, None]).T
    peak = (weights / weights.max()) ** _PEAK_SHARPNESS
    return list(np.column_stack([np.clip(means @ peak / peak.sum(), low, high), low, high]).tolist())


def _quantiles(weights: Floats, means: Floats, sigmas: Floats) -> Floats:
    """By bisection over the steps, which reach so far past the means that they bracket both points."""
    first = means.min(axis=1, keepdims=True) - 2.5 * sigmas
    step = (means.max(axis=1, keepdims=True) + 2.5 * sigmas - first) / _STEPS
    offsets, stride = ((first - means) / sigmas)[:, None], step / sigmas

    def cumulative(steps: Floats) -> Floats:
        return ndtr(offsets + (steps * stride)[..., None]) @ weights

    below = np.zeros((len(means), len(_SHARES)))
    for power in reversed(range(_STEPS.bit_length())):
        below += 2**power * (cumulative(below + 2**power) <= _SHARES)
    at_below, at_above = cumulative(below), cumulative(below + 1)
    return first + step * (below + (_SHARES - at_below) / (at_above - at_below))
