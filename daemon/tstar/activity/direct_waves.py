"""When a known signal's direct waves pass the stations, so that no detector counts it a second time."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from tstar.measure.arrivals import arrivals_at
from tstar.network.geometry import distance_azimuth
from tstar.network.velocity import VelocityModel
from tstar.records.channels import Sensor
from tstar.records.events import Event
from tstar.records.waveforms import Window

_SLOW_WAVES_KM_S = 2.5  # S near the surface of a volcano
_UNLOCATED_S_MINUS_P_S = 2.0  # at the first station, for a source within 15 km of it
_LATE_SHARE = {"local": 0.25, "regional": 1.0}  # of S's travel time: surface waves and Lg come this much after it


class DirectWaves(NamedTuple):
    windows: Mapping[str, Window]
    """By station, from P to the last of the strong waves."""

    @classmethod
    def of_event(cls, event: Event, sensors: Sequence[Sensor], model: VelocityModel) -> "DirectWaves":
        late_share = _LATE_SHARE.get(event.kind, 0.0)
        arrivals = zip(sensors, arrivals_at(event, sensors, model), strict=True)
        return cls({s.station_id: Window(at.p_time, at.s_time + late_share * at.s_travel_time_s) for s, at in arrivals})

    @classmethod
    def of_onsets(cls, onset_times: Mapping[str, float], sensors: Sequence[Sensor]) -> "DirectWaves":
        """Without a location, the source is taken to lie near the first station."""
        time = min(onset_times.values())
        known = [sensor for sensor in sensors if sensor.station_id in onset_times]
        first = min(known, key=lambda sensor: onset_times[sensor.station_id], default=None)
        windows = {}
        for sensor in sensors:
            place = first or sensor
            distance_km = float(distance_azimuth(place.latitude, place.longitude, sensor.latitude, sensor.longitude)[0])
            latest = max(time + distance_km / _SLOW_WAVES_KM_S, onset_times.get(sensor.station_id, time))
            windows[sensor.station_id] = Window(time, latest + _UNLOCATED_S_MINUS_P_S)
        return cls(windows)

    def explain(self, onset_times: Mapping[str, float], slack_s: float) -> bool:
        """Whether at least half of these onsets come with the waves, or within `slack_s` of them."""
        windows = [(self.windows[station], time) for station, time in onset_times.items() if station in self.windows]
        inside = sum(start_time - slack_s <= time <= end_time + slack_s for (start_time, end_time), time in windows)
        return bool(windows) and 2 * inside >= len(windows)

    def begin(self, after_time: float, end_times: Mapping[str, float]) -> bool:
        """Whether they begin after a time, and before its end time, at any of some stations."""
        return any(after_time < self.windows[s].start_time < end for s, end in end_times.items() if s in self.windows)

    def overlap(self, other: "DirectWaves", station_id: str, slack_s: float) -> bool:
        """Whether the two come within `slack_s` of each other at a station."""
        if station_id not in self.windows or station_id not in other.windows:
            return False
        one, two = self.windows[station_id], other.windows[station_id]
        return max(one.start_time, two.start_time) <= min(one.end_time, two.end_time) + slack_s
