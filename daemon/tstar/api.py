"""The Python API. What this module lists in `__all__` stays compatible; the rest of the package may change."""

import io
import logging
import math
import os
import tempfile
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from datetime import UTC, date, datetime
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias
from urllib.parse import unquote

import obspy

from tstar.errors import InputError, TstarError
from tstar.ingest.formats import stream_segments
from tstar.ingest.sources import WaveformSource
from tstar.network.catalog import read_catalog
from tstar.network.catalog_rules import short_id
from tstar.records.events import Event
from tstar.records.measurements import Spectrum
from tstar.records.times import iso_time
from tstar.records.waveforms import Recording, Segment, Window
from tstar.service.archive import offline
from tstar.service.pipeline.context import Context
from tstar.settings.loading import load_settings
from tstar.store.attenuation import baseline_statuses, station_series
from tstar.store.columns import estimate_columns
from tstar.store.database import Database
from tstar.store.events import existing_ids, load_event
from tstar.store.exports.tables import TABLES
from tstar.store.exports.writing import write_export
from tstar.store.waveforms import load_waveforms, to_miniseed

__all__ = [
    "InputError",
    "Recording",
    "Segment",
    "Spectrum",
    "TstarError",
    "Window",
    "export",
    "measure",
    "read_attenuation",
    "read_events",
    "read_spectra",
    "read_waveforms",
    "replay",
]

logger = logging.getLogger(__name__)

File = str | PathLike[str]
Time: TypeAlias = str | date | obspy.UTCDateTime
Waveforms: TypeAlias = File | obspy.Stream | obspy.Trace
Metadata: TypeAlias = File | obspy.Inventory

_OBSPY_OBJECTS = obspy.Stream, obspy.Trace, obspy.Inventory, obspy.Catalog


def replay(
    waveforms: Waveforms | Iterable[Waveforms],
    *,
    inventory: Metadata | Iterable[Metadata] = (),
    db: File | None = None,
    velocity_model: File | None = None,
    catalog: File | obspy.Catalog | None = None,
    config: File | None = None,
    start: Time | None = None,
    end: Time | None = None,
    workers: int = 1,
    scheduler: str | None = None,
    resume: bool = False,
) -> list[str]:
    """Do what `tstar replay` does, without printing or notifying. Returns the ids of the events that it stored."""
    dates, execution = _dates(start, end), offline.Execution(workers, scheduler, resume)
    with _inputs(waveforms, inventory, catalog, dates, config, database=db, velocity_model=velocity_model) as inputs:
        return offline.replay(*inputs, offline.Listeners(), offline.Plan(dates), execution)


