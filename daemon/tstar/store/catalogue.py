"""Searching the events."""

import math
from dataclasses import dataclass
from typing import Any, Literal

from tstar.records.distant import MAGNITUDE_TYPES
from tstar.store.database import Database, Row
from tstar.store.events import ERROR_COLUMNS
from tstar.store.paging import SEEN_AT_STATION

SCALES = {"mw": "Mw", "ml": "ML", **MAGNITUDE_TYPES}
"""By column, in order of preference."""

LOWER_BOUND = "CASE WHEN {0}_standing = 'lower_bound' THEN {0}_bound END"
"""Of the estimate whose name is filled in; null unless that is all that is known of it."""
STANDING_COLUMNS = f"""{", ".join(ERROR_COLUMNS.values())}, depth_note,
    {LOWER_BOUND.format("mw")} AS min_mw, {LOWER_BOUND.format("ml")} AS min_ml,
    (SELECT md FROM detections WHERE event_id = events.id) AS md"""
"""What gives an event's location its grade, and the event a size where it has no measured magnitude."""

Order = Literal["time", "time-asc", "magnitude", "magnitude-asc"]

_ORDERS = {
    "time": "events.time_s DESC, events.id DESC",
    "time-asc": "events.time_s, events.id",
    "magnitude": "magnitude DESC NULLS LAST, events.time_s DESC, events.id",
    "magnitude-asc": "magnitude NULLS LAST, events.time_s DESC, events.id",
}
_CLASS = "(SELECT class FROM detections WHERE event_id = events.id)"
# The largest earthquakes have lower bounds alone, and a search for large ones must find them.
_REACHES = " OR ".join(
    f"(ml IS NULL AND {name}_standing = 'lower_bound' AND {name}_bound >= :min_magnitude)" for name in ("mw", "ml")
)
_CONDITIONS = {
    "event_id": "events.id = :event_id",
    "start_time": "events.time_s >= :start_time",
    "end_time": "events.time_s <= :end_time",
    "kind": "kind = :kind",
    "signal_class": f"{_CLASS} = :signal_class",
    "other_than_class": f"{_CLASS} IS NOT :other_than_class",
    "family_id": "events.id IN (SELECT event_id FROM detections WHERE family_id = :family_id)",
    "station_id": SEEN_AT_STATION.format(event="events.id", station=":station_id"),
    "min_magnitude": f"(magnitude >= :min_magnitude OR (:scale IS NULL AND mw IS NULL AND ({_REACHES})))",
    "max_magnitude": "magnitude <= :max_magnitude",
    "scale": "magnitude IS NOT NULL",
    "min_depth_km": "depth_km >= :min_depth_km",
    "max_depth_km": "depth_km <= :max_depth_km",
    "min_latitude": "latitude >= :min_latitude",
    "max_latitude": "latitude <= :max_latitude",
}


@dataclass(frozen=True)
class Ring:
    latitude: float
    longitude: float
    min_radius_deg: float
    max_radius_deg: float

    def holds(self, latitude: float, longitude: float) -> bool:
        here, there, turn = map(math.radians, (self.latitude, latitude, longitude - self.longitude))
        haversine = math.sin((there - here) / 2) ** 2 + math.cos(here) * math.cos(there) * math.sin(turn / 2) ** 2
        return self.min_radius_deg <= math.degrees(2 * math.asin(min(math.sqrt(haversine), 1))) <= self.max_radius_deg


@dataclass(frozen=True)
class Search:
    """Every limit is inclusive, and None sets none."""

    event_id: str | None = None
    start_time: float | None = None
    end_time: float | None = None
    kind: str | None = None
    signal_class: str | None = None
    other_than_class: str | None = None
    family_id: str | None = None
    station_id: str | None = None
    min_magnitude: float | None = None
    max_magnitude: float | None = None
    scale: str | None = None
    """A key of `SCALES`, in place of each event's preferred magnitude."""
    min_depth_km: float | None = None
    max_depth_km: float | None = None
    min_latitude: float | None = None
    max_latitude: float | None = None
    longitudes: tuple[float, float] | None = None
    """West and east; the range may cross 180 degrees."""
    ring: Ring | None = None
    before: tuple[float, str] | None = None
    """The time and id of an event, which is left out with all later ones."""
    with_rejected: bool = False


def find_events(db: Database, search: Search, limit: int, order: Order = "time", offset: int = 0) -> list[Row]:
    """What a list shows of each event. Newest or largest first, unless the order says otherwise."""
    parameters: dict[str, Any] = {name: getattr(search, name) for name in _CONDITIONS}
    conditions = [text for name, text in _CONDITIONS.items() if parameters[name] is not None]
    if not search.with_rejected:
        conditions.append("events.id NOT IN rejected_events")
    if search.longitudes:
        parameters["west"], parameters["east"] = search.longitudes
        joint = "AND" if parameters["west"] <= parameters["east"] else "OR"
        conditions.append(f"(longitude >= :west {joint} longitude <= :east)")
    if search.ring:
        db.sql.conn.create_function("in_ring", 2, search.ring.holds, deterministic=True)
        conditions.append("in_ring(latitude, longitude)")
    if search.before:
        parameters["before_time"], parameters["before_id"] = search.before
        conditions.append("(events.time_s, events.id) < (:before_time, :before_id)")
    scales = [name for name in SCALES if search.scale in (None, name)]
    index = "" if search.event_id or search.family_id else "INDEXED BY events_searched"
    query = f"""SELECT events.id, events.time_s, latitude, longitude, depth_km, kind, located_by, provisional,
        fc_hz, fc_hz_bound, fc_hz_standing, {STANDING_COLUMNS}, {_CLASS} AS class, {_preferred(scales)}
        FROM events {index} WHERE {" AND ".join(conditions) or "1"}
        ORDER BY {_ORDERS[order]} LIMIT :limit OFFSET :offset"""
    return list(db.rows(query, parameters | {"limit": limit, "offset": offset}))  # type: ignore[arg-type]


def _preferred(scales: list[str]) -> str:
    """The columns `magnitude` and `scale`. Only an event with no local magnitude is looked up among the distant."""

    def first(value: str) -> str:
        own, distant = (
            " ".join(f"WHEN {name} IS NOT NULL THEN {value.format(name=name, label=SCALES[name])}" for name in names)
            for names in ([s for s in scales if s not in MAGNITUDE_TYPES], [s for s in scales if s in MAGNITUDE_TYPES])
        )
        other = f"(SELECT CASE {distant} END FROM distant_events WHERE event_id = events.id)" if distant else "NULL"
        return f"CASE {own} ELSE {other} END" if own else other

    magnitude, scale = first("{name}"), first("'{label}'")
    return f"{magnitude} AS magnitude, {scale} AS scale"
