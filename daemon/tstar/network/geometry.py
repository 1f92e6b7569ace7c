"""Distances and directions on the WGS84 ellipsoid, for arrays of points."""

import numpy as np
from numpy.typing import ArrayLike

from tstar.records.arrays import Floats

KM_PER_DEGREE = 111.195
_MEAN_RADIUS_KM = 6371.0
_EQUATORIAL_RADIUS_KM = 6378.137
_ECCENTRICITY_SQUARED = 0.00669437999


def _normal_radius_km(sin_latitude: Floats) -> Floats:
    return _EQUATORIAL_RADIUS_KM / np.sqrt(1 - _ECCENTRICITY_SQUARED * sin_latitude**2)


def distance_azimuth(
    latitude: ArrayLike, longitude: ArrayLike, to_latitude: ArrayLike, to_longitude: ArrayLike
) -> tuple[Floats, Floats]:
    """Surface distance in km and azimuth in degrees, from the chord between the points. The arguments broadcast."""
    here, there = np.radians(latitude), np.radians(to_latitude)
    turn = np.radians(np.subtract(to_longitude, longitude))
    sin_here, cos_here, sin_there, cos_there = np.sin(here), np.cos(here), np.sin(there), np.cos(there)
    radius_here, radius_there = _normal_radius_km(sin_here), _normal_radius_km(sin_there)
    parallel_km = radius_there * cos_there
    outward = parallel_km * np.cos(turn) - radius_here * cos_here
    east = parallel_km * np.sin(turn)
    polar = (1 - _ECCENTRICITY_SQUARED) * (radius_there * sin_there - radius_here * sin_here)
    chord = np.sqrt(outward**2 + east**2 + polar**2)
    distance_km = 2 * _MEAN_RADIUS_KM * np.arcsin(np.minimum(chord / (2 * _MEAN_RADIUS_KM), 1))
    north = polar * cos_here - outward * sin_here
    return distance_km, np.degrees(np.arctan2(east, north)) % 360


def displace(
    latitude: ArrayLike, longitude: ArrayLike, east_km: ArrayLike, north_km: ArrayLike
) -> tuple[Floats, Floats]:
    """Latitude and longitude after a step that is small against the earth's radius."""
    here = np.radians(latitude)
    normal_km = _normal_radius_km(np.sin(here))
    meridian_km = normal_km**3 * (1 - _ECCENTRICITY_SQUARED) / _EQUATORIAL_RADIUS_KM**2
    new_latitude = np.degrees(here + np.divide(north_km, meridian_km)).clip(-90, 90)
    new_longitude = np.add(longitude, np.degrees(np.divide(east_km, normal_km * np.cos(here))))
    return new_latitude, (new_longitude + 180) % 360 - 180


def largest_gap_deg(azimuths_deg: ArrayLike, turn_deg: float = 360) -> float:
    """The widest sector without an azimuth. With a turn of 180, opposite azimuths count as one."""
    ordered = np.sort(np.mod(azimuths_deg, turn_deg))
    return float(np.diff(ordered, append=ordered[0] + turn_deg).max())
