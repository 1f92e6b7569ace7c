"""The ruptures table, and the events that call for a row in it."""

import json
from collections.abc import Mapping
from typing import Any, NamedTuple

from tstar.records.rupture import Method
from tstar.store.columns import strict_json
from tstar.store.database import Database

_SIZED_EVENTS = """
SELECT id, time_s, latitude, longitude, depth_km, mw AS magnitude, 0 AS is_distant FROM events
    WHERE mw >= :local AND NOT provisional AND id NOT IN rejected_events
UNION ALL
SELECT * FROM (
    SELECT id, time_s, latitude, longitude, depth_km, coalesce(
        max(coalesce(mwp, ms_bb, ms_20), coalesce(ms_bb, ms_20, mwp)), mb
    ) AS magnitude, 1 FROM distant_events JOIN events ON id = event_id
) WHERE magnitude >= :distant AND id NOT IN rejected_events
ORDER BY magnitude DESC, id
"""


class SizedEvent(NamedTuple):
    id: str
    time: float
    latitude: float
    longitude: float
    depth_km: float
    magnitude: float
    is_distant: bool


class Attempt(NamedTuple):
    """It has a result, as `Rupture.as_object` gives it, or says what was missing."""

    method: Method
    small_event_id: str | None
    result: Mapping[str, Any] | None
    missing: str | None


def sized_events(db: Database, min_local_mw: float, min_distant_magnitude: float) -> list[SizedEvent]:
    """Largest first."""
    rows = db.sql.execute(_SIZED_EVENTS, {"local": min_local_mw, "distant": min_distant_magnitude})
    return [SizedEvent(*row) for row in rows]


def ids_with_waveforms(db: Database) -> set[str]:
    return {row["event_id"] for row in db.rows("SELECT event_id FROM waveforms")}


def save_attempt(db: Database, event_id: str, attempt: Attempt) -> None:
    """Nothing is saved if the event has been replaced under another id meanwhile."""
    result = None if attempt.result is None else strict_json(attempt.result)
    with db.atomic():
        db.sql.execute(
            "INSERT OR REPLACE INTO ruptures SELECT id, ?, ?, ?, ? FROM events WHERE id = ?",
            [attempt.method, attempt.small_event_id, result, attempt.missing, event_id],
        )


def load_ruptures(db: Database, event_id: str) -> list[Attempt]:
    rows = db.rows("SELECT * FROM ruptures WHERE event_id = ? ORDER BY method", [event_id])
    return [
        Attempt(r["method"], r["small_event_id"], r["result"] and json.loads(r["result"]), r["missing"]) for r in rows
    ]
