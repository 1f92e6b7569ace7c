"""Association and location of P picks on a wide network, with whole-earth travel times."""

import math
from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares
from scipy.special import pdtrc

from tstar.distant.layout import MIN_SITES, Layout
from tstar.distant.windows import distant_kind
from tstar.network.distant import FIRST_P, arc_deg, azimuths_deg, moved, p_slowness_s_deg, position_of, travel_times_s
from tstar.network.geometry import KM_PER_DEGREE
from tstar.records.arrays import Floats
from tstar.records.events import Event, Origin, OriginErrors, Pick
from tstar.records.times import time_id

_NODES = 10_000  # two degrees apart
_NODE_TOLERANCE_S = 18.0  # P takes this long from a node to the corner of its cell
_STARTS = 6  # a judgement: mirror solutions of a one-sided network are among the best few
_ASSUMED_DEPTH_KM = 20.0  # most large earthquakes lie within 20 km of this
# In steps about as fine as P times alone can tell apart.
_DEPTHS_KM = (_ASSUMED_DEPTH_KM, 70.0, 120.0, 200.0, 300.0, 400.0, 500.0, 575.0, 650.0)
_DEPTH_EVIDENCE = 9.0  # in chi-square
_MIN_PICKS_FOR_DEPTH = 8  # twice the unknowns
_MODEL_SIGMA_S = 1.3  # the usual scatter of teleseismic P about a spherical earth
_MAX_RESIDUAL_SIGMAS = 2.7  # keeps 99% of sound picks
_MIN_SHARE = 0.4  # of the stations in reach; a judgement between a weak event and chance picks
_MIN_SHARE_OF_ALL = {5: 0.8, 6: 0.6}
"""By the number of sites: so few picks have hardly more to say than there are unknowns."""
_SHADOW_DEG = (98.0, 120.0)  # of the core, where no station is expected to trigger
_MAX_CHANCE_FITS = 0.003  # a judgement: about one false source in 300 trials
_SLOWEST_S_DEG = 14.0  # Pn
_LONGEST_CROSSING_S = 800.0  # direct P reaches the core's shadow by then


class _Solution(NamedTuple):
    vector: Floats
    depth_km: float
    time: float
    picks: tuple[Pick, ...]
    """Those that fit, with their residuals."""
    score: float
    """Chi-square saved against leaving every pick unexplained."""


def crossing_time_s(layout: Layout) -> float:
    """How long after the first station the last may record direct P."""
    return min(_SLOWEST_S_DEG * layout.aperture_km / KM_PER_DEGREE + 10, _LONGEST_CROSSING_S)


def locate(seed: Pick, picks: Sequence[Pick], layout: Layout, working: Collection[str]) -> Event | None:
    """The earthquake whose P the seed is, if enough of the other picks agree."""
    if layout.count_sites(dict.fromkeys(pick.station_id for pick in picks)) < MIN_SITES:
        return None
    trials = [_settle(start, picks, layout) for start in _starts(seed, picks, layout)]
    best = max(trials, key=lambda trial: trial.score)
    if len(best.picks) < MIN_SITES:
        return None
    depths = [_settle(_at_depth(best, depth_km, layout), picks, layout) for depth_km in _DEPTHS_KM]
    deep = max(depths, key=lambda trial: trial.score)
    has_depth = len(deep.picks) >= _MIN_PICKS_FOR_DEPTH and deep.score > depths[0].score + _DEPTH_EVIDENCE
    best = deep if has_depth else depths[0]
    has_seed = any((pick.station_id, pick.time) == (seed.station_id, seed.time) for pick in best.picks)
    if not (has_seed and _is_convincing(best, layout, working)) or _is_chance(best, picks, layout):
        return None
    origin = Origin(round(best.time, 2), *position_of(best.vector), best.depth_km, _errors(best, depths, layout))
    return Event(time_id(origin.time), origin, best.picks, distant_kind(origin, list(layout.sensors.values())))


@cache
def _nodes() -> Floats:
    """A Fibonacci lattice."""
    height = 1 - (2 * np.arange(_NODES) + 1) / _NODES
    turn = np.arange(_NODES) * np.pi * (3 - np.sqrt(5))
    return np.column_stack([np.sqrt(1 - height**2) * np.cos(turn), np.sqrt(1 - height**2) * np.sin(turn), height])


