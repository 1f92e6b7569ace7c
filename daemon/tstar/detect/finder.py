"""The finder decides on seeds one by one, each at a fixed time after it, so that the data alone fix the result.

A seed is a trigger of full strength. Weaker triggers only support an earthquake that a seed begins.
"""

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
from tstar.detect.neighbourhoods import Neighbourhoods
from tstar.detect.picker import Picker
from tstar.detect.plugins import PickFunction
from tstar.detect.refinement import refine
from tstar.detect.scene import Scene
from tstar.detect.trigger import TRIGGER_LAG_S, Trigger
from tstar.detect.waveforms import Waveforms
from tstar.records.arrays import Floats, Mask
from tstar.records.events import Event, Origin, Pick
from tstar.records.times import floor_time, iso_time, time_id
from tstar.records.waveforms import Window

logger = logging.getLogger(__name__)

_TIME = attrgetter("time")
_SCENE_S = 30.0  # before a seed: long enough to show how often each station triggers, and within the detector's memory
_ROLL_CALL_S = 2  # a station that triggers has had data for this long
_SAME_ARRIVAL_S = 0.4  # two standard deviations between a trigger and its onset
# A seed this strong may be the P of a remote earthquake, and is worth a wait or a look ahead. Noise seldom reaches it.
_NOTABLE_STRENGTH = 3.0
_AFTER_LAST_ARRIVAL_S = 2.0  # for the trigger's lag and the error of the predicted time
_SHAKEN_LAGS_S = (-3.0, 10.0)  # a known arrival this long after a seed may hide the seed's own; chosen at Ridgecrest
# A large rupture grows in jerks, which line up like a second earthquake with about its origin time. Those of the
# Ridgecrest sequence begin up to 1.6 s before it, since they are placed deeper or further away.
_SAME_SOURCE_LAGS_S = (-3.0, 1.0)


class Candidate(NamedTuple):
    """A seismic signal on several stations, with its picks."""

    event: Event
    seed_time: float
    """Of the trigger that it was found from."""
    decision_time: float
    is_placed: bool = True
    """False if the picks cannot place it. Its origin is then only a guess, and it is no event for the catalogue."""


class _Passage(NamedTuple):
    """When an earthquake's waves passed the stations; arrays by station and phase."""

    origin: Origin
    picks: tuple[Pick, ...]
    arrival_times: Floats
    tolerances_s: Floats
    end_time: float


