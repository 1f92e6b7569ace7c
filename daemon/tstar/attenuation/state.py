"""All that the monitor remembers. Its size depends on the stations, never on how many events have passed.

The monitor keeps a *window* of recent events, each an `Entry`. A `Track` is one thing that is watched: one epoch of
one station, or the network as a whole. A *record* is one event at one track in one phase. A `Panel` holds tracks
with their records and baselines; the stations have one panel, and the network has its own.

Every array names its axes where it is declared:

    event       a row for each entry of the window, oldest first
    track       a column for each track of the panel
    phase       direct S, coda, P and noise, as in `Phase`
    group       the baselines of a track: two for each source cluster, for neighbouring lapse times of the coda
    term        the fields of `BaselineSums`
    frequency   the bins of `BAND_HZ`
"""

# ruff: noqa: RUF009  (`_array` makes a field with a factory)

from dataclasses import dataclass, field, fields
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tstar.attenuation.components import ComponentWatch
from tstar.attenuation.faults import EXPLANATIONS
from tstar.attenuation.observation import BAND_HZ, SHEAR, Phase
from tstar.records.arrays import Floats, Mask
from tstar.records.attenuation import NETWORK
from tstar.settings.attenuation import AttenuationSettings

MONTHS_KEPT = 48  # twice what an annual cycle needs to be learned
SHAPE_RECORDS = 10  # the latest of a station, on which its instrument is judged; a fault shows within six
ARMING_EVENTS = 10  # the baseline's level is then known to a third of the scatter

Array = NDArray[Any]


class Role(IntEnum):
    """What a record is used for."""

    ABSENT = 0
    FRESH = 1
    """Evidence for a change."""
    MEMBER = 2
    """Part of the baseline."""
    SPENT = 3
    """Used up by an alert that has ended."""


class BaselineSums(NamedTuple):
    """What is summed over a baseline's records. The last four are weighted, so each over `weight` is a mean."""

    records: Floats
    independent_records: Floats
    weight: Floats
    level_s: Floats
    travel_time_s: Floats
    cosine: Floats
    """This and `sine` are of the time of year."""
    sine: Floats


@dataclass
class Episode:
    """An alert that is active."""

    key: str
    series: str
    onset_serial: int
    onset_time: float
    raised_time: float
    change_s: float = 0.0
    peak_s: float = 0.0
    announced_s: float = 0.0
    """The size in the last news."""
    details: dict[str, Any] = field(default_factory=dict)
    announced_verdict: str = ""
    was_warning: bool = True
    """It has been announced with that severity."""
    explanation: int = 0
    """For an alert on the shape of the spectra, the position in `EXPLANATIONS`."""
    before: dict[str, list[float]] = field(default_factory=dict)
    """For the network, what the events before the onset were like. A long alert outlasts them in the window."""

    @property
    def kind(self) -> str:
        return self.key.partition("/")[0]

    @property
    def is_absorption(self) -> bool:
        """Or else it is about the shape of the station's spectra: its instrument, or a resonance."""
        return self.kind.startswith("attenuation")


@dataclass
class Track:
    """One epoch of one station, or the network."""

    station_id: str
    epoch: str
    first_time: float
    last_time: float
    baseline_end_time: float | None = None
    pinned: bool = False
    score: float | None = None
    episode: Episode | None = None
    curve_cluster: int | None = None
    """The cluster that gave most of the records behind a station's curve."""

    @property
    def is_network(self) -> bool:
        return self.station_id == NETWORK


@dataclass
class Entry:
    """An event in the window."""

    serial: int
    event_id: str
    time: float
    cluster: int
    patch: int
    """Shared by events from practically the same spot."""
    patch_centre: list[float]
    position: list[float]
    """Latitude, longitude and depth in km."""
    swarm: int = 0
    """Shared by events of one patch, and not of different families, that follow each other closely."""
    corner: list[float] | None = None
    """The fields of `Corner`."""
    family_id: str | None = None
    is_earthquake: bool = True


@dataclass
class Cluster:
    """Sources that share their paths, and therefore a baseline."""

    name: str
    centre: list[float]
    """Latitude, longitude and depth in km."""
    radius_km: float
    configured: bool
    events: int = 0
    last_serial: int = 0
    family_id: str | None = None
    """If set, it holds this family of events that are not earthquakes, and nothing else."""


_FIXED_AXES = {
    "phase": len(Phase),
    "term": len(BaselineSums._fields),
    "frequency": len(BAND_HZ),
    "month": MONTHS_KEPT,
    "harmonic": 2,
    "latest": SHAPE_RECORDS,
    "explanation": len(EXPLANATIONS),
}


def _array(*axes: str, blank: float = 0, dtype: type = np.float32) -> Any:
    shape = [_FIXED_AXES.get(axis, 0) for axis in axes]
    return field(default_factory=lambda: np.full(shape, blank, dtype), metadata={"axes": axes, "blank": blank})


