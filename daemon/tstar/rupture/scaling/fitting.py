"""Lines through values of which some are only bounds, and resampling by event."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import stats

from tstar.records.arrays import Floats
from tstar.records.estimates import Estimate, Standing

MIN_EVENTS = 8  # a judgement: the fewest for which resampling a line means anything
TOO_FEW = f"needs {MIN_EVENTS} events"
SIGNIFICANCE = 0.05

_RESAMPLES = 400
_SEED = 1993
_MIN_X_RANGE = 0.3  # a judgement: over less than a factor of two, errors make the slope
_MAX_ITERATIONS = 200
_SIDES = {Standing.MEASURED: 0, Standing.LOWER_BOUND: 1, Standing.UPPER_BOUND: -1}


@dataclass(frozen=True, eq=False)
class Line:
    """y = intercept + slope x, and the points it was fitted to."""

    slope: Estimate
    intercept: Estimate
    scatter: float | None
    x: Floats
    y: Floats
    sides: Floats
    """1 where y is a lower bound, -1 an upper bound, else 0."""

    def at(self, x: float) -> float | None:
        if self.slope.value is None or self.intercept.value is None:
            return None
        return self.intercept.value + self.slope.value * x


def event_weights(count: int) -> Floats:
    """A row of ones, then rows of how often each event is drawn. Events are the unit, as their records err together."""
    draws = np.random.default_rng(_SEED).multinomial(count, np.full(count, 1 / count), _RESAMPLES)
    return np.vstack([np.ones(count), draws])


def estimate_of(values: Floats) -> Estimate:
    """The first value, with the central 90% of the others."""
    low, high = np.nanquantile(values[1:], [0.05, 0.95])
    return Estimate.between(values[0], min(low, values[0]), max(high, values[0]))


def median_of(values: Sequence[float] | Floats) -> Estimate:
    """With the interval between order statistics that holds the true median 90% of the time."""
    ordered = np.sort(values)
    rank = max(int(stats.binom.ppf(0.05, len(ordered), 0.5)) - 1, 0)
    return Estimate.between(float(np.median(ordered)), ordered[rank], ordered[-1 - rank])


def p_value(difference: float, sigma: float, events: int) -> float:
    return float(2 * stats.t.sf(abs(difference) / max(sigma, 1e-12), events - 2))


def fit_line(xs: Sequence[float | None], ys: Sequence[Estimate], *, logarithmic: bool = False) -> Line:
    """By maximum likelihood with normal scatter (Tobin 1958), of log10 y if `logarithmic`.

    Leaving out the bounds would flatten the line: it is the small events whose corner lies above the band.
    """
    rows = [
        (x, y.value, _SIDES[y.standing]) for x, y in zip(xs, ys, strict=True) if x is not None and y.value is not None
    ]
    x, y, sides = np.array(rows, dtype=float).reshape(-1, 3).T
    y = np.log10(y) if logarithmic else y
    measured = sides == 0
    if measured.sum() < MIN_EVENTS or np.ptp(x[measured]) < _MIN_X_RANGE:
        absent = Estimate.absent(TOO_FEW if measured.sum() < MIN_EVENTS else "the events are too alike in size")
        return Line(absent, absent, None, x, y, sides)

    design = np.column_stack([np.ones(len(x)), x - x.mean()])
    inverse = np.linalg.pinv(design)
    filled, spread, scatter = y, np.zeros(len(y)), np.inf
    for _ in range(_MAX_ITERATIONS):
        # Each bound stands in as the mean of what lies beyond it.
        line = design @ (inverse @ filled)
        previous, scatter = scatter, max(float(np.sqrt(np.sum((filled - line) ** 2 + spread) / (len(y) - 2))), 1e-9)
        z = sides * (y - line) / scatter
        hazard = np.exp(stats.norm.logpdf(z) - stats.norm.logsf(z))
        information = np.where(measured, 1, np.clip(hazard * (hazard - z), 0, 1))
        filled, spread = np.where(measured, y, line + sides * scatter * hazard), scatter**2 * (1 - information)
        if abs(scatter - previous) < 1e-7:
            break
    to_intercept = np.array([[1, -x.mean()], [0, 1]])
    values = to_intercept @ inverse @ filled
    covariance = to_intercept @ np.linalg.inv(design.T @ (design * information[:, None])) @ to_intercept.T
    reaches = stats.t.isf(0.05, measured.sum() - 2) * scatter * np.sqrt(np.diag(covariance))
    intercept, slope = (Estimate.between(v, v - reach, v + reach) for v, reach in zip(values, reaches, strict=True))
    return Line(slope, intercept, scatter, x, y, sides)
