"""Measured events: the events, picks and settings tables."""

import hashlib
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import fields

from tstar.records.events import Event, Origin, OriginErrors, Pick
from tstar.records.measurements import MeasuredEvent, SourceParameters
from tstar.records.waveforms import Window
from tstar.store.columns import estimate_columns, estimate_from, nan_if_null, real, time_columns, time_limits
from tstar.store.database import Database, Row
from tstar.store.measurements import insert_measurements, load_measurements

SOURCE_ESTIMATES = tuple(field.name for field in fields(SourceParameters))
ERROR_COLUMNS = {
    "time_s": "time_error_s",
    "major_km": "major_error_km",
    "minor_km": "minor_error_km",
    "major_azimuth_deg": "major_azimuth_deg",
    "depth_km": "depth_error_km",
    "rms_s": "rms_s",
    "gap_deg": "gap_deg",
}
"""By field of `OriginErrors`."""

_PAGE_EVENTS = 32


def save_event(db: Database, measured: MeasuredEvent, settings_json: str, provisional: bool = False) -> None:
    """Store an event. One with the same id goes first, whole, its waveforms too.

    A provisional event was measured on incomplete data, and is to be replaced when the rest has come.
    """
    event = measured.event
    digest = hashlib.sha256(settings_json.encode()).hexdigest()[:16]
    row = _event_row(measured) | {"provisional": int(provisional), "settings_digest": digest}
    with db.atomic():
        delete_events(db, [event.id])
        db.sql.execute("INSERT OR IGNORE INTO settings (digest, json) VALUES (?, ?)", [digest, settings_json])
        db.insert("events", [row])
        db.insert("picks", [_pick_row(event.id, position, pick) for position, pick in enumerate(event.picks)])
        insert_measurements(db, event, measured.stations)


def delete_events(db: Database, ids: Iterable[str]) -> None:
    """Remove events with all that belongs to them. Unknown ids are passed over."""
    with db.atomic():
        db.sql.conn.executemany("DELETE FROM events WHERE id = ?", [(event_id,) for event_id in ids])


def provisional_ids(db: Database) -> list[str]:
    """In time order."""
    return [row["id"] for row in db.rows("SELECT id FROM events WHERE provisional ORDER BY time_s, id")]


def existing_ids(db: Database, ids: Iterable[str]) -> list[str]:
    return [event_id for event_id in ids if any(db.rows("SELECT 1 FROM events WHERE id = ?", [event_id]))]


def predecessor_id(db: Database, event: Event, times: Mapping[str, float]) -> str | None:
    """Which of some ids, noted elsewhere with origin times near the event's, stood for the same earthquake.

    That is its own id, or else the nearest one whose event has left the database, as replaced events do.
    """
    gone = sorted(times.keys() - existing_ids(db, times))
    return event.id if event.id in times else min(gone, key=lambda x: abs(times[x] - event.origin.time), default=None)


def load_event(db: Database, event_id: str) -> MeasuredEvent | None:
    with db.snapshot():
        rows = list(db.rows("SELECT * FROM events WHERE id = ?", [event_id]))
        return _measured_event(db, rows[0], spectra=True) if rows else None


def iter_events(db: Database, window: Window | None = None, *, spectra: bool = True) -> Iterator[MeasuredEvent]:
    """The events that are not rejected, by origin time, a few in memory at once.

    No transaction stays open, so the caller may write meanwhile.
    """
    start_time, end_time = time_limits(window)
    after, comparison = (start_time, ""), ">="
    while True:
        query = f"""SELECT * FROM events WHERE (time_s, id) {comparison} (?, ?) AND time_s < ?
            AND id NOT IN rejected_events ORDER BY time_s, id LIMIT ?"""
        with db.snapshot():
            page = [_measured_event(db, row, spectra) for row in db.rows(query, [*after, end_time, _PAGE_EVENTS])]
        yield from page
        if len(page) < _PAGE_EVENTS:
            return
        after, comparison = (page[-1].event.origin.time, page[-1].event.id), ">"


def events_between(db: Database, window: Window) -> list[Event]:
    """Origins and picks alone, by origin time."""
    query = "SELECT * FROM events WHERE time_s >= ? AND time_s < ? ORDER BY time_s, id"
    with db.snapshot():
        return [_event(db, row) for row in db.rows(query, time_limits(window))]


def newest_picked_events(db: Database, count: int) -> list[Event]:
    """Local events whose picks were made on their own records and not taken from a family, in time order."""
    query = """SELECT * FROM events WHERE kind = 'local' AND located_by != 'family'
        AND EXISTS (SELECT 1 FROM picks WHERE event_id = id) ORDER BY time_s DESC, id LIMIT ?"""
    with db.snapshot():
        return [_event(db, row) for row in db.rows(query, [count])][::-1]


def _event_row(measured: MeasuredEvent) -> Row:
    event, origin = measured.event, measured.event.origin
    row = {
        "id": event.id,
        **time_columns(origin.time),
        "latitude": real(origin.latitude),
        "longitude": real(origin.longitude),
        "depth_km": real(origin.depth_km),
        "kind": event.kind,
        "located_by": event.located_by,
        "ml_components": measured.ml_components,
    }
    if origin.errors is not None:
        row |= {column: real(getattr(origin.errors, name)) for name, column in ERROR_COLUMNS.items()}
        row["depth_note"] = origin.errors.depth_note
    for name in SOURCE_ESTIMATES:
        row |= estimate_columns(name, getattr(measured.source, name))
    return row


def _pick_row(event_id: str, position: int, pick: Pick) -> Row:
    return {
        "event_id": event_id,
        "position": position,
        "station": pick.station_id,
        "phase": pick.phase,
        **time_columns(pick.time),
        "sigma_s": real(pick.sigma_s),
        "channel": pick.channel,
        "snr": real(pick.snr),
        "residual_s": real(pick.residual_s),
    }


def _measured_event(db: Database, row: Row, spectra: bool) -> MeasuredEvent:
    source = SourceParameters(**{name: estimate_from(row, name) for name in SOURCE_ESTIMATES})
    return MeasuredEvent(_event(db, row), source, load_measurements(db, row["id"], spectra=spectra))


def errors_from(row: Row) -> OriginErrors | None:
    """The location errors in a row of the events table."""
    if all(row[column] is None for column in ERROR_COLUMNS.values()):
        return None
    numbers = {name: nan_if_null(row[column]) for name, column in ERROR_COLUMNS.items()}
    return OriginErrors(**numbers, depth_note=row["depth_note"])


def _event(db: Database, row: Row) -> Event:
    origin = Origin(row["time_s"], row["latitude"], row["longitude"], row["depth_km"], errors_from(row))
    picks = tuple(
        Pick(
            pick["station"],
            pick["phase"],
            pick["time_s"],
            pick["sigma_s"],
            pick["channel"],
            pick["snr"],
            pick["residual_s"],
        )
        for pick in db.rows("SELECT * FROM picks WHERE event_id = ? ORDER BY position", [row["id"]])
    )
    return Event(row["id"], origin, picks, row["kind"], row["located_by"])
