"""Scaling laws and scenario earthquakes from the stored catalogue, and their form as JSON."""

import logging
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

from tstar.errors import InputError
from tstar.ingest.segments import recording_of
from tstar.network.inventory import Inventory
from tstar.records.estimates import Estimate
from tstar.records.measurements import MeasuredEvent
from tstar.records.waveforms import Segment
from tstar.rupture.scaling.asperities import GAUSSIAN_EXPONENT
from tstar.rupture.scaling.catalogue import StationRecord, records_of, spread_sample
from tstar.rupture.scaling.fitting import SIGNIFICANCE, Line
from tstar.rupture.scaling.laws import ScalingLaws, fit_laws
from tstar.rupture.scaling.shaking import Shaking, horizontal_accelerations, shaking_of
from tstar.rupture.scenario.prediction import PERIODS_S, Scenario, predict
from tstar.rupture.scenario.scaled import Scaler
from tstar.store.database import Database
from tstar.store.events import iter_events, load_event
from tstar.store.waveforms import load_waveforms

logger = logging.getLogger(__name__)

_EVENTS_WITH_RECORDS = 600
"""Spectra and waveforms are read for no more events than this."""


def stored_laws(db: Database, inventory: Inventory | None) -> ScalingLaws:
    """Fit the scaling laws to the stored events. Those that need ground motion are absent without an inventory."""
    events = [
        (each.event.id, each.source)
        for each in iter_events(db, spectra=False)
        if each.event.kind != "teleseismic" and each.source.m0_nm.measured
    ]
    if not events:
        raise InputError(f"{db.path}: holds no event with a measured moment")
    events.sort(key=lambda event: -(event[1].m0_nm.value or 0))
    records = stored_records(db, [name for name, _ in spread_sample(events, _EVENTS_WITH_RECORDS)], inventory)
    return fit_laws([source for _, source in events], records)


def stored_records(db: Database, event_ids: Sequence[str], inventory: Inventory | None) -> list[StationRecord]:
    records = []
    for event_id in event_ids:
        if measured := load_event(db, event_id):
            shakings = _shakings(measured, load_waveforms(db, event_id), inventory) if inventory else {}
            records += records_of(measured, shakings)
    return records


def stored_accelerations(
    measured: MeasuredEvent, segments: Sequence[Segment], inventory: Inventory
) -> dict[str, list[Segment]]:
    """The horizontals of each station that has sound ones."""
    sensors = {sensor.id: sensor for sensor in inventory.sensors_at(measured.event.origin.time)}
    found = {}
    for station in measured.stations:
        if (sensor := sensors.get(station.sensor_id)) and (fc_hz := measured.source.fc_hz.value):
            try:
                traces = horizontal_accelerations(recording_of(sensor, segments), station, fc_hz)
            except Exception:
                logger.exception("Could not read the acceleration of event %s at %s", measured.event.id, sensor.id)
                continue
            if traces:
                found[station.station_id] = traces
    return found


def _shakings(measured: MeasuredEvent, segments: Sequence[Segment], inventory: Inventory) -> dict[str, Shaking]:
    return {name: shaking_of(traces) for name, traces in stored_accelerations(measured, segments, inventory).items()}


def laws_object(laws: ScalingLaws) -> dict[str, Any]:
    """The laws as JSON values."""
    magnitudes = [source.mw.value for source in laws.sources if source.mw.value is not None]
    spectra, durations = laws.spectra, laws.durations
    return {
        "events": len(laws.sources),
        "records": len(laws.records),
        "records_with_waveforms": sum(record.shaking is not None for record in laws.records),
        "mw_range": [min(magnitudes), max(magnitudes)],
        "stress_drop_pa": estimate_object(laws.stress_drop_pa),
        "self_similarity": {
            "corner_frequencies": _test_object(laws.similar_corners_p),
            "beta": _test_object(spectra.similar_p) | {"excess": estimate_object(spectra.excess)},
        },
        "beta": [
            {"frequency_hz": float(frequency_hz), **estimate_object(beta), "self_similar": float(similar)}
            for frequency_hz, beta, similar in zip(
                spectra.frequencies_hz, spectra.beta, spectra.similar_beta, strict=True
            )
        ],
        "fmax": {
            "median_hz": estimate_object(laws.fmax.median_hz),
            "moment_exponent": estimate_object(laws.fmax.moment_exponent),
            "stations_hz": {name: estimate_object(each) for name, each in laws.fmax.by_station_hz.items()},
        },
        "duration_law": {
            "a": estimate_object(durations.source),
            "b_s2": estimate_object(durations.site_s2),
            "c_s2_km2": estimate_object(durations.path_s2_km2),
            "log_scatter": durations.log_scatter,
        },
        "asperities": {name: estimate_object(each) for name, each in vars(laws.asperities).items()},
        "pareto_exponent": estimate_object(laws.pareto_exponent) | {"gaussian": GAUSSIAN_EXPONENT},
        "relations": [
            {
                "name": relation.name,
                **_line_object(relation.line),
                "mamyrov": {key: getattr(relation.published, key) for key in ("slope", "intercept", "equations")},
                "offset": relation.offset,
            }
            for relation in laws.relations
        ],
    }


def estimate_object(estimate: Estimate) -> dict[str, Any]:
    return asdict(estimate) | {"standing": estimate.standing.value}


def _line_object(line: Line) -> dict[str, Any]:
    return {
        "slope": estimate_object(line.slope),
        "intercept": estimate_object(line.intercept),
        "scatter": line.scatter,
        "events": len(line.x),
        "bounds": int((line.sides != 0).sum()),
    }


def _test_object(p_value: float | None) -> dict[str, Any]:
    return {"p_value": p_value, "rejected": None if p_value is None else p_value < SIGNIFICANCE}


def stored_scenario(db: Database, inventory: Inventory | None, station: str, mw: float, distance_km: float) -> Scenario:
    """Predict the shaking at a station, given as `NET.STA` or as a station code that only one network has."""
    laws = stored_laws(db, inventory)
    station_id = _station_id(station, laws.records, str(db.path))
    own = [record for record in laws.records if record.station_id == station_id]
    return predict(own, Scaler.from_laws(laws), mw, distance_km)


def scenario_object(scenario: Scenario) -> dict[str, Any]:
    """The scenario as JSON values."""
    return {
        "station": scenario.station_id,
        "mw": scenario.mw,
        "distance_km": scenario.distance_km,
        "pga_m_s2": estimate_object(scenario.pga_m_s2),
        "rms_duration_s": scenario.rms_duration_s,
        "response_spectrum_m_s2": [
            {"period_s": float(period_s), **estimate_object(response)}
            for period_s, response in zip(PERIODS_S, scenario.response_m_s2, strict=True)
        ],
        "band_hz": list(scenario.band_hz),
        "event_ids": [record.event_id for record in scenario.records],
        "magnitude_extrapolation": scenario.magnitude_extrapolation,
        "distance_extrapolation": scenario.distance_extrapolation,
        "warnings": list(scenario.warnings),
    }


def _station_id(wanted: str, records: Sequence[StationRecord], source: str) -> str:
    known = sorted({record.station_id for record in records})
    code = wanted.strip().upper()
    matches = [name for name in known if code in (name.upper(), name.upper().partition(".")[2])]
    if len(matches) > 1:
        raise InputError(f"--station {wanted}: could be {' or '.join(matches)}")
    if not matches:
        raise InputError(f"{source}: holds no S spectrum from station {wanted}, only from {', '.join(known)}")
    return matches[0]
