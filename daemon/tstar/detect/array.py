"""The detecting stations as a geometry: its size, and travel times from trial sources."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from tstar.network.geometry import distance_azimuth
from tstar.network.traveltimes import rays_by_phase
from tstar.network.velocity import VelocityModel
from tstar.numerics.averages import median
from tstar.records.arrays import Floats, Integers
from tstar.records.channels import Sensor
from tstar.records.events import Origin, Phase
from tstar.settings.detection import DetectionSettings

PHASES: tuple[Phase, Phase] = ("P", "S")

_ALL = slice(None)
_SMALLEST_RADIUS_KM = 1.0  # a smaller network is searched as one of this size, since triggers cannot resolve it
_MAX_HEADROOM_KM = 1.0  # a judgement: few summits stand higher above their highest station
_ORDINARY_DEPTH_KM = 12.0  # most earthquakes at volcanoes are shallower

# The model's errors. They were chosen at Ridgecrest and Campi Flegrei, for stated errors that cover the catalogues.
_STATION_ERROR_S = np.array([0.04, 0.08])  # what the rock right under a station adds, for P and S
_CORRELATION_ANGLE = 0.7  # in radians, between two rays at their source
_PHASE_CORRELATION = 0.7  # between the P and the S of one ray


class Paths(NamedTuple):
    """Arrays by source, station and phase; the first two by source and station."""

    distance_km: Floats
    azimuth_deg: Floats
    time_s: Floats
    slowness_s_km: Floats
    depth_slope_s_km: Floats

    def jacobian(self, stations: Integers, phases: Integers) -> Floats:
        """By source and arrival, the change of its time with east, north and depth in km, and with the origin time."""
        azimuth, slowness = np.radians(self.azimuth_deg[:, stations]), self.slowness_s_km[:, stations, phases]
        jacobian = np.empty((*slowness.shape, 4))
        jacobian[..., 0], jacobian[..., 1] = -slowness * np.sin(azimuth), -slowness * np.cos(azimuth)
        jacobian[..., 2], jacobian[..., 3] = self.depth_slope_s_km[:, stations, phases], 1
        return jacobian


class StationArray:
    """Its travel times include the station delays of the settings."""

    def __init__(self, sensors: Sequence[Sensor], model: VelocityModel, settings: DetectionSettings) -> None:
        self.sensors = tuple(sensors)
        self.model = model
        self.settings = settings
        self.index = {sensor.station_id: index for index, sensor in enumerate(sensors)}
        self._latitudes = np.array([sensor.latitude for sensor in sensors])
        self._longitudes = np.array([sensor.longitude for sensor in sensors])
        self._depths_km = np.array([-sensor.elevation_km for sensor in sensors])
        self.delays_s = np.array([settings.delays_of(sensor.station_id) for sensor in sensors])
        """By station and phase."""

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
        time_s, *slopes = (values.transpose(1, 2, 0) for values in rays)
        return Paths(distance_km, azimuth_deg, time_s + self.delays_s[stations], *slopes)

    def nearest_first(self, station: int) -> Integers:
        here = self._latitudes[station], self._longitudes[station]
        return np.argsort(distance_azimuth(*here, self._latitudes, self._longitudes)[0], kind="stable")

    def range_km(self, latitude: ArrayLike, longitude: ArrayLike, depth_km: ArrayLike) -> Floats:
        """From the middle of the network's top."""
        offset_km, _ = distance_azimuth(self.latitude, self.longitude, latitude, longitude)
        return np.hypot(offset_km, np.subtract(depth_km, self.top_depth_km))

    def typical_range_km(self, origin: Origin, station_ids: Iterable[str]) -> float:
        """The median distance from a source to these stations."""
        chosen = [self.index[station_id] for station_id in station_ids]
        places = self._latitudes[chosen], self._longitudes[chosen]
        offsets_km, _ = distance_azimuth(origin.latitude, origin.longitude, *places)
        return median(np.hypot(offsets_km, origin.depth_km - self._depths_km[chosen]))

    def remoteness(self, latitude: ArrayLike, longitude: ArrayLike, depth_km: ArrayLike) -> Floats:
        """Below 1 for sources under the network, at the depths that are usual for its size."""
        return self.range_km(latitude, longitude, depth_km) / max(self.radius_km, _ORDINARY_DEPTH_KM)

    def model_sigma_s(self, time_s: Floats) -> Floats:
        """How far the model may miss these travel times, whose last axis is the phase."""
        return np.hypot(_STATION_ERROR_S, self.settings.model_error * time_s)

    def model_covariance(self, paths: Paths, stations: Integers, phases: Integers) -> Floats:
        """The covariance of those errors, between the given arrivals from one source.

        Rays that leave in like directions cross the same rock, and so do the P and S of one station. Their errors do
        not average out over many stations, and they shift the source while leaving the residuals small.
        """
        directions = paths.jacobian(stations, np.zeros_like(phases))[0, :, :3]
        directions /= np.linalg.norm(directions, axis=1, keepdims=True)
        alike = np.exp((directions @ directions.T - 1) / _CORRELATION_ANGLE**2)
        of_path_s = self.settings.model_error * paths.time_s[0, stations, phases]
        of_station_s = _STATION_ERROR_S[phases]
        covariance = np.outer(of_path_s, of_path_s) * alike
        covariance += np.outer(of_station_s, of_station_s) * (stations[:, None] == stations)
        return covariance * np.where(phases[:, None] == phases, 1, _PHASE_CORRELATION)
