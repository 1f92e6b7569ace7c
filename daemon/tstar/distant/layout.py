"""Whether the stations form one small array or a wide network."""

from collections.abc import Iterable

import numpy as np

from tstar.distant.traces import reaches
from tstar.distant.triggers import MIN_SHORT_PERIOD_RATE_HZ
from tstar.network.distant import arc_deg, unit_vectors
from tstar.network.geometry import KM_PER_DEGREE
from tstar.records.channels import Sensor

MIN_SITES = 5  # one more than a hypocentre has unknowns
MIN_ARRAY_STATIONS = 3  # a direction and a slowness need as many
_ENOUGH_ARRAY_STATIONS = 4  # one more, as a check
_ARRAY_RADII_KM = (100.0, 200.0, 400.0)  # the smallest that holds enough, since a verdict waits for P to cross it
_SITE_RADIUS_KM = 60.0  # P crosses this in a few times the error of a whole-earth travel time


def one_sensor_a_station(sensors: Iterable[Sensor]) -> list[Sensor]:
    """Of those with a vertical: the one that is best for P near 1 Hz."""
    best: dict[str, Sensor] = {}
    for sensor in sorted((sensor for sensor in sensors if sensor.vertical), key=_demerit):
        best.setdefault(sensor.station_id, sensor)
    return sorted(best.values(), key=lambda sensor: sensor.id)


def _demerit(sensor: Sensor) -> tuple[bool, bool, bool, str]:
    channel = sensor.vertical or sensor.channels[0]
    is_accelerometer = channel.response is not None and channel.response.motion == "acceleration"
    return channel.sample_rate_hz < 10, is_accelerometer, not reaches(channel, 1.0), sensor.id


class Layout:
    def __init__(self, sensors: Iterable[Sensor]) -> None:
        """`sensors`: one for each station."""
        self.sensors = {sensor.station_id: sensor for sensor in sensors}
        self.index = {station_id: row for row, station_id in enumerate(self.sensors)}
        listed = list(self.sensors.values())
        self.vectors = unit_vectors([s.latitude for s in listed], [s.longitude for s in listed])
        self._apart_km = KM_PER_DEGREE * arc_deg(self.vectors, self.vectors)
        self.aperture_km = float(self._apart_km.max(initial=0))
        self.is_wide = self.count_sites(self.sensors) >= MIN_SITES
        self.slow = {s.station_id for s in listed if s.channels[0].sample_rate_hz < MIN_SHORT_PERIOD_RATE_HZ}
        """The stations that are picked at long periods."""
        members: list[int] = []
        for radius_km in _ARRAY_RADII_KM if listed else ():
            near = self._apart_km <= radius_km
            members = np.flatnonzero(near[near.sum(axis=1).argmax()]).tolist()
            if len(members) >= _ENOUGH_ARRAY_STATIONS:
                break
        self.array = {listed[row].station_id: listed[row] for row in members}
        """The compact group that weighs each arrival."""

    def count_sites(self, station_ids: Iterable[str]) -> int:
        """Neighbouring stations tell no more of a distant epicentre than one does."""
        sites: list[int] = []
        for row in (self.index[station_id] for station_id in station_ids):
            if (self._apart_km[row, sites] > _SITE_RADIUS_KM).all():
                sites.append(row)
        return len(sites)

    def span_km(self, station_ids: Iterable[str]) -> float:
        rows = [self.index[station_id] for station_id in station_ids if station_id in self.index]
        return float(self._apart_km[np.ix_(rows, rows)].max(initial=0))
