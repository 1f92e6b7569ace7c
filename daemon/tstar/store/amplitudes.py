"""The amplitudes table: RSAM, SSAM and DSAR."""

from collections import defaultdict
from collections.abc import Iterable, Iterator

import numpy as np

from tstar.records.activity import AMPLITUDE_WINDOW_S, SSAM_EDGES_HZ, Amplitudes
from tstar.records.arrays import Floats
from tstar.records.calibration import Instrument
from tstar.records.times import iso_time
from tstar.records.waveforms import Window
from tstar.store.columns import nan_if_null, time_limits
from tstar.store.database import Database, Row

SSAM_COLUMNS = tuple(f"ssam_{f'{low_hz:.2g}'.replace('.', '_')}_hz_m_s" for low_hz in SSAM_EDGES_HZ[:-1])
"""Each is named for the bottom of its band."""
AMPLITUDE_COLUMNS = (
    *("time", "station", "duration_s", "coverage", "rsam_m_s", "dsar", *SSAM_COLUMNS, "response_key"),
    *("rsam_counts", *(name.replace("_m_s", "_counts") for name in SSAM_COLUMNS)),
)

_SSAM_STEPS_PER_DECADE = 2000
_NO_SSAM = np.iinfo(np.int16).min
_MAX_BINS = 200


def save_amplitudes(db: Database, windows: Iterable[Amplitudes]) -> None:
    """A stored window gives way only to one with at least as much data."""
    rows = [
        (
            round(each.time),
            each.station_id,
            each.response_key,
            round(100 * each.coverage),
            each.rsam_m_s,
            each.dsar,
            each.dsar_spacing_hz,
            _packed(each.ssam_m_s),
            each.rsam_counts,
            None if np.isnan(each.ssam_counts).all() else _packed(each.ssam_counts),
        )
        for each in windows
    ]
    with db.atomic():
        db.sql.conn.executemany(
            """INSERT OR REPLACE INTO amplitudes SELECT ?1, ?2, ?3, ?4, ?5, ?6, ?7, ?8, ?9, ?10 WHERE NOT EXISTS
            (SELECT 1 FROM amplitudes WHERE time_s = ?1 AND station = ?2 AND coverage_percent > ?4)""",
            rows,
        )


def prune_amplitudes(db: Database, before_time: float) -> None:
    with db.atomic():
        db.sql.execute("DELETE FROM amplitudes WHERE time_s < ?", [float(before_time)])


def iter_amplitudes(db: Database, window: Window | None = None, station_id: str | None = None) -> Iterator[Amplitudes]:
    """By time, then station."""
    query = """SELECT * FROM amplitudes WHERE time_s >= ? AND time_s < ? AND station = coalesce(?, station)
        ORDER BY time_s, station"""
    return map(_amplitudes, db.rows(query, [*time_limits(window), station_id]))


def latest_amplitudes(db: Database) -> list[Amplitudes]:
    """The network's newest window. A station that was silent in it is left out."""
    query = "SELECT * FROM amplitudes WHERE time_s = (SELECT max(time_s) FROM amplitudes) ORDER BY station"
    return list(map(_amplitudes, db.rows(query)))


def amplitudes_as_exported(stored: Row) -> Row:
    each = _amplitudes(stored)
    values = [iso_time(each.time), each.station_id, AMPLITUDE_WINDOW_S, each.coverage]
    values += [*_rounded(each.rsam_m_s, each.dsar, *each.ssam_m_s), each.response_key]
    values += _rounded(each.rsam_counts, *each.ssam_counts)
    return stored | dict(zip(AMPLITUDE_COLUMNS, values, strict=True))


def dsar_series(db: Database, window: Window) -> dict[Instrument, list[tuple[float, float]]]:
    """DSAR and the spacing of its bands over the windows wholly inside, averaged down to a few hundred values."""
    limits = window.start_time, window.end_time - AMPLITUDE_WINDOW_S
    (span,) = db.rows(
        """SELECT (SELECT min(time_s) FROM amplitudes WHERE time_s >= ?) AS first,
        (SELECT max(time_s) FROM amplitudes WHERE time_s <= ?) AS last""",
        limits,
    )
    series = defaultdict(list)
    if span["first"] is not None and span["last"] is not None:
        bin_s = max((span["last"] - span["first"]) // _MAX_BINS, 1)
        query = """SELECT station, response_key, avg(dsar) AS dsar, avg(dsar_spacing_hz) AS spacing_hz
            FROM amplitudes WHERE time_s BETWEEN ?1 AND ?2 AND dsar > 0 AND dsar_spacing_hz > 0
            GROUP BY time_s / ?3, station, response_key ORDER BY time_s / ?3"""
        for row in db.rows(query, [span["first"], span["last"], bin_s]):
            series[Instrument(row["station"], row["response_key"])].append((row["dsar"], row["spacing_hz"]))
    return dict(series)


def _rounded(*values: float) -> list[float | None]:
    return [None if np.isnan(value) else float(f"{value:.4g}") for value in values]


def _packed(ssam: Floats) -> bytes:
    steps = np.rint(_SSAM_STEPS_PER_DECADE * np.log10(np.clip(ssam, 1e-16, 1e16)))
    return np.where(np.isnan(steps), _NO_SSAM, steps).astype("<i2").tobytes()


def _unpacked(packed: bytes | None) -> Floats:
    steps = np.frombuffer(packed, "<i2") if packed else np.full(len(SSAM_COLUMNS), _NO_SSAM)
    return np.where(steps == _NO_SSAM, np.nan, 10 ** (steps / _SSAM_STEPS_PER_DECADE))


def _amplitudes(row: Row) -> Amplitudes:
    return Amplitudes(
        station_id=row["station"],
        time=float(row["time_s"]),
        response_key=row["response_key"],
        coverage=row["coverage_percent"] / 100,
        rsam_m_s=nan_if_null(row["rsam_m_s"]),
        ssam_m_s=_unpacked(row["ssam"]),
        dsar=nan_if_null(row["dsar"]),
        dsar_spacing_hz=nan_if_null(row["dsar_spacing_hz"]),
        rsam_counts=nan_if_null(row["rsam_counts"]),
        ssam_counts=_unpacked(row["ssam_counts"]),
    )
