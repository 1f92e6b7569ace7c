"""Which triggers belong to one earthquake.

One trigger is taken as P or S, which fixes an origin time for every trial source. Each source is scored by the
triggers that it explains, roughly as the log of the odds against their being chance.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from tstar.detect.array import PHASES, StationArray
from tstar.detect.grid import Grid, zoomed
from tstar.detect.scene import Scene
from tstar.detect.trigger import Trigger
from tstar.records.arrays import Integers, Singles
from tstar.records.events import Origin, Phase

MIN_HORIZON_S = 7.0
LONGEST_HORIZON_S = 45.0

_MIN_TRIGGERS = 4
# The coarse grid's wide tolerances lower every score.
_COARSE_ALLOWANCE = 2.5
_MAX_ANCHOR_RANK = 6
_SIFTING_STATIONS = 10
_SIFTED_NODES = 100
_ANCHORS_PER_RIVAL = 2
_MAX_RIVAL_ANCHORS = 8


@dataclass(frozen=True)
class Association:
    origin: Origin
    score: float
    triggers: Mapping[tuple[str, Phase], Trigger]
    """By station and phase."""


class Associator:
    """It keeps no search grid itself, but asks `grid_of` whenever there are enough triggers for a search."""

    def __init__(self, array: StationArray, grid_of: Callable[[StationArray], Grid]) -> None:
        self.array = array
        self._grid_of = grid_of
        grid = grid_of(array)
        # More stations give chance more ways to line up.
        self._least_score = 9.5 + 1.5 * math.log(len(array.sensors))
        spread_s = grid.times_s[1].max(axis=0) - grid.times_s[0, 0]
        horizons_s = np.clip(np.ceil(spread_s) + 2.0, MIN_HORIZON_S, LONGEST_HORIZON_S)
        self.horizon_s = float(horizons_s.max())
        """How long after an earthquake's first trigger its last may come."""
        ordinary = array.remoteness(grid.latitudes, grid.longitudes, grid.depths_km) <= 1
        self.near_horizon_s = float(horizons_s[ordinary].max())
        """The same for an earthquake under the network."""

    def anchored_at(self, anchor: Trigger, phase: Phase, scene: Scene) -> Association | None:
        """The best earthquake whose `phase` comes at about the time of `anchor`, if it is beyond chance."""
        if not self._is_enough(scene.triggers):
            return None
        grid = self._grid_of(self.array)
        association, node = self._search(grid, anchor, phase, scene, _MAX_ANCHOR_RANK)
        if not self._is_likely(association, self._least_score - _COARSE_ALLOWANCE):
            return None
        association, _ = self._search(zoomed(self.array, grid, node), anchor, phase, scene, len(self.array.sensors))
        return association if self._is_likely(association, self._least_score) else None

    def best_rival(self, association: Association, scene: Scene) -> Association:
        """The best use of the association's triggers, which may be the association itself.

        Its strongest triggers are tried as either phase, then those of any better earthquake that this finds.
        """
        tried: set[Trigger] = set()
        for _ in range(_MAX_RIVAL_ANCHORS):
            strongest = sorted(association.triggers.values(), key=lambda trigger: (-trigger.strength, trigger))
            anchor = next((trigger for trigger in strongest[:_ANCHORS_PER_RIVAL] if trigger not in tried), None)
            if anchor is None:
                break
            tried.add(anchor)
            rivals = filter(None, (self.anchored_at(anchor, phase, scene) for phase in PHASES))
            association = max([association, *rivals], key=lambda found: found.score)
        return association

    def _is_likely(self, association: Association, least_score: float) -> bool:
        return association.score >= least_score and self._is_enough(list(association.triggers.values()))

    def _is_enough(self, triggers: Sequence[Trigger]) -> bool:
        stations = {trigger.station_id for trigger in triggers}
        return len(triggers) >= _MIN_TRIGGERS and len(stations) >= self.array.settings.min_stations

    def _search(
        self, grid: Grid, anchor: Trigger, phase: Phase, scene: Scene, max_rank: int
    ) -> tuple[Association, int]:
        """Only nodes that have the anchor's station among their `max_rank` nearest are tried."""
        ranks, nodes = np.nonzero(grid.stations[:max_rank] == self.array.index[anchor.station_id])
        if not len(nodes):
            return Association(Origin(anchor.time, 0, 0, 0), -math.inf, {}), 0
        lead_s = grid.times_s[PHASES.index(phase), ranks, nodes]
        if len(self.array.sensors) > _SIFTING_STATIONS and len(nodes) > _SIFTED_NODES:
            totals, _, _ = _score(grid, nodes, _SIFTING_STATIONS, anchor.time, lead_s, scene)
            kept = np.argpartition(totals.max(axis=0), -_SIFTED_NODES)[-_SIFTED_NODES:]
            nodes, lead_s = nodes[kept], lead_s[kept]
        totals, scores, matches = _score(grid, nodes, len(self.array.sensors), anchor.time, lead_s, scene)
        last_rank, best = np.unravel_index(np.argmax(totals), totals.shape)

        triggers = {
            (trigger.station_id, PHASES[column]): trigger
            for column, rank in np.argwhere(scores[:, : last_rank + 1, best] > 0).tolist()
            for trigger in [scene.triggers[matches[column, rank, best]]]
        }
        node = int(nodes[best])
        latitude, longitude, depth_km = (float(a[node]) for a in (grid.latitudes, grid.longitudes, grid.depths_km))
        origin = Origin(anchor.time - float(lead_s[best]), latitude, longitude, depth_km)
        return Association(origin, float(totals[last_rank, best]), triggers), node


def _score(
    grid: Grid, nodes: Integers, ranks: int, time: float, lead_s: Singles, scene: Scene
) -> tuple[Singles, Singles, Integers]:
    """For sources `lead_s` before `time`: the score out to each rank, and each arrival's score and trigger."""
    stations = grid.stations[:ranks].take(nodes, axis=-1)
    times_s, sigmas_s, costs = (
        np.array([by_phase[:ranks].take(nodes, axis=-1) for by_phase in values])
        for values in (grid.times_s, grid.sigmas_s, grid.costs)
    )
    scores, matches = scene.match(stations, time, times_s - lead_s, sigmas_s, costs)
    # An earthquake is seen out to some distance: silence nearer than that counts against it.
    totals = scores[0] + scores[1]
    totals -= scene.silence_costs.take(stations) * (totals == 0)
    for nearer, total in pairwise(totals):
        total += nearer
    return totals, scores, matches
