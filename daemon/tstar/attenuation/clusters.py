"""Which events share their paths to the stations."""

from collections.abc import Sequence

import numpy as np

from tstar.attenuation.observation import Observation
from tstar.attenuation.state import Cluster, Entry, State
from tstar.network.geometry import distance_azimuth
from tstar.records.arrays import Floats
from tstar.settings.attenuation import SourceCluster

_RADIUS_PER_DISTANCE = 0.5  # rays to a typical station then differ by less than 30 degrees
_MIN_RADIUS_KM = 2.0  # about the error of a small network's locations, which must not split one source region
_EVENTS_THAT_CENTRE = 10  # as many as arm a baseline
_MAX_CLUSTERS = 32  # bounds the state; the field sets need at most a few for their earthquakes
_PATCH_RADIUS_KM = 0.5  # about an S wavelength at 5 Hz: within it, events have much the same waveform
_MAX_PATCH_KM = 1.0  # however poor the locations
_SWARM_PAUSE_S = 6 * 3600.0  # a judgement, to separate one burst on a patch from its next


def new_entry(state: State, observation: Observation, configured: Sequence[SourceCluster]) -> Entry:
    """Give the event its serial number, cluster, patch and swarm. A family stays together, wherever it is located."""
    origin, (family_id, is_earthquake) = observation.origin, observation.kinship
    position = [float(origin.latitude), float(origin.longitude), float(origin.depth_km)]
    kin = [each for each in state.entries if family_id and (each.family_id, each.is_earthquake) == observation.kinship]
    state.serial += 1
    index = _configured_cluster(state, position, configured) if is_earthquake else _family_cluster(state, observation)
    if index is None:
        index = _automatic_cluster(state, kin[-1].position if kin else position, observation.distance_km)
    cluster = state.clusters[index]
    cluster.events, cluster.last_serial = cluster.events + 1, state.serial

    entry = Entry(state.serial, observation.event_id, float(origin.time), index, state.serial, position, position)
    entry.family_id, entry.is_earthquake = family_id, is_earthquake
    error_km = origin.errors.major_km if origin.errors else 0.0
    radius_km = min(_MAX_PATCH_KM, max(_PATCH_RADIUS_KM, 2 * error_km))
    neighbours = [other for other in state.entries if other.cluster == index]
    nearest = _nearest(position, [other.patch_centre for other in neighbours], radius_km)
    if alike := [other for other in kin if other.cluster == index] or (
        [] if nearest is None else [neighbours[nearest]]
    ):
        entry.patch, entry.patch_centre = alike[-1].patch, alike[-1].patch_centre
    # Events whose waveforms are known to differ share no more than any others from their patch.
    earlier = [
        other
        for other in neighbours
        if other.patch == entry.patch and (other.family_id == family_id or None in (other.family_id, family_id))
    ]
    continues = earlier and abs(entry.time - earlier[-1].time) < _SWARM_PAUSE_S
    entry.swarm = earlier[-1].swarm if continues else entry.serial
    return entry


def _family_cluster(state: State, observation: Observation) -> int:
    """Hybrid and long-period events radiate unlike earthquakes and unlike each other, so each family stands alone."""
    origin, family_id = observation.origin, observation.kinship.family_id or observation.event_id
    for index, cluster in enumerate(state.clusters):
        if cluster.family_id == family_id:
            return index
    centre = [float(origin.latitude), float(origin.longitude), float(origin.depth_km)]
    return _found(state, Cluster(f"family {family_id}", centre, _MIN_RADIUS_KM, configured=False, family_id=family_id))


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
    radii_km = np.array([0.0 if each.configured or each.family_id else each.radius_km for each in state.clusters])
    index = _nearest(position, [cluster.centre for cluster in state.clusters], radii_km)
    if index is None:
        radius_km = max(_MIN_RADIUS_KM, _RADIUS_PER_DISTANCE * distance_km)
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
    for panel in state.panels:
        panel.blank("group", slice(2 * index, 2 * index + 2))
        panel.blank("event", np.array([entry.cluster == index for entry in state.entries], bool))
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
