"""Calibrations, the spectra that they are made from, and the results that they change."""

import json
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from tstar.network.velocity import Layer, VelocityModel
from tstar.records.calibration import (
    Calibration,
    EventSpectra,
    Instrument,
    JointSource,
    PathAttenuation,
    SiteCurve,
    StationSpectrum,
)
from tstar.records.events import Origin
from tstar.records.measurements import MeasuredEvent
from tstar.records.waveforms import Window
from tstar.store.columns import estimate_columns, estimate_from, nan_if_null, strict_json, time_columns
from tstar.store.database import Database, Row
from tstar.store.measurements import spectrum_from

_PATH_ESTIMATES = ("t_star_s", "site_t_star_s", "q")
_CURVES = ("frequencies_hz", "log_gain", "log_sigma")
_FITTED_AT_SOURCE = (
    "m0_nm", "fc_hz", "radius_m", "stress_drop_pa", "radiated_energy_j", "mw", "k_sk", "m_bm", "m_sm", "m_lm",
)  # fmt: skip
_FITTED_AT_STATION = ("t_star_s", "mw")
_IS_CANDIDATE = "kind = 'local' AND NOT provisional AND m0_nm_standing != 'absent' AND id NOT IN rejected_events"
_S_SPECTRA = """
SELECT station, response_key, s_travel_time_s, s_plateau_per_moment, frequencies_hz, signal, noise, log_sigma, usable
FROM measurements JOIN windows USING (event_id, station) JOIN frequency_grids ON grid_id = frequency_grids.id
WHERE event_id = ? AND name = 's'
"""


class CalibrationEvent(NamedTuple):
    """A final, local event whose spectra are an earthquake's."""

    id: str
    origin: Origin
    settings_digest: str


def candidates(db: Database) -> list[CalibrationEvent]:
    """In time order."""
    columns = "id, time_s, latitude, longitude, depth_km, settings_digest"
    rows = db.rows(f"SELECT {columns} FROM events WHERE {_IS_CANDIDATE} ORDER BY time_s, id")
    return [
        CalibrationEvent(
            x["id"], Origin(x["time_s"], x["latitude"], x["longitude"], x["depth_km"]), x["settings_digest"]
        )
        for x in rows
    ]


def count_new_candidates(db: Database) -> int:
    """Those that no calibration has taken in."""
    query = f"SELECT count(*) AS new FROM events WHERE {_IS_CANDIDATE}"
    (row,) = db.rows(query + " AND id NOT IN (SELECT event_id FROM calibration_sources)")
    return row["new"]


def iter_s_spectra(db: Database, events: Iterable[CalibrationEvent]) -> Iterator[EventSpectra]:
    """One event in memory at a time, and no transaction left open between them."""
    for event in events:
        stations = tuple(
            StationSpectrum(
                Instrument(row["station"], row["response_key"]),
                nan_if_null(row["s_travel_time_s"]),
                nan_if_null(row["s_plateau_per_moment"]),
                spectrum_from(row),
            )
            for row in db.rows(_S_SPECTRA, [event.id])
        )
        if stations:
            rock = stored_model(db, event.settings_digest).layer_at(event.origin.depth_km)
            yield EventSpectra(event.id, event.origin.time, rock.vs_km_s, stations)


def stored_model(db: Database, settings_digest: str) -> VelocityModel:
    """The velocity model that events with this digest were measured in."""
    (row,) = db.rows("SELECT json FROM settings WHERE digest = ?", [settings_digest])
    return _model(row["json"])


def save_calibration(
    db: Database, calibration: Calibration, sources: Sequence[JointSource], made_time: float
) -> Calibration:
    """Make it the current one, and return it with its id. Each event keeps only its latest joint source."""
    source_rows = [{"event_id": each.event_id, **_estimates(each, ("m0_nm", "fc_hz"))} for each in sources]
    with db.atomic():
        key = {"calibration_id": (current_calibration_id(db) or 0) + 1}
        db.insert("calibrations", [{"id": key["calibration_id"], **_calibration_row(calibration, made_time)}])
        db.insert("calibration_stations", [key | _station_row(*each) for each in calibration.stations.items()])
        db.insert("calibration_sites", [key | _site_row(*each) for each in calibration.sites.items()])
        stored = {row["id"] for row in db.rows("SELECT id FROM events")}  # the daemon may have replaced some
        db.sql.conn.executemany("DELETE FROM calibration_sources WHERE event_id = :event_id", source_rows)
        db.insert("calibration_sources", [key | row for row in source_rows if row["event_id"] in stored])
    return replace(calibration, id=key["calibration_id"])


