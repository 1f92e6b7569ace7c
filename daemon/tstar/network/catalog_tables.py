"""Events and picks from tables."""

import logging
from collections import defaultdict
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from statistics import median

from tstar.errors import InputError
from tstar.network.catalog_rules import (
    DEPTH_RANGE_KM,
    earliest_picks,
    first_arrival_phase,
    origin_time_from_picks,
    unless_all_bad,
    warn_of_skipped,
)
from tstar.network.station_codes import STATION_COLUMNS, station_codes
from tstar.records.events import Event, Origin, Pick
from tstar.records.times import iso_time
from tstar.textfiles.angles import PLACE_COLUMNS, Places
from tstar.textfiles.tables import Row, RowError, Table, parse_table, read_table, spellings
from tstar.textfiles.time_columns import CALENDAR_COLUMNS, TimeColumns

log = logging.getLogger(__name__)

PICKS_FILE_NAME = "picks.csv"

_EVENT_ID = ("id", "evid", "event", "public_id")
_DEPTH = ("depth", "dep", "profundidad", "prof", "глубина")
_EVENT_COLUMNS = {
    "event_id": _EVENT_ID,
    **CALENDAR_COLUMNS,
    **PLACE_COLUMNS,
    "depth_km": spellings(_DEPTH, ("km", "км")),
    "depth_m": spellings(_DEPTH, ("m", "м", "metres", "meters")),
    "depth": _DEPTH,
}
_PICK_COLUMNS = {
    "event_id": _EVENT_ID,
    **STATION_COLUMNS,
    **CALENDAR_COLUMNS,
    "phase": ("phase_hint", "phase_type"),
    "sigma_s": ("uncertainty_s", "uncertainty"),
}
_DEPTH_UNITS_PER_KM = {"depth_km": 1, "depth_m": 1000, "depth": 1}
# Below the crust. Catalogues of such events exist, but a volcano's depths in metres look the same.
_DOUBTFUL_DEPTH_KM = 100
_HIGHEST_VOLCANO_KM = 7
# No first arrival takes longer, anywhere on Earth.
_LONGEST_TRAVEL_TIME_S = 3600


def parse_event_table(text: str, path: Path) -> list[Event]:
    """With picks from the `picks.csv` in the same folder. An event's id is empty where the table gives none."""
    table = parse_table(text, str(path), _EVENT_COLUMNS, required=("latitude", "longitude"))
    places, times = Places(table), TimeColumns(table, ("origin_time", "event_time", "ot"))
    depth_column = _depth_column(table)
    if any(table.cell(row.cells, "time").count(":") == 1 for row in table.rows):
        log.warning("%s: some times have no seconds; a spreadsheet may have cut them off", path)
    picks_path = path.with_name(PICKS_FILE_NAME)
    picks = _picks_if_any(picks_path, {table.cell(row.cells, "event_id") for row in table.rows} - {""})
    events, faults = [], []
    for row in table.rows:
        try:
            own = picks.get(row.text("event_id"), [])
            place = (*places.of(row), _depth_km(row, depth_column))
            time = times.of(row)
            origin = Origin(_estimated_time(row, own) if time is None else time, *place)
            event = Event(row.text("event_id"), origin, located_by="catalog")
            events.append(replace(event, picks=_picks_of(event, own, picks_path)))
        except RowError as error:
            faults.append(str(error))
    if counts := [len(event.picks) for event in events if event.picks]:
        log.info("%s: %d picks for %d of the %d events in %s", picks_path, sum(counts), len(counts), len(events), path)
    return unless_all_bad(events, faults)


def _picks_if_any(path: Path, event_ids: set[str]) -> dict[str, list[Pick]]:
    try:
        return _read_picks(path, event_ids) if path.is_file() else {}
    except InputError as error:
        log.warning("%s; its picks are not used", error)
        return {}


def _depth_column(table: Table) -> str:
    column = next((column for column in _DEPTH_UNITS_PER_KM if column in table), None)
    if column is None:
        raise InputError(f"{table.name}: no column headed depth_km")
    depths = []
    for row in table.rows:
        with suppress(RowError):
            depths.append(row.number(column) / _DEPTH_UNITS_PER_KM[column])
    if column != "depth_m":
        _require_km(table, depths, has_unit=column != "depth")
    if depths and max(depths) <= 0 and min(depths) < -_HIGHEST_VOLCANO_KM:
        raise InputError(f"{table.name}: the depths seem to count upwards; below sea level they must be positive")
    return column


def _require_km(table: Table, depths: list[float], has_unit: bool) -> None:
    """Depths without a unit are km, as at the USGS. One impossible depth among shallow ones is only a bad row."""
    impossible = sum(not DEPTH_RANGE_KM[0] <= depth <= DEPTH_RANGE_KM[1] for depth in depths)
    is_deep = bool(depths) and median(map(abs, depths)) > _DOUBTFUL_DEPTH_KM
    if impossible > (0 if is_deep else max(1, len(depths) / 10)):
        raise InputError(
            f"{table.name}: the depths cannot be km below sea level; head the column depth_m if they are metres"
        )
    if is_deep and not has_unit:
        log.warning("%s: the depths have no unit and are read as km; head the column depth_m for metres", table.name)


def _depth_km(row: Row, column: str) -> float:
    per_km = _DEPTH_UNITS_PER_KM[column]
    return row.number(column, *(per_km * limit for limit in DEPTH_RANGE_KM)) / per_km


def _estimated_time(row: Row, picks: list[Pick]) -> float:
    fault = f"event {row.text('event_id')!r} has no origin time" if row.has("event_id") else "no origin time"
    time = origin_time_from_picks(picks)
    if time is None:
        raise row.error(f"{fault}, nor two stations whose P and S picks agree on one")
    log.warning("%s; its S minus P times give %s", row.error(fault), iso_time(time))
    return time


def _read_picks(path: Path, event_ids: set[str]) -> dict[str, list[Pick]]:
    picks, faults = defaultdict(list), []
    table = read_table(path, _PICK_COLUMNS, required=("event_id", "station", "phase"))
    times = TimeColumns(table, ("pick_time", "arrival_time", "phase_time"))
    for row in table.rows:
        try:
            if row.text("event_id") in event_ids and (phase := first_arrival_phase(row.text("phase"))):
                sigma_s = row.optional_number("sigma_s", 0) or None
                if (time := times.of(row)) is None:
                    raise row.error("no time")
                picks[row.text("event_id")].append(Pick(".".join(station_codes(row)), phase, time, sigma_s))
        except RowError as error:
            faults.append(str(error))
    warn_of_skipped(faults)
    return picks


def _picks_of(event: Event, picks: list[Pick], path: Path) -> tuple[Pick, ...]:
    """Ids such as 1, 2, 3 may match by chance, so the times must fit too."""
    fitting = [pick for pick in picks if -5 < pick.time - event.origin.time < _LONGEST_TRAVEL_TIME_S]
    if len(fitting) < len(picks):
        log.warning(
            "%s: %d picks of event %r are far from its time; skipped", path, len(picks) - len(fitting), event.id
        )
    return earliest_picks(fitting)
