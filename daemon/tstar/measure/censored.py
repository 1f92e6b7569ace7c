"""One magnitude from station values of which some are only bounds, and a few may be nonsense.

A clipped record says that the station's value lies above some level, and a record lost in noise that it lies below
one. These are censored observations (Tobin 1958). For each trial magnitude, a measured value counts with the normal
density around it, and a bound with the share of that density on its side. Any station may also be faulty, and then
says nothing; so no station, nor two, can outvote many. The result is measured only where the likelihood falls away on
both sides of its peak.
"""

from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np
from scipy.special import ndtr

from tstar.measure import reasons
from tstar.numerics.robust import consensus
from tstar.records.arrays import Floats
from tstar.records.estimates import Z_90, Estimate, Standing

# A judgement of how often a gain is wrong or a glitch is read. A lone value loses its say about 3 sigma from the rest.
_FAULTY_SHARE = 0.03
_FAULTY_SPAN_SIGMAS = 20.0  # over which a faulty value may fall: five units of ML
_REACH_SIGMAS = 6.0  # of the trial magnitudes beyond the outermost station, where the likelihood is level
_STEPS_PER_SIGMA = 25
_MAX_TRIALS = 2000
_LOG_LIKELIHOOD_90 = Z_90**2 / 2  # the fall that ends a 90% interval, or a one-sided 95% one
_AGREEMENT_SIGMAS = 3.0  # a measured value further from the result is not what it rests on
_FAR_OFF = 1.5  # a factor of 30; boreholes and soft tuff put stations of the real sets up to 1.35 from their event
_MIN_WITNESSES = 3


def combine(stations: Sequence[Estimate], usual_scatter: float) -> Estimate:
    """`usual_scatter` is the standard deviation of a station that states none of its own."""
    known = [station for station in stations if station.value is not None]
    if not known:
        return Estimate.absent(commonest_reason(station.reason for station in stations))
    values = np.array([station.value for station in known])
    sides = np.array([_SIDES[station.standing] for station in known])
    sigmas = np.array([station.sigma or usual_scatter for station in known])
    is_measured, widening = sides == 0, 1.0
    if is_measured.any():
        # The scatter that is seen replaces the usual one, and few stations widen the interval as Student's t does.
        own_sigmas = np.sqrt(np.maximum(sigmas**2 - usual_scatter**2, 0))
        mean = consensus(values[is_measured], own_sigmas[is_measured], usual_scatter)
        sigmas = np.hypot(mean.scatter, own_sigmas)
        widening = mean.sigma / np.sqrt(mean.weights**2 @ sigmas[is_measured] ** 2)

    first, last = values.min() - _REACH_SIGMAS * sigmas.max(), values.max() + _REACH_SIGMAS * sigmas.max()
    trials = np.linspace(first, last, min(round((last - first) / sigmas.min() * _STEPS_PER_SIGMA), _MAX_TRIALS))
    log_likelihood = _log_likelihood(trials, values, sides, sigmas)
    best = int(log_likelihood.argmax())
    (allowed,) = np.nonzero(log_likelihood >= log_likelihood[best] - _LOG_LIKELIHOOD_90)
    if allowed[-1] - allowed[0] >= len(allowed):
        return Estimate.absent(reasons.STATIONS_DISAGREE)
    low, high = trials[allowed[[0, -1]]]
    is_open_below, is_open_above = allowed[0] == 0, allowed[-1] == len(trials) - 1
    is_anchored = (is_measured & (np.abs(values - trials[best]) <= _AGREEMENT_SIGMAS * sigmas)).any()
    if is_anchored and not (is_open_below or is_open_above):
        value = _vertex(trials, log_likelihood, best)
        return Estimate.between(value, value - widening * (value - low), value + widening * (high - value))
    if is_open_below and is_open_above:
        return Estimate.absent(reasons.STATIONS_DISAGREE)
    return _bound(known, high, -1) if is_open_below else _bound(known, low, 1)


def is_far_off(station: Estimate, event: Estimate, stations: Sequence[Estimate]) -> bool:
    """Whether a station's value or bound is further from the event's than ground can make it, by the word of most."""
    if station.value is None or event.measured is None:
        return False
    excess, side = station.value - event.measured, _SIDES[station.standing]
    if (side * excess if side else abs(excess)) <= _FAR_OFF:
        return False
    apart = [abs(other.measured - event.measured) for other in stations if other.measured is not None]
    return sum(each < _FAR_OFF / 2 for each in apart) >= max(_MIN_WITNESSES, 2 * len(apart) / 3)


def commonest_reason(station_reasons: Iterable[str | None]) -> str:
    counts = Counter(reason for reason in station_reasons if reason)
    return counts.most_common(1)[0][0] if counts else reasons.NO_DATA


_SIDES = {Standing.LOWER_BOUND: 1, Standing.MEASURED: 0, Standing.UPPER_BOUND: -1}


def _log_likelihood(trials: Floats, values: Floats, sides: np.ndarray, sigmas: Floats) -> Floats:
    excess = (trials[:, None] - values) / sigmas
    sound = np.where(sides == 0, np.exp(-(excess**2) / 2) / np.sqrt(2 * np.pi), ndtr(sides * excess))
    faulty = np.where(sides == 0, 1 / _FAULTY_SPAN_SIGMAS, 0.5)
    return np.log((1 - _FAULTY_SHARE) * sound + _FAULTY_SHARE * faulty).sum(axis=1)


def _vertex(trials: Floats, heights: Floats, best: int) -> float:
    """The top of the parabola through the best trial and its neighbours."""
    before, top, after = heights[best - 1 : best + 2]
    curvature = 2 * top - before - after
    return float(trials[best] + ((trials[1] - trials[0]) * (after - before) / (2 * curvature) if curvature else 0))


def _bound(stations: Sequence[Estimate], limit: float, side: int) -> Estimate:
    """It claims no more than the middle station does, since a record that barely clips is close to its true value."""
    bounds = [station for station in stations if _SIDES[station.standing] == side]
    if not bounds:
        return Estimate.absent(reasons.STATIONS_DISAGREE)
    middle = sorted(side * (bound.value or 0.0) for bound in bounds)[(len(bounds) - 1) // 2]
    value, reason = side * min(side * limit, middle), commonest_reason(bound.reason for bound in bounds)
    return Estimate.at_least(value, reason) if side > 0 else Estimate.at_most(value, reason)
