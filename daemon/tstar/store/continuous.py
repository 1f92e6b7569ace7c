"""The continuous table: thinned samples and their spectra, five minutes of a station to a row."""

import json
import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from tstar.records.activity import AMPLITUDE_WINDOW_S
from tstar.records.channels import ChannelId
from tstar.records.continuous import CONTINUOUS_RATE_HZ, LINES, ContinuousTrace, Samples
from tstar.records.waveforms import Segment, Window
from tstar.store.database import Database
from tstar.store.waveforms import from_miniseed, to_miniseed

_STEPS_IN_NOISE = 8  # rounding then stays about 30 dB below the change between samples in the quietest ten seconds
_QUIET_SAMPLES = 10 * CONTINUOUS_RATE_HZ
_MAX_STEPS = 2**27  # what Steim-2 can hold
_FLOOR_DB = -240  # a byte of 1.5 dB steps reaches from below the quietest ground in m/s to a full 24-bit count
_STEP_DB = 1.5
_BACKGROUND_S = 3 * 86400  # longer than most episodes of tremor, which must not become the background
_BACKGROUND_ROWS = 72
_BACKGROUND_PERCENTILE = 20


class PackedTrace(NamedTuple):
    """A row of the table."""

    station: str
    time_s: int
    unit: str
    sample_count: int
    size_bytes: int
    channel: str
    step: float
    """What one stored count stands for, in the unit."""
    spectra: bytes
    miniseed: bytes


class MinuteSpectra(NamedTuple):
    channel: ChannelId
    unit: str
    decibels: Samples
    """By minute and line; NaN without data."""


def pack_trace(trace: ContinuousTrace, minute_spectra_db: Samples) -> PackedTrace | None:
    """Samples are rounded to a step that the noise hides, which halves their size. None if there are none."""
    if not (runs := trace.runs()):
        return None
    changes = np.abs(np.diff(trace.samples, prepend=trace.samples[:1])).reshape(-1, _QUIET_SAMPLES).mean(axis=1)
    noise = float(changes[changes > 0].min()) if (changes > 0).any() else 0.0
    step = max(noise / _STEPS_IN_NOISE, float(np.nanmax(np.abs(trace.samples))) / _MAX_STEPS) or 1.0
    miniseed = to_miniseed(
        Segment(
            trace.channel,
            trace.start_time + run.start / CONTINUOUS_RATE_HZ,
            CONTINUOUS_RATE_HZ,
            np.rint(trace.samples[run] / step).astype(np.int32),
        )
        for run in runs
    )
    levels = np.nan_to_num(np.clip(np.rint((minute_spectra_db - _FLOOR_DB) / _STEP_DB), 1, 255)).astype(np.uint8)
    count, size_bytes = sum(run.stop - run.start for run in runs), len(miniseed) + levels.size
    key = trace.channel.station_id, round(trace.start_time)
    return PackedTrace(*key, trace.unit, count, size_bytes, json.dumps(trace.channel), step, levels.tobytes(), miniseed)


def save_traces(db: Database, rows: Iterable[PackedTrace]) -> None:
    """A stored row gives way only to one with at least as many samples."""
    changes = ", ".join(f"{name} = excluded.{name}" for name in PackedTrace._fields[2:])
    query = f"""INSERT INTO continuous VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)
        ON CONFLICT DO UPDATE SET {changes} WHERE excluded.sample_count >= sample_count"""
    with db.atomic():
        db.sql.conn.executemany(query, rows)


def prune_continuous(db: Database, max_bytes: int) -> None:
    """Drop the oldest five minutes, of all stations at once, until the rest fit."""
    query = """DELETE FROM continuous WHERE time_s <= (SELECT max(time_s) FROM (
            SELECT time_s, sum(sum(size_bytes)) OVER (ORDER BY time_s DESC) AS with_newer
            FROM continuous GROUP BY time_s
        ) WHERE with_newer > ?)"""
    with db.atomic():
        db.sql.execute(query, [int(max_bytes)])


def continuous_bytes(db: Database) -> int:
    return db.sql.execute("SELECT coalesce(sum(size_bytes), 0) FROM continuous").fetchone()[0]


