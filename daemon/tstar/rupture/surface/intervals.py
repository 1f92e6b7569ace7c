"""The standing of each parameter, from its misfit curve and from resampled stations."""

from collections.abc import Sequence

import numpy as np

from tstar.records.arrays import Floats
from tstar.records.estimates import Z_90, Estimate
from tstar.rupture.mechanisms import Mechanism, normals_and_slips
from tstar.rupture.surface.misfits import Curve

_RISE_90 = Z_90**2
_RISE_FROM_ZERO = 4.61  # 90% on two degrees of freedom: a size or speed also chooses its direction
_MIN_SHARE = 0.1  # a judgement: an interval that reaches a tenth of its value is a bound
_QUANTILES = (0.05, 0.95)


def resampled_estimate(value: float, draws: Sequence[float] | Floats, sigma: float, model_sigma: float) -> Estimate:
    """The wider of the draws and `sigma`, with the error that all stations share and no resampling shows."""
    low, high = np.quantile(draws, _QUANTILES)
    below, above = np.hypot(np.maximum([value - low, high - value], Z_90 * sigma), Z_90 * model_sigma)
    return Estimate.between(value, value - below, value + above)


def covering(estimate: Estimate, others: Sequence[float] | Floats, model_sigma: float = 0.0) -> Estimate:
    """Widened to hold the values of other answers, each with the error that all stations share."""
    if estimate.value is None or estimate.low is None or estimate.high is None:
        return estimate
    offsets = np.subtract(others, estimate.value)
    below, above = np.hypot([-offsets.min(initial=0), offsets.max(initial=0)], Z_90 * model_sigma)
    low, high = min(estimate.low, estimate.value - below), max(estimate.high, estimate.value + above)
    return Estimate.between(estimate.value, low, high)


def size_estimate(value: float, curve: Curve, draws: Sequence[float], band: str) -> Estimate:
    """For a duration, size or speed: a bound unless the curve closes on both sides, clear of zero."""
    low, high = curve_interval(curve, value)
    drawn_low, drawn_high = np.quantile(draws, _QUANTILES)
    above_zero = curve.chi_square_rises[0] >= _RISE_FROM_ZERO and min(low, drawn_low) > _MIN_SHARE * value
    if above_zero and np.isfinite(high):
        return Estimate.between(value, min(low, drawn_low), max(high, drawn_high))
    if above_zero:
        return Estimate.at_least(min(low, drawn_low), f"larger values fit as well at {band}")
    if np.isfinite(high):
        return Estimate.at_most(max(high, drawn_high), f"not told from zero at {band}")
    return Estimate.absent(f"not resolved at {band}")


def angle_estimate(value: float, limits: Sequence[float], draws: Sequence[float], turn_deg: float) -> Estimate:
    """Absent if the limits and draws spread over half of all directions."""
    if np.isfinite(limits).all():
        offsets = [
            *wrapped(np.subtract(limits, value), turn_deg),
            *np.quantile(wrapped(np.subtract(draws, value), turn_deg), _QUANTILES),
        ]
        if np.ptp(offsets) < turn_deg / 2:
            return Estimate.between(value, value + min(*offsets, 0), value + max(*offsets, 0))
    return Estimate.absent("the misfit curve has no clear minimum")


def curve_interval(curve: Curve, best: float) -> tuple[float, float]:
    """The outermost values within the 90% rise; infinite where the curve ends below it."""
    # The root of a parabola is straight, so it interpolates well.
    heights = np.sqrt(curve.chi_square_rises)
    inside = np.flatnonzero(curve.chi_square_rises <= _RISE_90)

    def crossing(inner: int, outer: int) -> float:
        return float(np.interp(Z_90, heights[[inner, outer]], curve.values[[inner, outer]]))

    low = crossing(inside[0], inside[0] - 1) if inside[0] > 0 else -np.inf
    high = crossing(inside[-1], inside[-1] + 1) if inside[-1] < len(heights) - 1 else np.inf
    return min(low, best), max(high, best)


def angles_near(mechanism: Mechanism, to: Mechanism) -> Floats:
    """Strike, dip and rake of whichever nodal plane is nearer, written so that they lie close to those of `to`."""
    normal = normals_and_slips(*to)[0]
    plane = max((mechanism, mechanism.auxiliary), key=lambda plane: abs(normals_and_slips(*plane)[0] @ normal))
    if normals_and_slips(*plane)[0] @ normal < 0:
        plane = Mechanism(plane.strike + 180, 180 - plane.dip, -plane.rake)
    return np.add(to, wrapped(np.subtract(plane, to), 360))


def wrapped(angles_deg: Floats, turn_deg: float) -> Floats:
    return (angles_deg + turn_deg / 2) % turn_deg - turn_deg / 2