def measure(
    waveforms: Waveforms | Iterable[Waveforms],
    *,
    catalog: File | obspy.Catalog,
    inventory: Metadata | Iterable[Metadata] = (),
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
    dates, execution = _dates(start, end), offline.Execution(workers, scheduler, resume)
    with _inputs(waveforms, inventory, catalog, dates, config, database=db, velocity_model=velocity_model) as inputs:
        return offline.measure_catalog(*inputs, offline.Listeners(), dates, execution)


def export(table: str, *, db: File) -> list[dict[str, Any]]:
    """The rows that `tstar export TABLE --format json` writes."""
    if table not in TABLES:
        raise InputError(f"no table {table!r}: choose from {', '.join(TABLES)}")
    with _reading(db) as database:
        return [{key: row.get(key) for key in TABLES[table].columns} for row in TABLES[table].rows(database, None)]


def read_events(*, db: File, start: Time | None = None, end: Time | None = None) -> obspy.Catalog:
    """The stored events with their origins, picks and magnitudes: what the QuakeML export holds."""
    with _reading(db) as database:
        write_export(database, "events", "quakeml", text := io.StringIO(), _dates(start, end))
    return obspy.read_events(io.BytesIO(text.getvalue().encode()), format="QUAKEML")


def read_spectra(event: str | obspy.core.event.Event, *, db: File) -> dict[str, Mapping[str, Spectrum]]:
    """An event's displacement spectra, by station (`NET.STA`) and then by window: `p`, `s` and `coda`."""
    with _reading(db) as database:
        measured = load_event(database, _event_id(database, event))
    return {station.station_id: station.spectra for station in measured.stations} if measured else {}


def read_waveforms(event: str | obspy.core.event.Event, *, db: File) -> obspy.Stream:
    """The samples that an event was measured on, in counts. The stream is empty if they are no longer kept."""
    with _reading(db) as database:
        segments = load_waveforms(database, _event_id(database, event))
    headers = (s.channel._asdict() | {"starttime": s.start_time, "sampling_rate": s.sample_rate_hz} for s in segments)
    return obspy.Stream([obspy.Trace(s.samples, header) for s, header in zip(segments, headers, strict=True)])


def read_attenuation(
    station: str | None = None, *, db: File, start: Time | None = None, end: Time | None = None
) -> list[dict[str, Any]]:
    """The monitor's series of changes in t*, in time order: of one station, or of all and of `network`."""
    with _reading(db) as database:
        known = sorted({status.station_id for status in baseline_statuses(database)})
        if station is not None and station not in known:
            raise InputError(f"{db}: no attenuation series for {station!r}; it has {', '.join(known) or 'none'}")
        points = [
            p for name in ([station] if station else known) for p in station_series(database, name, _dates(start, end))
        ]
    return [
        {"event_id": point.event_id, "time": iso_time(point.time), "station": point.station_id}
        | estimate_columns("delta_t_star_s", point.direct_s)
        | estimate_columns("delta_t_star_coda_s", point.coda_s)
        | {"epoch": point.epoch, "score": point.score}
        for point in sorted(points, key=lambda point: point.time)
    ]


@contextmanager
def _reading(db: File) -> Iterator[Database]:
    with Database.open(Path(db), write=False) as database, database.snapshot():
        yield database


def _event_id(database: Database, event: str | obspy.core.event.Event) -> str:
    """Our QuakeML writes the bytes of an id that it may not hold as `~XX`."""
    event_id = event if isinstance(event, str) else unquote(short_id(str(event.resource_id)).replace("~", "%"))
    if not existing_ids(database, [event_id]):
        raise InputError(f"{database.path}: no event {event_id!r}")
    return event_id


@contextmanager
def _inputs(
    waveforms: Any, inventory: Any, catalog: Any, dates: Window, config: File | None, **flags: File | None
) -> Iterator[tuple[Context, WaveformSource, list[Event]]]:
    """ObsPy's objects pass through temporary files, so they are checked as files are, and workers can read them."""
    with tempfile.TemporaryDirectory(prefix="tstar-") as name:
        folder = Path(name)
        events = [event for file in _files(catalog or (), folder) for event in read_catalog(Path(file))]
        settings = load_settings(Path(config) if config else None, inventory=_files(inventory, folder), **flags)
        context = Context.load(settings)
        yield context, offline.open_source(_files(waveforms, folder), context, dates), events


def _files(given: Any, folder: Path) -> list[str]:
    items = [given] if isinstance(given, (str, PathLike, *_OBSPY_OBJECTS)) else given
    return [os.fspath(_written(item, folder) if isinstance(item, _OBSPY_OBJECTS) else item) for item in items]


def _written(item: Any, folder: Path) -> Path:
    path = folder / f"{type(item).__name__}-{len(list(folder.iterdir())) + 1}"
    if isinstance(item, obspy.Inventory | obspy.Catalog):
        item.write(str(path), format="STATIONXML" if isinstance(item, obspy.Inventory) else "QUAKEML")
        return path
    losses = Counter[str]()
    if not (segments := stream_segments([item] if isinstance(item, obspy.Trace) else item, losses)):
        raise InputError(f"the {type(item).__name__} holds no samples that can be used")
    if losses:
        logger.warning("Left out %d trace(s) of the Stream: %s", losses.total(), ", ".join(losses))
    path.write_bytes(to_miniseed(segments))
    return path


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
