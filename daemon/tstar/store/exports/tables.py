"""The flat exports: their columns, in order, and their rows."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

from tstar.records.distant import MAGNITUDE_TYPES
from tstar.records.estimates import Estimate
from tstar.records.waveforms import Window
from tstar.store.amplitudes import AMPLITUDE_COLUMNS, amplitudes_as_exported
from tstar.store.attenuation import DELTA_SUFFIXES, DELTAS
from tstar.store.columns import ESTIMATE_SUFFIXES, estimate_columns, time_limits
from tstar.store.database import Database, Row
from tstar.store.detections import (
    CLASS_COLUMNS,
    CLASS_QUERY,
    DETECTION_ESTIMATES,
    DETECTION_QUERY,
    detection_as_exported,
)
from tstar.store.distant import CHANNEL_ESTIMATES, DIRECTION_ESTIMATES
from tstar.store.events import ERROR_COLUMNS, SOURCE_ESTIMATES, errors_from
from tstar.store.measurements import STATION_ESTIMATES
from tstar.store.reviews import REVIEW_QUERY, review_as_exported


@dataclass(frozen=True)
class ExportTable:
    columns: tuple[str, ...]
    query: str
    """Takes the window's limits. A column that it does not give is null."""
    adjust: Callable[[Row], Row] = dict

    def rows(self, db: Database, window: Window | None = None) -> Iterator[Row]:
        for stored in map(self.adjust, db.rows(self.query, time_limits(window))):
            yield {column: stored.get(column) for column in self.columns}


def _columns(leading: str, others: Iterable[str], estimates: Iterable[str] = ()) -> tuple[str, ...]:
    qualified = [name + suffix for name in estimates for suffix in ("", *ESTIMATE_SUFFIXES)]
    return tuple(dict.fromkeys([*leading.split(), *others, *qualified]))


_DISTANT_ESTIMATES = (*MAGNITUDE_TYPES, *DIRECTION_ESTIMATES)


def _absent(names: Iterable[str], reason: str) -> Row:
    return {
        column: value for name in names for column, value in estimate_columns(name, Estimate.absent(reason)).items()
    }


_AS_FOR_A_LOCAL_EVENT = _absent(_DISTANT_ESTIMATES, "not measured as a distant event")
_AS_FOR_A_FAR_EVENT = _absent(DETECTION_ESTIMATES, "not measured as a local event")


def _channels_with(fault: str) -> str:
    return f"(SELECT group_concat(channel, ' ') FROM distant_channels WHERE event_id = id AND {fault} IS NOT NULL)"


def _event_as_exported(row: Row) -> Row:
    errors = errors_from(row)
    derived: Row = {"provisional": bool(row["provisional"]), "grade": errors.grade if errors else None}
    if row["md_standing"] is None:
        derived |= _AS_FOR_A_FAR_EVENT
    return row | derived | ({} if row["measured_to"] else _AS_FOR_A_LOCAL_EVENT)


EVENTS = ExportTable(
    _columns(
        "id time latitude longitude depth_km kind m0_nm fc_hz mw ml k_rautian mwp mb ms",
        [
            *("located_by", "provisional", "pick_count", "station_count", *ERROR_COLUMNS.values(), "depth_note"),
            *("measured_to", "rejected_channels", "clipped_channels", "ml_components", *CLASS_COLUMNS, "grade"),
            "review_status",
        ],
        [*SOURCE_ESTIMATES, *_DISTANT_ESTIMATES, *DETECTION_ESTIMATES],
    ),
    f"""SELECT *, coalesce(ms_20, ms_bb) AS ms,
        (SELECT status FROM reviewed_signals WHERE event_id = events.id) AS review_status,
        (SELECT count(*) FROM picks WHERE event_id = id) AS pick_count,
        (SELECT count(*) FROM measurements WHERE event_id = id)
            + (SELECT count(DISTINCT station) FROM distant_channels WHERE event_id = id) AS station_count,
        {_channels_with("rejection")} AS rejected_channels, {_channels_with("clipped")} AS clipped_channels
    FROM events LEFT JOIN distant_events ON distant_events.event_id = id
    LEFT JOIN ({CLASS_QUERY}) AS classes ON classes.event_id = id
    WHERE time_s >= ? AND time_s < ? AND id NOT IN rejected_events ORDER BY time_s, id""",
    _event_as_exported,
)

DETECTIONS = ExportTable(
    _columns(
        "time class family event_id found_by provisional stations station_count",
        [*CLASS_COLUMNS, "relative_amplitude", "own_class", "peak_station", "peak_m_s", "peak_counts"],
        DETECTION_ESTIMATES,
    ),
    DETECTION_QUERY,
    detection_as_exported,
)

DISTANT_CHANNELS = ExportTable(
    _columns("event_id time station channel distance_deg azimuth_deg rejection clipped", [], CHANNEL_ESTIMATES),
    """SELECT time, time_s, distant_channels.* FROM events CROSS JOIN distant_channels ON event_id = id
    WHERE time_s >= ? AND time_s < ? AND id NOT IN rejected_events ORDER BY time_s, id, channel""",
)

_DELTA_COLUMNS = [name + suffix for name in DELTAS for suffix in DELTA_SUFFIXES]


def _with_delta_standings(row: Row) -> Row:
    for name in DELTAS:
        row[f"{name}_bound"] = None
        row[f"{name}_standing"] = "absent" if row[name] is None else "measured"
        if row[name] is None and row[f"{name}_reason"] is None:
            row[f"{name}_reason"] = "not monitored"
    return row


MEASUREMENTS = ExportTable(
    _columns(
        "event_id time station t_star_s delta_t_star_s delta_t_star_coda_s",
        ["sensor", "response_key", "distance_km", "azimuth_deg", "s_travel_time_s", "cluster", "ml_components"],
        [*STATION_ESTIMATES, *DELTAS],
    ),
    f"""SELECT measurements.*, cluster, {", ".join(_DELTA_COLUMNS)}
    FROM events CROSS JOIN measurements ON measurements.event_id = id
    LEFT JOIN attenuation_series USING (event_id, station)
    WHERE events.time_s >= ? AND events.time_s < ? AND id NOT IN rejected_events
    ORDER BY events.time_s, id, station""",
    _with_delta_standings,
)

ALERTS = ExportTable(
    _columns("kind time station change_s", ["key", "severity", "state", "summary", "details", "acknowledged_by"]),
    """SELECT *, (SELECT person FROM acknowledgements WHERE alert_key = key) AS acknowledged_by
    FROM alerts WHERE time_s >= ? AND time_s < ? ORDER BY time_s, key""",
)

AMPLITUDES = ExportTable(
    AMPLITUDE_COLUMNS,
    "SELECT * FROM amplitudes WHERE time_s >= ? AND time_s < ? ORDER BY time_s, station",
    amplitudes_as_exported,
)

REVIEWS = ExportTable(
    ("time", "kind", "event_id", "action", "class", "note", "by", "review_time", "status", "is_stored"),
    REVIEW_QUERY,
    review_as_exported,
)

TABLES = {
    "events": EVENTS,
    "detections": DETECTIONS,
    "measurements": MEASUREMENTS,
    "alerts": ALERTS,
    "distant": DISTANT_CHANNELS,
    "amplitudes": AMPLITUDES,
    "reviews": REVIEWS,
}
