"""Backups, and the limit on size."""

import re
import sqlite3
from contextlib import closing
from types import SimpleNamespace

import pytest
from typer.testing import CliRunner

from tests.store.examples import TIME, measured_event
from tstar.cli.main import app
from tstar.errors import InputError
from tstar.records.alerts import Alert, AlertChange
from tstar.settings.root import Settings
from tstar.store.alerts import save_alert
from tstar.store.backup import back_up
from tstar.store.database import Database
from tstar.store.events import iter_events, save_event
from tstar.store.outbox import queue_notices, route_notices
from tstar.store.retention import limit_size, size_limit_bytes, used_bytes

DAY_S = 86400


def ids(path):
    with Database.open(path, write=False) as db:
        return [measured.event.id for measured in iter_events(db, spectra=False)]


def test_a_backup_beside_a_writing_daemon_holds_what_was_committed(db, tmp_path):
    db.claim()
    save_event(db, measured_event("committed"), "{}")
    with db.atomic():
        save_event(db, measured_event("open"), "{}")
        result = CliRunner().invoke(app, ["backup", str(tmp_path / "copy.db"), "--db", str(db.path)])
    assert result.exit_code == 0
    assert [file.name for file in tmp_path.glob("*copy*")] == ["copy.db"]
    assert ids(tmp_path / "copy.db") == ["committed"]
    back_up(db.path, tmp_path / "copy.db", overwrite=True)
    assert ids(tmp_path / "copy.db") == ["committed", "open"]


@pytest.mark.parametrize(
    ("name", "overwrite", "message"),
    [
        ("tstar.db", True, "itself"),
        ("tstar.db-wal", True, "itself"),
        ("none/copy.db", False, "folder does not exist"),
        (".", True, "not a file"),
        ("notes.txt", False, "--overwrite"),
    ],
)
def test_a_backup_overwrites_nothing_by_mistake(db, tmp_path, name, overwrite, message):
    (tmp_path / "notes.txt").write_text("mine")
    with pytest.raises(InputError, match=message):
        back_up(db.path, tmp_path / name, overwrite)
    assert (tmp_path / "notes.txt").read_text() == "mine"


def test_a_failed_backup_leaves_the_last_one(db, tmp_path):
    save_event(db, measured_event(), "{}")
    back_up(db.path, tmp_path / "copy.db")
    with closing(sqlite3.connect(tmp_path / "other.db")) as other:
        other.execute("CREATE TABLE t (x)")
    with pytest.raises(InputError, match="not a tstar database"):
        back_up(tmp_path / "other.db", tmp_path / "copy.db", overwrite=True)
    assert ids(tmp_path / "copy.db") == ["first"]


def test_the_limit_takes_the_oldest_and_says_so(db, caplog):
    limit = used_bytes(db) + 150_000
    for state in ("active", "cleared"):
        save_alert(db, alert := Alert(state, "swarm", TIME, "A swarm", state=state))
        queue_notices(db, [AlertChange("raised", alert, TIME)], TIME)
    route_notices(db, lambda notice, earlier: ())
    pages = []
    for day in range(120):
        save_event(db, measured_event(f"{day:03d}", TIME + day * DAY_S), "{}")
        limit_size(db, limit)
        assert used_bytes(db) <= limit
        pages.append(db.sql.execute("PRAGMA page_count").fetchone()[0])
    kept = ids(db.path)
    assert 10 < len(kept) < 60
    assert kept == [f"{day:03d}" for day in range(120 - len(kept), 120)]
    assert pages[-1] <= 1.05 * pages[70]
    assert [row["key"] for row in db.rows("SELECT key FROM alerts UNION ALL SELECT alert_key FROM notices")] == [
        "active"
    ] * 2
    assert sum(map(int, re.findall(r"deleted (\d+) event", caplog.text))) == 120 - len(kept)


def test_the_newest_day_stays_whatever_the_limit(db, caplog):
    for name, time in (("old", TIME - 2 * DAY_S), ("recent", TIME - 3600), ("new", TIME)):
        save_event(db, measured_event(name, time), "{}")
    limit_size(db, 1)
    assert ids(db.path) == ["recent", "new"]
    assert "The newest day alone" in caplog.text


@pytest.mark.parametrize(
    ("service", "file_mb", "free_mb", "limit_mb"),
    [
        ({}, 100, 1e6, 50_000),
        ({}, 100, 1250, 1100),
        ({}, 100, 0, 98),
        ({}, 200_000, 1e6, 196_000),
        ({"max_database_mb": 10}, 100, 0, 10),
        ({"max_database_mb": 0}, 100, 0, 0),
    ],
)
def test_the_default_limit_only_stops_growth(db, monkeypatch, service, file_mb, free_mb, limit_mb):
    monkeypatch.setattr("shutil.disk_usage", lambda path: SimpleNamespace(free=free_mb * 1e6))
    monkeypatch.setattr(db, "path", SimpleNamespace(stat=lambda: SimpleNamespace(st_size=file_mb * 1e6)))
    assert size_limit_bytes(db, Settings(service=service)) == (limit_mb * 1e6 or None)
