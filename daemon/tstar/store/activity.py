"""Counts of detections."""

from tstar.records.alerts import Alert
from tstar.records.waveforms import Window
from tstar.store.alerts import load_alert
from tstar.store.database import Database

_FINAL = "detections WHERE time_s > ? AND time_s <= ? AND NOT provisional AND id NOT IN rejected_detections"


def counts_by_class(db: Database, after_time: float, until_time: float) -> dict[str, int]:
    query = f"SELECT coalesce(class, 'unclassified') AS name, count(*) AS events FROM {_FINAL} GROUP BY 1 ORDER BY 1"
    return {row["name"]: row["events"] for row in db.rows(query, [float(after_time), float(until_time)])}


def located_counts_by_class(db: Database, after_time: float, until_time: float) -> dict[str, int]:
    query = f"SELECT coalesce(class, 'unclassified'), count(*) FROM {_FINAL} AND event_id NOT NULL GROUP BY 1"
    return dict(db.sql.execute(query, [float(after_time), float(until_time)]).fetchall())


def recorded_span(db: Database) -> Window | None:
    """From the first amplitude or detection to the last."""
    ends = ", ".join(
        f"(SELECT {end}(time_s) FROM {table})" for table in ("amplitudes", "detections") for end in ("min", "max")
    )
    times = [time for time in next(db.rows(f"SELECT {ends}")).values() if time is not None]
    return Window(min(times), max(times)) if times else None


def last_alert(db: Database, kind: str, until_time: float) -> Alert | None:
    query = "SELECT key FROM alerts WHERE kind = ? AND time_s <= ? ORDER BY time_s DESC LIMIT 1"
    rows = list(db.rows(query, [kind, float(until_time)]))
    return load_alert(db, rows[0]["key"]) if rows else None
