"""A large network is associated piece by piece, so that a trigger costs the same however many stations there are."""

from functools import lru_cache

from tstar.detect.array import StationArray
from tstar.detect.association import Associator
from tstar.detect.grid import search_grid

# Judgements: enough stations to surround any small earthquake, and the inner ones of them that share the grid.
_STATIONS = 40
_CORE_STATIONS = 16
_GRIDS_KEPT = 32  # of about 6 MB each; a thousand stations have 150 neighbourhoods


class Neighbourhoods:
    def __init__(self, array: StationArray) -> None:
        self._array = array
        self._grid_of = lru_cache(_GRIDS_KEPT)(search_grid)
        self._associators: dict[tuple[int, ...], Associator] = {}
        self._members: dict[int, tuple[int, ...]] = {}
        for station in range(len(array.sensors)):
            if station not in self._members:
                nearest = array.nearest_first(station)[:_STATIONS].tolist()
                members = tuple(sorted(nearest))
                for served in (station, *nearest[:_CORE_STATIONS]):
                    self._members.setdefault(served, members)

    def around(self, station_id: str) -> Associator:
        """The associator whose stations surround this one. A small network has only one."""
        array = self._array
        members = self._members[array.index[station_id]]
        if members not in self._associators:
            sensors = [array.sensors[member] for member in members]
            self._associators[members] = Associator(StationArray(sensors, array.model, array.settings), self._grid_of)
        return self._associators[members]
