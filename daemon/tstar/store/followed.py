"""The table of the events that were taken from a followed event service."""

import json
from dataclasses import asdict

from tstar.records.events import Event
from tstar.records.waveforms import Window
from tstar.store.backlog import event_from_json, to_json
from tstar.store.database import Database


def note_followed(db: Database, event_id: str, digest: str, own: Event | None) -> None:
    """`digest` stands for the origin and picks as listed. `own` is what tstar had found for that earthquake."""
    query = "INSERT OR REPLACE INTO followed_events (event_id, digest, own_event) VALUES (?, ?, ?)"
    db.sql.execute(query, [event_id, digest, own and to_json(asdict(own))])


def followed_digests(db: Database, window: Window) -> dict[str, str]:
    query = "SELECT id, digest FROM followed_events JOIN events ON id = event_id WHERE time_s >= ? AND time_s < ?"
    return {row["id"]: row["digest"] for row in db.rows(query, list(window))}


def own_event(db: Database, stored: Event) -> Event | None:
    """The origin that tstar itself found for a stored event, if it found one."""
    for row in db.rows("SELECT own_event FROM followed_events WHERE event_id = ?", [stored.id]):
        return row["own_event"] and event_from_json(json.loads(row["own_event"]))
    return None if stored.located_by == "catalog" else stored
