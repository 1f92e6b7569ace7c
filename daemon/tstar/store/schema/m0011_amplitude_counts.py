"""RSAM and SSAM of stations without a response, in columns of their own, so that counts never pass for m/s."""

import sqlite_utils

_COUNTS = """
ALTER TABLE amplitudes ADD COLUMN rsam_counts REAL;
ALTER TABLE amplitudes ADD COLUMN ssam_counts BLOB;
"""


def migrate(db: sqlite_utils.Database) -> None:
    db.executescript(_COUNTS)
