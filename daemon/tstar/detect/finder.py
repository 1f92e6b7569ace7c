"""Decides on triggers one by one, each at a fixed time after it, so that the data alone fix the result."""

import copy
import logging
import math
from bisect import bisect_right, insort
from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import compress
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from tstar.detect.array import PHASES, StationArray
from tstar.detect.association import LONGEST_HORIZON_S, Association, Associator
from tstar.detect.kinds import event_kind
from tstar.detect.location import Location
from tstar.detect.neighbourhoods import Neighbourhoods
from tstar.detect.picker import Picker
from tstar.detect.plugins import PickFunction
from tstar.detect.refinement import refine
from tstar.detect.scene import Scene
from tstar.detect.trigger import TRIGGER_LAG_S, Trigger
from tstar.detect.waveforms import Waveforms
from tstar.records.arrays import Floats, Mask
from tstar.records.events import Event, Origin, Pick
from tstar.records.times import iso_time, to_datetime
from tstar.records.waveforms import Window

logger = logging.getLogger(__name__)

_TIME = attrgetter("time")
_MIN_SHADOW_S = 4.0
_SAME_ARRIVAL_S = 0.4
_NOTABLE_STRENGTH = 3.0
_AFTER_LAST_ARRIVAL_S = 2.0


class Candidate(NamedTuple):
    """A seismic signal on several stations, with its picks."""

    event: Event
    seed_time: float
    """Of the trigger that it was found from."""
    decision_time: float
    is_placed: bool = True
    """False if the picks cannot place it. Its origin is then only a guess, and it is no event for the catalogue."""


Detection = Candidate  # until the local stage has the new name


class _Passage(NamedTuple):
    """When an earthquake's waves passed the stations; arrays by station and phase."""

    origin: Origin
    picks: tuple[Pick, ...]
    arrival_times: Floats
    tolerances_s: Floats
    shadow_end_times: Floats
    end_time: float


