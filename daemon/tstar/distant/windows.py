"""When an event's waves pass each sensor."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tstar.detect.kinds import event_kind
from tstar.network.distant import FIRST_P, S_PHASES, arc_deg, azimuths_deg, travel_times_s, unit_vectors
from tstar.network.geometry import KM_PER_DEGREE
from tstar.records.channels import Sensor
from tstar.records.distant import Wave
from tstar.records.events import Event, EventKind, Origin, Pick
from tstar.records.waveforms import Window

NOISE_S = 420.0
"""Kept before P, for noise windows and for filters to settle."""

LONGEST_P_WINDOW_S = 180.0  # holds the rupture of Mw 8.5; beyond it, PP and noise outgrow P
_REGIONAL_DEG = 20.0  # the customary limit, where P turns below the transition zone
_S_WINDOW_S = 120.0  # S with its depth phases
_RAYLEIGH_KM_S = (4.3, 2.8)  # group velocities at 20-60 s, from oceanic to mountainous paths
_RAYLEIGH_TAIL_S = 60.0  # for the length of the source
_MAX_EPICENTRE_ERROR_SHARE = 0.1  # of the distance: under 0.1 in any of the magnitudes
_LATER_PHASES = ("pP", "sP", "PcP", "PP", "ScP", "PKP", "PKiKP", "S", "SKS")


class Path(NamedTuple):
    distance_deg: float
    azimuth_deg: float
    p_time: float
    """The pick, or else the prediction."""
    pp_time: float
    windows: dict[Wave, Window]
    """P alone where the distance is not known."""


def knows_distance(event: Event, distance_deg: float) -> bool:
    errors = event.origin.errors
    if errors is None:
        return True
    return errors.gap_deg < 360 and errors.major_km <= _MAX_EPICENTRE_ERROR_SHARE * KM_PER_DEGREE * distance_deg


def distances_deg(origin: Origin, sensors: Sequence[Sensor]) -> np.ndarray:
    return arc_deg(unit_vectors(origin.latitude, origin.longitude), _places(sensors))


def distant_kind(origin: Origin, sensors: Sequence[Sensor]) -> EventKind:
    """Local if any sensor is near. Otherwise the median distance rules, as a wide network always has a nearer one."""
    if event_kind(origin, sensors) == "local":
        return "local"
    return "regional" if np.median(distances_deg(origin, sensors)) <= _REGIONAL_DEG else "teleseismic"


def _places(sensors: Sequence[Sensor]) -> np.ndarray:
    return unit_vectors([sensor.latitude for sensor in sensors], [sensor.longitude for sensor in sensors])


def p_times(origin: Origin, sensors: Sequence[Sensor]) -> dict[str, float]:
    """Predicted, by station."""
    times = origin.time + travel_times_s(FIRST_P, origin.depth_km, distances_deg(origin, sensors))
    return {s.station_id: float(time) for s, time in zip(sensors, times, strict=True) if np.isfinite(time)}


def later_phase_times(origin: Origin, sensors: Sequence[Sensor]) -> dict[str, np.ndarray]:
    """By station: the phases after P that may trigger too. NaN for those that do not reach it."""
    apart_deg = distances_deg(origin, sensors)
    times = origin.time + np.array([travel_times_s((name,), origin.depth_km, apart_deg) for name in _LATER_PHASES])
    return {sensor.station_id: column for sensor, column in zip(sensors, times.T, strict=True)}


def paths_to(event: Event, sensors: Sequence[Sensor]) -> dict[str, Path]:
    """By station."""
    origin, apart_deg = event.origin, distances_deg(event.origin, sensors)
    azimuths = azimuths_deg(unit_vectors(origin.latitude, origin.longitude), _places(sensors))
    travel_s = [travel_times_s(names, origin.depth_km, apart_deg) for names in (FIRST_P, ("PP",), S_PHASES)]
    picks: dict[str, Pick] = {pick.station_id: pick for pick in event.picks if pick.phase == "P"}
    paths = {}
    for sensor, distance_deg, azimuth_deg, p_s, pp_s, s_s in zip(sensors, apart_deg, azimuths, *travel_s, strict=True):
        if np.isnan(p_s):
            continue
        p_time = picks[sensor.station_id].time if sensor.station_id in picks else float(origin.time + p_s)
        windows: dict[Wave, Window] = {"p": Window(p_time, p_time + float(np.fmin(s_s - p_s, LONGEST_P_WINDOW_S)))}
        if knows_distance(event, distance_deg):
            if np.isfinite(s_s):
                windows["s"] = Window(float(origin.time + s_s), float(origin.time + s_s + _S_WINDOW_S))
            first, last = (float(origin.time + KM_PER_DEGREE * distance_deg / speed) for speed in _RAYLEIGH_KM_S)
            windows["surface"] = Window(first, last + _RAYLEIGH_TAIL_S)
        pp_time = p_time + float(np.nan_to_num(pp_s - p_s, nan=np.inf))
        paths[sensor.station_id] = Path(float(distance_deg), float(azimuth_deg), p_time, pp_time, windows)
    return paths
