import os
import sqlite3
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pytest

from tests.store.examples import measured_event
from tstar.errors import InputError
from tstar.store import database, schema
from tstar.store.database import Database, StorageError
from tstar.store.events import delete_events, iter_events, save_event
from tstar.store.state import read_state, write_state

NOBODY = 65534


def run_sql(path, statement):
    with closing(sqlite3.connect(path, isolation_level=None)) as connection:
        connection.execute(statement)


def test_state_survives_reopening_under_an_awkward_name(tmp_path):
    path = tmp_path / "new folder" / "a?b#c%20.db"
    with Database.open(path, write=True) as db:
        write_state(db, "resume", 1)
        write_state(db, "resume", {"time": np.float32(1.5), "seen": (np.int64(3), np.nan)})
    with Database.open(path, write=False) as db:
        assert read_state(db, "resume") == {"time": 1.5, "seen": [3, None]}
        assert read_state(db, "other") is None
        assert db.sql.journal_mode == "wal"
    assert list(path.parent.iterdir()) == [path]


def test_reading_creates_nothing(tmp_path):
    with pytest.raises(InputError, match="no such database"):
        Database.open(tmp_path / "folder" / "missing.db", write=False)
    assert not list(tmp_path.iterdir())


def test_a_reader_cannot_write(db):
    with Database.open(db.path, write=False) as reader, pytest.raises(StorageError, match="readonly"):
        write_state(reader, "resume", 1)


@contextmanager
def bound_by_permissions():
    """Permissions do not bind root, so root becomes an ordinary user for a while."""
    if os.geteuid() != 0:
        yield
        return
    os.setresuid(NOBODY, NOBODY, 0)
    try:
        yield
    finally:
        os.setresuid(0, 0, 0)


def test_an_archive_in_a_read_only_folder_can_be_read():
    with TemporaryDirectory() as folder:  # pytest's own folders are closed to other users
        path = Path(folder, "archive.db")
        with Database.open(path, write=True) as db:
            save_event(db, measured_event(), "{}")
        path.chmod(0o644)
        path.parent.chmod(0o555)
        with bound_by_permissions():
            with Database.open(path, write=False) as reader:
                assert reader.sql["events"].count == 1
            with pytest.raises(InputError, match="no permission"):
                Database.open(path, write=True)


@pytest.mark.parametrize("write", [False, True])
@pytest.mark.parametrize("content", ["x", "time,station\n" * 100, None])
def test_a_foreign_file_is_refused_untouched(tmp_path, write, content):
    path = tmp_path / "other.db"
    if content:
        path.write_text(content)
    else:
        run_sql(path, "CREATE TABLE events (name)")
    before = path.read_bytes()
    with pytest.raises(InputError, match=r"other\.db: not a tstar database"):
        Database.open(path, write=write)
    assert path.read_bytes() == before


def test_a_folder_or_an_impossible_path_is_refused(db):
    with pytest.raises(InputError, match="folder"):
        Database.open(db.path.parent, write=True)
    with pytest.raises(InputError, match="cannot open"):
        Database.open(db.path / "below.db", write=True)


def test_a_truncated_database_is_refused(db):
    db.close()
    db.path.write_bytes(db.path.read_bytes()[:6000])
    with pytest.raises(InputError, match="malformed"):
        Database.open(db.path, write=False)


@pytest.mark.parametrize("write", [False, True])
def test_a_newer_schema_is_refused(db, write):
    run_sql(db.path, "INSERT INTO _sqlite_migrations (migration_set, name) VALUES ('tstar', '9999_future')")
    with pytest.raises(InputError, match=r"newer tstar \(schema 9999_future"):
        Database.open(db.path, write=write)


def test_an_older_schema_is_upgraded_but_not_under_a_daemon(db, monkeypatch):
    save_event(db, measured_event(), "{}")
    db.claim()
    monkeypatch.setattr(schema.migrations, "_migrations", list(schema.migrations._migrations))
    schema.migrations(name="9999_notes")(lambda sql: sql.execute("CREATE TABLE notes (text)"))
    for expected in (1, 0):  # a reader gets a copy, which follows the daemon's changes
        with Database.open(db.path, write=False) as reader:
            assert (reader.sql["notes"].exists(), reader.sql["events"].count) == (True, expected)
        delete_events(db, [measured_event().event.id])
    save_event(db, measured_event(), "{}")
    assert "notes" not in db.sql.table_names()
    with pytest.raises(InputError, match="another tstar"):
        Database.open(db.path, write=True)
    db.close()
    with Database.open(db.path, write=True) as upgraded:
        assert "notes" in upgraded.sql.table_names()
        assert upgraded.sql["events"].count == 1