def _places(picks: Sequence[Pick], layout: Layout) -> Floats:
    return layout.vectors[[layout.index[pick.station_id] for pick in picks]]


def _starts(seed: Pick, picks: Sequence[Pick], layout: Layout) -> list[_Solution]:
    starts = []
    distances_deg = arc_deg(layout.vectors, _nodes())
    for depth_km, count in ((_ASSUMED_DEPTH_KM, _STARTS), (550.0, _STARTS // 3)):
        times_s = travel_times_s(FIRST_P, depth_km, distances_deg)
        origin_times = seed.time - times_s[layout.index[seed.station_id]]
        votes = np.zeros(times_s.shape)
        for pick in picks:
            row = layout.index[pick.station_id]
            votes[row] = np.fmax(votes[row], 1 - ((pick.time - origin_times - times_s[row]) / _NODE_TOLERANCE_S) ** 2)
        best = np.argsort(-votes.sum(axis=0), kind="stable")[:count]
        starts += [_Solution(_nodes()[node], depth_km, float(origin_times[node]), (), 0.0) for node in best]
    return starts


def _at_depth(solution: _Solution, depth_km: float, layout: Layout) -> _Solution:
    deeper = solution._replace(depth_km=depth_km)
    shift_s = np.median(_residuals_s(deeper, solution.picks, _places(solution.picks, layout)))
    return deeper._replace(time=solution.time + float(shift_s))


def _residuals_s(solution: _Solution, picks: Sequence[Pick], places: Floats) -> Floats:
    travel_s = travel_times_s(FIRST_P, solution.depth_km, arc_deg(solution.vector, places))
    return np.nan_to_num(np.array([pick.time - solution.time for pick in picks]) - travel_s, nan=1e3)


def _sigmas_s(picks: Sequence[Pick]) -> Floats:
    return np.hypot(_MODEL_SIGMA_S, [pick.sigma_s or 0 for pick in picks])


def _fitting(solution: _Solution, picks: Sequence[Pick], layout: Layout, slack_s: float) -> tuple[Pick, ...]:
    """Each station's best pick, if it is near enough."""
    residuals_s = _residuals_s(solution, picks, _places(picks, layout))
    limits_s = _MAX_RESIDUAL_SIGMAS * _sigmas_s(picks) + slack_s
    best: dict[str, Pick] = {}
    for row in np.argsort(np.abs(residuals_s), kind="stable"):
        if abs(residuals_s[row]) <= limits_s[row]:
            best.setdefault(picks[row].station_id, replace(picks[row], residual_s=round(float(residuals_s[row]), 3)))
    return tuple(sorted(best.values(), key=lambda pick: pick.time))


def _settle(solution: _Solution, picks: Sequence[Pick], layout: Layout) -> _Solution:
    for slack_s in (_NODE_TOLERANCE_S, 2.0):
        chosen = _fitting(solution, picks, layout, slack_s)
        if len(chosen) < MIN_SITES:
            return solution._replace(picks=(), score=0.0)
        solution = _relocated(solution, chosen, _places(chosen, layout))
    chosen = _fitting(solution, picks, layout, 0.0)
    misfits = (np.array([pick.residual_s for pick in chosen]) / _sigmas_s(chosen)) ** 2
    return solution._replace(picks=chosen, score=float((_MAX_RESIDUAL_SIGMAS**2 - misfits).sum()))


def _relocated(start: _Solution, picks: Sequence[Pick], places: Floats) -> _Solution:
    sigmas_s = _sigmas_s(picks)

    def stepped(step: Floats) -> _Solution:
        return start._replace(vector=moved(start.vector, step[0], step[1]), time=start.time + float(step[2]))

    found = least_squares(
        lambda step: _residuals_s(stepped(step), picks, places) / sigmas_s,
        np.zeros(3),
        lambda step: -_slopes(stepped(step), places) / sigmas_s[:, None],
        loss="soft_l1",
        x_scale=[1, 1, 8],
        ftol=1e-4,
        max_nfev=25,
    )
    return stepped(found.x)


def _slopes(solution: _Solution, places: Floats) -> Floats:
    """Of the arrival times, by degrees east, degrees north and origin time."""
    slowness = np.nan_to_num(p_slowness_s_deg(solution.depth_km, arc_deg(solution.vector, places)))
    azimuths = np.radians(azimuths_deg(solution.vector, places))
    return np.column_stack([-slowness * np.sin(azimuths), -slowness * np.cos(azimuths), np.ones(len(places))])


def _is_convincing(solution: _Solution, layout: Layout, working: Collection[str]) -> bool:
    """Chance picks fit some source too, but then most stations that should have recorded it did not."""
    picked = [pick.station_id for pick in solution.picks]
    sites = layout.count_sites(picked)
    if sites < MIN_SITES or len(picked) < _MIN_SHARE_OF_ALL.get(sites, 0) * len(working):
        return False
    distances_deg = dict(zip(layout.sensors, arc_deg(solution.vector, layout.vectors), strict=True))
    reach_deg = max(distances_deg[station_id] for station_id in picked)
    lit = {name for name, apart_deg in distances_deg.items() if not _SHADOW_DEG[0] < apart_deg < _SHADOW_DEG[1]}
    expected = {name for name in lit.intersection(working) if distances_deg[name] <= reach_deg} | set(picked)
    return len(picked) >= _MIN_SHARE * len(expected)


def _is_chance(solution: _Solution, picks: Sequence[Pick], layout: Layout) -> bool:
    """Whether stray picks, as frequent as the unexplained ones, would fit one of all the trial sources as well."""
    crossing_s = crossing_time_s(layout)
    slot_s = 2 * max(_MODEL_SIGMA_S, *(abs(pick.residual_s or 0) for pick in solution.picks))
    strays = len(picks) - len(solution.picks) + 1
    trials = np.pi * (2 * crossing_s / slot_s) ** 2
    odds = pdtrc(len(solution.picks) - 2, strays * slot_s / (2 * crossing_s))  # of as many more picks beside the seed
    return bool(trials * odds > _MAX_CHANCE_FITS)


def _errors(best: _Solution, depths: Sequence[_Solution], layout: Layout) -> OriginErrors:
    """The picks' errors at the chosen depth, and the spread of the solutions over the depths that fit as well."""
    places = _places(best.picks, layout)
    slopes = _slopes(best, places) / _sigmas_s(best.picks)[:, None]
    covariance = np.linalg.inv(slopes.T @ slopes + np.diag([1 / 60**2, 1 / 60**2, 0]))
    scores = np.array([trial.score for trial in depths])
    weights = np.exp((scores - scores.max()) / 2)
    vectors = np.array([trial.vector for trial in depths])
    apart_deg, bearings = arc_deg(best.vector, vectors), np.radians(azimuths_deg(best.vector, vectors))
    late_s = [trial.time - best.time for trial in depths]
    shifts = np.column_stack([apart_deg * np.sin(bearings), apart_deg * np.cos(bearings), late_s])
    covariance += (shifts.T * weights) @ shifts / weights.sum()
    variances, axes = np.linalg.eigh(covariance[:2, :2])
    depth_variance = np.average([(trial.depth_km - best.depth_km) ** 2 for trial in depths], weights=weights)
    azimuths = np.sort(azimuths_deg(best.vector, places))
    return OriginErrors(
        time_s=math.sqrt(covariance[2, 2]),
        major_km=KM_PER_DEGREE * math.sqrt(variances[1]),
        minor_km=KM_PER_DEGREE * math.sqrt(variances[0]),
        major_azimuth_deg=math.degrees(math.atan2(*axes[:, 1])) % 180,
        depth_km=math.sqrt(depth_variance + 30**2),
        rms_s=math.sqrt(np.mean([(pick.residual_s or 0) ** 2 for pick in best.picks])),
        gap_deg=float(np.diff(azimuths, append=azimuths[0] + 360).max()),
        depth_note="assumed; the P times ask for no other" if best.depth_km == _ASSUMED_DEPTH_KM else None,
    )
