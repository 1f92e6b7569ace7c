"""Which events share their paths to the stations."""

from collections.abc import Sequence

import numpy as np

from tstar.attenuation.observation import Observation
from tstar.attenuation.state import ABSENT, Cluster, Entry, State
from tstar.network.geometry import distance_azimuth
from tstar.records.arrays import Floats
from tstar.settings.attenuation import SourceCluster

_RADIUS_PER_DISTANCE = 0.5  # rays to a typical station then differ by less than 30 degrees
_SMALLEST_RADIUS_KM = 2.0
_EVENTS_THAT_CENTRE = 10
_MAX_CLUSTERS = 32
_PATCH_RADIUS_KM = 0.5
_WIDEST_PATCH_KM = 1.0
_SWARM_PAUSE_S = 6 * 3600.0


def new_entry(state: State, observation: Observation, configured: Sequence[SourceCluster]) -> Entry:
    """Give the event its serial number, cluster, patch and swarm."""
    origin = observation.origin
    position = [float(origin.latitude), float(origin.longitude), float(origin.depth_km)]
    state.serial += 1
    index = _configured_cluster(state, position, configured)
    if index is None:
        index = _automatic_cluster(state, position, observation.distance_km)
    cluster = state.clusters[index]
    cluster.events, cluster.last_serial = cluster.events + 1, state.serial

    entry = Entry(state.serial, observation.event_id, float(origin.time), index, state.serial, position)
    error_km = origin.errors.major_km if origin.errors else 0.0
    radius_km = min(_WIDEST_PATCH_KM, max(_PATCH_RADIUS_KM, 2 * error_km))
    neighbours = [other for other in state.entries if other.cluster == index]
    nearest = _nearest(position, [other.patch_centre for other in neighbours], radius_km)
    if nearest is not None:
        entry.patch, entry.patch_centre = neighbours[nearest].patch, neighbours[nearest].patch_centre
    earlier = [other for other in neighbours if other.patch == entry.patch]
    continues = earlier and abs(entry.time - earlier[-1].time) < _SWARM_PAUSE_S
    entry.swarm = earlier[-1].swarm if continues else entry.serial
    return entry


def _configured_cluster(state: State, position: list[float], configured: Sequence[SourceCluster]) -> int | None:
    centres = [[each.latitude, each.longitude, each.depth_km] for each in configured]
    nearest = _nearest(position, centres, np.array([each.radius_km for each in configured]))
    if nearest is None:
        return None
    wanted = Cluster(configured[nearest].name, centres[nearest], configured[nearest].radius_km, configured=True)
    for index, cluster in enumerate(state.clusters):
        # One that was moved or resized has other paths, and starts anew.
        if cluster.configured and (cluster.centre, cluster.radius_km) == (wanted.centre, wanted.radius_km):
            cluster.name = wanted.name
            return index
    return _found(state, wanted)


def _automatic_cluster(state: State, position: list[float], distance_km: float) -> int:
    radii_km = np.array([0.0 if cluster.configured else cluster.radius_km for cluster in state.clusters])
    index = _nearest(position, [cluster.centre for cluster in state.clusters], radii_km)
    if index is None:
        radius_km = max(_SMALLEST_RADIUS_KM, _RADIUS_PER_DISTANCE * distance_km)
        return _found(state, Cluster(f"#{state.serial}", position, radius_km, configured=False))
    cluster = state.clusters[index]
    if cluster.events < _EVENTS_THAT_CENTRE:  # and then it stays, so that it cannot follow a migration
        step = np.subtract(position, cluster.centre)
        step[1] = (step[1] + 180) % 360 - 180
        cluster.centre = (cluster.centre + step / (cluster.events + 1)).tolist()
    return index


def _found(state: State, cluster: Cluster) -> int:
    """When there are too many, the smallest automatic one makes way."""
    automatic = [index for index, other in enumerate(state.clusters) if not other.configured]
    if len(automatic) < _MAX_CLUSTERS:
        state.add_cluster(cluster)
        return len(state.clusters) - 1
    index = min(automatic, key=lambda index: (state.clusters[index].events, state.clusters[index].last_serial))
    state.clusters[index] = cluster
    state.sums[2 * index : 2 * index + 2] = 0
    rows = [entry.cluster == index for entry in state.entries]
    state.role[rows], state.t_star_s[rows] = ABSENT, np.nan
    return index


def _nearest(position: list[float], centres: Sequence[list[float]], radii_km: Floats | float) -> int | None:
    """The nearest centre whose radius holds the position."""
    if not centres:
        return None
    latitudes, longitudes, depths_km = np.transpose(centres)
    across_km, _ = distance_azimuth(position[0], position[1], latitudes, longitudes)
    distances_km = np.hypot(across_km, depths_km - position[2])
    inside = distances_km < radii_km
    return int(np.argmin(np.where(inside, distances_km, np.inf))) if inside.any() else None
