"""Estimates from a fit and its resamples. In every array here the first entry is the fit's, and the rest are theirs."""

import numpy as np
from scipy import stats

from tstar.records.arrays import Floats
from tstar.records.estimates import Estimate

UNRESOLVED = "not resolved by these rays"
_SIGNIFICANCE = 0.05  # by convention
# The prior and the constraints only ever shrink a size or a speed, so the truth lies above the resamples more often
# than below. Chosen on synthetic rectangles on Anza's rays.
_UPWARD_WIDENING = 1.4
_WIDEST_ANGLE_DEG = 60.0  # half of an interval that still says something


def interval(values: Floats, least: float = -np.inf, most: float = np.inf) -> Estimate:
    """As far to either side as the resamples' central 90% reaches to one.

    Constraints push the resamples away from the fit as they pushed the fit away from the truth, so that plain
    percentiles would lie on the wrong side.
    """
    reach = _reach(values)
    return Estimate.between(values[0], max(values[0] - reach, least), min(values[0] + reach, most))


def size_or_bound(values: Floats, resolved: bool) -> Estimate:
    """A size that noise alone could have given is only bounded from above."""
    reach = _reach(values)
    high = values[0] + _UPWARD_WIDENING * reach
    return (
        Estimate.between(values[0], max(values[0] - reach, 0), high) if resolved else Estimate.at_most(high, UNRESOLVED)
    )


def _reach(values: Floats) -> float:
    return float(np.abs(np.quantile(values[1:], [0.05, 0.95]) - values[0]).max())


def differs_from_zero(vectors: Floats) -> bool:
    """Whether the fitted vector lies outside the resamples' scatter about it, laid round zero."""
    scatter = vectors[1:] - vectors[0]
    precision = np.linalg.pinv(scatter.T @ scatter / len(scatter), rcond=1e-9, hermitian=True)
    return bool(vectors[0] @ precision @ vectors[0] > stats.chi2.isf(_SIGNIFICANCE, vectors.shape[1]))


def magnitude(vectors: Floats) -> Estimate:
    return size_or_bound(np.linalg.norm(vectors, axis=1), differs_from_zero(vectors))


def azimuth(vectors: Floats) -> Estimate:
    """Of vectors that begin with north and east."""
    if not differs_from_zero(vectors[:, :2]):
        return Estimate.absent(UNRESOLVED)
    return angle(np.degrees(np.arctan2(vectors[:, 1], vectors[:, 0])))


def angle(degrees: Floats, period_deg: float = 360.0) -> Estimate:
    turns = (degrees - degrees[0] + period_deg / 2) % period_deg - period_deg / 2
    if np.quantile(np.abs(turns[1:]), 0.9) > _WIDEST_ANGLE_DEG * period_deg / 360:
        return Estimate.absent(UNRESOLVED)
    return interval(degrees[0] % period_deg + turns)


def fits_better(misfit: float, simpler_misfit: float, added: int, spare: int) -> bool:
    """An F test of a model with `added` more unknowns, which leaves `spare` degrees of freedom."""
    if spare < 1:
        return False
    return bool((simpler_misfit - misfit) / added > stats.f.isf(_SIGNIFICANCE, added, spare) * misfit / spare)
