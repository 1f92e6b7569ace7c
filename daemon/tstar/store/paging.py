"""The rows of the flat exports, a page at a time.

A page resumes after a position, not at an offset: it costs the same anywhere, and new rows shift nothing.
"""

from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

from tstar.records.waveforms import Window
from tstar.store.database import Database, Row
from tstar.store.exports.tables import TABLES

Position = tuple[float, str, str]
"""A row's time, and the one or two keys that order the rows of that time."""

SEEN_AT_STATION = """(EXISTS (SELECT 1 FROM measurements WHERE event_id = {event} AND station = {station})
    OR EXISTS (SELECT 1 FROM distant_channels WHERE event_id = {event} AND station = {station}))"""

_AT_STATION = {
    "reviews": SEEN_AT_STATION.format(event="export.event_id", station="?3"),
    "events": SEEN_AT_STATION.format(event="export.id", station="?3"),
    "detections": "EXISTS (SELECT 1 FROM json_each(onset_times) AS onsets WHERE onsets.key = ?3)",
}
_KEYS = {
    "events": ("id", "id"),
    "detections": ("key", "key"),
    "measurements": ("event_id", "station"),
    "alerts": ("key", "key"),
    "distant": ("event_id", "channel"),
    "amplitudes": ("station", "station"),
    "reviews": ("key", "key"),
}


class Page(NamedTuple):
    rows: list[Row]
    last: Position | None
    """Where the next page resumes; None if there is none."""


def export_page(
    db: Database, name: str, window: Window, station_id: str | None, after: Position | None, limit: int
) -> Page:
    """In time order. `name` is that of an export."""
    if after is not None:
        window = Window(max(window.start_time, after[0]), window.end_time)
    rows = _table(db, name, window, station_id)
    found = list(islice(((place, row) for place, row in rows if after is None or place > after), limit + 1))
    return Page([row for _, row in found[:limit]], found[limit - 1][0] if len(found) > limit else None)


def _table(db: Database, name: str, window: Window, station_id: str | None) -> Iterator[tuple[Position, Row]]:
    table, (first, second) = TABLES[name], _KEYS[name]
    query = table.query
    parameters: list[float | str] = [*window]
    if station_id is not None:
        condition = _AT_STATION.get(name, "station = ?3")
        query, parameters = f"SELECT * FROM ({query}) AS export WHERE {condition}", [*window, station_id]
    for stored in map(table.adjust, db.rows(query, parameters)):
        yield (stored["time_s"], stored[first], stored[second]), {name: stored.get(name) for name in table.columns}