def continuous_span(db: Database) -> Window | None:
    """From the first row's start to the last sample of the fullest among the newest rows."""
    query = """SELECT (SELECT min(time_s) FROM continuous), miniseed FROM continuous
        WHERE time_s = (SELECT max(time_s) FROM continuous) ORDER BY size_bytes DESC LIMIT 1"""
    row = db.sql.execute(query).fetchone()
    return row and Window(row[0], max(segment.end_time for segment in from_miniseed(row[1])))


def continuous_stations(db: Database) -> list[str]:
    query = """WITH RECURSIVE hop(station) AS (SELECT min(station) FROM continuous UNION ALL
        SELECT (SELECT min(station) FROM continuous WHERE station > hop.station) FROM hop WHERE station IS NOT NULL)
        SELECT station FROM hop WHERE station IS NOT NULL"""
    return [row["station"] for row in db.rows(query)]


def load_trace(db: Database, station_id: str, window: Window) -> ContinuousTrace | None:
    """The window must begin on a whole second. Samples in another unit than the last are left out."""
    if not (rows := _rows(db, "step, miniseed", station_id, window)):
        return None
    samples = np.full(math.ceil(window.duration_s * CONTINUOUS_RATE_HZ), np.nan, np.float32)
    for *_, step, miniseed in rows:
        for segment in from_miniseed(miniseed):
            _place(
                samples, round((segment.start_time - window.start_time) * CONTINUOUS_RATE_HZ), segment.samples * step
            )
    return ContinuousTrace(ChannelId(*json.loads(rows[-1][1])), window.start_time, rows[-1][2], samples)


def load_minute_spectra(db: Database, station_id: str, window: Window) -> MinuteSpectra | None:
    """The window must begin on a whole minute."""
    if not (rows := _rows(db, "spectra", station_id, window)):
        return None
    levels = np.zeros((math.ceil(window.duration_s / 60), LINES), np.uint8)
    for time, *_, spectra in rows:
        _place(levels, round((time - window.start_time) / 60), np.frombuffer(spectra, np.uint8).reshape(-1, LINES))
    return MinuteSpectra(ChannelId(*json.loads(rows[-1][1])), rows[-1][2], _decibels(levels))


def quiet_spectrum_db(db: Database, station_id: str, unit: str, end_time: float) -> np.ndarray:
    """A station's quiet level in the three days before a time, by line. 0 dB if it had no signal."""
    query = """SELECT spectra FROM continuous WHERE unit = ? AND rowid IN (SELECT value FROM json_each(?))"""
    keys = "SELECT rowid FROM continuous WHERE station = ? AND time_s >= ? AND time_s < ? ORDER BY time_s DESC"
    ids = [row[0] for row in db.sql.execute(keys, [station_id, end_time - _BACKGROUND_S, end_time])]
    found = db.sql.execute(query, [unit, json.dumps(ids[:: len(ids) // _BACKGROUND_ROWS + 1])])
    levels = np.frombuffer(b"".join(row[0] for row in found), np.uint8).reshape(-1, LINES)
    minutes_db = _decibels(levels[levels[:, 0] > 1])
    return np.percentile(minutes_db, _BACKGROUND_PERCENTILE, axis=0) if len(minutes_db) else np.zeros(LINES)


def _rows(db: Database, columns: str, station_id: str, window: Window) -> list[tuple]:
    query = f"""SELECT time_s, channel, unit, {columns} FROM continuous
        WHERE station = ? AND time_s > ? AND time_s < ? ORDER BY time_s"""
    rows = db.sql.execute(query, [station_id, window.start_time - AMPLITUDE_WINDOW_S, window.end_time]).fetchall()
    return [row for row in rows if row[2] == rows[-1][2]]


def _place(whole: np.ndarray, first: int, part: np.ndarray) -> None:
    """Copy what overlaps; `first` may lie outside."""
    start, stop = max(first, 0), min(first + len(part), len(whole))
    if start < stop:
        whole[start:stop] = part[start - first : stop - first]


def _decibels(levels: np.ndarray) -> Samples:
    return np.where(levels, _FLOOR_DB + _STEP_DB * levels.astype(np.float32), np.float32(np.nan))
