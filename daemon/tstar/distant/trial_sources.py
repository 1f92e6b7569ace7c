"""Every place that an arrival on a small network may have come from, and what each predicts at the stations.

Near sources lie on rings around the network and are timed in its own velocity model. Regional ones lie on wider rings
in an ordinary crust and mantle, so that their wave fronts are curved. Teleseismic ones are plane waves.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from tstar.network.distant import position_of, unit_vectors
from tstar.network.geometry import KM_PER_DEGREE, distance_azimuth
from tstar.network.traveltimes import rays_by_phase
from tstar.network.velocity import Layer, VelocityModel
from tstar.records.arrays import Floats, Integers
from tstar.records.channels import Sensor

LOCAL, REGIONAL, TELESEISMIC = range(3)

_LOCAL_KM = 100.0  # from the nearest station, as for located events
_REGIONAL_KM = 20 * KM_PER_DEGREE
_TELESEISMIC_S_KM = 0.1  # P at 20 degrees
# The steps keep a node's times within the timing errors that `recognition` allows.
_RING_RATIO = 1.27
_NEAR_AZIMUTHS = 24
_FAR_AZIMUTHS = 120
_SLOWNESS_STEP_S_KM = 0.005
# Depths in km with their odds: most sources are in the upper crust, and arcs have slabs under them.
_NEAR_DEPTHS = {0.0: 0.3, 3.0: 0.3, 8.0: 0.25, 25.0: 0.1, 60.0: 0.03, 120.0: 0.02}
_FAR_DEPTHS = {12.0: 0.7, 100.0: 0.3}
_CRUST_AND_MANTLE = VelocityModel((Layer(0, 5.8, 3.36, 2720), Layer(20, 6.5, 3.75, 2920), Layer(35, 8.04, 4.47, 3320)))
"""The top of iasp91."""
_S_OVER_P_TIME = 1.75
_STATIONS_AT_ONCE = 8  # bounds the working memory of the ray tracer


@dataclass(frozen=True, eq=False)
class TrialSources:
    """Arrays are by source, and then by station."""

    latitude: float
    longitude: float
    """Of the network's centre."""
    offsets_km: Floats
    """Of the stations from it."""
    climbs_s: Floats
    """The time that a steep ray takes from the mean height up to each station."""
    kinds: Integers
    log_priors: Floats
    """Their exponentials sum to one within each kind."""
    ranges_km: Floats
    """From the centre; infinite for a plane wave."""
    nearest_km: Floats
    """From the epicentre to the nearest station."""
    slowness_s_km: np.ndarray
    """At the centre, towards the source, as north + i east."""
    delays_s: Floats
    """Of P after it passed the centre."""
    s_minus_p_s: Floats
    distances_km: Floats
    """Hypocentral; the same large one for all plane waves."""


def trial_sources(sensors: Sequence[Sensor], model: VelocityModel) -> TrialSources:
    return _trial_sources(tuple((s.latitude, s.longitude, s.elevation_km) for s in sensors), model)


@lru_cache(maxsize=4)
def _trial_sources(places: tuple[tuple[float, float, float], ...], model: VelocityModel) -> TrialSources:
    latitudes, longitudes, heights_km = np.array(places).T
    latitude, longitude = position_of(unit_vectors(latitudes, longitudes).mean(axis=0))
    offsets_km, azimuths_deg = distance_azimuth(latitude, longitude, latitudes, longitudes)
    # The centre goes last, as one more station.
    stations = np.append(offsets_km * np.exp(1j * np.radians(azimuths_deg)), 0)
    height_km = float(heights_km.mean())
    climbs_s = np.append(heights_km - height_km, 0) / model.layer_at(-height_km).vp_km_s

    innermost_km = float(np.clip(np.median(offsets_km) / 6, 0.2, _LOCAL_KM / 4))
    near = _rings(innermost_km, _LOCAL_KM, _NEAR_AZIMUTHS, _NEAR_DEPTHS)
    far = _rings(_LOCAL_KM, _REGIONAL_KM, _FAR_AZIMUTHS, _FAR_DEPTHS)
    epicentres, depths_km, weights = map(np.concatenate, zip(near, far, strict=True))
    apart_km = np.abs(epicentres[:, None] - stations)
    count = len(near[0])
    times_s = np.concatenate(
        [
            _p_times_s(model, apart_km[:count], depths_km[:count] - height_km, -np.append(heights_km, height_km)),
            _p_times_s(_CRUST_AND_MANTLE, apart_km[count:], depths_km[count:], np.zeros(len(stations))) + climbs_s,
        ]
    )
    beyond_s, within_s = (
        _p_times_s(_CRUST_AND_MANTLE, np.abs(epicentres)[:, None] + step_km, depths_km, np.zeros(1))
        for step_km in (1, 0)
    )
    slowness = (beyond_s - within_s)[:, 0] * epicentres / np.abs(epicentres)
    nearest_km = apart_km[:, :-1].min(axis=1)
    kinds = np.where(nearest_km <= _LOCAL_KM, LOCAL, REGIONAL)

    turns = np.exp(2j * np.pi * np.arange(_FAR_AZIMUTHS) / _FAR_AZIMUTHS)
    planes = np.outer(np.arange(_SLOWNESS_STEP_S_KM, _TELESEISMIC_S_KM, _SLOWNESS_STEP_S_KM), turns).ravel()
    plane_delays_s = climbs_s - (planes[:, None] * stations.conj()).real
    kinds = np.append(kinds, np.full(len(planes), TELESEISMIC))
    weights = np.append(weights, np.abs(planes))
    level = np.zeros(plane_delays_s.shape)
    return TrialSources(
        latitude,
        longitude,
        offsets_km,
        climbs_s[:-1],
        kinds,
        np.log(weights / np.bincount(kinds, weights)[kinds]),
        np.append(np.abs(epicentres), np.full(len(planes), np.inf)),
        np.append(nearest_km, np.full(len(planes), np.inf)),
        np.append(slowness, planes),
        *(
            np.concatenate(parts)[:, :-1]
            for parts in (
                (times_s - times_s[:, -1:], plane_delays_s),
                ((_S_OVER_P_TIME - 1) * times_s, level + np.inf),
                (np.hypot(apart_km, np.maximum(depths_km, 1)[:, None]), level + _REGIONAL_KM),
            )
        ),
    )


def _rings(from_km: float, to_km: float, count: int, depths: dict[float, float]) -> tuple[np.ndarray, Floats, Floats]:
    """Epicentres as north + i east in km, depths, and odds that are even in the logarithm of distance."""
    radii_km = np.exp(np.arange(np.log(from_km), np.log(to_km), np.log(_RING_RATIO)))
    epicentres = np.outer(radii_km, np.exp(2j * np.pi * np.arange(count) / count)).ravel()
    depths_km, odds = (np.repeat(list(each), len(epicentres)) for each in (depths.keys(), depths.values()))
    return np.tile(epicentres, len(depths)), depths_km, odds / count


def _p_times_s(model: VelocityModel, apart_km: Floats, depths_km: Floats, receivers_km: Floats) -> Floats:
    columns = (slice(first, first + _STATIONS_AT_ONCE) for first in range(0, len(receivers_km), _STATIONS_AT_ONCE))
    rays = (rays_by_phase(model, ("P",), apart_km[:, some], depths_km[:, None], receivers_km[some]) for some in columns)
    return np.concatenate([each.time_s[0] for each in rays], axis=1)
