"""Which triggers belong to one earthquake.

One trigger, the anchor, is taken as P or S. That fixes an origin time for every trial source, and the scene scores the
source's arrivals. An association's score is the log of the odds against chance, summed over the sources around it.
"""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import islice, pairwise
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from tstar.detect.array import PHASES, StationArray
from tstar.detect.grid import ZOOM, Grid, Trials, zoomed
from tstar.detect.scene import Scene
from tstar.detect.trigger import Trigger
from tstar.network.geometry import distance_azimuth
from tstar.records.arrays import Integers, Singles
from tstar.records.events import Origin, Phase

MIN_HORIZON_S = 7.0  # S goes about 20 km in this time, which covers a small network
LONGEST_HORIZON_S = 45.0  # S reaches about 150 km; beyond that the distant stage takes over

# Chance seldom scores more on Andorra, St Helens and Ridgecrest, with each station's triggers shifted at random.
_MIN_SCORE = 8.4
_SCORE_PER_LOG_STATIONS = 1.2  # more stations give chance more ways to line up

# These bound the work. They were chosen at Ridgecrest, as the narrowest that keep its events in the coda.
_COARSE_SHARE = 0.6  # of its score, a true source keeps at least this much on the coarse grid
_ZOOM_GAIN, _ZOOM_GAIN_PER_TRIGGER = 0.8, 0.25  # what a closer look may add to a score near the threshold
_MAX_SEED_RANK = 8  # a first arrival comes at one of the stations nearest to its source
_MAX_RIVAL_RANK = 12
_SIFTING_STATIONS = 10
_SIFTED_NODES = 125
_ANCHORS_PER_RIVAL = 2  # the strongest triggers, beside the first
_MAX_RIVAL_ANCHORS = 8
# A coarse node may yet prove the best if it scores at most this much less than the best, or this share of it.
_CLOSE_DEFICIT = 4.0
_CLOSE_SHARE = 0.85
_ZOOM_REACH_CELLS = 1.2

# A judgement: sources this share of the way to the stations apart are two answers, and not one with its error.
_APART_SHARE = 0.4

_SCORE = attrgetter("score")


@dataclass(frozen=True)
class Association:
    origin: Origin
    score: float
    triggers: Mapping[tuple[str, Phase], Trigger]
    """By station and phase."""
    runner_up: "Association | None" = None
    """The best source elsewhere that could have made the same signal."""

    @property
    def strongest_first(self) -> list[Trigger]:
        return sorted(self.triggers.values(), key=lambda trigger: (-trigger.strength, trigger))


class _Scores(NamedTuple):
    """Of some nodes of a grid, for one anchor. The last axis follows `nodes`."""

    nodes: Integers
    leads_s: Singles
    """From the origin to the anchor."""
    totals: Singles
    """By the rank of the farthest station that counts."""
    arrivals: Singles
    matches: Integers
    """These two are by phase and rank: each arrival's score, and the index of its trigger."""


