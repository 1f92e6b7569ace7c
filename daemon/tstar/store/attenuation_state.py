"""What the attenuation monitor remembers: the attenuation_state and attenuation_spectra tables.

The state is a row of JSON, and a row of little-endian numbers for each array. The first release laid them out
differently. Its state is converted as it is read, so a database need not be writable to be shown.
"""

import json
from typing import Any

import numpy as np

from tstar.attenuation.components import ComponentWatch
from tstar.attenuation.observation import BAND_HZ, SHEAR, Phase, Spectra
from tstar.attenuation.state import MONTHS_KEPT, BaselineSums, Cluster, Entry, Episode, Role, State, Track
from tstar.store.database import Database

_LISTS = "lists"
_PANELS = ("network", "stations")


def load_state(db: Database) -> State:
    """A blank one if the monitor has seen nothing."""
    parts = {row["name"]: row["content"] for row in db.rows("SELECT * FROM attenuation_state")}
    if not parts:
        return State()
    lists = json.loads(parts.pop(_LISTS))
    if "shapes" not in lists:
        return _first_release_state(lists, parts)
    shapes, tracks = lists.pop("shapes"), lists.pop("tracks")
    lists["entries"] = [Entry(**each) for each in lists["entries"]]
    lists["clusters"] = [Cluster(**each) for each in lists["clusters"]]
    lists["components"] = {name: ComponentWatch(**each) for name, each in lists["components"].items()}
    state = State(**lists)
    for prefix, panel in zip(_PANELS, state.panels, strict=True):
        panel.tracks = [_track(each) for each in tracks[prefix]]
        for name in panel.axes():
            dtype, part = getattr(panel, name).dtype, f"{prefix}.{name}"
            setattr(
                panel, name, np.frombuffer(parts[part], dtype.newbyteorder("<")).astype(dtype).reshape(shapes[part])
            )
    return state


def save_state(db: Database, state: State) -> None:
    """Parts that have not changed are not written."""
    panels = dict(zip(_PANELS, state.panels, strict=True))
    arrays = {f"{prefix}.{name}": getattr(panel, name) for prefix, panel in panels.items() for name in panel.axes()}
    lists = {name: value for name, value in vars(state).items() if name not in panels}
    lists["tracks"] = {prefix: panel.tracks for prefix, panel in panels.items()}
    lists["shapes"] = {name: array.shape for name, array in arrays.items()}
    parts = {name: array.astype(array.dtype.newbyteorder("<")).tobytes() for name, array in arrays.items()}
    parts[_LISTS] = json.dumps(lists, default=vars, separators=(",", ":")).encode()
    with db.atomic():
        db.sql.execute(
            "DELETE FROM attenuation_state WHERE name NOT IN (SELECT value FROM json_each(?))", [json.dumps([*parts])]
        )
        db.sql.conn.executemany(
            "INSERT INTO attenuation_state (name, content) VALUES (?, ?)"
            " ON CONFLICT (name) DO UPDATE SET content = excluded.content WHERE content != excluded.content",
            parts.items(),
        )


def keep_spectra(db: Database, serial: int, spectra: Spectra) -> None:
    """The monitor's own copy, for as long as the event is in its window: the event itself may be replaced."""
    content = np.concatenate([spectra.coda_length_s, spectra.log_amplitude.ravel(), spectra.weight.ravel()])
    row = {"serial": serial, "keys": json.dumps(spectra.keys), "content": content.astype("<f4").tobytes()}
    db.insert("attenuation_spectra", [row])


def recall_spectra(db: Database, serial: int) -> Spectra:
    (row,) = db.rows("SELECT * FROM attenuation_spectra WHERE serial = ?", [serial])
    keys = tuple((station_id, epoch) for station_id, epoch in json.loads(row["keys"]))
    content = np.frombuffer(row["content"], "<f4").astype(float)
    log_amplitude, weight = content[len(keys) :].reshape(2, len(keys), -1, len(BAND_HZ))
    return Spectra(keys, log_amplitude, weight, content[: len(keys)])


def forget_spectra(db: Database, serial: int) -> None:
    db.sql.execute("DELETE FROM attenuation_spectra WHERE serial = ?", [serial])


def _track(values: dict[str, Any]) -> Track:
    episode = values.pop("episode")
    return Track(**values, episode=episode and Episode(**episode))


def _first_release_state(lists: dict[str, Any], parts: dict[str, bytes]) -> State:
    """There, the second axis of every array was the track, with the network first. The third was direct S and coda."""
    state = State(lists["serial"], lists["month"], [*lists["path_loss"], 0.0, 0.0], is_outdated=True)
    curve_members = [each.pop("curve_records") for each in lists["tracks"]]
    state.network.tracks[0], *stations = map(_track, lists["tracks"])
    for track in stations:
        state.stations.add_track(track)
    for episode in filter(None, (track.episode for track in state.tracks)):
        episode.announced_verdict = episode.details["verdict"]
    for cluster in lists["clusters"]:
        state.add_cluster(Cluster(**cluster))
    for entry in lists["entries"]:
        state.add_entry(Entry(**entry, position=entry["patch_centre"]))

    def stored(name: str, columns: slice, *trailing: int, dtype: str = "<f4") -> Any:
        return np.frombuffer(parts[name], dtype).reshape(-1, len(curve_members), 2, *trailing)[:, columns]

    for panel, columns in zip(state.panels, (slice(1), slice(1, None)), strict=True):
        for name in ("t_star_s", "sigma_s", "travel_time_s", "annual_s"):
            getattr(panel, name)[..., SHEAR] = stored(name, columns)
        panel.role[..., SHEAR], panel.group[..., SHEAR] = (
            stored("role", columns, dtype="i1"),
            stored("group", columns, dtype="<i2"),
        )
        panel.departed[..., SHEAR] = np.moveaxis(stored("sums", columns, len(BaselineSums._fields)), -1, 0)
        panel.departed_count[:, SHEAR], panel.departed_squares[:, SHEAR] = stored("scatter_sums", columns)
        months = np.moveaxis(stored("months", columns, 2), -1, 0).reshape(2, MONTHS_KEPT, -1, 2)
        panel.month_counts[..., SHEAR], panel.month_sums_s[..., SHEAR] = months
    state.stations.curve_gain[SHEAR] = stored("curve_gain", slice(1, None)).T
    state.stations.curve_records[SHEAR] = stored("curve_records", slice(1, None), dtype="<i2").T
    state.stations.curve_members[SHEAR] = curve_members[1:]

    # The network's coda was not watched, and is now read against direct S. It starts a new baseline.
    network = state.network
    for array in (
        network.departed,
        network.departed_count,
        network.departed_squares,
        network.annual_s,
        network.month_counts,
        network.month_sums_s,
    ):
        array[..., Phase.CODA] = 0
    network.role[network.role[..., Phase.DIRECT] == Role.ABSENT] = Role.ABSENT
    return state
