"""The P and S rays from a hypocentre to the stations: when they arrive, and how they leave the source."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tstar.network.distant import arc_deg, distant_arrival, earth_model, unit_vectors
from tstar.network.geometry import KM_PER_DEGREE, distance_azimuth
from tstar.network.traveltimes import first_arrivals
from tstar.network.velocity import VelocityModel
from tstar.records.arrays import Floats
from tstar.records.channels import Sensor
from tstar.records.events import Event, Origin, Phase

PHASES: tuple[Phase, Phase] = ("P", "S")
MAX_DISTANCE_DEG = 100.0
"""Farther out, diffraction round the core broadens a pulse."""

_TAUP_NAMES = {"P": ("p", "P", "Pn", "Pdiff"), "S": ("s", "S", "Sn", "Sdiff")}
_LAYERED_DEPTH_KM = 70.0  # the usual limit of shallow earthquakes, and of a local model
_LAYERED_DISTANCE_KM = 300.0  # a judgement: further out, the earth's curvature and the mantle matter


@dataclass(frozen=True, eq=False)
class Ray:
    station_id: str
    phase: Phase
    distance_km: float
    """Epicentral."""
    azimuth_deg: float
    back_azimuth_deg: float
    takeoff_deg: float
    """From straight down."""
    speed_km_s: float
    """At the source."""
    predicted_time: float
    picked_time: float | None = None

    @property
    def time(self) -> float:
        return self.predicted_time if self.picked_time is None else self.picked_time

    @property
    def residual_s(self) -> float:
        return self.time - self.predicted_time

    @property
    def distance_deg(self) -> float:
        return self.distance_km / KM_PER_DEGREE

    @property
    def slowness_s_km(self) -> Floats:
        """North, east and down, at the source."""
        azimuth, takeoff = math.radians(self.azimuth_deg), math.radians(self.takeoff_deg)
        direction = [math.sin(takeoff) * math.cos(azimuth), math.sin(takeoff) * math.sin(azimuth), math.cos(takeoff)]
        return np.array(direction) / self.speed_km_s


@dataclass(frozen=True)
class RayMedium:
    """One earth for all of an event's rays: two would give P two speeds at the source, and so a false rank."""

    layers: VelocityModel | None
    """None for the whole earth."""

    @classmethod
    def around(cls, origin: Origin, sensors: Sequence[Sensor], model: VelocityModel) -> "RayMedium":
        """The network's layers if the source is shallow and most stations are near it."""
        distances_km = [_path(origin, sensor)[0] for sensor in sensors]
        near = bool(distances_km) and np.median(distances_km) <= _LAYERED_DISTANCE_KM
        return cls(model if near and origin.depth_km <= _LAYERED_DEPTH_KM else None)

    def speed_km_s(self, phase: Phase, depth_km: float) -> float:
        if self.layers:
            layer = self.layers.layer_at(depth_km)
            return layer.vp_km_s if phase == "P" else layer.vs_km_s
        speeds = earth_model().model.s_mod.v_mod.evaluate_below(min(max(depth_km, 0), 750), phase)
        return float(np.ravel(speeds)[0])

    def reaches(self, origin: Origin, sensor: Sensor) -> bool:
        limit_km = 2 * _LAYERED_DISTANCE_KM if self.layers else MAX_DISTANCE_DEG * KM_PER_DEGREE
        return _path(origin, sensor)[0] <= limit_km

    def ray(self, event: Event, sensor: Sensor, phase: Phase) -> Ray | None:
        """The first arrival of the phase; None if the station is out of reach."""
        origin = event.origin
        if not self.reaches(origin, sensor):
            return None
        distance_km, azimuth_deg = _path(origin, sensor)
        speed_km_s = self.speed_km_s(phase, origin.depth_km)
        if self.layers:
            rays = first_arrivals(self.layers, phase, distance_km, origin.depth_km, -sensor.elevation_km)
            travel_s = float(rays.time_s)
            takeoff_deg = math.degrees(math.atan2(rays.slowness_s_km, -rays.depth_slope_s_km))
        elif arrival := distant_arrival(_TAUP_NAMES[phase], origin.depth_km, distance_km / KM_PER_DEGREE):
            travel_s, takeoff_deg = arrival.time_s, arrival.takeoff_deg
        else:
            return None
        back = float(distance_azimuth(sensor.latitude, sensor.longitude, origin.latitude, origin.longitude)[1])
        picks = (p.time for p in event.picks if (p.station_id, p.phase) == (sensor.station_id, phase))
        picked = min((time for time in picks if time > origin.time), default=None)
        time = origin.time + travel_s
        return Ray(sensor.station_id, phase, distance_km, azimuth_deg, back, takeoff_deg, speed_km_s, time, picked)


def _path(origin: Origin, sensor: Sensor) -> tuple[float, float]:
    distance_km, azimuth_deg = distance_azimuth(origin.latitude, origin.longitude, sensor.latitude, sensor.longitude)
    if distance_km > 2 * _LAYERED_DISTANCE_KM:
        # Travel-time tables take the angle at the earth's centre. The chord's is off by seconds of S.
        here, there = unit_vectors([origin.latitude, sensor.latitude], [origin.longitude, sensor.longitude])
        distance_km = arc_deg(here, there) * KM_PER_DEGREE
    return float(distance_km), float(azimuth_deg)
