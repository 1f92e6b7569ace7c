"""Each station's epicentral distance, which QuakeML gives with an arrival. Earlier measurements have none."""

import sqlite_utils


def migrate(db: sqlite_utils.Database) -> None:
    db.execute("ALTER TABLE measurements ADD COLUMN epicentral_km REAL")
