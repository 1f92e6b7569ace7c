"""Local, regional or teleseismic: a matter of distance."""

from collections.abc import Sequence

from tstar.network.geometry import KM_PER_DEGREE, distance_azimuth
from tstar.records.channels import Sensor
from tstar.records.events import EventKind, Origin

_LOCAL_KM = 100.0  # about as far as the direct wave in the crust comes first
_REGIONAL_KM = 20 * KM_PER_DEGREE  # the usual limit: beyond it, P turns below the upper mantle


def event_kind(origin: Origin, sensors: Sequence[Sensor]) -> EventKind:
    """By the epicentre's distance from the nearest sensor."""
    latitudes, longitudes = [sensor.latitude for sensor in sensors], [sensor.longitude for sensor in sensors]
    nearest_km = distance_azimuth(origin.latitude, origin.longitude, latitudes, longitudes)[0].min()
    if nearest_km <= _LOCAL_KM:
        return "local"
    return "regional" if nearest_km <= _REGIONAL_KM else "teleseismic"
