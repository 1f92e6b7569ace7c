"""RSAM and SSAM of stations without a response, in columns of their own, so that counts never pass for m/s.

This is the first migration after the first release, so it also notes whether that release wrote the database.
"""

import sqlite_utils

_COUNTS = """
ALTER TABLE amplitudes ADD COLUMN rsam_counts REAL;
ALTER TABLE amplitudes ADD COLUMN ssam_counts BLOB;
"""
_ORIGIN = """
INSERT INTO state (name, json) SELECT 'from_first_release', 'true'
WHERE EXISTS (SELECT 1 FROM events) OR EXISTS (SELECT 1 FROM amplitudes);
"""


def migrate(db: sqlite_utils.Database) -> None:
    db.executescript(_COUNTS + _ORIGIN)
