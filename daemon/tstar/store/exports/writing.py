"""One export, from the database to a stream or a file."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

from tstar.errors import InputError
from tstar.records.waveforms import Window
from tstar.store.database import Database
from tstar.store.events import iter_events
from tstar.store.exports.flat import write_csv, write_json
from tstar.store.exports.quakeml import write_quakeml
from tstar.store.exports.tables import TABLES


def write_export(db: Database, table: str, file_format: str, stream: TextIO, window: Window | None = None) -> None:
    """Write the database as it stood at one moment, however long that takes."""
    with db.snapshot():
        if file_format == "json":
            write_json(TABLES[table].rows(db, window), stream)
        elif file_format == "csv":
            write_csv(TABLES[table].columns, TABLES[table].rows(db, window), stream)
        elif (table, file_format) == ("events", "quakeml"):
            write_quakeml(db, iter_events(db, window, spectra=False), stream)
        else:
            raise InputError(f"{table} cannot be written as {file_format}: use --format json or --format csv")


def export_to_file(db: Database, table: str, file_format: str, path: Path, window: Window | None = None) -> None:
    own_files = [Path(f"{db.path.resolve()}{suffix}") for suffix in ("", "-wal", "-shm", "-journal", ".lock")]
    try:
        if path.resolve() in own_files or (path.exists() and path.samefile(db.path)):
            raise InputError(f"{path}: this file belongs to the database; choose another --output")
        with _replacing(path) as stream:
            write_export(db, table, file_format, stream, window)
    except OSError as error:
        raise InputError(f"{path}: cannot write the export: {error.strerror}") from error


@contextmanager
def _replacing(path: Path) -> Iterator[TextIO]:
    """An earlier file stays until the new one is whole. A device or pipe is simply written to."""
    if path.exists() and not path.is_file():
        with path.open("w", encoding="utf-8", newline="") as stream:
            yield stream
        return
    target = path.resolve()
    draft = target.with_name(f".{target.name}.{os.getpid()}.partial")
    try:
        with draft.open("w", encoding="utf-8", newline="") as stream:
            yield stream
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)
