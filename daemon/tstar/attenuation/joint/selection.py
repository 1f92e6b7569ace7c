"""Choosing the source volume and the periods to compare."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from tstar.network.geometry import distance_azimuth
from tstar.records.events import Origin
from tstar.records.waveforms import Window

_BULK = 0.75  # a judgement, to separate a main cluster from stray locations
_REACH = 2.0  # of a default volume, in distances from its centre that take in the bulk of the events
_MIN_REACH_KM = 2.0  # about the error of a small network's locations


@dataclass(frozen=True)
class Volume:
    """An upright cylinder."""

    latitude: float
    longitude: float
    radius_km: float
    min_depth_km: float
    max_depth_km: float

    def holds(self, origin: Origin) -> bool:
        distance_km, _ = distance_azimuth(self.latitude, self.longitude, origin.latitude, origin.longitude)
        return bool(distance_km <= self.radius_km) and self.min_depth_km <= origin.depth_km <= self.max_depth_km


def choose_volume(
    origins: Sequence[Origin],
    centre: tuple[float, float] | None = None,
    radius_km: float | None = None,
    min_depth_km: float | None = None,
    max_depth_km: float | None = None,
) -> Volume:
    """Whatever is not given is set to take in the bulk of the events, and to leave out strays."""
    latitudes, longitudes, depths_km = np.array([(x.latitude, x.longitude, x.depth_km) for x in origins]).T
    if centre is None:
        east = (longitudes - longitudes[0] + 180) % 360 - 180  # a volcano may straddle the date line
        centre = float(np.median(latitudes)), float((longitudes[0] + np.median(east) + 180) % 360 - 180)
    distances_km, _ = distance_azimuth(*centre, latitudes, longitudes)
    if radius_km is None:
        radius_km = max(_REACH * float(np.quantile(distances_km, _BULK)), _MIN_REACH_KM)
    if np.any(distances_km <= radius_km):
        depths_km = depths_km[distances_km <= radius_km]
    middle_km = float(np.median(depths_km))
    reach_km = max(_REACH * float(np.quantile(np.abs(depths_km - middle_km), _BULK)), _MIN_REACH_KM)
    if min_depth_km is None and max_depth_km is None:
        return Volume(*centre, radius_km, middle_km - reach_km, middle_km + reach_km)
    top_km = float(depths_km.min()) if min_depth_km is None else min_depth_km
    return Volume(*centre, radius_km, top_km, float(depths_km.max()) if max_depth_km is None else max_depth_km)


def split_periods(times: Sequence[float], splits: Sequence[float]) -> list[Window]:
    """All time, cut at `splits`; without any, into two periods with as many of `times` in each."""
    cuts = sorted(set(splits)) or [sorted(times)[len(times) // 2]]
    return [Window(*ends) for ends in pairwise([-math.inf, *cuts, math.inf])]
