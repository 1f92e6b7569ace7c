"""What each station measured on an event: the measurements, windows and frequency_grids tables."""

import json
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from functools import cache, partial

import numpy as np

from tstar.records.events import Event
from tstar.records.measurements import Spectrum, StationMeasurement
from tstar.records.waveforms import Window
from tstar.store.columns import estimate_columns, estimate_from, nan_if_null, real, strict_json, time_columns
from tstar.store.database import Database, Row

STATION_ESTIMATES = ("t_star_s", "mw", "ml", "k_rautian")
_NUMBERS = ("distance_km", "azimuth_deg", "s_travel_time_s", "s_plateau_per_moment")
_CURVES = ("signal", "noise", "log_sigma")

_GridId = Callable[[bytes], int | None]


def insert_measurements(db: Database, event: Event, stations: Sequence[StationMeasurement]) -> None:
    shared = {"event_id": event.id, **time_columns(event.origin.time)}
    rows = [_measurement_row(station) | shared | {"position": position} for position, station in enumerate(stations)]
    db.insert("measurements", rows)
    grid_id = cache(partial(_grid_id, db))
    db.insert("windows", [row for station in stations for row in _window_rows(grid_id, event.id, station)])


def load_measurements(db: Database, event_id: str, *, spectra: bool = True) -> tuple[StationMeasurement, ...]:
    windows: dict[str, list[Row]] = defaultdict(list)
    columns = "windows.*, frequencies_hz" if spectra else "station, name, start_time_s, end_time_s, rejection"
    query = (
        f"SELECT {columns} FROM windows LEFT JOIN frequency_grids ON grid_id = frequency_grids.id"
        " WHERE event_id = ? ORDER BY windows.rowid"
    )
    for row in db.rows(query, [event_id]):
        windows[row["station"]].append(row)
    rows = db.rows("SELECT * FROM measurements WHERE event_id = ? ORDER BY position", [event_id])
    return tuple(_measurement(row, windows[row["station"]]) for row in rows)


def _measurement_row(station: StationMeasurement) -> Row:
    row = {
        "station": station.station_id,
        "sensor": station.sensor_id,
        "response_key": station.response_key,
        "ml_components": station.ml_components,
        "epicentral_km": real(station.epicentral_km),
        "amplitudes": strict_json(station.amplitudes),
        **{name: real(getattr(station, name)) for name in _NUMBERS},
    }
    for name in STATION_ESTIMATES:
        row |= estimate_columns(name, getattr(station, name))
    return row


def _window_rows(grid_id: _GridId, event_id: str, station: StationMeasurement) -> Iterator[Row]:
    for name in dict.fromkeys([*station.windows, *station.spectra, *station.rejections]):
        start_time, end_time = station.windows.get(name, (None, None))
        yield {
            "event_id": event_id,
            "station": station.station_id,
            "name": name,
            "start_time_s": real(start_time),
            "end_time_s": real(end_time),
            "rejection": station.rejections.get(name),
            **_spectrum_columns(grid_id, station.spectra.get(name)),
        }


def _spectrum_columns(grid_id: _GridId, spectrum: Spectrum | None) -> Row:
    if spectrum is None:
        return dict.fromkeys(("grid_id", "usable", *_CURVES))
    return {
        "grid_id": grid_id(spectrum.frequencies_hz.astype("<f8").tobytes()),
        "usable": np.packbits(spectrum.usable).tobytes(),
        **{name: getattr(spectrum, name).astype("<f4").tobytes() for name in _CURVES},
    }


def _grid_id(db: Database, frequencies: bytes) -> int | None:
    """Frequencies are kept exactly, so that spectra still stack, and once, since few runs of the grid occur."""
    if found := db.sql.execute("SELECT id FROM frequency_grids WHERE frequencies_hz = ?", [frequencies]).fetchone():
        return found[0]
    return db.sql.execute("INSERT INTO frequency_grids (frequencies_hz) VALUES (?)", [frequencies]).lastrowid


def spectrum_from(row: Row) -> Spectrum:
    frequencies_hz = np.frombuffer(row["frequencies_hz"], "<f8").astype(float)
    usable = np.unpackbits(np.frombuffer(row["usable"], np.uint8), count=len(frequencies_hz)).astype(bool)
    curves = {name: np.frombuffer(row[name], "<f4").astype(float) for name in _CURVES}
    return Spectrum(frequencies_hz=frequencies_hz, usable=usable, **curves)


def _measurement(row: Row, windows: Sequence[Row]) -> StationMeasurement:
    values: Row = {name: nan_if_null(row[name]) for name in _NUMBERS}
    values |= {name: estimate_from(row, name) for name in STATION_ESTIMATES}
    placed = [window for window in windows if window["start_time_s"] is not None]
    return StationMeasurement(
        station_id=row["station"],
        sensor_id=row["sensor"],
        response_key=row["response_key"],
        epicentral_km=row["epicentral_km"],
        windows={window["name"]: Window(window["start_time_s"], window["end_time_s"]) for window in placed},
        spectra={window["name"]: spectrum_from(window) for window in windows if window.get("grid_id") is not None},
        rejections={window["name"]: window["rejection"] for window in windows if window["rejection"] is not None},
        amplitudes={name: nan_if_null(value) for name, value in json.loads(row["amplitudes"]).items()},
        **values,
    )
