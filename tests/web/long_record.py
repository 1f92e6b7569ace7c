"""The demo played through, and a long record made of its events."""

import time

from tstar.store.database import Database

_PER_EVENT = ("events", "picks", "measurements", "detections", "attenuation_events", "attenuation_series")


def play_to_the_end(play, daemon):
    """In a thread beside the daemon's."""
    while not play.is_over(daemon):
        time.sleep(0.1)
    daemon.stop()


def repeat_into_the_past(seed, path, events, step_s=300):
    """A long record of the seed's events over and over, without spectra or waveforms, that ends a day before it."""
    with Database.open(path, write=True) as db:
        db.sql.execute("ATTACH ? AS seed", [str(seed)])
        ids = [row["id"] for row in db.rows("SELECT id FROM seed.events ORDER BY time_s")]
        (end_time,) = db.sql.execute(
            "SELECT CAST(min(time_s) / 300 AS INTEGER) * 300 - 86400 FROM seed.events"
        ).fetchone()
        copies = [(f"copy{n:07}", ids[n % len(ids)], end_time - (events - n) * step_s) for n in range(events)]
        with db.atomic():
            db.sql.execute("CREATE TEMP TABLE copies (new_id, old_id, new_time)")
            db.sql.conn.executemany("INSERT INTO copies VALUES (?, ?, ?)", copies)
            db.sql.execute("INSERT OR IGNORE INTO settings SELECT * FROM seed.settings")
            for table in _PER_EVENT:
                key = "id" if table == "events" else "event_id"
                _copy(db, table, f"old.{key} = old_id", {"id": "NULL", key: "new_id"})
            _copy(db, "amplitudes", "old.time_s = (SELECT min(time_s) FROM seed.amplitudes)", {})


def _copy(db, table, condition, replaced):
    replaced = replaced | {"time_s": "new_time", "time": "strftime('%Y-%m-%dT%H:%M:%f000Z', new_time, 'unixepoch')"}
    values = ", ".join(replaced.get(column.name, f"old.{column.name}") for column in db.sql[table].columns)
    db.sql.execute(f"INSERT INTO main.{table} SELECT {values} FROM copies CROSS JOIN seed.{table} old ON {condition}")
