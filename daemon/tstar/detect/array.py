"""The detecting stations as a geometry: its size, and travel times from trial sources."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from tstar.network.geometry import distance_azimuth
from tstar.network.traveltimes import rays_by_phase
from tstar.network.velocity import VelocityModel
from tstar.records.arrays import Floats, Integers
from tstar.records.channels import Sensor
from tstar.records.events import Phase
from tstar.settings.detection import DetectionSettings

PHASES: tuple[Phase, Phase] = ("P", "S")

_ALL = slice(None)
_SMALLEST_RADIUS_KM = 1.0
_MAX_HEADROOM_KM = 1.0
_ORDINARY_DEPTH_KM = 12.0
# What the rock right under a station adds to any travel time's error, for P and S.
_STATION_ERROR_S = np.array([0.03, 0.06])


class Paths(NamedTuple):
    """Arrays by source, station and phase; the first two by source and station."""

    distance_km: Floats
    azimuth_deg: Floats
    time_s: Floats
    slowness_s_km: Floats
    depth_slope_s_km: Floats


class StationArray:
    def __init__(self, sensors: Sequence[Sensor], model: VelocityModel, settings: DetectionSettings) -> None:
        self.sensors = tuple(sensors)
        self.model = model
        self.settings = settings
        self.index = {sensor.station_id: index for index, sensor in enumerate(sensors)}
        self._latitudes = np.array([sensor.latitude for sensor in sensors])
        self._longitudes = np.array([sensor.longitude for sensor in sensors])
        self._depths_km = np.array([-sensor.elevation_km for sensor in sensors])

        # Medians, so that one far reference station does not coarsen the search under the volcano.
        turns = (self._longitudes - self._longitudes[0] + 180) % 360 - 180
        self.latitude = float(np.median(self._latitudes))
        self.longitude = float((self._longitudes[0] + np.median(turns) + 180) % 360 - 180)
        distances_km, _ = distance_azimuth(self.latitude, self.longitude, self._latitudes, self._longitudes)
        self.core_radius_km = max(float(np.median(distances_km)), _SMALLEST_RADIUS_KM)
        self.radius_km = max(float(distances_km.max()), _SMALLEST_RADIUS_KM)
        # The summit may stand above the highest station, the more so the rougher the ground.
        self.top_depth_km = float(self._depths_km.min() - min(np.ptp(self._depths_km) / 2, _MAX_HEADROOM_KM))

    def paths(
        self, latitude: ArrayLike, longitude: ArrayLike, depth_km: ArrayLike, stations: Integers | slice = _ALL
    ) -> Paths:
        sources = [np.asarray(values).reshape(-1, 1) for values in (latitude, longitude, depth_km)]
        distance_km, azimuth_deg = distance_azimuth(
            sources[0], sources[1], self._latitudes[stations], self._longitudes[stations]
        )
        rays = rays_by_phase(self.model, PHASES, distance_km, sources[2], self._depths_km[stations])
        return Paths(distance_km, azimuth_deg, *(values.transpose(1, 2, 0) for values in rays))

    def nearest_first(self, station: int) -> Integers:
        here = self._latitudes[station], self._longitudes[station]
        return np.argsort(distance_azimuth(*here, self._latitudes, self._longitudes)[0], kind="stable")

    def range_km(self, latitude: ArrayLike, longitude: ArrayLike, depth_km: ArrayLike) -> Floats:
        """From the middle of the network's top."""
        offset_km, _ = distance_azimuth(self.latitude, self.longitude, latitude, longitude)
        return np.hypot(offset_km, np.subtract(depth_km, self.top_depth_km))

    def remoteness(self, latitude: ArrayLike, longitude: ArrayLike, depth_km: ArrayLike) -> Floats:
        """Below 1 for sources under the network, at the depths that are usual for its size."""
        return self.range_km(latitude, longitude, depth_km) / max(self.radius_km, _ORDINARY_DEPTH_KM)

    def model_sigma_s(self, time_s: Floats) -> Floats:
        """How far the model may miss these travel times, whose last axis is the phase."""
        return np.hypot(_STATION_ERROR_S, self.settings.model_error * time_s)
