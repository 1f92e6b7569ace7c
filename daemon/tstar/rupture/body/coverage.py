"""What the body-wave and envelope analyses need, as far as it can be told without reading a sample."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from tstar.network.geometry import distance_azimuth
from tstar.records.channels import Sensor
from tstar.records.events import Event
from tstar.rupture.body.direct import MIN_DEPTH_KM
from tstar.rupture.body.pulses import PulseSet
from tstar.rupture.body.rays import RayMedium

MIN_STATIONS = 3
"""For a duration. Sizes need more than ten rays of P and S, or more than six on a given plane."""

_MAX_SEPARATION_SHARE = 0.5  # of the distance to the stations
_MAX_SEPARATION_KM = 300.0  # a judgement: beyond it, even distant rays cross other rock


def missing_for_direct(event: Event, sensors: Sequence[Sensor], medium: RayMedium) -> str | None:
    if event.origin.depth_km < MIN_DEPTH_KM:
        return (
            f"direct pulses need a source at least {MIN_DEPTH_KM:g} km deep, and this one is at "
            f"{event.origin.depth_km:g} km: add a small event near it"
        )
    usable = [s for s in sensors if medium.reaches(event.origin, s) and any(c.response for c in s.channels)]
    return _too_few(usable, "within reach of direct waves and with a response")


def missing_for_pair(
    event: Event, sensors: Sequence[Sensor], small: Event, small_sensors: Sequence[Sensor], medium: RayMedium
) -> str | None:
    recorded_small = {sensor.id for sensor in small_sensors}
    shared = [sensor for sensor in sensors if sensor.id in recorded_small and medium.reaches(event.origin, sensor)]
    if missing := _too_few(shared, "within reach of direct waves that recorded both events"):
        return missing
    places = [(s.latitude, s.longitude, -s.elevation_km) for s in shared]
    places.append((small.origin.latitude, small.origin.longitude, small.origin.depth_km))
    latitude, longitude, depth_km = np.array(places).T
    epicentral_km = distance_azimuth(event.origin.latitude, event.origin.longitude, latitude, longitude)[0]
    *stations_km, apart_km = np.hypot(epicentral_km, depth_km - event.origin.depth_km)
    limit_km = min(_MAX_SEPARATION_SHARE * float(np.median(stations_km)), _MAX_SEPARATION_KM)
    if apart_km > limit_km:
        return f"the events must lie within {limit_km:.1f} km to share their paths, and are {apart_km:.1f} km apart"
    return None


def missing_pulses(found: PulseSet) -> str | None:
    if found.station_count >= MIN_STATIONS:
        return None
    counts = Counter(found.rejections.values()).most_common()
    causes = "; ".join(f"{reason} ({count})" for reason, count in counts)
    return f"needs pulses at {MIN_STATIONS} stations and has them at {found.station_count}. Rays left out: {causes}"


def _too_few(sensors: Sequence[Sensor], described: str) -> str | None:
    count = len({sensor.station_id for sensor in sensors})
    return f"needs {MIN_STATIONS} stations {described}, and has {count}" if count < MIN_STATIONS else None
