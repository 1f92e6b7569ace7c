"""Records that came too early for the buffers, kept on disk until their time."""

import math
import pickle
import shutil
import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from tstar.errors import TstarError
from tstar.records.waveforms import Segment

_SCHEMA = """
PRAGMA journal_mode = OFF; PRAGMA synchronous = OFF;
CREATE TABLE records (start_time REAL NOT NULL, record BLOB NOT NULL);
CREATE INDEX records_by_time ON records (start_time);
"""


class Spool:
    """The file exists only while it holds something. A crash may lose it: the servers are then asked again."""

    def __init__(self, path: Path, max_bytes: float) -> None:
        self._path = path
        self._max_bytes = self._room_bytes = max_bytes
        self._connection: sqlite3.Connection | None = None
        self.close()

    def close(self) -> None:
        if self._connection is not None:
            self._connection.close()
        self._connection, self._held_bytes = None, 0
        self.first_time = math.inf
        self._path.unlink(missing_ok=True)

    @property
    def is_full(self) -> bool:
        return self._held_bytes > self._room_bytes

    def put(self, records: Sequence[Segment]) -> None:
        if rows := [(record.start_time, pickle.dumps(record)) for record in records]:
            with self._opened() as connection:
                connection.executemany("INSERT INTO records VALUES (?, ?)", rows)
            self._held_bytes += sum(len(content) for _, content in rows)
            self.first_time = min(self.first_time, *(start_time for start_time, _ in rows))

    def take_before(self, time: float) -> list[Segment]:
        """Remove the records that start before `time`, and return them in order."""
        if self.first_time >= time:
            return []
        with self._opened() as connection:
            query = "SELECT record FROM records WHERE start_time < ? ORDER BY start_time, rowid"
            contents = [content for (content,) in connection.execute(query, [time])]
            connection.execute("DELETE FROM records WHERE start_time < ?", [time])
            (self.first_time,) = connection.execute("SELECT min(start_time) FROM records").fetchone()
        self._held_bytes -= sum(map(len, contents))
        if self.first_time is None:
            self.close()
        return [pickle.loads(content) for content in contents]  # written by this object, in a file that it made

    @contextmanager
    def _opened(self) -> Iterator[sqlite3.Connection]:
        try:
            if self._connection is None:
                # The results need the disk more.
                self._room_bytes = min(self._max_bytes, shutil.disk_usage(self._path.parent).free / 3)
                self._connection = sqlite3.connect(self._path)
                self._connection.executescript(_SCHEMA)
            yield self._connection
            self._connection.commit()
        except sqlite3.Error as error:
            raise TstarError(f"{self._path}: cannot keep the records that wait: {error}") from error
