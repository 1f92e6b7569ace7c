"""The evidence of an alert as one picture, for the services that take one."""

from datetime import datetime

from tstar.alerts.guidance import headline
from tstar.plots import timeline
from tstar.plots.timeline import MAX_STATIONS, Panel
from tstar.records.alerts import Alert
from tstar.records.attenuation import NETWORK
from tstar.records.continuous import CONTINUOUS_RATE_HZ
from tstar.records.measurements import MeasuredEvent
from tstar.records.waveforms import Segment, Window
from tstar.store import history
from tstar.store.continuous import continuous_span, load_trace
from tstar.store.database import Database
from tstar.store.events import load_event
from tstar.store.waveforms import load_waveforms

_MONITORED = ("attenuation_station", "attenuation_network", "station_instrument", "site_resonance")
_EVENTS_BEFORE = 30  # enough to show the scatter that a change stands out from
_MIN_CONTEXT_S = 3 * 3600
_BURST_LEAD_S = 300
_BURST_S = 900
_MIN_BURST_S = 20
_ORIGIN_LEAD_S = 5

_Layout = tuple[Window, list[Panel | None]]


def evidence_picture(db: Database, alert: Alert) -> bytes | None:
    """A PNG, from the database as it is now. None for a fault, and where nothing is stored that would show it."""
    if (recorded := history.data_span(db)) is None:
        return None
    onset_time = _time_of(alert, "onset_time") or alert.details.get("start_time_s", alert.time)
    end_time, marks = max(recorded.end_time, alert.time), {"onset": onset_time}
    start_time = max(onset_time - max(end_time - onset_time, _MIN_CONTEXT_S), min(recorded.start_time, onset_time))
    window, panels = _padded(start_time, end_time), list[Panel | None]()
    if alert.kind in _MONITORED:
        window, panels = _change(db, alert, onset_time, end_time)
    elif alert.kind == "swarm":
        located = [timeline.events_panel(db, window, column) for column in ("magnitude", "depth_km")]
        panels = [timeline.counts_panel(db, window), *located]
    elif alert.kind == "tremor":
        panels = [timeline.rsam_panel(db, window, _strongest(alert)), timeline.counts_panel(db, window)]
    elif alert.kind == "eruption_signal":
        window, panels = _burst(db, alert, onset_time)
    elif alert.kind == "large_event" and (measured := load_event(db, alert.details.get("event_id") or "")):
        (window, panels), marks = _earthquake(db, measured), {"origin": measured.event.origin.time}
    drawn = [panel for panel in panels if panel]
    return timeline.draw(headline(alert), drawn, window, marks) if drawn else None


def _burst(db: Database, alert: Alert, onset_time: float) -> _Layout:
    """Waveforms that end before the burst would speak against it, so then there is no picture."""
    kept = continuous_span(db)
    window = Window(round(onset_time) - _BURST_LEAD_S, min(onset_time + _BURST_S, kept.end_time if kept else 0))
    names = _strongest(alert) if window.end_time > onset_time + _MIN_BURST_S else []
    traces = filter(None, (load_trace(db, name, window) for name in names))
    segments = [Segment(each.channel, each.start_time, CONTINUOUS_RATE_HZ, each.samples) for each in traces]
    return window, [timeline.traces_panel(segments)]


def _earthquake(db: Database, measured: MeasuredEvent) -> _Layout:
    """One trace of each of the nearest stations: a vertical if there is one, and its longest piece."""
    stored = sorted(
        load_waveforms(db, measured.event.id), key=lambda x: (x.channel.channel[-1:] == "Z", len(x.samples))
    )
    best = {segment.channel.station_id: segment for segment in stored}
    nearest = sorted(measured.stations, key=lambda station: station.distance_km)
    traces = [best[station.station_id] for station in nearest if station.station_id in best][:MAX_STATIONS]
    time = measured.event.origin.time
    end_time = max((trace.end_time for trace in traces), default=time)
    return Window(time - _ORIGIN_LEAD_S, end_time), [timeline.traces_panel(traces)]


def _change(db: Database, alert: Alert, onset_time: float, end_time: float) -> _Layout:
    station_id, details = alert.station_id or NETWORK, alert.details
    earlier = [
        point.time
        for column in ("delta_t_star_s", "delta_t_star_coda_s")
        for point in history.latest(db, station_id, column, onset_time, _EVENTS_BEFORE)
    ]
    window = _padded(sorted([onset_time, *set(earlier)])[-_EVENTS_BEFORE:][0], end_time)
    size = (onset_time, details["change_s_low"], details["change_s_high"]) if "change_s_low" in details else None
    others = [name for name in details.get("stations_compared", ()) if name != station_id] if alert.station_id else []
    return window, [timeline.change_panel(db, window, station_id, size), timeline.others_panel(db, window, others)]


def _strongest(alert: Alert) -> list[str]:
    stations = alert.details.get("stations", {})
    return sorted(stations, key=lambda name: -stations[name]["ratio"])[:MAX_STATIONS]


def _padded(start_time: float, end_time: float) -> Window:
    margin_s = max(0.02 * (end_time - start_time), 30)
    return Window(start_time - margin_s, end_time + margin_s)


def _time_of(alert: Alert, name: str) -> float | None:
    return datetime.fromisoformat(alert.details[name]).timestamp() if name in alert.details else None
