"""The attenuation monitor's series, the events that it has counted, and its baselines."""

from collections.abc import Collection, Sequence

from tstar.attenuation.control import statuses
from tstar.attenuation.observation import Kinship
from tstar.records.activity import SignalClass
from tstar.records.attenuation import BaselineStatus, SeriesPoint
from tstar.records.estimates import Estimate
from tstar.records.events import Event
from tstar.records.waveforms import Window
from tstar.store.attenuation_state import load_state
from tstar.store.columns import time_limits
from tstar.store.database import Database, Row
from tstar.store.events import predecessor_id

DELTAS = ("delta_t_star_s", "delta_t_star_coda_s")
DELTA_SUFFIXES = ("", "_low", "_high", "_reason")

_SAME_ORIGIN_S = 2.0  # how far a new location may move an origin time
_VALUES = [name + suffix for name in DELTAS for suffix in DELTA_SUFFIXES]
_SAVE_POINT = (
    f"INSERT INTO attenuation_series (event_id, station, time_s, epoch, cluster, score, {', '.join(_VALUES)})"
    f" SELECT event_id, ?, ?, ?, ?, ?{', ?' * len(_VALUES)} FROM attenuation_events WHERE event_id = ?"
    " ON CONFLICT (event_id, station) DO UPDATE"
    f" SET {', '.join(f'{column} = excluded.{column}' for column in _VALUES)}"
)


def counted_id(db: Database, event: Event, replaced_ids: Collection[str] = ()) -> str | None:
    """The id under which the monitor has counted this earthquake: its own, one it replaces, or a deleted event's."""
    for event_id in (event.id, *sorted(replaced_ids)):
        if list(db.rows("SELECT 1 FROM attenuation_events WHERE event_id = ?", [event_id])):
            return event_id
    query, time = (
        "SELECT event_id, time_s FROM attenuation_events WHERE time_s BETWEEN ? AND ?",
        float(event.origin.time),
    )
    near = db.rows(query, [time - _SAME_ORIGIN_S, time + _SAME_ORIGIN_S])
    return predecessor_id(db, event, {row["event_id"]: row["time_s"] for row in near})


def counted_ids_between(db: Database, window: Window) -> list[str]:
    """The newest first."""
    query = "SELECT event_id FROM attenuation_events WHERE time_s >= ? AND time_s < ? ORDER BY time_s DESC"
    return [row["event_id"] for row in db.rows(query, time_limits(window))]


def kinship_of(db: Database, event_id: str) -> Kinship | None:
    """None for a glitch or tremor, a rejected event, and a hybrid or long-period event that has not repeated."""
    if list(db.rows("SELECT 1 FROM rejected_events WHERE event_id = ?", [event_id])):
        return None
    query = """SELECT detections.class, family_id, members FROM detections LEFT JOIN families ON families.id = family_id
        WHERE detections.event_id = ?"""
    row = next(db.rows(query, [event_id]), {"class": None, "family_id": None})
    if row["class"] in (None, SignalClass.VOLCANO_TECTONIC):
        return Kinship(row["family_id"])
    is_comparable = row["class"] in (SignalClass.HYBRID, SignalClass.LONG_PERIOD) and (row["members"] or 0) > 1
    return Kinship(row["family_id"], is_earthquake=False) if is_comparable else None


def count_event(db: Database, event: Event) -> None:
    db.insert("attenuation_events", [{"event_id": event.id, "time_s": float(event.origin.time)}])


def uncount_event(db: Database, event_id: str) -> None:
    """Its points go with it."""
    db.sql.execute("DELETE FROM attenuation_events WHERE event_id = ?", [event_id])


def rename_event(db: Database, old_id: str, new_id: str) -> None:
    db.sql.execute("UPDATE attenuation_events SET event_id = ? WHERE event_id = ?", [new_id, old_id])


def save_points(db: Database, points: Sequence[SeriesPoint]) -> None:
    """A point that is saved again takes the new values, and keeps the score that it had at the time.

    The monitor may still revise an event that has been deleted to save space. That point is left out.
    """
    rows = [
        [point.station_id, point.time, point.epoch, point.cluster, point.score]
        + [part for each in (point.direct_s, point.coda_s) for part in (each.value, each.low, each.high, each.reason)]
        + [point.event_id]
        for point in points
    ]
    with db.atomic():
        db.sql.conn.executemany(_SAVE_POINT, rows)


def station_series(db: Database, station_id: str, window: Window | None = None) -> list[SeriesPoint]:
    """In time order. The station may be `NETWORK`."""
    query = "SELECT * FROM attenuation_series WHERE station = ? AND time_s >= ? AND time_s < ? ORDER BY time_s"
    return [_point(row) for row in db.rows(query, [station_id, *time_limits(window)])]


def series_ids_before(db: Database, station_id: str, time: float, count: int) -> list[str]:
    """The latest events of the station's series before a time."""
    query = "SELECT event_id FROM attenuation_series WHERE station = ? AND time_s < ? ORDER BY time_s DESC LIMIT ?"
    return [row["event_id"] for row in db.rows(query, [station_id, float(time), count])]


def baseline_statuses(db: Database) -> list[BaselineStatus]:
    """The network first, then each station's recent epochs."""
    return statuses(load_state(db))


def _point(row: Row) -> SeriesPoint:
    direct, coda = (
        Estimate.absent(row[f"{name}_reason"])
        if row[name] is None
        else Estimate.between(row[name], row[f"{name}_low"], row[f"{name}_high"])
        for name in DELTAS
    )
    return SeriesPoint(
        row["event_id"], row["station"], row["time_s"], row["epoch"], row["cluster"], direct, coda, row["score"]
    )
