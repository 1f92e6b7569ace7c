"""Reviews, and the signals that they are about.

A replay deletes events and stores them again, perhaps under other ids. So a reviewed signal is known by its time, and
triggers attach it to whatever is stored nearest to that time: a detection by its first onset, or else an event that
has no detection by its origin time.
"""

import sqlite_utils

_FREE_OR_NEARER = "(offset_s > abs(time_s - new.time_s) OR coalesce(detection_id, event_id) IS NULL)"
_NEAREST = "ORDER BY abs(time_s - new.time_s) LIMIT 1"
_FAMILY_CLASS = "(SELECT families.class FROM families WHERE families.id = family_id AND members > 1)"

_REVIEWS = f"""
CREATE TABLE reviewed_signals (
    id INTEGER PRIMARY KEY,
    kind TEXT NOT NULL, time_s REAL NOT NULL, slack_s REAL NOT NULL, offset_s REAL,
    detection_id INTEGER REFERENCES detections (id) ON DELETE SET NULL,
    event_id TEXT REFERENCES events (id) ON DELETE SET NULL,
    status TEXT, class TEXT
);
CREATE INDEX reviewed_by_time ON reviewed_signals (kind, time_s);
CREATE INDEX reviewed_by_detection ON reviewed_signals (detection_id);
CREATE INDEX reviewed_by_event ON reviewed_signals (event_id);

CREATE TABLE reviews (
    id INTEGER PRIMARY KEY,
    signal_id INTEGER NOT NULL REFERENCES reviewed_signals (id),
    time_s REAL NOT NULL, person TEXT NOT NULL, action TEXT NOT NULL, class TEXT, note TEXT NOT NULL
);
CREATE INDEX reviews_by_signal ON reviews (signal_id, time_s);

CREATE VIEW rejected_events AS
SELECT event_id FROM reviewed_signals WHERE status = 'rejected' AND event_id NOT NULL;
CREATE VIEW rejected_detections AS
SELECT detection_id FROM reviewed_signals WHERE status = 'rejected' AND detection_id NOT NULL;

CREATE TRIGGER review_finds_detection AFTER INSERT ON detections BEGIN
    UPDATE reviewed_signals SET detection_id = new.id, event_id = new.event_id, offset_s = abs(time_s - new.time_s)
    WHERE id = (
        SELECT id FROM reviewed_signals WHERE kind = 'detection' AND time_s BETWEEN new.time_s - 60 AND new.time_s + 60
        AND abs(time_s - new.time_s) <= slack_s AND {_FREE_OR_NEARER} {_NEAREST}
    );
END;

CREATE TRIGGER review_finds_event AFTER INSERT ON events BEGIN
    UPDATE reviewed_signals SET event_id = new.id, offset_s = abs(time_s - new.time_s)
    WHERE id = (
        SELECT id FROM reviewed_signals WHERE kind = new.kind AND time_s BETWEEN new.time_s - 60 AND new.time_s + 60
        AND abs(time_s - new.time_s) <= slack_s AND {_FREE_OR_NEARER} {_NEAREST}
    );
END;

CREATE TRIGGER review_gives_class AFTER UPDATE OF class, detection_id ON reviewed_signals
WHEN coalesce(old.class, new.class) NOT NULL BEGIN
    UPDATE detections SET class = coalesce({_FAMILY_CLASS}, own_class) WHERE id = old.detection_id;
    UPDATE detections SET class = new.class WHERE id = new.detection_id AND new.class NOT NULL;
END;

CREATE TRIGGER review_keeps_class AFTER UPDATE OF class ON detections
WHEN EXISTS (SELECT 1 FROM reviewed_signals WHERE detection_id = new.id AND class NOT NULL AND class IS NOT new.class)
BEGIN
    UPDATE detections SET class = (SELECT class FROM reviewed_signals WHERE detection_id = new.id) WHERE id = new.id;
END;
"""


def migrate(db: sqlite_utils.Database) -> None:
    db.executescript(_REVIEWS)