@dataclass(eq=False)
class Panel:
    """Tracks, their records in the window, and what their baselines keep of the records that have left it."""

    tracks: list[Track] = field(default_factory=list)

    t_star_s: Array = _array("event", "track", "phase", blank=np.nan)
    """For the network, the part that is common to the stations."""
    sigma_s: Array = _array("event", "track", "phase", blank=np.nan)
    """The formal error, from the spectrum alone."""
    travel_time_s: Array = _array("event", "track", "phase")
    role: Array = _array("event", "track", "phase", dtype=np.int8)
    group: Array = _array("event", "track", "phase", dtype=np.int16)
    """Which baseline the record is held against."""

    departed: Array = _array("term", "group", "track", "phase")
    """The `BaselineSums` of the baseline records that have left the window."""
    departed_count: Array = _array("track", "phase")
    departed_squares: Array = _array("track", "phase")
    """Their squared deviations, in formal errors."""

    month_counts: Array = _array("month", "track", "phase")
    month_sums_s: Array = _array("month", "track", "phase")
    """A ring of the changes summed in each month."""
    annual_s: Array = _array("harmonic", "track", "phase")
    """The amplitudes of the annual cycle's cosine and sine."""

    @property
    def is_armed(self) -> Mask:
        """By track: the baseline is long enough for alerts."""
        records = BaselineSums(*self.departed).records.sum(axis=0) + (self.role == Role.MEMBER).sum(axis=0)
        return records[:, SHEAR].max(axis=1) >= ARMING_EVENTS

    def axes(self) -> dict[str, tuple[str, ...]]:
        """The axes of each array, by its name."""
        return {each.name: each.metadata["axes"] for each in fields(self) if each.metadata}

    def grow(self, axis: str, count: int = 1) -> None:
        """Add blank places at the end of an axis, in every array that has it."""
        for name, place, blank in self._along(axis):
            array = getattr(self, name)
            shape = (*array.shape[:place], count, *array.shape[place + 1 :])
            setattr(self, name, np.concatenate([array, np.full(shape, blank, array.dtype)], place))

    def remove(self, axis: str, index: int) -> None:
        for name, place, _ in self._along(axis):
            setattr(self, name, np.delete(getattr(self, name), index, place))

    def blank(self, axis: str, index: int | slice | Mask) -> None:
        for name, place, blank in self._along(axis):
            np.moveaxis(getattr(self, name), place, 0)[index] = blank

    def add_track(self, track: Track) -> None:
        self.tracks.append(track)
        self.grow("track")

    def drop_track(self, column: int) -> None:
        del self.tracks[column]
        self.remove("track", column)

    def set_role(self, rows: Mask, column: int, role: Role) -> None:
        roles = self.role[:, column]
        roles[rows[:, None] & (roles != Role.ABSENT)] = role

    def _along(self, axis: str) -> list[tuple[str, int, float]]:
        declared = ((each.name, each.metadata) for each in fields(self) if axis in each.metadata.get("axes", ()))
        return [(name, metadata["axes"].index(axis), metadata["blank"]) for name, metadata in declared]


@dataclass(eq=False)
class StationPanel(Panel):
    """Stations also have a curve, which is the usual shape of their spectra against the network's."""

    curve_gain: Array = _array("phase", "track", "frequency")
    curve_records: Array = _array("phase", "track", "frequency", dtype=np.int16)
    """How many records stand behind each value."""
    curve_members: Array = _array("phase", "track", dtype=np.int16)
    """How many baseline records there were when the curve was fitted."""

    shape_odds: Array = _array("track", "latest", "explanation", dtype=np.float16)
    """For a station's latest events, oldest first: the log odds of each explanation against absorption or nothing."""
    shape_serial: Array = _array("track", "latest", dtype=np.int64)
    """Which events those are; 0 for none."""

    def forget_shapes(self, places: int | Mask) -> None:
        """Of one track, or where a mask by track and latest event says."""
        self.shape_odds[places] = self.shape_serial[places] = 0


def _network_panel() -> Panel:
    panel = Panel()
    panel.add_track(Track(NETWORK, "", 0.0, 0.0))
    return panel


@dataclass(eq=False)
class State:
    serial: int = 0
    """Of the newest event."""
    month: int | None = None
    """The latest in the panels' rings of months, counted from 1970."""
    path_loss: list[float] = field(default_factory=lambda: [0.0] * len(Phase))
    """By phase, the t* that a second more of S travel time adds within a cluster: 1/Q, for direct S."""
    entries: list[Entry] = field(default_factory=list)
    clusters: list[Cluster] = field(default_factory=list)
    components: dict[str, ComponentWatch] = field(default_factory=dict)
    """By station id."""
    false_alert_rate: float = AttenuationSettings().false_alert_rate
    min_change_s: float = AttenuationSettings().min_change_s
    """These two are the settings at the newest event, for those who read the database without the configuration."""
    is_outdated: bool = False
    """The records were read from their spectra by the first release's method, and must be read again."""
    network: Panel = field(default_factory=_network_panel)
    stations: StationPanel = field(default_factory=StationPanel)

    @property
    def panels(self) -> tuple[Panel, StationPanel]:
        return self.network, self.stations

    @property
    def tracks(self) -> list[Track]:
        return [*self.network.tracks, *self.stations.tracks]

    @property
    def common_s(self) -> Array:
        """By event and phase, the t* that all stations share. This is a view of the network's records."""
        return self.network.t_star_s[:, 0]

    def add_entry(self, entry: Entry) -> None:
        self.entries.append(entry)
        for panel in self.panels:
            panel.grow("event")

    def drop_entry(self, row: int) -> None:
        del self.entries[row]
        for panel in self.panels:
            panel.remove("event", row)

    def add_cluster(self, cluster: Cluster) -> None:
        self.clusters.append(cluster)
        for panel in self.panels:
            panel.grow("group", 2)

    def rows_since(self, serial: int) -> Mask:
        return np.array([entry.serial >= serial for entry in self.entries], dtype=bool)

    def unchanged(self, panel: Panel) -> Mask:
        """By event and track: false from the onset of a track's active alert."""
        is_unchanged = np.ones(panel.role.shape[:2], bool)
        for column, track in enumerate(panel.tracks):
            if track.episode:
                is_unchanged[self.rows_since(track.episode.onset_serial), column] = False
        return is_unchanged
