"""Distant events: a row of the events table, with the distant_events and distant_channels tables."""

from typing import NamedTuple

from tstar.records.channels import ChannelId
from tstar.records.distant import MAGNITUDE_TYPES, WAVES, ChannelMeasurement, DistantEvent
from tstar.records.estimates import Estimate
from tstar.records.events import Event
from tstar.records.measurements import MeasuredEvent, SourceParameters
from tstar.records.waveforms import Window
from tstar.store.columns import estimate_columns, estimate_from, real, time_limits
from tstar.store.database import Database, Row
from tstar.store.events import SOURCE_ESTIMATES, save_event

DIRECTION_ESTIMATES = ("back_azimuth_deg", "slowness_s_deg")
CHANNEL_ESTIMATES = (*MAGNITUDE_TYPES, "relative_t_star_s", "s_peak_m_s")

_NO_LOCAL_SOURCE = SourceParameters(**dict.fromkeys(SOURCE_ESTIMATES, Estimate.absent("a distant event")))


class RelativeTStar(NamedTuple):
    time: float
    """The origin's."""
    event_id: str
    station_id: str
    t_star_s: Estimate


def save_distant_event(db: Database, distant: DistantEvent, settings_json: str) -> MeasuredEvent:
    """Replaces any event with the same id. Returns the event as the events table has it."""
    measured = MeasuredEvent(distant.event, _NO_LOCAL_SOURCE, ())
    row = {"event_id": distant.event.id, "measured_to": distant.measured_to}
    for name, estimate in (
        {name: getattr(distant, name) for name in DIRECTION_ESTIMATES} | {**distant.magnitudes}
    ).items():
        row |= estimate_columns(name, estimate)
    with db.atomic():
        save_event(db, measured, settings_json)
        db.insert("distant_events", [row])
        db.insert("distant_channels", [_channel_row(distant.event.id, channel) for channel in distant.channels])
    return measured


def load_distant_event(db: Database, event: Event) -> DistantEvent | None:
    """None for an event that was measured as a local one."""
    with db.snapshot():
        rows = list(db.rows("SELECT * FROM distant_events WHERE event_id = ?", [event.id]))
        if not rows:
            return None
        channels = db.rows("SELECT * FROM distant_channels WHERE event_id = ? ORDER BY channel", [event.id])
        back_azimuth, slowness = (estimate_from(rows[0], name) for name in DIRECTION_ESTIMATES)
        measured_to, magnitudes = rows[0]["measured_to"], _magnitudes(rows[0])
        return DistantEvent(event, measured_to, back_azimuth, slowness, magnitudes, tuple(map(_channel, channels)))


def relative_t_stars(db: Database, window: Window | None = None) -> list[RelativeTStar]:
    """The measured ones, in time order."""
    query = """SELECT time_s, distant_channels.* FROM events CROSS JOIN distant_channels ON event_id = id
        WHERE time_s >= ? AND time_s < ? AND relative_t_star_s IS NOT NULL AND id NOT IN rejected_events
        ORDER BY time_s, id, station"""
    return [
        RelativeTStar(row["time_s"], row["event_id"], row["station"], estimate_from(row, "relative_t_star_s"))
        for row in db.rows(query, time_limits(window))
    ]


def _channel_row(event_id: str, channel: ChannelMeasurement) -> Row:
    row = {
        "event_id": event_id,
        "station": channel.channel.station_id,
        "channel": str(channel.channel),
        "distance_deg": real(channel.distance_deg),
        "azimuth_deg": real(channel.azimuth_deg),
        "clipped": " ".join(channel.clipped) or None,
        "rejection": channel.rejection,
    }
    estimates = {**channel.magnitudes, "relative_t_star_s": channel.relative_t_star_s, "s_peak_m_s": channel.s_peak_m_s}
    for name, estimate in estimates.items():
        row |= estimate_columns(name, estimate)
    return row


def _magnitudes(row: Row) -> dict[str, Estimate]:
    return {name: estimate_from(row, name) for name in MAGNITUDE_TYPES}


def _channel(row: Row) -> ChannelMeasurement:
    return ChannelMeasurement(
        ChannelId(*row["channel"].rsplit(".", 3)),
        row["distance_deg"],
        row["azimuth_deg"],
        tuple(wave for wave in WAVES if wave in (row["clipped"] or "").split()),
        row["rejection"],
        _magnitudes(row),
        estimate_from(row, "relative_t_star_s"),
        estimate_from(row, "s_peak_m_s"),
    )
