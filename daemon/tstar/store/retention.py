"""Keeping the database within a size."""

import logging
import shutil

from tstar.records.times import iso_time
from tstar.settings.root import Settings
from tstar.settings.service import ServiceSettings
from tstar.store.continuous import continuous_bytes, prune_continuous
from tstar.store.database import Database
from tstar.store.state import read_state
from tstar.store.waveforms import prune_waveforms

logger = logging.getLogger(__name__)

_ALWAYS_KEPT_S = 86400.0
_SLICE_ROWS = {"events": 200, "detections": 2000, "amplitudes": 20_000}  # short transactions, beside the daemon's
_SLICE_PART = 0.02
_FULL_SHARE = 0.98  # of a file that may grow no more; the rest takes what comes until the next check

_UNUSED_CALIBRATIONS = """SELECT id FROM calibrations WHERE id < (SELECT max(id) FROM calibrations)
    EXCEPT SELECT calibration_id FROM event_calibrations EXCEPT SELECT calibration_id FROM calibration_sources"""
_OVER = "SELECT key FROM alerts WHERE time_s < :time AND state != 'active'"
_PENDING = "SELECT notice_id FROM deliveries WHERE state = 'pending'"
_DELETIONS = (
    "DELETE FROM amplitudes WHERE time_s < :time",
    "DELETE FROM detections WHERE time_s < :time AND event_id IS NULL",
    "DELETE FROM attenuation_events WHERE time_s < :time",
    f"DELETE FROM alerts WHERE key IN ({_OVER})",
    f"""DELETE FROM notices WHERE queued_time_s < :time AND routed AND id NOT IN ({_PENDING})
        AND alert_key NOT IN (SELECT key FROM alerts)""",
    f"DELETE FROM calibration_sites WHERE calibration_id IN ({_UNUSED_CALIBRATIONS})",
    f"DELETE FROM calibration_stations WHERE calibration_id IN ({_UNUSED_CALIBRATIONS})",
    f"DELETE FROM calibrations WHERE id IN ({_UNUSED_CALIBRATIONS})",
)


def used_bytes(db: Database) -> int:
    """Without the free pages, which SQLite fills before it lets the file grow."""
    query = """SELECT (page_count - freelist_count) * page_size AS used
        FROM pragma_page_count, pragma_freelist_count, pragma_page_size"""
    (row,) = db.rows(query)
    return row["used"]


def prune_samples(db: Database, settings: ServiceSettings) -> None:
    """Keep the events' waveforms and the continuous samples within the room that each has."""
    prune_waveforms(db, round(settings.waveform_retention_mb * 1e6))
    prune_continuous(db, round(settings.continuous_retention_mb * 1e6))


def size_limit_bytes(db: Database, settings: Settings) -> int | None:
    """The operator's limit. The default one also spares the disk's last room, and only ever stops a file growing.

    The first release promised to delete no event unless a limit was set, so the default spares its databases.
    """
    limit_bytes = settings.service.max_database_mb * 1e6
    if "max_database_mb" in settings.service.model_fields_set:
        return round(limit_bytes) or None
    if read_state(db, "from_first_release"):
        return None
    file_bytes = db.path.stat().st_size
    # Results are deleted only well after the alert for a full disk has been raised.
    room_bytes = shutil.disk_usage(db.path).free - settings.alerts.min_free_disk_mb * 1e6 / 2
    return round(max(min(limit_bytes, file_bytes + room_bytes), _FULL_SHARE * file_bytes))


def limit_size(db: Database, max_bytes: int) -> None:
    """Delete the oldest results until the rest fit. The newest day, active alerts and the monitor's baselines stay."""
    prune_continuous(db, max_bytes // 4)
    prune_waveforms(db, max_bytes // 2 - continuous_bytes(db))
    events, deleted_before = 0, None
    while used_bytes(db) > max_bytes and (time := _slice_end(db)) is not None:
        with db.atomic():
            events += db.sql.execute("DELETE FROM events WHERE time_s < ?", [time]).rowcount
            for deletion in _DELETIONS:
                db.sql.execute(deletion, {"time": time})
        deleted_before = time
    if deleted_before is not None:
        logger.warning(
            "To stay within service.max_database_mb, deleted %d event(s) and all other results from before %s",
            *(events, iso_time(deleted_before)),
        )
    if used_bytes(db) > max_bytes:
        logger.warning("The newest day alone takes %.0f MB, more than service.max_database_mb", used_bytes(db) / 1e6)


def _slice_end(db: Database) -> float | None:
    """A time that has a little before it; None if only the newest day is left."""
    firsts, lasts, ends = [], [], []
    for table, rows in _SLICE_ROWS.items():
        query = f"SELECT time_s FROM {table} ORDER BY time_s"
        firsts += [row["time_s"] for row in db.rows(f"{query} LIMIT 1")]
        lasts += [row["time_s"] for row in db.rows(f"{query} DESC LIMIT 1")]
        ends += [row["time_s"] for row in db.rows(f"{query} LIMIT 1 OFFSET {rows}")]
    if not firsts or min(firsts) >= max(lasts) - _ALWAYS_KEPT_S:
        return None
    first_time, last_time = min(firsts), max(lasts)
    end_time = max(min([first_time + _SLICE_PART * (last_time - first_time), *ends]), first_time + 1)
    return min(end_time, last_time - _ALWAYS_KEPT_S)
