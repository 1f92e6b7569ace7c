"""Which triggers belong to one earthquake.

One trigger is taken as P or S, which fixes an origin time for every trial source. Each source is scored by the
triggers that it explains, roughly as the log of the odds against their being chance.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from tstar.detect.array import PHASES, StationArray
from tstar.detect.grid import Grid, zoomed
from tstar.detect.trigger import Trigger
from tstar.records.arrays import Mask
from tstar.records.events import Origin, Phase

MIN_HORIZON_S = 7.0
LONGEST_HORIZON_S = 45.0

_MIN_TRIGGERS = 4
# The coarse grid's wide tolerances lower every score.
_COARSE_ALLOWANCE = 2.5
_MATCH_SCORE = 2.0
_SILENT_STATION_PENALTY = 0.8
_SHADOW_PENALTY = 1.5
_ANCHORS_PER_RIVAL = 2
_MAX_RIVAL_ANCHORS = 8


@dataclass(frozen=True)
class Candidate:
    origin: Origin
    score: float
    triggers: Mapping[tuple[str, Phase], Trigger]
    """By station and phase."""


class Scene(NamedTuple):
    """What is known when a trigger is decided on."""

    triggers: Sequence[Trigger]
    shadowed: frozenset[Trigger]
    """Those that came while an earthquake already found was shaking their station."""
    working: Mask
    """Which stations had data."""


class Associator:
    """It keeps no search grid itself, but asks `grid_of` whenever there are enough triggers for a search."""

    def __init__(self, array: StationArray, grid_of: Callable[[StationArray], Grid]) -> None:
        self.array = array
        self._grid_of = grid_of
        grid = grid_of(array)
        # More stations give chance more ways to line up.
        self._least_score = 9.5 + 1.5 * math.log(len(array.sensors))
        spread_s = grid.times_s[:, 1].max(axis=0) - grid.times_s[:, 0].min(axis=0)
        horizons_s = np.clip(np.ceil(spread_s) + 2.0, MIN_HORIZON_S, LONGEST_HORIZON_S)
        self.horizon_s = float(horizons_s.max())
        """How long after an earthquake's first trigger its last may come."""
        ordinary = array.remoteness(grid.latitudes, grid.longitudes, grid.depths_km) <= 1
        self.near_horizon_s = float(horizons_s[ordinary].max())
        """The same for an earthquake under the network."""
        self._last_scene: object = None
        self._found: dict[tuple[Trigger, Phase], Candidate | None] = {}

    def candidate_from(self, anchor: Trigger, phase: Phase, scene: Scene) -> Candidate | None:
        """The best earthquake whose `phase` comes at about the time of `anchor`, if it is beyond chance."""
        if not self._is_enough(scene.triggers):
            return None
        # A seed is tried again as its own rival, after a wait, and in looking ahead.
        described = tuple(scene.triggers), scene.shadowed, scene.working.tobytes()
        if described != self._last_scene:
            self._last_scene, self._found = described, {}
        if (anchor, phase) not in self._found:
            self._found[anchor, phase] = self._best_candidate(anchor, phase, scene)
        return self._found[anchor, phase]

    def _best_candidate(self, anchor: Trigger, phase: Phase, scene: Scene) -> Candidate | None:
        grid = self._grid_of(self.array)
        candidate, node = self._search(grid, anchor, phase, scene)
        if not self._is_likely(candidate, self._least_score - _COARSE_ALLOWANCE):
            return None
        candidate, _ = self._search(zoomed(self.array, grid, node), anchor, phase, scene)
        return candidate if self._is_likely(candidate, self._least_score) else None

    def best_rival(self, candidate: Candidate, scene: Scene) -> Candidate:
        """The best use of the candidate's triggers, which may be the candidate itself.

        Its strongest triggers are tried as either phase, then those of any better earthquake that this finds.
        """
        tried: set[Trigger] = set()
        for _ in range(_MAX_RIVAL_ANCHORS):
            strongest = sorted(candidate.triggers.values(), key=lambda trigger: (-trigger.strength, trigger))
            anchor = next((trigger for trigger in strongest[:_ANCHORS_PER_RIVAL] if trigger not in tried), None)
            if anchor is None:
                break
            tried.add(anchor)
            rivals = filter(None, (self.candidate_from(anchor, phase, scene) for phase in PHASES))
            candidate = max([candidate, *rivals], key=lambda found: found.score)
        return candidate

    def _is_likely(self, candidate: Candidate, least_score: float) -> bool:
        return candidate.score >= least_score and self._is_enough(list(candidate.triggers.values()))

    def _is_enough(self, triggers: Sequence[Trigger]) -> bool:
        stations = {trigger.station_id for trigger in triggers}
        return len(triggers) >= _MIN_TRIGGERS and len(stations) >= self.array.settings.min_stations

    def _search(self, grid: Grid, anchor: Trigger, anchor_phase: Phase, scene: Scene) -> tuple[Candidate, int]:
        lead_s = grid.times_s[self.array.index[anchor.station_id], PHASES.index(anchor_phase)]
        stations = [self.array.index[trigger.station_id] for trigger in scene.triggers]
        delays_s = np.array([trigger.time - anchor.time for trigger in scene.triggers], dtype=np.float32)
        weights = np.array([_weights(trigger, scene) for trigger in scene.triggers], dtype=np.float32)

        # In place, since the arrays are large: by trigger, phase and node.
        loss = (delays_s[:, None] + lead_s)[:, None] - grid.times_s.take(stations, axis=0)
        loss /= grid.sigmas_s.take(stations, axis=0)
        np.square(loss, out=loss)
        loss *= 0.25
        # Slower than a normal law's fall, because real rock delays some arrivals much more than the rest.
        np.log1p(loss, out=loss)
        loss *= 2.5
        scores = weights[..., None] - grid.costs.take(stations, axis=0)
        scores -= loss
        # A trigger is one phase only.
        as_s = scores[:, 1] > scores[:, 0]
        scores[:, 0] *= ~as_s
        scores[:, 1] *= as_s

        by_phase = np.zeros_like(grid.times_s)
        for station, score in zip(stations, scores, strict=True):
            np.maximum(by_phase[station], score, out=by_phase[station])
        by_station = by_phase[:, 0] + by_phase[:, 1]
        penalties = (_SILENT_STATION_PENALTY * scene.working[:, None]).astype(np.float32)
        by_station -= penalties * (by_station == 0)
        # An earthquake is seen out to some distance: silence nearer than that counts against it.
        totals = by_station.take(grid.nearest_cells)
        for nearer, total in pairwise(totals):
            total += nearer
        last_rank, node = np.unravel_index(np.argmax(totals), totals.shape)

        within_reach = set((grid.nearest_cells[: last_rank + 1, node] // totals.shape[1]).tolist())
        best_scores = by_phase[..., node].tolist()
        triggers = {
            (trigger.station_id, phase): trigger
            for trigger, station, score in zip(scene.triggers, stations, scores[..., node].tolist(), strict=True)
            for column, phase in enumerate(PHASES)
            if station in within_reach and 0 < score[column] == best_scores[station][column]
        }
        latitude, longitude, depth_km = (float(a[node]) for a in (grid.latitudes, grid.longitudes, grid.depths_km))
        origin = Origin(anchor.time - float(lead_s[node]), latitude, longitude, depth_km)
        return Candidate(origin, float(totals[last_rank, node]), triggers), int(node)


def _weights(trigger: Trigger, scene: Scene) -> tuple[float, float]:
    """The evidence in a trigger that comes on time, as P and as S."""
    weight = _MATCH_SCORE - _SHADOW_PENALTY * (trigger in scene.shadowed)
    rise = math.log(trigger.strength)
    lean = 0.7 * min(max(trigger.verticality, -1.5), 1.5)
    # S rises out of the coda of P, so a very great rise is a first arrival.
    s_rise = max(min(rise, 5.5 - rise, 2.5), -1)
    return weight + 0.5 * min(rise, 8) + min(lean, 0), weight + 0.5 * s_rise - max(lean, 0)