def test_threads_may_create_the_database_together(tmp_path):
    def open_and_write(job):
        with Database.open(tmp_path / f"{job // 4}.db", write=True) as db:
            write_state(db, str(job), job)
            return read_state(db, str(job))

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(open_and_write, range(20))) == list(range(20))


def test_results_and_resume_point_commit_together(db):
    with pytest.raises(ZeroDivisionError), db.atomic():
        save_event(db, measured_event(), "{}")
        write_state(db, "resume", 5)
        raise ZeroDivisionError
    assert (db.sql["events"].count, read_state(db, "resume")) == (0, None)


def test_a_failed_inner_block_spares_the_outer(db):
    with db.atomic():
        write_state(db, "outer", 1)
        with pytest.raises(ZeroDivisionError), db.atomic():
            write_state(db, "inner", 2)
            raise ZeroDivisionError
    assert (read_state(db, "outer"), read_state(db, "inner")) == (1, None)


def test_a_reader_sees_only_committed_work_while_the_daemon_writes(db):
    db.claim()
    with db.atomic():
        save_event(db, measured_event(), "{}")
        reader = Database.open(db.path, write=False)
        assert reader.sql["events"].count == 0
    with reader, reader.snapshot():
        assert reader.sql["events"].count == 1
        save_event(db, measured_event("second"), "{}")
        assert reader.sql["events"].count == 1


def test_a_second_daemon_is_refused_but_a_short_command_works(db):
    db.claim()
    link = db.path.with_name("link.db")
    link.symlink_to(db.path)
    with Database.open(link, write=True) as other:
        with pytest.raises(InputError, match="another tstar"):
            other.claim()
        write_state(other, "silenced", True)
        assert read_state(db, "silenced") is True
        db.close()
        other.claim()


def test_a_killed_daemon_leaves_no_lock_and_no_half_transaction(db):
    script = (
        "import sys; from tstar.store.database import Database; from tstar.store.state import write_state\n"
        "db = Database.open(sys.argv[1], write=True); db.claim(); write_state(db, 'resume', 1)\n"
        "with db.atomic(): write_state(db, 'resume', 2); print(flush=True); input()"
    )
    with subprocess.Popen([sys.executable, "-c", script, db.path], stdin=-1, stdout=-1) as daemon:
        try:
            assert daemon.stdout.readline()
            with pytest.raises(InputError, match="another tstar"):
                db.claim()
        finally:
            daemon.kill()
    db.claim()
    assert read_state(db, "resume") == 1


def test_a_locked_database_is_named(db, monkeypatch):
    monkeypatch.setattr(database, "BUSY_TIMEOUT_S", 0.01)
    with Database.open(db.path, write=True) as other, db.atomic(), pytest.raises(StorageError, match=r"db: .* locked"):
        write_state(other, "resume", 1)


def test_a_full_disk_loses_nothing_stored(db):
    db.sql.execute(f"PRAGMA max_page_count = {db.sql.execute('PRAGMA page_count').fetchone()[0] + 10}")
    saved = []
    with pytest.raises(StorageError, match="full"):
        for number in range(1000):
            save_event(db, measured_event(f"{number:04d}"), "{}")
            saved.append(f"{number:04d}")
    assert saved
    assert [(each.event.id, len(each.stations)) for each in iter_events(db)] == [(name, 2) for name in saved]


def test_a_script_stays_in_its_transaction_whatever_semicolons_it_holds(db):
    script = """CREATE TABLE notes (text DEFAULT 'a; b'); -- one; two
        CREATE TRIGGER again AFTER INSERT ON notes BEGIN UPDATE notes SET text = text || ';'; END;
        INSERT INTO notes DEFAULT VALUES"""
    with pytest.raises(RuntimeError), db.atomic():
        db.sql.executescript(script)
        assert list(db.rows("SELECT text FROM notes")) == [{"text": "a; b;"}]
        raise RuntimeError
    assert "notes" not in db.sql.table_names()