class EventFinder:
    def __init__(self, array: StationArray, plugin: PickFunction | None) -> None:
        self._plugin = plugin
        self._array = array
        self._neighbourhoods = Neighbourhoods(array)
        self._triggers: list[Trigger] = []  # that no earthquake has taken
        self._seeds: list[Trigger] = []  # those of them that may still begin one
        self._passages: list[_Passage] = []
        self._put_off_until = -math.inf
        self._roll_call: tuple[StationArray, float, Mask] | None = None

    @property
    def next_seed_time(self) -> float:
        return self._seeds[0].time if self._seeds else math.inf

    @property
    def next_decision_time(self) -> float:
        if not self._seeds:
            return math.inf
        seed = self._seeds[0]
        return max(seed.time + self._neighbourhoods.around(seed.station_id).near_horizon_s, self._put_off_until)

    def take_over(self, earlier: "EventFinder") -> None:
        """Carry on from a finder that had other stations."""
        self._triggers = [trigger for trigger in earlier._triggers if trigger.station_id in self._array.index]
        self._seeds = [seed for seed in earlier._seeds if seed.station_id in self._array.index]
        self._passages = [self._passage(past.origin, past.picks) for past in earlier._passages]

    def add(self, triggers: Iterable[Trigger]) -> None:
        if self._triggers:
            needed_time = min(self.next_seed_time, self._triggers[-1].time) - 2 * _SCENE_S
            del self._triggers[: bisect_right(self._triggers, needed_time, key=_TIME)]
        for trigger in triggers:
            insort(self._triggers, trigger)
            if trigger.strength >= 1:
                insort(self._seeds, trigger)

    def decide_next(self, waveforms: Waveforms, until_time: float) -> Candidate | None:
        """Take one step toward deciding on the oldest seed, with the data up to `until_time`."""
        seed = self._seeds[0]
        try:
            return self._decide(waveforms, seed, until_time)
        except (ArithmeticError, LookupError, ValueError):
            logger.exception("Gave up on the trigger of %s at %s", seed.station_id, iso_time(seed.time))
            self._take_out({seed})
            return None

    def _decide(self, waveforms: Waveforms, seed: Trigger, until_time: float) -> Candidate | None:
        associator = self._neighbourhoods.around(seed.station_id)
        self._passages = [past for past in self._passages if past.end_time > seed.time - LONGEST_HORIZON_S]
        associations = self._associations(associator, waveforms, seed, until_time)
        if (ready_time := self._ready_time(associator, seed, associations)) > until_time:
            self._put_off_until = ready_time
            return None
        for association in associations:
            picker = Picker(waveforms, until_time, self._taken_times(), self._plugin)
            if found := refine(self._array, association, picker):
                origin = found.origin
                self._take_out(set(association.triggers.values()))
                if self._is_part_of_known(origin, found.picks):
                    return None
                self._passages = [*self._passages, self._passage(origin, found.picks)]
                event = Event(time_id(origin.time), origin, found.picks, event_kind(origin, self._array.sensors))
                return Candidate(event, seed.time, until_time, found.is_placed)
        del self._seeds[0]
        return None

    def _is_part_of_known(self, origin: Origin, picks: Sequence[Pick]) -> bool:
        """A lesser earthquake that begins with a known one must reach some stations before that one's waves do."""
        first_s, last_s = _SAME_SOURCE_LAGS_S
        for past in self._passages:
            if first_s < origin.time - past.origin.time < last_s and len(picks) < len(past.picks):
                p_times = past.arrival_times[:, 0] - past.tolerances_s[:, 0]
                ahead = {pick.station_id for pick in picks if pick.time < p_times[self._array.index[pick.station_id]]}
                if len(ahead) < self._array.settings.min_stations:
                    return True
        return False

    def _ready_time(self, associator: Associator, seed: Trigger, associations: list[Association]) -> float:
        """When all the triggers will have come that could change the verdict."""
        if not associations:
            return seed.time + associator.horizon_s if seed.strength >= _NOTABLE_STRENGTH else -math.inf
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
        if not self._unexplained([seed]):
            return []
        return associator.explain(seed, self._scene(associator, waveforms, seed, until_time))

    def _taken_times(self) -> dict[str, list[float]]:
        times = defaultdict(list)
        for pick in (pick for past in self._passages for pick in past.picks):
            times[pick.station_id].append(pick.time)
        return times

    def look_ahead(self, waveforms: Waveforms, until_time: float) -> list[Event]:
        """The earthquakes that the strong undecided triggers suggest at `until_time`. Nothing is decided.

        They serve only to keep their waves out of another event's windows. Their triggers do for that, so the work of
        picking and locating is left for the decision.
        """
        draft = copy.copy(self)
        draft._triggers, draft._seeds = list(self._triggers), list(self._seeds)
        begun = []
        for seed in self._seeds[: bisect_right(self._seeds, until_time - TRIGGER_LAG_S, key=_TIME)]:
            if seed.strength >= _NOTABLE_STRENGTH and seed in draft._seeds and draft._unexplained([seed]):
                begun.append(draft._glance(waveforms, seed, until_time))
        return [event for event in begun if event]

    def _glance(self, waveforms: Waveforms, seed: Trigger, until_time: float) -> Event | None:
        associator = self._neighbourhoods.around(seed.station_id)
        association = associator.glance(seed, self._scene(associator, waveforms, seed, until_time))
        if association is None:
            return None
        origin = association.origin
        picks = tuple(Pick(station_id, phase, each.time) for (station_id, phase), each in association.triggers.items())
        self._take_out(set(association.triggers.values()))
        if self._is_part_of_known(origin, picks):
            return None
        self._passages = [*self._passages, self._passage(origin, picks)]
        return Event(time_id(origin.time), origin, picks, event_kind(origin, self._array.sensors))

    def _scene(self, associator: Associator, waveforms: Waveforms, seed: Trigger, until_time: float) -> Scene:
        limits, index = (seed.time - _SCENE_S, until_time - TRIGGER_LAG_S), associator.array.index
        known = self._triggers[slice(*(bisect_right(self._triggers, time, key=_TIME) for time in limits))]
        if len(index) < len(self._array.index):
            known = [trigger for trigger in known if trigger.station_id in index]
        members = [self._array.index[station_id] for station_id in index]
        arrival_times = np.reshape([past.arrival_times for past in self._passages], (-1, len(self._array.index), 2))
        lags_s = arrival_times[:, members] - seed.time
        is_shaken = np.count_nonzero((lags_s > _SHAKEN_LAGS_S[0]) & (lags_s < _SHAKEN_LAGS_S[1]), axis=(0, 2)) > 0
        working = self._working(associator.array, waveforms, floor_time(seed.time, _ROLL_CALL_S))
        return Scene(associator.array, self._unexplained(known), working, is_shaken, limits[1] - limits[0])

    def _working(self, array: StationArray, waveforms: Waveforms, time: float) -> Mask:
        """Which stations had sound samples then. The many seeds of a coda share an answer."""
        if self._roll_call is None or self._roll_call[:2] != (array, time):
            moment = Window(time, time + TRIGGER_LAG_S)
            working = [any(waveforms.read(c.id, moment) for c in sensor.channels) for sensor in array.sensors]
            self._roll_call = array, time, np.array(working)
        return self._roll_call[2]

    def _unexplained(self, triggers: Sequence[Trigger]) -> list[Trigger]:
        """Those that are not arrivals of the earthquakes already found."""
        if not self._passages:
            return list(triggers)
        stations = [self._array.index[trigger.station_id] for trigger in triggers]
        times = np.array([trigger.time for trigger in triggers])
        # By earthquake and phase, and then by trigger.
        known = np.array([(past.arrival_times, past.tolerances_s) for past in self._passages]).transpose(1, 0, 3, 2)
        arrival_times, tolerances_s = known.reshape(2, -1, len(self._array.index)).take(stations, axis=-1)
        return list(compress(triggers, (np.abs(times - arrival_times) > tolerances_s).all(axis=0).tolist()))

    def _take_out(self, taken: set[Trigger]) -> None:
        for triggers in self._triggers, self._seeds:
            stop = bisect_right(triggers, max(taken))
            triggers[:stop] = [trigger for trigger in triggers[:stop] if trigger not in taken]

    def _passage(self, origin: Origin, picks: tuple[Pick, ...]) -> _Passage:
        travel_s = self._array.paths(origin.latitude, origin.longitude, origin.depth_km).time_s[0]
        arrival_times = origin.time + travel_s
        tolerances_s = _SAME_ARRIVAL_S + 2 * self._array.model_sigma_s(travel_s)
        for pick in picks:
            if pick.station_id in self._array.index:
                place = self._array.index[pick.station_id], PHASES.index(pick.phase)
                arrival_times[place], tolerances_s[place] = pick.time, _SAME_ARRIVAL_S
        return _Passage(origin, picks, arrival_times, tolerances_s, (arrival_times + tolerances_s).max())
