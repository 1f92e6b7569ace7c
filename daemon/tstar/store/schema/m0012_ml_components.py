"""Whether ML and K were read on horizontals or on verticals. Earlier ones all come from horizontals."""

import sqlite_utils


def migrate(db: sqlite_utils.Database) -> None:
    for table in ("events", "measurements"):
        db.execute(f"ALTER TABLE {table} ADD COLUMN ml_components TEXT")
        db.execute(f"UPDATE {table} SET ml_components = 'horizontal' WHERE ml_standing != 'absent'")
