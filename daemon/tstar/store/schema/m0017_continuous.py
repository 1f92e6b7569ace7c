"""Five minutes of one channel of a station, for helicorders and spectrograms."""

import sqlite_utils

_CONTINUOUS = """
CREATE TABLE continuous (
    station TEXT NOT NULL, time_s INTEGER NOT NULL, unit TEXT NOT NULL, sample_count INTEGER NOT NULL,
    size_bytes INTEGER NOT NULL, channel TEXT NOT NULL, step REAL NOT NULL, spectra BLOB NOT NULL,
    miniseed BLOB NOT NULL,
    PRIMARY KEY (station, time_s)
);
CREATE INDEX continuous_by_time ON continuous (time_s, size_bytes);
"""


def migrate(db: sqlite_utils.Database) -> None:
    db.executescript(_CONTINUOUS)
