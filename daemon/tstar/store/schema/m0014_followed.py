"""Which stored events have their origin from the event service that the daemon follows."""

import sqlite_utils

_FOLLOWED = """
CREATE TABLE followed_events (
    event_id TEXT NOT NULL PRIMARY KEY REFERENCES events (id) ON DELETE CASCADE, digest TEXT NOT NULL, own_event TEXT
);
"""


def migrate(db: sqlite_utils.Database) -> None:
    db.executescript(_FOLLOWED)
