"""Whether the data hold the mechanism: the other answers that they give when a part of them is left out.

Resampling stations only shows the scatter around one minimum of the misfit. A complex rupture, or an earth unlike the
model, spoils a whole sector of azimuth or a whole band together, and can move the answer to another minimum. So the
source is fitted again without each sector, without each half of the band, and with the rays that were rejected. Each
such fit may settle in any of the minima that the amplitudes have, and the phases have their say in which.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np

from tstar.records.arrays import Floats
from tstar.rupture.mechanisms import kagan_angle_deg
from tstar.rupture.surface.fitting import POINT_FIELDS, Problem
from tstar.rupture.surface.phases import rank_by_phase
from tstar.rupture.surface.search import loosened, upright
from tstar.rupture.surface.source import Source

_SECTOR_DEG = 60  # about one lobe of a radiation pattern
_STARTS = list(product((0, 45, 90, 135), ((45, 90), (85, 0), (20, 90))))  # strikes, with the dips and rakes of faults
_DISTINCT_DEG = 20.0  # nearer minima lie in the same valley
_MAX_RIVALS = 2  # each costs a search of the phases; those of Illapel and Loyalty have at most two near the best
_RIVAL_RISE = 6.25  # of chi-square: 90% on the three angles of a mechanism
_FAR_CENTROID = 2.0  # times the usual reach: a rupture over several faults runs further than its moment suggests


class Alternative(NamedTuple):
    condition: str
    """Under which the data give it."""
    source: Source


def nearest_equivalent(source: Source, to: Source) -> Source:
    """Of the four sources with the same amplitudes."""
    return max(source.equivalents(), key=lambda other: np.sum(other.mechanism.tensor * to.mechanism.tensor))


def alternatives(
    problem: Problem, unscreened: Problem, long_periods: Problem, source: Source, duration_s: float
) -> list[Alternative]:
    """`unscreened` has the rays that were rejected for their amplitudes too. Phases are read on `long_periods`."""
    minima = [source, *_rival_minima(problem, source)]
    ranked = [rank_by_phase(long_periods, each, duration_s)[0] for each in minima]
    starts, phase_costs = [source, *(fit.source for fit in ranked[1:])], [-2 * fit.log_evidence for fit in ranked]

    def best_of(trial: Problem) -> Source:
        fits = [trial.fit(loosened(start, trial)) for start in starts]
        return fits[int(np.argmin(np.add([trial.cost(fit) for fit in fits], phase_costs)))]

    costs = np.add([problem.cost(start) for start in starts], phase_costs)
    found = [
        Alternative("in another minimum of the misfit", start)
        for start, cost in zip(starts[1:], costs[1:], strict=True)
        if cost < costs[0] + _RIVAL_RISE
    ]
    for condition, kept in (*_sectors(problem), *_half_bands(problem)):
        found.append(Alternative(condition, best_of(replace(problem, counts=kept))))
    if len(unscreened.observations.rays) > len(problem.observations.rays):
        found.append(Alternative("with the rejected waves", best_of(unscreened)))
    by_phase = [
        (f"by the phases {name}", replace(long_periods, counts=kept), 1.0) for name, kept in _sectors(long_periods)
    ]
    for condition, trial, reach in (*by_phase, ("by the phases, with a far centroid", long_periods, _FAR_CENTROID)):
        if (chosen := rank_by_phase(trial, source, reach * duration_s)[0].source).mechanism != source.mechanism:
            found.append(Alternative(condition, chosen))
    return [each._replace(source=upright(each.source)) for each in found]


def _rival_minima(problem: Problem, source: Source) -> list[Source]:
    starts = (source._replace(strike=strike, dip=dip, rake=rake) for strike, (dip, rake) in _STARTS)
    points = (problem.fit(start._replace(velocity_x=0, velocity_y=0), POINT_FIELDS) for start in starts)
    minima = [source]
    for point in sorted(points, key=problem.cost):
        if len(minima) <= _MAX_RIVALS and _is_new(point, minima):
            minima += [fit] if _is_new(fit := problem.fit(loosened(point, problem)), minima) else []
    return minima[1:]


def _is_new(source: Source, known: list[Source]) -> bool:
    angles = (kagan_angle_deg(nearest_equivalent(source, other).mechanism, other.mechanism) for other in known)
    return min(angles) > _DISTINCT_DEG


def _sectors(problem: Problem) -> Iterator[tuple[str, Floats]]:
    """Each as the weights of the rays that remain."""
    sectors = problem.observations.azimuths_deg // _SECTOR_DEG
    for sector in np.unique(sectors):
        name = f"without azimuths {sector * _SECTOR_DEG:.0f} to {(sector + 1) * _SECTOR_DEG:.0f}"
        yield name, (sectors != sector).astype(float)[:, None]


def _half_bands(problem: Problem) -> Iterator[tuple[str, Floats]]:
    seen = problem.observations
    periods_s = seen.periods_s[seen.valid.any(axis=0)]
    middle_s = np.sqrt(periods_s[0] * periods_s[-1])
    for side, kept in (("under", seen.periods_s >= middle_s), ("over", seen.periods_s < middle_s)):
        yield f"without periods {side} {middle_s:.0f} s", kept.astype(float)[None]
