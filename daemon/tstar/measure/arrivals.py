"""Where a station lies from an event, and when the waves reach it."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from tstar.network.geometry import distance_azimuth
from tstar.network.traveltimes import rays_by_phase
from tstar.network.velocity import VelocityModel
from tstar.records.arrays import Floats
from tstar.records.channels import Sensor
from tstar.records.events import Event, Phase

# Nearer than this a point source in the far field means nothing, and 1/r would be infinite.
_MIN_DISTANCE_KM = 0.1


class Arrivals(NamedTuple):
    origin_time: float
    p_time: float
    s_time: float
    p_picked: bool
    s_picked: bool
    distance_km: float
    """Hypocentral."""
    azimuth_deg: float
    rupture_s: float = 0.0
    """How long the source goes on radiating; 0 for one so small that the usual windows hold it."""
    epicentral_km: float | None = None

    @property
    def s_travel_time_s(self) -> float:
        return self.s_time - self.origin_time


def arrivals_at(event: Event, sensors: Sequence[Sensor], model: VelocityModel) -> list[Arrivals]:
    """For each sensor the picks, or else the model's times, scaled to agree with the station's other pick."""
    if not sensors:
        return []
    origin = event.origin
    places = np.array([(s.latitude, s.longitude, s.elevation_km) for s in sensors], dtype=float)
    paths = _paths(origin.latitude, origin.longitude, origin.depth_km, places.tobytes(), model).tolist()

    picked_s: dict[tuple[str, Phase], float] = {}
    for pick in event.picks:
        key = (pick.station_id, pick.phase)
        if pick.time > origin.time:
            picked_s[key] = min(pick.time - origin.time, picked_s.get(key, math.inf))

    arrivals = []
    for sensor, (distance_km, epicentral_km, azimuth_deg, p_model_s, s_model_s) in zip(sensors, paths, strict=True):
        p_s, s_s = picked_s.get((sensor.station_id, "P")), picked_s.get((sensor.station_id, "S"))
        if p_s is not None and s_s is not None and s_s <= p_s:
            s_s = None
        p_travel_s, s_travel_s = _travel_times_s(p_s, s_s, p_model_s, s_model_s)
        arrivals.append(
            Arrivals(
                origin.time,
                origin.time + p_travel_s,
                origin.time + s_travel_s,
                p_s is not None,
                s_s is not None,
                distance_km,
                azimuth_deg,
                epicentral_km=epicentral_km,
            )
        )
    return arrivals


@lru_cache(maxsize=128)  # an event is asked about for its windows, its class, and as each neighbour's neighbour
def _paths(latitude: float, longitude: float, depth_km: float, places: bytes, model: VelocityModel) -> Floats:
    """For each place a row of hypocentral and epicentral distance, azimuth, and the model's P and S times."""
    latitudes, longitudes, elevations_km = np.frombuffer(places).reshape(-1, 3).T
    epicentral_km, azimuth_deg = distance_azimuth(latitude, longitude, latitudes, longitudes)
    distance_km = np.maximum(np.hypot(epicentral_km, depth_km + elevations_km), _MIN_DISTANCE_KM)
    times_s = rays_by_phase(model, ("P", "S"), epicentral_km, depth_km, -elevations_km).time_s
    return np.array([distance_km, epicentral_km, azimuth_deg, *times_s]).T


def _travel_times_s(p_s: float | None, s_s: float | None, p_model_s: float, s_model_s: float) -> tuple[float, float]:
    ratio = s_model_s / p_model_s
    if p_s is None:
        return (p_model_s, s_model_s) if s_s is None else (s_s / ratio, s_s)
    return p_s, p_s * ratio if s_s is None else s_s
