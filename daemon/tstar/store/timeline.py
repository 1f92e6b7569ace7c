"""What the activity page, the map and the marks on waveforms draw. Rejected signals are left out.

A long period is sampled evenly, so a page reads a bounded number of wide rows.
"""

import json
import math
from collections.abc import Sequence
from statistics import median

import numpy as np

from tstar.records.activity import AMPLITUDE_WINDOW_S
from tstar.records.arrays import Floats
from tstar.records.waveforms import Window
from tstar.store.catalogue import LOWER_BOUND, STANDING_COLUMNS
from tstar.store.database import Database, Row

_DETECTIONS = "FROM detections WHERE time_s >= :start AND time_s < :end AND id NOT IN rejected_detections"
_EVENTS = """FROM events INDEXED BY events_searched WHERE time_s >= :start AND time_s < :end AND kind = 'local'
    AND id NOT IN rejected_events
    AND id NOT IN (SELECT event_id FROM detections WHERE time_s >= :start AND time_s < :end + 600
        AND class = 'glitch' AND event_id NOT NULL)"""
_SIZE = """coalesce(mw, ml, (SELECT md FROM detections WHERE event_id = events.id)) AS magnitude,
    CASE WHEN mw NOT NULL THEN 'Mw' WHEN ml NOT NULL THEN 'ML' ELSE 'Md' END AS scale"""
_MIN_MW = f"coalesce(mw, {LOWER_BOUND.format('mw')})"  # the largest events often have a bound alone
_LARGEST_SHARE = 0.2  # of a sample of events, which must not lose the ones that people ask about
_AMPLITUDE_WINDOWS = 900


def _limits(window: Window) -> dict[str, float]:
    return {"start": float(window.start_time), "end": float(window.end_time)}


def _rows(db: Database, query: str, window: Window, **others: object) -> list[Row]:
    return list(db.rows(query, _limits(window) | others))  # type: ignore[arg-type]


def class_counts(db: Database, window: Window, step_s: float) -> list[Row]:
    """The `count` of detections for each `step` and `class`."""
    query = f"""SELECT CAST((time_s - :start) / :step AS INTEGER) AS step, class, count(*) AS count
        {_DETECTIONS} GROUP BY 1, 2"""
    return _rows(db, query, window, step=step_s)


