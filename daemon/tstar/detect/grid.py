"""Trial sources: dense under the network, sparser with distance and depth."""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tstar.detect.array import StationArray
from tstar.network.geometry import displace
from tstar.records.arrays import Floats, Integers, Singles

ZOOM = 2.5
"""How much finer a closer look is. Its five steps reach most of the way to the neighbouring nodes."""

_ZOOM_STEPS = np.arange(-2, 3)
_CELLS_PER_SIDE = 16  # a judgement: the cell's error then is about that of a trigger, on a network of 10 km
_MIN_REACH_KM = 100.0  # as far as events are local
_TRIGGER_SIGMA_S = 0.12  # a little more than the trigger's bin
_REFERENCE_SIGMA_S = 0.3  # a match this loose is worth its trigger's weight; the weights were fitted with this value
_MAX_REMOTENESS = 3.0  # a judgement: beyond it a wave is as good as plane, and farther is no less likely
_NODES_PER_BATCH = 400  # bounds the memory


class Trials(NamedTuple):
    """Some nodes of a grid, for one station that anchors their times."""

    nodes: Integers
    leads_s: Singles
    """By phase and node: from the origin to the anchoring station."""
    stations: NDArray[np.int16]
    """By rank and node."""
    table: Singles
    """As that of the grid."""


@dataclass(frozen=True, eq=False)
class Grid:
    """A station's rank is its place in the order of P arrivals."""

    latitudes: Floats
    longitudes: Floats
    depths_km: Floats
    spacings_km: Floats
    stations: NDArray[np.int16]
    """By rank and node."""
    table: Singles
    """Times, errors and costs, each by phase, rank and node.

    The error is how far a trigger may lie from a node's time when the source is in the node's cell. The cost is what a
    match is worth less for being loose, and for a source so remote that chance can mimic it.
    """

    @property
    def times_s(self) -> Singles:
        return self.table[0]

    def trials(self, nodes: Integers, leads_s: Singles, ranks: int | None = None) -> Trials:
        """With the nearest `ranks` stations of each node, or with all."""
        table = self.table.take(nodes, axis=-1)[:, :, :ranks]
        return Trials(nodes, leads_s, self.stations[:ranks].take(nodes, axis=-1), np.ascontiguousarray(table))

    def near(self, station: int, max_rank: int | None = None) -> tuple[Integers, Singles]:
        """The nodes that have the station among their `max_rank` nearest, and their times to it by phase."""
        ranks, nodes = np.divmod(np.flatnonzero(self.stations[:max_rank] == station), len(self.latitudes))
        return nodes, self.times_s[:, ranks, nodes]


def search_grid(array: StationArray) -> Grid:
    """Nested boxes around the network, each twice as wide and twice as coarse as the one inside it."""
    reach_km = max(3 * array.radius_km, _MIN_REACH_KM)
    half_width_km, inner_km = array.core_radius_km, 0.0
    nodes = []
    while inner_km < reach_km:
        # Far from the network the times tell little of the place, and half as many cells will do.
        cells = _CELLS_PER_SIDE if half_width_km <= 2 * array.radius_km else _CELLS_PER_SIDE // 2
        spacing_km = 2 * half_width_km / cells
        across = (np.arange(cells) + 0.5) * spacing_km - half_width_km
        down = (np.arange(cells // 2) + 0.5) * spacing_km
        down = down[: max(np.searchsorted(down, array.settings.max_depth_km - array.top_depth_km), 1)]
        east, north, below = (axis.ravel() for axis in np.meshgrid(across, across, down))
        outside = np.maximum.reduce([np.abs(east), np.abs(north), below]) > inner_km
        nodes.append(np.column_stack([east, north, below, np.full_like(east, spacing_km)])[outside])
        half_width_km, inner_km = 2 * half_width_km, half_width_km
    east, north, below, spacings_km = np.concatenate(nodes).T
    latitudes, longitudes = displace(array.latitude, array.longitude, east, north)
    return _grid(array, latitudes, longitudes, below + array.top_depth_km, spacings_km)


def zoomed(array: StationArray, grid: Grid, node: int) -> Grid:
    """A finer grid around one node."""
    return _around(
        array, grid.latitudes[node], grid.longitudes[node], grid.depths_km[node], grid.spacings_km[node] / ZOOM
    )


@lru_cache(maxsize=192)  # earthquakes cluster
def _around(array: StationArray, latitude: float, longitude: float, depth_km: float, spacing_km: float) -> Grid:
    steps_km = _ZOOM_STEPS * spacing_km
    depths_km = np.unique(np.clip(depth_km + steps_km, array.top_depth_km, array.settings.max_depth_km))
    east, north, depths_km = (axis.ravel() for axis in np.meshgrid(steps_km, steps_km, depths_km))
    latitudes, longitudes = displace(latitude, longitude, east, north)
    return _grid(array, latitudes, longitudes, depths_km, np.full_like(east, spacing_km))


def _grid(array: StationArray, latitudes: Floats, longitudes: Floats, depths_km: Floats, spacings_km: Floats) -> Grid:
    times, sigmas = [], []
    for first in range(0, len(latitudes), _NODES_PER_BATCH):
        batch = slice(first, first + _NODES_PER_BATCH)
        paths = array.paths(latitudes[batch], longitudes[batch], depths_km[batch])
        azimuth = np.radians(paths.azimuth_deg)[..., None]
        gradient = np.stack(
            [-paths.slowness_s_km * np.sin(azimuth), -paths.slowness_s_km * np.cos(azimuth), paths.depth_slope_s_km]
        )
        # What a shift inside the cell does to all P times alike goes into the origin time.
        gradient -= gradient[..., :1].mean(axis=2, keepdims=True)
        cell_sigma_s = np.linalg.norm(gradient, axis=0) * spacings_km[batch, None, None] / np.sqrt(12)
        after_first_s = paths.time_s - 0.5 * paths.time_s.min(axis=(1, 2), keepdims=True)
        times.append(paths.time_s)
        sigmas.append(np.sqrt(_TRIGGER_SIGMA_S**2 + cell_sigma_s**2 + array.model_sigma_s(after_first_s) ** 2))
    by_station = np.concatenate(times), np.concatenate(sigmas)
    order = np.argsort(by_station[0][..., :1], axis=1, kind="stable")
    times_s, sigmas_s = (np.take_along_axis(values, order, axis=1).T.astype(np.float32, "C") for values in by_station)
    remoteness = array.remoteness(latitudes, longitudes, depths_km)
    costs = np.log(sigmas_s / _REFERENCE_SIGMA_S) + np.log(np.clip(remoteness, 1, _MAX_REMOTENESS))
    stations = order[..., 0].T.astype(np.int16, "C")
    return Grid(
        latitudes, longitudes, depths_km, spacings_km, stations, np.array([times_s, sigmas_s, costs], np.float32)
    )
