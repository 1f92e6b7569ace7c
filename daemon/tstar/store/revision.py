"""New measurements for a stored event, in place: its origin, its family and its turn in the monitor stay."""

import json
from typing import Any

from tstar.records.detections import Detection
from tstar.records.measurements import MeasuredEvent
from tstar.store.columns import estimate_columns
from tstar.store.database import Database, Row
from tstar.store.detections import revise_detection
from tstar.store.events import SOURCE_ESTIMATES
from tstar.store.measurements import insert_measurements


def revise_event(db: Database, measured: MeasuredEvent, detection: Detection | None) -> bool:
    """False if the event has gone meanwhile. What was derived from the old measurements goes, to be made again."""
    event_id = measured.event.id
    source: Row = {"ml_components": measured.ml_components}
    for name in SOURCE_ESTIMATES:
        source |= estimate_columns(name, getattr(measured.source, name))
    with db.atomic():
        if not _update(db, "events", "id", event_id, source):
            return False
        if detection:
            revise_detection(db, event_id, detection)
        for table in ("measurements", "calibration_sources", "ruptures"):
            db.sql.execute(f"DELETE FROM {table} WHERE event_id = ?", [event_id])
        insert_measurements(db, measured.event, measured.stations)
    return True


def measured_with(db: Database, event_id: str) -> tuple[str, dict[str, Any]]:
    """The digest of the event's settings, and their `measurement` section."""
    query = "SELECT digest, json FROM events JOIN settings ON digest = settings_digest WHERE id = ?"
    (row,) = db.rows(query, [event_id])
    return row["digest"], json.loads(row["json"])["measurement"]


def is_final_and_near(db: Database, event_id: str) -> bool:
    """A provisional event is about to be replaced, and a distant one is measured in other ways."""
    query = "SELECT 1 FROM events WHERE id = ?1 AND NOT provisional AND NOT EXISTS"
    return any(list(db.rows(f"{query} (SELECT 1 FROM distant_events WHERE event_id = ?1)", [event_id])))


def template_link(db: Database, event_id: str) -> tuple[str, float | None] | None:
    """For an event at its family's place: the template's event, and the amplitude of this one over that."""
    query = """SELECT families.event_id, relative_amplitude FROM events
        JOIN detections ON detections.event_id = events.id JOIN families ON families.id = family_id
        WHERE events.id = ? AND located_by = 'family' AND families.event_id NOT NULL"""
    return db.sql.execute(query, [event_id]).fetchone()


def monitored_stations(db: Database, event_id: str) -> set[str]:
    return {row["station"] for row in db.rows("SELECT station FROM attenuation_series WHERE event_id = ?", [event_id])}


def _update(db: Database, table: str, key: str, event_id: str, values: Row) -> bool:
    changes = ", ".join(f"{name} = ?" for name in values)
    return db.sql.execute(f"UPDATE {table} SET {changes} WHERE {key} = ?", [*values.values(), event_id]).rowcount > 0