class Associator:
    """It keeps no search grid itself, but asks `grid_of` whenever there are enough triggers for a search."""

    def __init__(self, array: StationArray, grid_of: Callable[[StationArray], Grid]) -> None:
        self.array = array
        self._grid_of = grid_of
        grid = grid_of(array)
        self._min_score = _MIN_SCORE + _SCORE_PER_LOG_STATIONS * math.log(len(array.sensors))
        spread_s = grid.times_s[1].max(axis=0) - grid.times_s[0, 0]
        horizons_s = np.clip(np.ceil(spread_s) + 2.0, MIN_HORIZON_S, LONGEST_HORIZON_S)
        self.horizon_s = float(horizons_s.max())
        """How long after an earthquake's first trigger its last may come."""
        ordinary = array.remoteness(grid.latitudes, grid.longitudes, grid.depths_km) <= 1
        self.near_horizon_s = float(horizons_s[ordinary].max())
        """The same for an earthquake under the network."""

    def explain(self, seed: Trigger, scene: Scene) -> list[Association]:
        """The earthquake that begins with the seed, if there is one, after any that makes better use of its triggers.

        A small earthquake may show no P at all, so the seed is tried as S too. Then the first and the strongest
        triggers of the best earthquake so far are tried as either phase. That keeps a foreshock or a stray trigger
        from pulling a larger earthquake's triggers to the wrong place.
        """
        own, found = self._own(seed, scene, is_thorough=True)
        if own is None:
            return []
        best, tried = own, {seed}
        for _ in range(_MAX_RIVAL_ANCHORS):
            anchors = min(best.triggers.values()), *best.strongest_first[:_ANCHORS_PER_RIVAL]
            anchor = next((each for each in anchors if each not in tried), None)
            if anchor is None:
                break
            tried.add(anchor)
            found += [
                each for phase in PHASES for each in self._anchored(anchor, phase, scene, _MAX_RIVAL_RANK, best.score)
            ]
            best = max(filter(self._is_likely, found), key=_SCORE)
        chosen = [best] if seed in best.triggers.values() else [best, own]
        return [replace(each, runner_up=self._runner_up(each, found)) for each in chosen]

    def glance(self, seed: Trigger, scene: Scene) -> Association | None:
        """The earthquake that begins with the seed, without a search for rivals: its times, more than its place."""
        return self._own(seed, scene, is_thorough=False)[0]

    def _own(self, seed: Trigger, scene: Scene, is_thorough: bool) -> tuple[Association | None, list[Association]]:
        """The best likely source that has the seed, and all that were looked at."""
        found = [
            each
            for phase in scene.likely_phases(seed)
            for each in islice(
                self._anchored(seed, phase, scene, _MAX_SEED_RANK, self._min_score), None if is_thorough else 1
            )
        ]
        own = max((each for each in found if seed in each.triggers.values()), key=_SCORE, default=None)
        return own if own and self._is_likely(own) else None, found

    def _is_likely(self, association: Association) -> bool:
        stations = {station_id for station_id, _ in association.triggers}
        return len(stations) >= self.array.settings.min_stations and association.score >= self._min_score

    def _runner_up(self, association: Association, found: list[Association]) -> Association | None:
        here, strongest, apart_km = association.origin, association.strongest_first[0], self._apart_km(association)
        elsewhere = (
            other
            for other in found
            if strongest in other.triggers.values()
            and distance_azimuth(here.latitude, here.longitude, other.origin.latitude, other.origin.longitude)[0]
            > apart_km
        )
        return max(elsewhere, key=_SCORE, default=None)

    def _apart_km(self, association: Association) -> float:
        return _APART_SHARE * self.array.typical_range_km(association.origin, {key[0] for key in association.triggers})

    def _anchored(
        self, anchor: Trigger, phase: Phase, scene: Scene, max_rank: int, score_to_beat: float
    ) -> Iterator[Association]:
        """The best sources whose `phase` comes at the time of `anchor`, if the coarse grid gives them a chance.

        The coarse grid can misjudge close rivals. So after its best node, the best one beyond that node's zoom is
        looked at too, and the best one that would be a different answer altogether.
        """
        grid = self._grid_of(self.array)
        coarse = self._search(grid, anchor, phase, scene, max_rank)
        if coarse is None:
            return
        totals = coarse.totals.max(axis=0)
        gain = _ZOOM_GAIN + _ZOOM_GAIN_PER_TRIGGER * np.count_nonzero(coarse.arrivals[..., totals.argmax()])
        if _log_sum_exp(totals) < max(_COARSE_SHARE * score_to_beat, self._min_score - gain):
            return
        node = int(coarse.nodes[totals.argmax()])
        best = self._closer_look(grid, node, anchor, phase, scene)
        if best.score < max(_COARSE_SHARE * score_to_beat, _CLOSE_SHARE * self._min_score):
            return
        yield best
        places = grid.latitudes[coarse.nodes], grid.longitudes[coarse.nodes]
        offsets_km, _ = distance_azimuth(grid.latitudes[node], grid.longitudes[node], *places)
        cells = np.hypot(offsets_km, grid.depths_km[coarse.nodes] - grid.depths_km[node]) / grid.spacings_km[node]
        is_close = totals > min(totals.max() - _CLOSE_DEFICIT, _CLOSE_SHARE * totals.max())
        others = {
            int(coarse.nodes[np.where(is_other, totals, -np.inf).argmax()])
            for is_other in (is_close & (cells > _ZOOM_REACH_CELLS), is_close & (offsets_km > self._apart_km(best)))
            if is_other.any()
        }
        yield from (self._closer_look(grid, other, anchor, phase, scene) for other in sorted(others))

    def _closer_look(self, coarse: Grid, node: int, anchor: Trigger, phase: Phase, scene: Scene) -> Association:
        grid = zoomed(self.array, coarse, node)
        scores = _score(grid.trials(*grid.near(self.array.index[anchor.station_id])), anchor, phase, scene)
        last_rank, best = np.unravel_index(np.argmax(scores.totals), scores.totals.shape)
        triggers = {}
        for column, rank in np.argwhere(scores.arrivals[:, : last_rank + 1, best] > 0).tolist():
            trigger = scene.triggers[scores.matches[column, rank, best]]
            triggers[trigger.station_id, PHASES[column]] = trigger
        place = (float(values[scores.nodes[best]]) for values in (grid.latitudes, grid.longitudes, grid.depths_km))
        latitude, longitude, depth_km = place
        origin = Origin(anchor.time - float(scores.leads_s[best]), latitude, longitude, depth_km)
        return Association(origin, _log_sum_exp(scores.totals.max(axis=0)) - 3 * math.log(ZOOM), triggers)

    def _search(self, grid: Grid, anchor: Trigger, phase: Phase, scene: Scene, max_rank: int) -> _Scores | None:
        """Score the nodes that have the anchor's station among their `max_rank` nearest, if there are any.

        On a large network, each node's nearest stations first sift out the nodes that are worth scoring on all.
        """
        gather = _seed_trials if max_rank == _MAX_SEED_RANK else _sifting_trials
        trials = gather(grid, self.array.index[anchor.station_id], max_rank)
        if not len(trials.nodes):
            return None
        scores = _score(trials, anchor, phase, scene)
        if len(self.array.sensors) <= _SIFTING_STATIONS:
            return scores
        totals = scores.totals.max(axis=0)
        kept = np.argpartition(totals, -min(_SIFTED_NODES, len(totals)))[-_SIFTED_NODES:]
        return _score(grid.trials(trials.nodes[kept], trials.leads_s[:, kept]), anchor, phase, scene)


def _sifting_trials(grid: Grid, station: int, max_rank: int) -> Trials:
    return grid.trials(*grid.near(station, max_rank), _SIFTING_STATIONS)


# To gather them costs as much as to score them, and most searches are a seed's. Each takes 0.5 to 1 MB.
_seed_trials = lru_cache(maxsize=24)(_sifting_trials)


def _score(trials: Trials, anchor: Trigger, phase: Phase, scene: Scene) -> _Scores:
    nodes, stations, leads_s = trials.nodes, trials.stations, trials.leads_s[PHASES.index(phase)]
    times_s, sigmas_s, costs = trials.table
    arrivals, matches = scene.match(stations, anchor.time, times_s - leads_s, sigmas_s, costs)
    # An earthquake is seen out to some distance: silence nearer than that counts against it.
    totals = arrivals[0] + arrivals[1]
    totals -= scene.silence_costs.take(stations) * (totals == 0)
    for nearer, total in pairwise(totals):
        total += nearer
    return _Scores(nodes, leads_s, totals, arrivals, matches)


def _log_sum_exp(values: Singles) -> float:
    peak = values.max()
    return float(peak + np.log(np.exp(values - peak).sum()))