def sampled_detections(db: Database, window: Window, limit: int) -> tuple[list[Row], int]:
    """About `limit` at most, in time order, and how many there are."""
    (total,) = db.sql.execute(f"SELECT count(*) {_DETECTIONS}", _limits(window)).fetchone()
    query = f"SELECT id, time_s, event_id, class, md {_DETECTIONS} AND id % :stride = 0 ORDER BY time_s"
    return _rows(db, query, window, stride=total // limit + 1), total


def latest_detections(db: Database, window: Window, limit: int, signal_class: str | None = None) -> list[Row]:
    """Newest first. Glitches come only if they are asked for."""
    query = f"""SELECT time_s, event_id, class, md, duration_s, onset_times, family_id,
            (SELECT members FROM families WHERE families.id = family_id) AS family_size
        {_DETECTIONS} AND coalesce(class = :class, :class IS NULL AND class IS NOT 'glitch')
        ORDER BY time_s DESC LIMIT :limit"""
    rows = _rows(db, query, window, limit=limit, **{"class": signal_class})
    return [row | {"stations": len(json.loads(row["onset_times"]))} for row in rows]


def sampled_events(db: Database, window: Window, limit: int) -> tuple[list[Row], int]:
    """Local events other than glitches, newest first, and how many there are. A sample has the largest too."""
    found = db.sql.execute(
        f"SELECT rowid, coalesce({_MIN_MW}, ml) {_EVENTS} ORDER BY time_s", _limits(window)
    ).fetchall()
    ids = [rowid for rowid, _ in found]
    if len(found) > limit:
        largest = sorted((row for row in found if row[1] is not None), key=lambda row: -row[1])
        ids = ids[:: -math.ceil(len(ids) / limit / (1 - _LARGEST_SHARE))]
        ids += [rowid for rowid, _ in largest[: round(_LARGEST_SHARE * limit)]]
    query = f"""SELECT id, time_s, latitude, longitude, depth_km, mw, ml, {STANDING_COLUMNS}, {_SIZE},
            (SELECT class FROM detections WHERE event_id = events.id) AS class
        FROM events WHERE rowid IN (SELECT value FROM json_each(?)) ORDER BY time_s DESC"""
    return list(db.rows(query, [json.dumps(ids)])), len(found)


def on_one_scale(events: list[Row]) -> tuple[list[Row], tuple[str, ...]]:
    """`sampled_events` for a chart of magnitudes, and the scales by preference. ML leads if more events have it.

    A small event's ML lies far below its Mw, so a mix of the two shows two bands that are not there.
    """
    if sum(event["ml"] is not None for event in events) <= sum(event["mw"] is not None for event in events):
        return events, ("Mw", "ML", "Md")
    events = [each if each["ml"] is None else each | {"magnitude": each["ml"], "scale": "ML"} for each in events]
    return events, ("ML", "Mw", "Md")


def moment_magnitudes(db: Database, window: Window) -> Floats:
    """Rows for the local events with a moment: the time, Mw, and 1 if that is a lower bound."""
    query = f"SELECT time_s, {_MIN_MW} AS size, mw IS NULL {_EVENTS} AND size NOT NULL ORDER BY time_s"
    return np.array(db.sql.execute(query, _limits(window)).fetchall(), float).reshape(-1, 3)


def distant_events(db: Database, window: Window, limit: int) -> list[Row]:
    query = """SELECT id, time_s, kind FROM events INDEXED BY events_searched
        WHERE time_s >= :start AND time_s < :end AND kind != 'local' AND id NOT IN rejected_events LIMIT :limit"""
    return _rows(db, query, window, limit=limit)


def busiest_families(db: Database, window: Window, limit: int) -> list[Row]:
    """The `id`, `class` and `count` in the window of the families with most members there, by their first member."""
    query = """SELECT * FROM (
            SELECT id, class, first_time_s, (SELECT count(*) FROM detections WHERE family_id = families.id
                AND time_s >= :start AND time_s < :end AND detections.id NOT IN rejected_detections) AS count
            FROM families WHERE (members > 1) = 1 AND last_time_s >= :start AND first_time_s < :end
            ORDER BY count DESC LIMIT :limit
        ) WHERE count > 0 ORDER BY first_time_s"""
    return _rows(db, query, window, limit=limit)


def family_counts(db: Database, family_id: str, window: Window, step_s: float) -> dict[int, int]:
    """Of its members, by step."""
    query = f"""SELECT CAST((time_s - :start) / :step AS INTEGER), count(*)
        {_DETECTIONS} AND family_id = :family GROUP BY 1"""
    return dict(db.sql.execute(query, _limits(window) | {"step": step_s, "family": family_id}).fetchall())


def family_members(db: Database, family_id: str, limit: int) -> tuple[Row | None, list[Row]]:
    """A family, and its latest members, newest first."""
    query = """SELECT id, class, first_time_s, last_time_s, event_id, members - (
            SELECT count(*) FROM detections WHERE id IN rejected_detections AND +family_id = families.id
        ) AS count FROM families WHERE id = ?"""
    members = """SELECT id, time_s, event_id, class, md, duration_s, onset_times, family_correlation, relative_amplitude
        FROM detections
        WHERE family_id = ? AND id NOT IN rejected_detections ORDER BY time_s DESC LIMIT ?"""
    return next(db.rows(query, [family_id]), None), list(db.rows(members, [family_id, limit]))


def detection_near(db: Database, time: float, within_s: float) -> Row | None:
    """Rejected or not."""
    query = """SELECT detections.*, members AS family_size FROM detections LEFT JOIN families ON families.id = family_id
        WHERE time_s BETWEEN ?1 - ?2 AND ?1 + ?2 ORDER BY abs(time_s - ?1) LIMIT 1"""
    return next(db.rows(query, [time, within_s]), None)


def amplitude_means(db: Database, window: Window, step_s: float) -> list[Row]:
    """By `step` and `station`. Of a long period, only evenly spread windows are read."""
    hop_s = AMPLITUDE_WINDOW_S * math.ceil(window.duration_s / AMPLITUDE_WINDOW_S / _AMPLITUDE_WINDOWS)
    query = """WITH RECURSIVE hop(time) AS (SELECT min(time_s) FROM amplitudes WHERE time_s >= :start UNION ALL
            SELECT (SELECT min(time_s) FROM amplitudes WHERE time_s >= time + :hop) FROM hop WHERE time < :end)
        SELECT CAST((time_s - :start) / :step AS INTEGER) AS step, station,
            avg(rsam_m_s) AS rsam_m_s, avg(rsam_counts) AS rsam_counts, avg(dsar) AS dsar
        FROM amplitudes WHERE time_s IN hop AND time_s < :end GROUP BY 1, 2"""
    return _rows(db, query, window, step=step_s, hop=hop_s)


def attenuation_medians(db: Database, station_id: str, edges: Sequence[float], events: int) -> Floats:
    """For each step of time, the median change in t* of its first events, S and coda alike. NaN without any."""
    query = """SELECT delta_t_star_s, delta_t_star_coda_s FROM attenuation_series
        WHERE station = ? AND time_s >= ? AND time_s < ? AND coalesce(delta_t_star_s, delta_t_star_coda_s) NOT NULL
        AND event_id NOT IN rejected_events ORDER BY time_s LIMIT ?"""
    medians = np.full(len(edges) - 1, np.nan)
    for step in range(len(medians)):
        rows = db.sql.execute(query, [station_id, edges[step], edges[step + 1], events])
        if values := [value for row in rows for value in row if value is not None]:
            medians[step] = median(values)
    return medians


def station_coverage(db: Database, window: Window) -> dict[str, tuple[float, int]]:
    """By station, the share of the window that had sound samples, and the gaps. Its ends lie on five minutes.

    Gaps are told apart only if a whole five minutes lie between them.
    """
    query = """SELECT station, sum(coverage_percent), json_group_array(time_s) FILTER (WHERE coverage_percent = 100)
        FROM amplitudes WHERE time_s >= :start AND time_s < :end GROUP BY station"""
    found = {}
    for station_id, percents, whole in db.sql.execute(query, _limits(window)):
        times = np.sort([window.start_time - AMPLITUDE_WINDOW_S, *json.loads(whole), window.end_time])
        gaps = int((np.diff(times) > AMPLITUDE_WINDOW_S).sum())
        found[station_id] = percents / 100 * AMPLITUDE_WINDOW_S / window.duration_s, gaps
    return found


def amplitude_span(db: Database) -> Window | None:
    """From the start of the first five minutes to the start of the last."""
    query = "SELECT (SELECT min(time_s) FROM amplitudes), (SELECT max(time_s) FROM amplitudes)"
    first_time, last_time = db.sql.execute(query).fetchone()
    return None if first_time is None else Window(first_time, last_time)
