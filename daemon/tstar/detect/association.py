"""Which triggers belong to one earthquake.

One trigger, the anchor, is taken as P or S. That fixes an origin time for every trial source, and the scene scores the
source's arrivals. An association's score is the log of the odds against chance, summed over the sources around it.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from itertools import pairwise
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from tstar.detect.array import PHASES, StationArray
from tstar.detect.grid import ZOOM, Grid, zoomed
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
        phases = scene.likely_phases(seed)
        found = [
            each for phase in phases for each in self._anchored(seed, phase, scene, _MAX_SEED_RANK, self._min_score)
        ]
        own = max((each for each in found if seed in each.triggers.values()), key=_SCORE, default=None)
        if own is None or not self._is_likely(own):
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
    ) -> list[Association]:
        """The best sources whose `phase` comes at the time of `anchor`, if the coarse grid gives them a chance.

        The coarse grid can misjudge close rivals. So after its best node, the best one beyond that node's zoom is
        looked at too, and the best one that would be a different answer altogether.
        """
        grid = self._grid_of(self.array)
        coarse = self._search(grid, anchor, phase, scene, max_rank)
        if coarse is None:
            return []
        totals = coarse.totals.max(axis=0)
        gain = _ZOOM_GAIN + _ZOOM_GAIN_PER_TRIGGER * np.count_nonzero(coarse.arrivals[..., totals.argmax()])
        if _log_sum_exp(totals) < max(_COARSE_SHARE * score_to_beat, self._min_score - gain):
            return []
        node = int(coarse.nodes[totals.argmax()])
        best = self._closer_look(grid, node, anchor, phase, scene)
        if best.score < max(_COARSE_SHARE * score_to_beat, _CLOSE_SHARE * self._min_score):
            return []
        places = grid.latitudes[coarse.nodes], grid.longitudes[coarse.nodes]
        offsets_km, _ = distance_azimuth(grid.latitudes[node], grid.longitudes[node], *places)
        cells = np.hypot(offsets_km, grid.depths_km[coarse.nodes] - grid.depths_km[node]) / grid.spacings_km[node]
        is_close = totals > min(totals.max() - _CLOSE_DEFICIT, _CLOSE_SHARE * totals.max())
        others = {
            int(coarse.nodes[np.where(is_other, totals, -np.inf).argmax()])
            for is_other in (is_close & (cells > _ZOOM_REACH_CELLS), is_close & (offsets_km > self._apart_km(best)))
            if is_other.any()
        }
        return [best, *(self._closer_look(grid, other, anchor, phase, scene) for other in sorted(others))]

    def _closer_look(self, coarse: Grid, node: int, anchor: Trigger, phase: Phase, scene: Scene) -> Association:
        grid = zoomed(self.array, coarse, node)
        scores = self._search(grid, anchor, phase, scene, len(self.array.sensors))
        assert scores is not None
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
        ranks, nodes = np.nonzero(grid.stations[:max_rank] == self.array.index[anchor.station_id])
        if not len(nodes):
            return None
        leads_s = grid.times_s[PHASES.index(phase), ranks, nodes]
        if len(self.array.sensors) > _SIFTING_STATIONS and len(nodes) > _SIFTED_NODES:
            totals = _score(grid, nodes, _SIFTING_STATIONS, anchor.time, leads_s, scene).totals.max(axis=0)
            kept = np.argpartition(totals, -_SIFTED_NODES)[-_SIFTED_NODES:]
            nodes, leads_s = nodes[kept], leads_s[kept]
        return _score(grid, nodes, len(self.array.sensors), anchor.time, leads_s, scene)


def _score(grid: Grid, nodes: Integers, ranks: int, time: float, leads_s: Singles, scene: Scene) -> _Scores:
    stations = grid.stations[:ranks].take(nodes, axis=-1)
    times_s, sigmas_s, costs = (
        np.array([by_phase[:ranks].take(nodes, axis=-1) for by_phase in values])
        for values in (grid.times_s, grid.sigmas_s, grid.costs)
    )
    arrivals, matches = scene.match(stations, time, times_s - leads_s, sigmas_s, costs)
    # An earthquake is seen out to some distance: silence nearer than that counts against it.
    totals = arrivals[0] + arrivals[1]
    totals -= scene.silence_costs.take(stations) * (totals == 0)
    for nearer, total in pairwise(totals):
        total += nearer
    return _Scores(nodes, leads_s, totals, arrivals, matches)


def _log_sum_exp(values: Singles) -> float:
    peak = values.max()
    return float(peak + np.log(np.exp(values - peak).sum()))
