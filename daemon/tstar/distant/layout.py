"""Whether the stations form one small array or a wide network."""

from collections.abc import Iterable

import numpy as np

from tstar.distant.traces import reaches
from tstar.distant.triggers import MIN_SHORT_PERIOD_RATE_HZ
from tstar.network.distant import arc_deg, unit_vectors
from tstar.network.geometry import KM_PER_DEGREE
from tstar.records.channels import Sensor

MIN_SITES = 5
MIN_ARRAY_STATIONS = 3
_ARRAY_RADIUS_KM = 100.0
_SITE_RADIUS_KM = 60.0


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
        near = self._apart_km <= _ARRAY_RADIUS_KM
        members: list[int] = np.flatnonzero(near[near.sum(axis=1).argmax()]).tolist() if listed else []
        self.array = {listed[row].station_id: listed[row] for row in members}
        """The largest group that a distant P crosses as a plane wave."""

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
