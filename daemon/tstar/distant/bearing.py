"""The little that a plane wave says of its source."""

import math

import numpy as np

from tstar.distant.recognition import Arrival
from tstar.network.distant import (
    FIRST_P,
    azimuths_deg,
    moved,
    p_slowness_s_deg,
    position_of,
    travel_times_s,
    unit_vectors,
)
from tstar.network.geometry import KM_PER_DEGREE
from tstar.records.distant import PlaneWave
from tstar.records.estimates import Z_90, Estimate
from tstar.records.events import Event, Origin, OriginErrors
from tstar.records.times import time_id

_ASSUMED_DEPTH_KM = 33.0  # the bulletins' customary depth for an unknown one
_DEPTH_SIGMA_KM = 150.0  # most sources are shallow, and a few lie down to 700 km
_NOTE = "assumed; a small network gives a direction, but the distance and origin time are guesses from the wave front"
_DISTANCES_DEG = {"regional": np.arange(1.0, 20, 0.1), "teleseismic": np.arange(20.5, 180, 0.5)}
_STRUCTURE_S_KM = 0.006  # dipping layers under a network bend the ray, which no residual shows


def slowness_sigma_s_km(wave: PlaneWave) -> float:
    return math.hypot(wave.sigma_s_km, _STRUCTURE_S_KM)


def direction_of(wave: PlaneWave) -> tuple[Estimate, Estimate]:
    """Back azimuth in degrees, and slowness in s per degree."""
    slowness = Estimate.normal(KM_PER_DEGREE * wave.slowness_s_km, KM_PER_DEGREE * slowness_sigma_s_km(wave))
    return Estimate.normal(wave.back_azimuth_deg, math.degrees(_azimuth_sigma(wave))), slowness


def _azimuth_sigma(wave: PlaneWave) -> float:
    return min(slowness_sigma_s_km(wave) / max(wave.slowness_s_km, 1e-9), math.pi / math.sqrt(3))


def event_from(arrival: Arrival) -> Event:
    """At the median of the distances that the arrival allows, with their spread as its error."""
    wave, distances_deg, range_km = arrival.wave, _DISTANCES_DEG[arrival.kind], arrival.range_km
    if range_km.value and range_km.high:
        log_sigma = math.log(range_km.high / range_km.value) / Z_90
        misfit = (np.log(KM_PER_DEGREE * distances_deg / range_km.value) / log_sigma) ** 2 + 2 * np.log(distances_deg)
    else:
        slowness_s_km = p_slowness_s_deg(_ASSUMED_DEPTH_KM, distances_deg) / KM_PER_DEGREE
        misfit = ((slowness_s_km - wave.slowness_s_km) / slowness_sigma_s_km(wave)) ** 2
    weights = np.exp(-0.5 * (misfit - misfit.min()))
    distance_deg = float(distances_deg[np.searchsorted(np.cumsum(weights), weights.sum() / 2)])
    times_s = travel_times_s(FIRST_P, _ASSUMED_DEPTH_KM, distances_deg)
    time_s = float(np.interp(distance_deg, distances_deg, times_s))
    centre, bearing = unit_vectors(wave.latitude, wave.longitude), math.radians(wave.back_azimuth_deg)
    source = moved(centre, distance_deg * math.sin(bearing), distance_deg * math.cos(bearing))
    along_km = KM_PER_DEGREE * math.sqrt(np.average((distances_deg - distance_deg) ** 2, weights=weights))
    across_km = KM_PER_DEGREE * math.degrees(_azimuth_sigma(wave)) * math.sin(math.radians(distance_deg))
    errors = OriginErrors(
        time_s=math.sqrt(np.average((times_s - time_s) ** 2, weights=weights)),
        major_km=max(along_km, across_km),
        minor_km=min(along_km, across_km),
        major_azimuth_deg=(float(azimuths_deg(source, centre)) + 90 * (across_km > along_km)) % 180,
        depth_km=_DEPTH_SIGMA_KM,
        rms_s=wave.rms_s,
        gap_deg=360.0,
        depth_note=_NOTE,
    )
    origin = Origin(round(wave.time - time_s, 2), *position_of(source), _ASSUMED_DEPTH_KM, errors)
    return Event(time_id(wave.time), origin, arrival.picks, arrival.kind)
