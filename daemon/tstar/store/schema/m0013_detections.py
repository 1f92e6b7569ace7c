"""Detections, located or not, take the place of the events' classes. Templates get times, for scanning."""

import json

import sqlite_utils

from tstar.store.schema.m0001_events import estimates

_P_PICKS = "FROM picks WHERE picks.event_id = old.event_id AND phase = 'P'"
_NOT_MEASURED = "'absent', 'stored by an earlier version'"

_DETECTIONS = f"""
CREATE TABLE detections (
    id INTEGER PRIMARY KEY,
    time_s REAL NOT NULL,
    event_id TEXT UNIQUE REFERENCES events (id) ON DELETE CASCADE,
    found_by TEXT NOT NULL, provisional INTEGER NOT NULL, onset_times TEXT NOT NULL,
    class TEXT, own_class TEXT, frequency_index REAL, duration_s REAL, deficit REAL,
    peak_station TEXT, peak_m_s REAL, peak_counts REAL,
    {estimates("md reduced_displacement_cm2")},
    family_id TEXT, family_correlation REAL, relative_amplitude REAL
);
INSERT INTO detections (
    time_s, event_id, found_by, provisional, onset_times, class, own_class, frequency_index, duration_s, deficit,
    md_standing, md_reason, reduced_displacement_cm2_standing, reduced_displacement_cm2_reason,
    family_id, family_correlation
)
SELECT coalesce((SELECT min(picks.time_s) {_P_PICKS}), old.time_s), old.event_id,
    CASE located_by WHEN 'catalog' THEN 'catalog' ELSE 'picks' END, 0,
    (SELECT json_group_object(station, picks.time_s) {_P_PICKS}), class, class, frequency_index, duration_s, deficit,
    {_NOT_MEASURED}, {_NOT_MEASURED}, family_id, family_correlation
FROM event_classes AS old JOIN events ON events.id = old.event_id ORDER BY old.time_s;
CREATE INDEX detections_by_time ON detections (time_s, class);
CREATE INDEX detections_by_family ON detections (family_id, time_s);

DROP TRIGGER member_joins;
DROP TRIGGER member_leaves;
DROP TABLE event_classes;
CREATE VIEW event_classes AS
SELECT event_id, events.time_s, class, frequency_index, duration_s, deficit, family_id, family_correlation
FROM detections JOIN events ON events.id = event_id;

ALTER TABLE families ADD COLUMN event_id TEXT REFERENCES events (id) ON DELETE SET NULL;
ALTER TABLE families ADD COLUMN class TEXT;
ALTER TABLE families ADD COLUMN layout TEXT;
CREATE INDEX families_by_event ON families (event_id);

CREATE TRIGGER member_joins AFTER INSERT ON detections BEGIN
    UPDATE families SET members = members + 1, last_time_s = max(last_time_s, new.time_s) WHERE id = new.family_id;
END;

CREATE TRIGGER member_leaves AFTER DELETE ON detections BEGIN
    DELETE FROM families WHERE id = old.family_id AND members = 1;
    UPDATE families
    SET members = members - 1, last_time_s = (SELECT max(time_s) FROM detections WHERE family_id = old.family_id)
    WHERE id = old.family_id;
END;
"""

_FIRST_MEMBER = """SELECT event_id, detections.time_s, events.time_s FROM detections JOIN events ON events.id = event_id
    WHERE family_id = ?1 ORDER BY event_id != ?1, detections.time_s LIMIT 1"""
_P_TIMES = """SELECT station, coalesce(
        (SELECT min(time_s) FROM picks WHERE event_id = ?1 AND picks.station = measurements.station AND phase = 'P'),
        ?2 + s_travel_time_s / 1.73
    ) FROM measurements WHERE event_id = ?1"""


def migrate(db: sqlite_utils.Database) -> None:
    db.executescript(_DETECTIONS)
    # Each trace of these templates is at 1.5-8 Hz, and begins 0.5 s before its station's P.
    for family_id, channels in db.execute("SELECT id, channels FROM families").fetchall():
        for event_id, time, origin_time in db.execute(_FIRST_MEMBER, [family_id]).fetchall():
            p_times = {station: p for station, p in db.execute(_P_TIMES, [event_id, origin_time]) if p is not None}
            stations = [channel.rsplit(".", 2)[0] for channel in json.loads(channels)]
            traces = [[p_times.get(station, time) - time - 0.5, 1.0, None, None] for station in stations]
            layout = {
                "time": time,
                "onset_times": p_times or {stations[0]: time},
                "band_hz": [1.5, 8.0],
                "traces": traces,
            }
            db.execute(
                "UPDATE families SET event_id = ?, layout = ? WHERE id = ?", [event_id, json.dumps(layout), family_id]
            )
