"""Whether a station's t* can be divided into a path's Q and the site's own."""

from typing import NamedTuple

from tstar.records.arrays import Floats
from tstar.records.calibration import PathAttenuation
from tstar.records.estimates import Z_90, Estimate

INSEPARABLE = "Q and site t* cannot be separated"

_MIN_SPREAD = 0.1  # of the travel times, over their mean: within less, t* follows the sources' places, not distance
_MIN_SIGMAS = 3.0  # the usual bar for a value that differs from zero


class TrendLine(NamedTuple):
    """t* against travel time: values with their standard deviations."""

    travel_time_s: float
    t_star_s: float
    """At that travel time."""
    t_star_sigma_s: float
    inverse_q: float
    inverse_q_sigma: float
    site_t_star_sigma_s: float


def separate(line: TrendLine, extra_travel_times_s: Floats) -> PathAttenuation:
    """Q and site t* are both measured, or neither is. Then Q is at least what puts all of t* on the path."""
    site_t_star_s = line.t_star_s - line.inverse_q * line.travel_time_s
    spread = float(extra_travel_times_s.std()) / max(line.travel_time_s, 1e-9)
    cause = None
    if spread < _MIN_SPREAD:
        cause = f"travel times vary by only {spread:.0%}"
    elif line.inverse_q < _MIN_SIGMAS * line.inverse_q_sigma:
        cause = "t* does not grow clearly with travel time"
    elif site_t_star_s < -Z_90 * line.site_t_star_sigma_s:
        cause = "one Q for all paths would need a negative site t*"
    if cause:
        reason, most_t_star_s = f"{INSEPARABLE}: {cause}", line.t_star_s + Z_90 * line.t_star_sigma_s
        site = Estimate.absent(reason)
        q = Estimate.at_least(line.travel_time_s / most_t_star_s, reason) if line.t_star_s > 0 else site
    else:
        margin = Z_90 * line.inverse_q_sigma
        site = Estimate.normal(site_t_star_s, line.site_t_star_sigma_s)
        q = Estimate.between(1 / line.inverse_q, 1 / (line.inverse_q + margin), 1 / (line.inverse_q - margin))
    total = Estimate.normal(line.t_star_s, line.t_star_sigma_s)
    return PathAttenuation(len(extra_travel_times_s), line.travel_time_s, total, site, q)
