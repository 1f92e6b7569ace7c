"""Opening the database, and transactions."""

import os
import sqlite3
import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any, Self

import sqlite_utils

from tstar.errors import InputError, TstarError
from tstar.store.lock import take_lock
from tstar.store.schema import APPLICATION_ID, migrations
from tstar.store.upgraded_copies import upgraded_copy

BUSY_TIMEOUT_S = 10.0
_WAL_KEPT_BYTES = 64 * 2**20

Row = dict[str, Any]


class StorageError(TstarError):
    """The database is locked, full or damaged. Whatever the transaction had written is undone."""


class _Sql(sqlite_utils.Database):
    def executescript(self, sql: str) -> sqlite3.Cursor:
        """Statement by statement, which keeps the transaction. The library's splitting takes quadratic time."""
        statement, cursor = "", self.conn.cursor()
        for piece in sql.split(";"):
            statement += f"{piece};"
            if sqlite3.complete_statement(statement):
                cursor, statement = self.execute(statement), ""
        return self.execute(statement) if statement else cursor


class Database:
    """One connection, for the thread that opened it."""

    def __init__(self, path: Path, connection: sqlite3.Connection) -> None:
        self.path = path
        self.sql: sqlite_utils.Database = _Sql(connection, execute_plugins=False)
        self.queues_notices = True
        """False in an archive run that was not asked to notify, so that no daemon sends its alerts later."""
        self.is_outdated = False
        self._lock: sqlite3.Connection | None = None
        self._turn = threading.RLock()

    @classmethod
    def open(cls, path: Path | str, *, write: bool, as_it_is: bool = False) -> Self:
        """To write, the file is created or brought up to date. To read, it must exist, and is not changed.

        A reader gets an older file as an upgraded copy, unless it asks for the file `as_it_is`.
        """
        path = Path(path)
        try:
            db = cls(path, connect(path, write))
            try:
                db._prepare(write)
                if db.is_outdated and not as_it_is:
                    db._change_to_upgraded_copy()
            except BaseException:
                db.close()
                raise
        except OSError as error:
            raise InputError(f"{path}: cannot open the database: {error.strerror}") from error
        except sqlite3.Error as error:
            foreign = getattr(error, "sqlite_errorcode", None) == sqlite3.SQLITE_NOTADB
            cause = "not a tstar database" if foreign else f"cannot open the database: {error}"
            raise InputError(f"{path}: {cause}") from error
        return db

    def for_this_thread(self) -> "Database":
        """Another connection to write with. The two take turns, so neither times out behind the other."""
        other = Database.open(self.path, write=True)
        other.queues_notices, other._turn = self.queues_notices, self._turn
        return other

    def claim(self) -> None:
        """Become the only daemon on this database, until it is closed. Readers and short commands are not kept out."""
        if self._lock is None:
            self._lock = take_lock(self.path)

    def defer_syncing(self) -> None:
        """For work that can be done again: a power cut may undo the last commits, but leaves the file sound."""
        self.sql.execute("PRAGMA synchronous = NORMAL")

    def close(self) -> None:
        self.sql.close()
        if self._lock is not None:
            self._lock.close()
            self._lock = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    @contextmanager
    def atomic(self) -> Iterator[None]:
        """Write all of it or none. Blocks nest."""
        # A transaction that reads first cannot wait for the write lock later, so it is taken at once.
        with self._turn, self._transaction("BEGIN IMMEDIATE"), self.sql.atomic():
            yield

    @contextmanager
    def snapshot(self) -> Iterator[None]:
        """Let several queries see the same state, whatever is written meanwhile."""
        with self._transaction("BEGIN"):
            yield

    def rows(self, query: str, parameters: Sequence[Any] = ()) -> Iterator[Row]:
        with self._explained():
            cursor = self.sql.execute(query, parameters)
            names = [column[0] for column in cursor.description]
            for values in cursor:
                yield dict(zip(names, values, strict=True))

    def insert(self, table: str, rows: Sequence[Mapping[str, Any]]) -> None:
        """Add rows that all have the same keys, inside `atomic`. Unlike `insert_all`, it never inspects the schema."""
        if rows:
            names = list(rows[0])
            statement = f"INSERT INTO {table} ({', '.join(names)}) VALUES ({', '.join('?' * len(names))})"
            self.sql.conn.executemany(statement, ([row[name] for name in names] for row in rows))

    @contextmanager
    def _transaction(self, begin: str) -> Iterator[None]:
        with self._explained():
            if self.sql.conn.in_transaction:
                yield
                return
            self.sql.execute(begin)
            try:
                yield
                self.sql.commit()
            except BaseException:
                self.sql.rollback()
                raise

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except (sqlite3.IntegrityError, sqlite3.ProgrammingError):
            raise  # the caller's mistake, not the operator's trouble
        except sqlite3.DatabaseError as error:
            raise StorageError(f"{self.path}: {error}") from error

    def _prepare(self, write: bool) -> None:
        self.sql.execute("PRAGMA foreign_keys = ON")
        self.sql.execute(f"PRAGMA query_only = {int(not write)}")
        self.sql.execute("BEGIN")
        is_new = not self.sql.table_names() and self._application_id() == 0
        if not (is_new and write):
            self._check_version()
        outdated = bool(migrations.pending(self.sql))
        self.sql.commit()
        if not write:
            self.is_outdated = outdated
            return
        self.sql.execute("PRAGMA journal_mode = WAL").fetchall()
        self.sql.execute(f"PRAGMA journal_size_limit = {_WAL_KEPT_BYTES}").fetchall()
        if is_new:
            self._migrate()
        elif outdated:
            with closing(take_lock(self.path)):  # never change the tables under a running daemon
                self._migrate()

    def _change_to_upgraded_copy(self) -> None:
        copy = upgraded_copy(self.path, self.sql.conn, lambda file: Database.open(file, write=True).close())
        self.sql.close()
        self.sql = _Sql(connect(copy, write=False), execute_plugins=False)
        self._prepare(write=False)

    def _migrate(self) -> None:
        with self.atomic():
            migrations.apply(self.sql)

    def _application_id(self) -> int:
        return self.sql.execute("PRAGMA application_id").fetchone()[0]

    def _check_version(self) -> None:
        if self._application_id() != APPLICATION_ID:
            raise InputError(f"{self.path}: not a tstar database")
        with closing(sqlite_utils.Database(memory=True, execute_plugins=False)) as blank:
            known = {migration.name for migration in migrations.pending(blank)}
        if unknown := [applied.name for applied in migrations.applied(self.sql) if applied.name not in known]:
            raise InputError(f"{self.path}: made by a newer tstar (schema {unknown[-1]}); upgrade tstar to open it")


def connect(path: Path, write: bool) -> sqlite3.Connection:
    if path.is_dir():
        raise InputError(f"{path}: this is a folder; give the database a file name")
    real = path.resolve()
    if real.exists() and (not real.is_file() or real.stat().st_size == 1):  # SQLite takes one byte for an empty file
        raise InputError(f"{path}: not a tstar database")
    if write:
        real.parent.mkdir(parents=True, exist_ok=True)
        if not os.access(real.parent, os.W_OK) or (real.exists() and not os.access(real, os.W_OK)):
            raise InputError(f"{path}: no permission to write the database or its folder")
        mode = "mode=rwc"
    elif not real.exists():
        raise InputError(f"{path}: no such database")
    elif os.access(real.parent, os.W_OK) or Path(f"{real}-wal").exists():
        mode = "mode=rw"  # with query_only; a read-only connection would leave -wal and -shm files behind
    else:
        mode = "immutable=1"  # an archive in a read-only folder, where the -shm file cannot be made
    return sqlite3.connect(f"{real.as_uri()}?{mode}", uri=True, timeout=BUSY_TIMEOUT_S, isolation_level=None)
