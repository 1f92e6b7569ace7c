"""Reading a database of an older release. The file stays as it is, since an older daemon may still need it."""

import atexit
import logging
import shutil
import sqlite3
import tempfile
import threading
from collections.abc import Callable
from contextlib import closing
from pathlib import Path

logger = logging.getLogger(__name__)

_Stamp = tuple[tuple[int, int], ...]

_copies: dict[Path, tuple[_Stamp, Path]] = {}
_copying = threading.Lock()


def upgraded_copy(path: Path, source: sqlite3.Connection, upgrade: Callable[[Path], None]) -> Path:
    """A temporary copy with today's tables. It is kept until the file changes, as each page of the view opens it."""
    real = path.resolve()
    with _copying:
        stamp, (old_stamp, copy) = _stamp(real), _copies.get(real, (None, None))
        if copy and stamp == old_stamp:
            return copy
        if copy:
            shutil.rmtree(copy.parent, ignore_errors=True)
        else:
            logger.warning("%s is from an older tstar: reading a temporary copy. `run` will upgrade it", path)
        copy = Path(tempfile.mkdtemp(prefix="tstar-")) / real.name
        atexit.register(shutil.rmtree, copy.parent, ignore_errors=True)
        with closing(sqlite3.connect(copy)) as target:
            source.backup(target)
        upgrade(copy)
        _copies[real] = stamp, copy
        return copy


def _stamp(path: Path) -> _Stamp:
    """Every reader makes an empty write-ahead log, which is no change."""
    stats = (file.stat() for file in (path, Path(f"{path}-wal")) if file.exists())
    return tuple((stat.st_mtime_ns, stat.st_size) for stat in stats if stat.st_size)
