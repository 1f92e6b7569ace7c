"""What the pages draw through time. Each query reads a bounded number of rows, however long the record."""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from tstar.records.activity import Amplitudes
from tstar.records.alerts import Alert
from tstar.records.waveforms import Window
from tstar.store.alerts import load_alert
from tstar.store.amplitudes import iter_amplitudes
from tstar.store.database import Database, Row

MAX_POINTS = 400
SAMPLED_EVENTS = 15
_BINS = 150
_SAMPLED_AMPLITUDES_S = 1800
_NOT_REJECTED = "AND event_id NOT IN rejected_events"
_TABLES = {
    "t_star_s": "measurements",
    "delta_t_star_s": "attenuation_series",
    "delta_t_star_coda_s": "attenuation_series",
}


class Point(NamedTuple):
    time: float
    value: float
    low: float | None
    high: float | None
    event_id: str | None
    """None for a point that stands for several events."""


def series(db: Database, station_id: str, column: str, window: Window, most: int = MAX_POINTS) -> list[Point]:
    """Each event if there are few; otherwise the median and quartiles of the first events in each slice of time."""
    points = earliest(db, station_id, column, window, most + 1)
    if len(points) <= most:
        return points
    edges = np.linspace(points[0].time, latest(db, station_id, column, window.end_time, 1)[0].time + 1e-3, most // 3)
    samples = (earliest(db, station_id, column, Window(*ends), SAMPLED_EVENTS) for ends in pairwise(edges.tolist()))
    return [_summary(sample) for sample in samples if sample]


def _summary(points: list[Point]) -> Point:
    values, count = sorted(point.value for point in points), len(points)
    median = (values[count // 2] + values[(count - 1) // 2]) / 2
    return Point(points[count // 2].time, median, values[count // 4], values[-1 - count // 4], None)


def earliest(db: Database, station_id: str, column: str, window: Window, count: int) -> list[Point]:
    query = f"{_select(column)} AND time_s >= ? AND time_s < ? ORDER BY time_s LIMIT ?"
    return [Point(*row) for row in db.sql.execute(query, [station_id, *window, count])]


def latest(db: Database, station_id: str, column: str, before_time: float, count: int) -> list[Point]:
    """In time order."""
    query = f"{_select(column)} AND time_s < ? ORDER BY time_s DESC LIMIT ?"
    return [Point(*row) for row in reversed(db.sql.execute(query, [station_id, before_time, count]).fetchall())]


def _select(column: str) -> str:
    values = f"time_s, {column}, {column}_low, {column}_high, event_id"
    return f"SELECT {values} FROM {_TABLES[column]} WHERE station = ? AND {column} IS NOT NULL {_NOT_REJECTED}"


def distant_series(db: Database, station_id: str, window: Window) -> list[Point]:
    """The latest relative P-wave t* values, in time order."""
    query = """SELECT time_s, relative_t_star_s, relative_t_star_s_low, relative_t_star_s_high, id
        FROM distant_channels CROSS JOIN events ON id = event_id
        WHERE station = ? AND relative_t_star_s IS NOT NULL AND time_s >= ? AND time_s < ?
        AND id NOT IN rejected_events ORDER BY time_s DESC LIMIT ?"""
    return [Point(*row) for row in reversed(db.sql.execute(query, [station_id, *window, MAX_POINTS]).fetchall())]


def sampled_amplitudes(db: Database, station_id: str, window: Window) -> tuple[list[list[Amplitudes]], float]:
    """The first half hour with data in each slice of a finite window, and the length of the slices."""
    slice_s = 300 * math.ceil(max(window.duration_s, 1) / _BINS / 300)
    query = "SELECT min(time_s) FROM amplitudes WHERE time_s >= ? AND time_s < ?"
    slices = []
    for start_time in np.arange(window.start_time // 300 * 300, window.end_time, slice_s).tolist():
        (first,) = db.sql.execute(query, [start_time, start_time + slice_s]).fetchone()
        if first is not None:
            end_time = min(first + _SAMPLED_AMPLITUDES_S, start_time + slice_s)
            slices.append(list(iter_amplitudes(db, Window(first, end_time), station_id)))
    return [each for each in slices if each], slice_s


def data_span(db: Database) -> Window | None:
    """From the first event or amplitude to the last."""
    ends = (
        f"(SELECT {end}(time_s) FROM {table})"
        for table in ("events", "detections", "amplitudes")
        for end in ("min", "max")
    )
    times = [time for time in db.sql.execute(f"SELECT {', '.join(ends)}").fetchone() if time is not None]
    return Window(min(times), max(times)) if times else None


def measured_stations(db: Database) -> list[str]:
    """By hopping along the index, where DISTINCT would read all of it."""
    query = """WITH RECURSIVE hop(station) AS (SELECT min(station) FROM measurements UNION ALL
        SELECT (SELECT min(station) FROM measurements WHERE station > hop.station) FROM hop WHERE station IS NOT NULL)
        SELECT station FROM hop WHERE station IS NOT NULL UNION SELECT station FROM distant_channels"""
    return [row["station"] for row in db.rows(query)]


def find_alerts(
    db: Database,
    limit: int,
    *,
    state: str | None = None,
    station_id: str | None = None,
    before: tuple[float, str] = (math.inf, ""),
) -> list[Alert]:
    """Newest first."""
    query = """SELECT key FROM alerts WHERE state = coalesce(?1, state) AND (?2 IS NULL OR station = ?2)
        AND (time_s, key) < (?3, ?4) ORDER BY time_s DESC, key DESC LIMIT ?5"""
    keys = [row["key"] for row in db.rows(query, [state, station_id, *before, limit])]
    return [alert for key in keys if (alert := load_alert(db, key))]


def event_context(db: Database, event_id: str) -> Row:
    """What is stored about an event beside its measurement: its standing, calibration, class and family."""
    query = """SELECT events.provisional, calibration_id, classes.class, frequency_index, duration_s,
            md, md_low, md_high, md_bound, md_standing, md_reason,
            family_id, family_correlation, members AS family_size
        FROM events LEFT JOIN event_calibrations AS fitted ON fitted.event_id = events.id
        LEFT JOIN detections AS classes ON classes.event_id = events.id
        LEFT JOIN families ON families.id = family_id WHERE events.id = ?"""
    (row,) = db.rows(query, [event_id])
    return row


def event_changes(db: Database, event_id: str) -> dict[str, Row]:
    """The event's rows of the attenuation series, by station."""
    return {row["station"]: row for row in db.rows("SELECT * FROM attenuation_series WHERE event_id = ?", [event_id])}
