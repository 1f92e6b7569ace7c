"""Trigger and finder, kept in step with the stations that are sending data."""

import math

from tstar.detect.array import StationArray
from tstar.detect.association import MIN_HORIZON_S
from tstar.detect.finder import Candidate, EventFinder
from tstar.detect.plugins import load_picker
from tstar.detect.sensors import detection_sensors
from tstar.detect.trigger import TRIGGER_LAG_S, NetworkTrigger
from tstar.detect.waveforms import Waveforms
from tstar.network.inventory import Inventory
from tstar.network.velocity import VelocityModel
from tstar.records.channels import Sensor
from tstar.records.events import Event
from tstar.records.times import floor_time
from tstar.settings.detection import DetectionSettings

TRIGGER_STEP_S = MIN_HORIZON_S - TRIGGER_LAG_S
"""Long steps are cheaper, and a trigger found this late is still in time for its decision."""

_ROLL_CALL_S = 10  # a judgement: a new station counts soon, and the grid is not rebuilt for each packet
_ABSENCE_S = 120  # a judgement: longer than a telemetry hiccup

MEMORY_S = _ABSENCE_S + 60
"""Data from this long before a moment restore the detector's state at that moment."""


class Detector:
    """At every tenth second of data time it takes a roll call: stations with recent data make up the network.

    Nothing before `start_time` is searched.
    """

    def __init__(
        self, inventory: Inventory, model: VelocityModel, settings: DetectionSettings, start_time: float = -math.inf
    ) -> None:
        self.inventory = inventory
        self._model = model
        self._settings = settings
        self._plugin = load_picker(settings.picker)
        self._sensors: list[Sensor] = []
        self._trigger: NetworkTrigger | None = None
        self._finder: EventFinder | None = None
        self._roll_call_time = floor_time(start_time, _ROLL_CALL_S)
        self._triggered_until = -math.inf

    @property
    def settled_time(self) -> float:
        """Every trigger before this has been decided on."""
        known_until = min(self._triggered_until, self._roll_call_time) - TRIGGER_LAG_S
        return min(known_until, self._finder.next_seed_time) if self._finder else known_until

    def next_detection(self, waveforms: Waveforms, until_time: float) -> Candidate | None:
        """Work toward `until_time`, up to which the data must be complete, and stop at the first event."""
        while True:
            change = self._next_change(waveforms, until_time)
            candidate = self._run(waveforms, change[0] if change else until_time)
            if candidate or change is None:
                return candidate
            self._change_to(waveforms, *change)

    def look_ahead(self, waveforms: Waveforms, until_time: float) -> list[Event]:
        """Events that have begun by `until_time` but are not yet decided on."""
        self._catch_up(waveforms, until_time)
        return self._finder.look_ahead(waveforms, until_time) if self._finder else []

    def _catch_up(self, waveforms: Waveforms, until_time: float) -> None:
        self._triggered_until = max(self._triggered_until, until_time)
        if self._trigger and self._finder:
            self._finder.add(self._trigger.advance(waveforms, until_time))

    def _run(self, waveforms: Waveforms, until_time: float) -> Candidate | None:
        if self._trigger is None or self._finder is None:
            self._triggered_until = max(self._triggered_until, until_time)
            return None
        if until_time >= min(self._triggered_until + TRIGGER_STEP_S, self._finder.next_decision_time):
            self._catch_up(waveforms, until_time)
        while self._finder.next_decision_time <= until_time:
            if candidate := self._finder.decide_next(waveforms, self._finder.next_decision_time):
                return candidate
        return None

    def _next_change(self, waveforms: Waveforms, until_time: float) -> tuple[float, list[Sensor]] | None:
        while True:
            time = self._roll_call_time + _ROLL_CALL_S
            first_times = waveforms.first_sample_times(time - _ABSENCE_S)
            first_time = min(first_times.values(), default=math.inf)
            if not self._sensors and first_time >= time:
                time = (first_time // _ROLL_CALL_S + 1) * _ROLL_CALL_S if first_time < math.inf else math.inf
            if time > until_time:
                return None
            present = [
                Sensor(channels)
                for sensor in self.inventory.sensors_at(time)
                if (channels := tuple(c for c in sensor.channels if first_times.get(c.id, math.inf) < time))
            ]
            sensors = detection_sensors(present)
            if len(sensors) < self._settings.min_stations:
                sensors = []
            if sensors != self._sensors:
                return time, sensors
            self._roll_call_time = time

    def _change_to(self, waveforms: Waveforms, time: float, sensors: list[Sensor]) -> None:
        self._catch_up(waveforms, time)
        earlier, old_stations = self._finder, {sensor.station_id for sensor in self._sensors}
        self._roll_call_time, self._sensors = time, sensors
        self._trigger = self._finder = None
        if not sensors:
            return
        self._finder = EventFinder(StationArray(sensors, self._model, self._settings), self._plugin)
        if earlier:
            self._finder.take_over(earlier)
        # Going back settles the filters, and finds what the newcomers recorded since the last roll call.
        self._trigger = NetworkTrigger(sensors, self._settings.trigger_ratio, time - 2 * _ROLL_CALL_S)
        self._finder.add(t for t in self._trigger.advance(waveforms, time) if t.station_id not in old_stations)
