"""From the text of shared flags to what they stand for."""

import getpass
import math
import os
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from tstar.errors import InputError

if TYPE_CHECKING:
    from tstar.records.waveforms import Window
    from tstar.store.database import Database


def open_database(config: Path | None, db: Path | None, *, write: bool) -> "Database":
    """The one that the flags name. It is never created."""
    from tstar.settings.loading import load_settings
    from tstar.store.database import Database

    path = load_settings(config, database=db).database
    if not path.exists():
        raise InputError(f"{path}: no such database")
    return Database.open(path, write=write)


def login_name() -> str:
    try:
        return os.environ.get("SUDO_USER") or getpass.getuser()
    except (KeyError, OSError):  # a container's user may have no name
        return "unknown"


def window_flags(start: str | None, end: str | None) -> "Window":
    from tstar.records.waveforms import Window

    window = Window(time_flag("--start", start, -math.inf), time_flag("--end", end, math.inf))
    if window.duration_s <= 0:
        raise InputError(f"--end {end} is not after --start {start}")
    return window


def time_flag(flag: str, text: str | None, default: float) -> float:
    from tstar.textfiles.times import AmbiguousTimeError, parse_time

    if text is None:
        return default
    with suppress(ValueError):
        try:
            return parse_time(f"{text} 00:00:00")  # a date alone
        except AmbiguousTimeError:
            raise InputError(f"{flag}: {text!r} is ambiguous; write the date as 2024-05-31") from None
    try:
        return parse_time(text)
    except ValueError as error:
        raise InputError(f"{flag}: {error}") from error


def period_flag(text: str) -> "Window":
    """The value of `--period`."""
    from tstar.records.waveforms import Window

    if text.count("/") != 1:
        raise InputError(f"--period {text!r} is not START/END, such as 2011-01-01/2011-08-01")
    start, end = (part.strip() or None for part in text.split("/"))
    period = Window(time_flag("--period", start, -math.inf), time_flag("--period", end, math.inf))
    if period.duration_s <= 0:
        raise InputError(f"--period {text!r} does not end after it starts")
    return period
