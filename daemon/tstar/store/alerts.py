"""The alerts table, and the sizes of the events that an alert names."""

import json
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from tstar.records.alerts import Alert
from tstar.records.estimates import Standing
from tstar.records.waveforms import Window
from tstar.store.columns import real, strict_json, time_columns, time_limits
from tstar.store.database import Database, Row


class EventSize(NamedTuple):
    event_id: str
    time: float
    magnitude: float
    """The larger of Mw and ML, lower bounds included."""


def save_alert(db: Database, alert: Alert) -> None:
    """Add the alert, or update in place the one with its key."""
    row = {
        "key": alert.key,
        "kind": alert.kind,
        **time_columns(alert.time),
        "station": alert.station_id,
        "change_s": real(alert.change_s),
        "severity": alert.severity,
        "state": alert.state,
        "summary": alert.summary,
        "details": strict_json(alert.details),
    }
    with db.atomic():
        db.sql.table("alerts").upsert(row, pk="key")


def load_alert(db: Database, key: str) -> Alert | None:
    rows = list(db.rows("SELECT * FROM alerts WHERE key = ?", [key]))
    return _alert(rows[0]) if rows else None


def iter_alerts(db: Database, window: Window | None = None) -> Iterator[Alert]:
    """In time order."""
    query = "SELECT * FROM alerts WHERE time_s >= ? AND time_s < ? ORDER BY time_s, key"
    return map(_alert, db.rows(query, time_limits(window)))


def active_alerts(db: Database) -> list[Alert]:
    """In time order."""
    rows = db.rows("SELECT * FROM alerts INDEXED BY alerts_active WHERE state = 'active' ORDER BY time_s, key")
    return [_alert(row) for row in rows]


def alerts_during(db: Database, window: Window) -> list[Alert]:
    """Those that were open at some time in it, in time order. One that did not note its end counts for its start."""
    ends = ", ".join(f"strftime('%s', json_extract(details, '$.{name}')) + 0" for name in ("cleared_time", "end_time"))
    query = f"""SELECT * FROM alerts WHERE time_s < ?2 AND (state = 'active' OR time_s >= ?1 OR coalesce(
        {ends}, json_extract(details, '$.end_time_s'), json_extract(details, '$.last_event_time_s')
    ) >= ?1) ORDER BY time_s, key"""
    return [_alert(row) for row in db.rows(query, time_limits(window))]


def local_event_sizes(db: Database, event_ids: Sequence[str]) -> list[EventSize]:
    """Of those that are still stored and not rejected, as local events with a magnitude. In time order."""
    query = """SELECT * FROM events WHERE id IN (SELECT value FROM json_each(?)) AND kind = 'local'
        AND id NOT IN rejected_events ORDER BY time_s, id"""
    sizes = []
    for row in db.rows(query, [json.dumps(event_ids)]):
        bounds = [row[f"{name}_bound"] for name in ("mw", "ml") if row[f"{name}_standing"] == Standing.LOWER_BOUND]
        if magnitudes := [value for value in (row["mw"], row["ml"], *bounds) if value is not None]:
            sizes.append(EventSize(row["id"], row["time_s"], max(magnitudes)))
    return sizes


def _alert(row: Row) -> Alert:
    return Alert(
        key=row["key"],
        kind=row["kind"],
        time=row["time_s"],
        summary=row["summary"],
        station_id=row["station"],
        change_s=row["change_s"],
        severity=row["severity"],
        state=row["state"],
        details=json.loads(row["details"]),
    )
