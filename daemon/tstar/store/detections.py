"""The detections table: every local signal, located or not."""

import json
from collections.abc import Iterable
from typing import NamedTuple

from tstar.records.activity import Classification, SignalClass
from tstar.records.detections import Detection, FoundBy, Membership
from tstar.records.times import iso_time
from tstar.records.waveforms import Window
from tstar.store.columns import ESTIMATE_SUFFIXES, estimate_columns, real, strict_json, time_limits
from tstar.store.database import Database, Row

DETECTION_ESTIMATES = ("md", "reduced_displacement_cm2")
CLASS_COLUMNS = ("class", "frequency_index", "duration_s", "family", "family_size", "family_correlation")

# With a join inside, SQLite would build all of it before joining it to the events.
_IF_REPEATED = "FROM families WHERE families.id = family_id AND members > 1"
_FAMILY = f"""(SELECT family_id {_IF_REPEATED}) AS family, (SELECT members {_IF_REPEATED}) AS family_size,
    (SELECT family_correlation {_IF_REPEATED}) AS family_correlation,
    (SELECT relative_amplitude {_IF_REPEATED}) AS relative_amplitude"""
_FAMILY_CLASS = f"(SELECT families.class {_IF_REPEATED})"
_SIZES = ", ".join(name + end for name in DETECTION_ESTIMATES for end in ("", *ESTIMATE_SUFFIXES))

CLASS_QUERY = f"SELECT event_id, class, frequency_index, duration_s, {_SIZES}, {_FAMILY} FROM detections"
"""What a detection adds to its event, to be joined on `event_id`. A signal that has not repeated has no family."""

DETECTION_QUERY = f"""SELECT CAST(id AS TEXT) AS key, time_s, event_id, found_by, provisional, onset_times,
    class, own_class, frequency_index, duration_s, peak_station, peak_m_s, peak_counts, {_SIZES}, {_FAMILY}
FROM detections WHERE time_s >= ? AND time_s < ? AND id NOT IN rejected_detections ORDER BY time_s, key"""


class StoredOnsets(NamedTuple):
    """Of a detection that has no picks of its own that place it."""

    detection_id: int
    found_by: FoundBy
    onset_times: dict[str, float]
    event_id: str | None
    """If its family has placed it."""


def save_detection(
    db: Database,
    detection: Detection,
    signal_class: SignalClass | None,
    event_id: str | None = None,
    membership: Membership | None = None,
    provisional: bool = False,
) -> None:
    """`signal_class` is its family's, if it has one."""
    row = {
        "time_s": real(detection.time),
        "event_id": event_id,
        "found_by": detection.found_by,
        "provisional": int(provisional),
        "onset_times": strict_json(detection.onset_times),
        "class": signal_class,
        **_measured_columns(detection),
        "family_id": membership and membership.family_id,
        "family_correlation": membership and real(membership.correlation),
        "relative_amplitude": membership and real(membership.relative_amplitude),
    }
    with db.atomic():
        db.insert("detections", [row])


def revise_detection(db: Database, event_id: str, detection: Detection) -> None:
    """New measurements of a stored event's detection. It stays in its family, and keeps the family's class."""
    _revise(db, event_id, _measured_columns(detection))


def reclassify(db: Database, event_id: str, classification: Classification) -> None:
    _revise(db, event_id, _class_columns(classification))


def delete_detections(db: Database, ids: Iterable[int]) -> None:
    with db.atomic():
        db.sql.conn.executemany("DELETE FROM detections WHERE id = ?", [(each,) for each in ids])


def delete_provisional_onsets(db: Database, window: Window) -> None:
    query = "DELETE FROM detections WHERE time_s >= ? AND time_s < ? AND provisional AND event_id IS NULL"
    with db.atomic():
        db.sql.execute(query, time_limits(window))


def unpicked_between(db: Database, window: Window) -> list[StoredOnsets]:
    """The final detections that are not events, or are events only by their family's place."""
    query = """SELECT detections.id, found_by, onset_times, event_id
        FROM detections LEFT JOIN events ON events.id = event_id
        WHERE detections.time_s >= ? AND detections.time_s < ? AND NOT detections.provisional
        AND coalesce(located_by, 'family') = 'family' ORDER BY detections.time_s"""
    rows = db.rows(query, time_limits(window))
    return [StoredOnsets(row["id"], row["found_by"], json.loads(row["onset_times"]), row["event_id"]) for row in rows]


def count_unlocated(db: Database, window: Window) -> int:
    query = "SELECT count(*) FROM detections WHERE time_s >= ? AND time_s < ? AND event_id IS NULL"
    return db.sql.execute(query, time_limits(window)).fetchone()[0]


def located_tremor(db: Database, window: Window) -> dict[str, dict[str, float]]:
    """The onsets of the final events that are classed as tremor, by event."""
    query = """SELECT event_id, onset_times FROM detections WHERE time_s >= ? AND time_s < ? AND class = 'tremor'
        AND event_id NOT NULL AND NOT provisional AND onset_times != '{}'"""
    return {row["event_id"]: json.loads(row["onset_times"]) for row in db.rows(query, time_limits(window))}


def family_class_of(db: Database, event_id: str) -> SignalClass | None:
    """None if the event's waveform has not repeated."""
    query = f"SELECT {_FAMILY_CLASS} AS class FROM detections WHERE event_id = ?"
    return next((SignalClass(row["class"]) for row in db.rows(query, [event_id]) if row["class"]), None)


def detection_as_exported(row: Row) -> Row:
    """From a row of `DETECTION_QUERY`. The stations come in the order of their onsets."""
    onset_times = json.loads(row["onset_times"])
    stations = " ".join(sorted(onset_times, key=onset_times.get))
    derived = {"time": iso_time(row["time_s"]), "stations": stations, "station_count": len(onset_times)}
    return row | derived | {"provisional": bool(row["provisional"])}


def _measured_columns(detection: Detection) -> Row:
    peak = detection.peak
    return {
        **_class_columns(detection.classification),
        "peak_station": peak and peak.station_id,
        "peak_m_s": peak.amplitude if peak and not peak.is_in_counts else None,
        "peak_counts": peak.amplitude if peak and peak.is_in_counts else None,
        **estimate_columns("md", detection.md),
        **estimate_columns("reduced_displacement_cm2", detection.reduced_displacement_cm2),
    }


def _class_columns(classification: Classification) -> Row:
    numbers = {name: real(getattr(classification, name)) for name in ("frequency_index", "duration_s", "deficit")}
    return {"own_class": classification.signal_class, **numbers}


def _revise(db: Database, event_id: str, values: Row) -> None:
    changes = ", ".join(f"{name} = :{name}" for name in values)
    query = f"UPDATE detections SET {changes}, class = coalesce({_FAMILY_CLASS}, :own_class) WHERE event_id = :event_id"
    with db.atomic():
        db.sql.execute(query, values | {"event_id": event_id})
