"""The Python API. What this module lists in `__all__` stays compatible; the rest of the package may change."""

import math
import os
from collections.abc import Iterable
from datetime import UTC, date, datetime
from os import PathLike
from pathlib import Path
from typing import Any

from tstar.errors import InputError, TstarError
from tstar.network.catalog import read_catalog
from tstar.records.waveforms import Recording, Segment, Window
from tstar.service.archive import offline
from tstar.service.pipeline.context import Context
from tstar.settings.loading import load_settings
from tstar.store.database import Database
from tstar.store.exports.tables import TABLES

__all__ = ["InputError", "Recording", "Segment", "TstarError", "Window", "export", "measure", "replay"]

File = str | PathLike[str]
Time = str | date


def replay(
    waveforms: File | Iterable[File],
    *,
    inventory: File | Iterable[File] = (),
    db: File | None = None,
    velocity_model: File | None = None,
    catalog: File | None = None,
    config: File | None = None,
    start: Time | None = None,
    end: Time | None = None,
    workers: int = 1,
    scheduler: str | None = None,
    resume: bool = False,
) -> list[str]:
    """Do what `tstar replay` does, without printing or notifying. Returns the ids of the events that it stored."""
    events = read_catalog(Path(catalog)) if catalog else []
    context, dates = _context(config, inventory, db, velocity_model), _dates(start, end)
    source = offline.open_source(_names(waveforms), context, dates)
    execution = offline.Execution(workers, scheduler, resume)
    return offline.replay(context, source, events, offline.Listeners(), offline.Plan(dates), execution)


def measure(
    waveforms: File | Iterable[File],
    *,
    catalog: File,
    inventory: File | Iterable[File] = (),
    db: File | None = None,
    velocity_model: File | None = None,
    config: File | None = None,
    start: Time | None = None,
    end: Time | None = None,
    workers: int = 1,
    scheduler: str | None = None,
    resume: bool = False,
) -> list[str]:
    """Do what `tstar measure` does, without printing or notifying. Returns the ids of the events that it stored."""
    events = read_catalog(Path(catalog))
    context, dates = _context(config, inventory, db, velocity_model), _dates(start, end)
    source = offline.open_source(_names(waveforms), context, dates)
    execution = offline.Execution(workers, scheduler, resume)
    return offline.measure_catalog(context, source, events, offline.Listeners(), dates, execution)


def export(table: str, *, db: File) -> list[dict[str, Any]]:
    """The rows that `tstar export TABLE --format json` writes."""
    if table not in TABLES:
        raise InputError(f"no table {table!r}: choose from {', '.join(TABLES)}")
    with Database.open(Path(db), write=False) as database, database.snapshot():
        return [{key: row.get(key) for key in TABLES[table].columns} for row in TABLES[table].rows(database, None)]


def _context(
    config: File | None, inventory: File | Iterable[File], db: File | None, velocity_model: File | None
) -> Context:
    flags = {
        "inventory": _names(inventory),
        "database": db,
        "velocity_model": velocity_model,
    }
    return Context.load(load_settings(Path(config) if config else None, **flags))


def _names(files: File | Iterable[File]) -> list[str]:
    return [os.fspath(file) for file in ([files] if isinstance(files, str | PathLike) else files)]


def _dates(start: Time | None, end: Time | None) -> Window:
    return Window(_time("start", start, -math.inf), _time("end", end, math.inf))


def _time(name: str, time: Time | None, default: float) -> float:
    """UTC, unless it says otherwise."""
    if time is None:
        return default
    try:
        moment = datetime.fromisoformat(str(time))
    except ValueError:
        raise InputError(f"{name}: {time!r} is not an ISO 8601 date or time") from None
    return (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()