class EventFinder:
    def __init__(self, array: StationArray, plugin: PickFunction | None) -> None:
        self._plugin = plugin
        self._array = array
        self._neighbourhoods = Neighbourhoods(array)
        self._undecided: list[Trigger] = []
        self._strays: list[Trigger] = []
        self._passages: list[_Passage] = []
        self._put_off_until = -math.inf

    @property
    def next_seed_time(self) -> float:
        return self._undecided[0].time if self._undecided else math.inf

    @property
    def next_decision_time(self) -> float:
        if not self._undecided:
            return math.inf
        seed = self._undecided[0]
        return max(seed.time + self._neighbourhoods.around(seed.station_id).near_horizon_s, self._put_off_until)

    def take_over(self, earlier: "EventFinder") -> None:
        """Carry on from a finder that had other stations."""
        self.add(earlier._undecided)
        self._strays = [stray for stray in earlier._strays if stray.station_id in self._array.index]
        self._passages = [self._passage(past.origin, past.picks) for past in earlier._passages]

    def add(self, triggers: Iterable[Trigger]) -> None:
        for trigger in triggers:
            if trigger.station_id in self._array.index:
                insort(self._undecided, trigger)

    def decide_next(self, waveforms: Waveforms, until_time: float, may_wait: bool = True) -> Candidate | None:
        """Take one step toward deciding on the oldest trigger, with the data up to `until_time`."""
        seed = self._undecided[0]
        try:
            return self._decide(waveforms, seed, until_time, may_wait)
        except (ArithmeticError, LookupError, ValueError):
            logger.exception("Gave up on the trigger of %s at %s", seed.station_id, iso_time(seed.time))
            self._undecided = [trigger for trigger in self._undecided if trigger != seed]
            return None

    def _decide(self, waveforms: Waveforms, seed: Trigger, until_time: float, may_wait: bool) -> Candidate | None:
        associator = self._neighbourhoods.around(seed.station_id)
        self._strays = self._strays[bisect_right(self._strays, seed.time - LONGEST_HORIZON_S / 2, key=_TIME) :]
        self._passages = [past for past in self._passages if past.end_time > seed.time - LONGEST_HORIZON_S]
        associations = self._associations(associator, waveforms, seed, until_time)
        if may_wait and (ready_time := self._ready_time(associator, seed, associations)) > until_time:
            self._put_off_until = ready_time
            return None
        for association in associations:
            location = refine(
                self._array, association, Picker(waveforms, until_time, self._taken_times(), self._plugin)
            )
            if location:
                self._remember(association, location)
                origin = location.origin
                event = Event(event_id(origin), origin, location.picks, event_kind(origin, self._array.sensors))
                return Candidate(event, seed.time, until_time)
        insort(self._strays, self._undecided.pop(0))
        return None

    def _ready_time(self, associator: Associator, seed: Trigger, associations: list[Association]) -> float:
        """When all the triggers will have come that could change the verdict."""
        if not associations:
            return seed.time + associator.horizon_s if self._is_notable(seed) else -math.inf
        best = associations[0]
        if sum(phase == "S" for _, phase in best.triggers) < 2:  # it may be the P of a remote earthquake
            return seed.time + associator.horizon_s
        origin = best.origin
        last_s = associator.array.paths(origin.latitude, origin.longitude, origin.depth_km).time_s.max()
        complete_time = math.ceil(origin.time + last_s + _AFTER_LAST_ARRIVAL_S)
        # A rival that began later is owed the same patience as the seed's own earthquake.
        return min(complete_time, seed.time + len(associations) * associator.horizon_s)

    def _associations(
        self, associator: Associator, waveforms: Waveforms, seed: Trigger, until_time: float
    ) -> list[Association]:
        """The seed's own earthquake, after any that makes better use of its triggers."""
        if self._marks([seed])[0][0]:
            return []
        scene = self._scene(associator, waveforms, seed, until_time)
        own = associator.anchored_at(seed, "P", scene)
        if own is None or seed not in own.triggers.values():
            return []
        best = associator.best_rival(own, scene)
        return [best] if seed in best.triggers.values() else [best, own]

    def _taken_times(self) -> dict[str, list[float]]:
        times = defaultdict(list)
        for pick in (pick for past in self._passages for pick in past.picks):
            times[pick.station_id].append(pick.time)
        return times

    def look_ahead(self, waveforms: Waveforms, until_time: float) -> list[Candidate]:
        """What the strong undecided triggers would give if the data ended at `until_time`. Nothing is decided."""
        draft = copy.copy(self)
        draft._undecided, draft._strays = list(self._undecided), list(self._strays)
        found = []
        while draft.next_seed_time <= until_time - TRIGGER_LAG_S:
            if draft._undecided[0].strength >= _NOTABLE_STRENGTH:
                found.append(draft.decide_next(waveforms, until_time, may_wait=False))
            else:
                insort(draft._strays, draft._undecided.pop(0))
        return [candidate for candidate in found if candidate]

    def _scene(self, associator: Associator, waveforms: Waveforms, seed: Trigger, until_time: float) -> Scene:
        known = self._undecided[: bisect_right(self._undecided, until_time - TRIGGER_LAG_S, key=_TIME)]
        recent = self._strays[bisect_right(self._strays, seed.time - associator.horizon_s / 2, key=_TIME) :]
        triggers = [trigger for trigger in recent + known if trigger.station_id in associator.array.index]
        is_known, is_shadowed = self._marks(triggers)
        moment = Window(seed.time, seed.time + TRIGGER_LAG_S)
        working = [any(waveforms.read(c.id, moment) for c in sensor.channels) for sensor in associator.array.sensors]
        return Scene(associator.array, list(compress(triggers, ~is_known)), is_shadowed[~is_known], np.array(working))

    def _marks(self, triggers: Sequence[Trigger]) -> tuple[Mask, Mask]:
        """Which triggers are arrivals of earthquakes already found, and which came while one shook their station."""
        stations = np.array([self._array.index[trigger.station_id] for trigger in triggers], dtype=int)
        times = np.array([trigger.time for trigger in triggers])
        is_known, is_shadowed = np.zeros((2, len(triggers)), dtype=bool)
        for past in self._passages:
            lags_s = times[:, None] - past.arrival_times[stations]
            is_known |= (np.abs(lags_s) <= past.tolerances_s[stations]).any(axis=1)
            is_shadowed |= (lags_s[:, 0] > 0) & (times < past.shadow_end_times[stations])
        return is_known, is_shadowed

    def _is_notable(self, trigger: Trigger) -> bool:
        return trigger.strength >= _NOTABLE_STRENGTH and not self._marks([trigger])[1][0]

    def _remember(self, association: Association, location: Location) -> None:
        self._passages = [*self._passages, self._passage(location.origin, location.picks)]
        taken = set(association.triggers.values())
        self._undecided = [trigger for trigger in self._undecided if trigger not in taken]
        self._strays = [trigger for trigger in self._strays if trigger not in taken]

    def _passage(self, origin: Origin, picks: tuple[Pick, ...]) -> _Passage:
        travel_s = self._array.paths(origin.latitude, origin.longitude, origin.depth_km).time_s[0]
        arrival_times = origin.time + travel_s
        tolerances_s = _SAME_ARRIVAL_S + 2 * self._array.model_sigma_s(travel_s)
        for pick in picks:
            if pick.station_id in self._array.index:
                place = self._array.index[pick.station_id], PHASES.index(pick.phase)
                arrival_times[place], tolerances_s[place] = pick.time, _SAME_ARRIVAL_S
        shadow_end_times = arrival_times[:, 1] + np.maximum(travel_s[:, 1], _MIN_SHADOW_S)
        return _Passage(origin, picks, arrival_times, tolerances_s, shadow_end_times, shadow_end_times.max())


def event_id(origin: Origin) -> str:
    """The origin time to a hundredth of a second, so that the same data give the same id."""
    return to_datetime(round(origin.time, 2) + 0.001).strftime("%Y%m%dT%H%M%S.%f")[:-4]
