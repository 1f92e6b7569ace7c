"""Places in words, told from the summit where the settings give one."""

import math
from collections.abc import Sequence
from statistics import median
from typing import Any

import numpy as np

from tstar.network.geometry import distance_azimuth
from tstar.records.channels import Channel
from tstar.records.events import Hypocentre
from tstar.settings.volcano import VolcanoSettings

_COMPASS = ("north", "north-east", "east", "south-east", "south", "south-west", "west", "north-west")
_UNDER_SUMMIT_KM = 0.5  # about the error of a good epicentre, within which a direction means nothing
_MIN_HYPOCENTRES = 3  # the fewest whose median survives one bad location


def summit_distance_km(volcano: VolcanoSettings, channel: Channel) -> float | None:
    """In a straight line from the summit to a sensor. None without a summit."""
    if volcano.latitude is None or volcano.longitude is None:
        return None
    across_km, _ = distance_azimuth(volcano.latitude, volcano.longitude, channel.latitude, channel.longitude)
    return math.hypot(across_km, 0.0 if volcano.elevation_km is None else volcano.elevation_km - channel.elevation_km)


def place_of(hypocentres: Sequence[Hypocentre], volcano: VolcanoSettings) -> dict[str, Any]:
    """The median place of some hypocentres, as an alert's details. The depth is None unless most of them have it."""
    first = hypocentres[0].longitude
    east_deg = median((each.longitude - first + 180) % 360 - 180 for each in hypocentres)
    depths_km = [each.depth_km for each in hypocentres if each.depth_km is not None]
    place: dict[str, Any] = {
        "latitude": median(each.latitude for each in hypocentres),
        "longitude": first + east_deg if abs(first + east_deg) <= 180 else (first + east_deg + 180) % 360 - 180,
        "depth_km": median(depths_km) if 2 * len(depths_km) > len(hypocentres) else None,
    }
    if volcano.latitude is not None and volcano.longitude is not None:
        bearing = distance_azimuth(volcano.latitude, volcano.longitude, place["latitude"], place["longitude"])
        place["summit_distance_km"], place["summit_azimuth_deg"] = np.array(bearing).tolist()
    return place


def place_words(place: dict[str, Any], volcano: VolcanoSettings) -> str:
    """Such as "2.1 km north-east of the summit, 3.0 km below sea level"."""
    summit = f"the summit of {volcano.name}" if volcano.name else "the summit"
    if (distance_km := place.get("summit_distance_km")) is None:
        where = f"at {place['latitude']:.3f}, {place['longitude']:.3f}"
    elif distance_km < _UNDER_SUMMIT_KM:
        where = f"under {summit}"
    else:
        where = f"{distance_km:.1f} km {_COMPASS[round(place['summit_azimuth_deg'] / 45) % 8]} of {summit}"
    if (depth_km := place["depth_km"]) is None:
        return f"{where}, depth unknown"
    return f"{where}, {abs(depth_km):.1f} km {'above' if depth_km < 0 else 'below'} sea level"


def located_place(hypocentres: Sequence[Hypocentre], volcano: VolcanoSettings) -> dict[str, Any] | None:
    """Where the located events of an episode lie, with the words for it under `text`. None if they are too few."""
    if len(hypocentres) < _MIN_HYPOCENTRES:
        return None
    place = place_of(hypocentres, volcano)
    return {**place, "events": len(hypocentres), "text": place_words(place, volcano)}