def current_calibration_id(db: Database) -> int | None:
    (row,) = db.rows("SELECT max(id) AS id FROM calibrations")
    return row["id"]


def last_calibration_time(db: Database) -> float | None:
    """When the current calibration was made, by the computer's clock."""
    rows = list(db.rows("SELECT time_s FROM calibrations ORDER BY id DESC LIMIT 1"))
    return rows[0]["time_s"] if rows else None


def load_calibration(db: Database, calibration_id: int) -> Calibration:
    (row,) = db.rows("SELECT * FROM calibrations WHERE id = ?", [calibration_id])
    stations = {
        x["station"]: PathAttenuation(x["events"], x["travel_time_s"], *(estimate_from(x, n) for n in _PATH_ESTIMATES))
        for x in db.rows("SELECT * FROM calibration_stations WHERE calibration_id = ?", [calibration_id])
    }
    sites = {
        Instrument(x["station"], x["response_key"]): SiteCurve(
            **{name: np.array(json.loads(x[name])) for name in _CURVES}, events=x["events"]
        )
        for x in db.rows("SELECT * FROM calibration_sites WHERE calibration_id = ?", [calibration_id])
    }
    span = Window(row["first_event_time_s"], row["last_event_time_s"])
    stress_drop_pa = estimate_from(row, "stress_drop_pa")
    return Calibration(span, row["events"], row["misfit"], stress_drop_pa, stations, sites, calibration_id)


def note_calibration(db: Database, event_id: str, calibration: Calibration | None) -> None:
    """Record what a stored event was fitted against; None for no calibration."""
    with db.atomic():
        db.sql.execute("DELETE FROM event_calibrations WHERE event_id = ?", [event_id])
        if calibration is not None:
            db.insert("event_calibrations", [{"event_id": event_id, "calibration_id": calibration.id}])


def final_events(db: Database) -> list[tuple[str, str]]:
    """The id and settings digest of every event that is not provisional, in time order."""
    query = "SELECT id, settings_digest FROM events WHERE NOT provisional ORDER BY time_s, id"
    return [(row["id"], row["settings_digest"]) for row in db.rows(query)]


def update_fit(db: Database, measured: MeasuredEvent, calibration: Calibration) -> None:
    """Overwrite what the spectral fit gives, in place: spectra, waveforms and all that refers to the event stay."""
    event_id = measured.event.id
    with db.atomic():
        if not _update(db, "events", _estimates(measured.source, _FITTED_AT_SOURCE), {"id": event_id}):
            return
        for station in measured.stations:
            key = {"event_id": event_id, "station": station.station_id}
            _update(db, "measurements", _estimates(station, _FITTED_AT_STATION), key)
        note_calibration(db, event_id, calibration)


def _update(db: Database, table: str, values: Row, key: Row) -> bool:
    changes, where = ", ".join(f"{name} = :{name}" for name in values), " AND ".join(f"{n} = :{n}" for n in key)
    return db.sql.execute(f"UPDATE {table} SET {changes} WHERE {where}", values | key).rowcount > 0


@lru_cache(maxsize=16)
def _model(settings_json: str) -> VelocityModel:
    return VelocityModel(tuple(Layer(**layer) for layer in json.loads(settings_json)["layers"]))


def _estimates(record: object, names: Sequence[str]) -> Row:
    return {key: value for name in names for key, value in estimate_columns(name, getattr(record, name)).items()}


def _calibration_row(calibration: Calibration, made_time: float) -> Row:
    return {
        **time_columns(made_time),
        "first_event_time_s": calibration.span.start_time,
        "last_event_time_s": calibration.span.end_time,
        "events": calibration.events,
        "misfit": calibration.misfit,
        **estimate_columns("stress_drop_pa", calibration.stress_drop_pa),
    }


def _station_row(station_id: str, path: PathAttenuation) -> Row:
    row = {"station": station_id, "events": path.events, "travel_time_s": path.travel_time_s}
    return row | _estimates(path, _PATH_ESTIMATES)


def _site_row(instrument: Instrument, curve: SiteCurve) -> Row:
    row = {"station": instrument.station_id, "response_key": instrument.response_key, "events": curve.events}
    return row | {name: strict_json(getattr(curve, name)) for name in _CURVES}
