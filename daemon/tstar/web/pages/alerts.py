"""The list of alerts, and each alert's page."""

import math
import time
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from tstar.alerts.guidance import next_steps
from tstar.records.alerts import Alert
from tstar.records.waveforms import Window
from tstar.store import history
from tstar.store.alerts import load_alert
from tstar.store.catalogue import Search, find_events
from tstar.store.continuous import continuous_span
from tstar.store.database import Database, Row
from tstar.store.outbox import deliveries_of
from tstar.store.silences import acknowledgement_of, silences_at
from tstar.web.charts.amplitudes import AmplitudeCharts
from tstar.web.charts.axes import time_axis
from tstar.web.charts.chart import Chart
from tstar.web.charts.maps import map_charts
from tstar.web.formats import NOTHING, number, utc
from tstar.web.pages.activity import detection_rate
from tstar.web.pages.changed_spectra import spectra_charts
from tstar.web.pages.detection import surroundings
from tstar.web.pages.evidence import Evidence
from tstar.web.pages.judgement import Check, checks, interval, is_attenuation, onset_time
from tstar.web.pages.network import station_places
from tstar.web.pages.signals import ordered_stations, spectrograms
from tstar.web.parameters import decode_cursor, encode_cursor
from tstar.web.site import WebSite
from tstar.web.timeframe import PageAddress, span_address, time_parameter

PAGE_ALERTS = 50

_LISTED_EVENTS = 40
_LISTED_DELIVERIES = 50
_MAX_AMPLITUDE_STATIONS = 6
_SEEN_IN_SIGNALS = ("tremor", "eruption_signal", "swarm", "large_event")
_LASTING = ("tremor", "swarm")
_SIGNAL_SPAN_S = (-900, 300)  # tremor has lasted some minutes when it is raised
_SIGNAL_STATIONS = 4
_MIN_CONTEXT_S = 3 * 3600


@dataclass(frozen=True)
class Card:
    alert: Alert
    checks: list[Check]
    chart: Chart | None
    handling: list[str]
    """What has been done about it."""
    latest: str | None
    """When it ended, or up to when its words hold."""


def alert_card(site: WebSite, db: Database, alert: Alert, with_chart: bool) -> Card:
    chart = Evidence(db, alert).chart() if with_chart and is_attenuation(alert) else None
    return Card(alert, checks(alert, site.inventory()), chart, list(_handling(db, alert)), _latest(alert))


def _latest(alert: Alert) -> str | None:
    """A swarm's words are renewed only when there is news, so its count can be hours old."""
    is_active = alert.state == "active"
    time = alert.details.get("told_time_s", alert.time) if is_active else _end_time(alert)
    return f"{'figures as of' if is_active else 'ended'} {utc(time)}" if time > alert.time else None


def _handling(db: Database, alert: Alert) -> Iterator[str]:
    if seen := acknowledgement_of(db, alert.key):
        yield _signed(f"Acknowledged {utc(seen.time)}", seen.by, seen.note)
    for silence in silences_at(db, time.time()) if alert.state == "active" else ():
        if silence.covers(alert):
            yield _signed(f"Silenced until {utc(silence.end_time)}", silence.by, silence.note)


def _signed(text: str, person: str, note: str) -> str:
    return text + (f" by {person}" if person else "") + (f": {note}" if note else "")


def alert_list(db: Database, cursor: str | None) -> dict[str, Any]:
    before = decode_cursor(cursor)[:2] if cursor else (math.inf, "")
    alerts = history.find_alerts(db, PAGE_ALERTS + 1, before=before)
    last = alerts[PAGE_ALERTS - 1] if len(alerts) > PAGE_ALERTS else None
    return {"alerts": alerts[:PAGE_ALERTS], "cursor": last and encode_cursor((last.time, last.key, ""))}


def alert_page(site: WebSite, db: Database, key: str) -> dict[str, Any] | None:
    if (alert := load_alert(db, key)) is None:
        return None
    events, span = _events_behind(db, alert), _surroundings(db, alert)
    places = station_places(site.inventory(), alert.time)
    page = {
        "card": alert_card(site, db, alert, with_chart=True),
        "steps": next_steps(alert),
        "silences": [silence for silence in silences_at(db, time.time()) if silence.key == key],
        "events": events,
        "maps": map_charts(events, places, [alert.station_id or ""], volcano=site.settings.volcano) if events else [],
        "spectra": spectra_charts(db, alert),
        "charts": list(_activity_charts(db, alert, span)),
        "deliveries": deliveries_of(db, key)[-_LISTED_DELIVERIES:],
        "activity_address": span_address("/activity", span.start_time, span.end_time + 1),
        "details": list(_flattened(alert.details)),
    }
    if alert.kind in _SEEN_IN_SIGNALS:
        page |= _signals(site, db, alert)
    if alert.kind == "swarm":
        ends = {name: alert.details.get(f"{name}_time_s") for name in ("start", "end")}
        limits = {name: time_parameter(time) for name, time in ends.items() if time}
        page["all_detections"] = PageAddress("/detections", limits).changed()
    if is_attenuation(alert):
        sizes = {"Together": alert.details, "Direct S": alert.details.get("direct"), "Coda": alert.details.get("coda")}
        if alert.station_id:
            sizes["Common to all stations"] = alert.details.get("network")
        page |= {
            "sizes": {name: interval(part) for name, part in sizes.items()},
            "others": Evidence(db, alert).others(),
        }
    return page


def _signals(site: WebSite, db: Database, alert: Alert) -> dict[str, Any]:
    """Spectrograms, first of the stations that raised it: of the present while it goes on, and else about its time."""
    station_ids = list(dict.fromkeys([*alert.details.get("stations", ()), *ordered_stations(site, db)]))
    start_time, end_time = (alert.time // 60 * 60 + offset_s for offset_s in _SIGNAL_SPAN_S)
    kept, links = continuous_span(db), surroundings(alert.time)
    if kept and kept.end_time > end_time and alert.state == "active" and alert.kind in _LASTING:
        shift_s = math.ceil(kept.end_time - end_time)
        start_time, end_time = start_time + shift_s, end_time + shift_s
        links = {
            "When it was raised": links["Spectrograms"],
            "Spectrograms": "/spectrograms",
            "Helicorder": "/helicorders",
        }
    charts, _ = spectrograms(db, station_ids[:_SIGNAL_STATIONS], Window(start_time, end_time))
    return {"signals": charts, "surroundings": links}


def _events_behind(db: Database, alert: Alert) -> list[Row]:
    """Newest first."""
    details = alert.details
    if alert.kind == "swarm":
        return find_events(
            db,
            Search(kind="local", start_time=details.get("start_time_s"), end_time=details.get("end_time_s")),
            _LISTED_EVENTS,
        )
    ids = [*dict.fromkeys([*details.get("event_ids", ()), *filter(None, [details.get("event_id")])])]
    ids = ids[::-1][:_LISTED_EVENTS]
    return [row for event_id in ids for row in find_events(db, Search(event_id=event_id), 1)]


def _surroundings(db: Database, alert: Alert) -> Window:
    """The alert's own time, and as much again before it, as far as there are data."""
    recorded = history.data_span(db) or Window(alert.time, alert.time)
    start_time = onset_time(alert) if is_attenuation(alert) else alert.details.get("start_time_s", alert.time)
    end_time = max(recorded.end_time, alert.time)
    if alert.state == "cleared":
        end_time = min(end_time, _end_time(alert) + _MIN_CONTEXT_S)
    return Window(
        min(max(start_time - max(end_time - start_time, _MIN_CONTEXT_S), recorded.start_time), start_time), end_time
    )


def _end_time(alert: Alert) -> float:
    written = alert.details.get("cleared_time") or alert.details.get("end_time")
    return datetime.fromisoformat(written).timestamp() if written else alert.details.get("end_time_s", alert.time)


def _activity_charts(db: Database, alert: Alert, span: Window) -> Iterator[Chart]:
    charts = [detection_rate(db, span)] if alert.kind == "swarm" else []
    voters = alert.details.get("stations", ()) if alert.kind in ("tremor", "eruption_signal") else ()
    for name in [*voters, *filter(None, [alert.station_id])][:_MAX_AMPLITUDE_STATIONS]:
        slices, slice_s = history.sampled_amplitudes(db, name, span)
        if slices:
            amplitudes = AmplitudeCharts(slices, slice_s, time_axis(span.start_time, span.end_time + slice_s))
            charts.append(amplitudes.dsar() if is_attenuation(alert) else amplitudes.rsam(f"RSAM at {name}"))
    for chart in charts:
        chart.upright(alert.time, "alarm", "raised")
        yield chart


def _flattened(value: Any, name: str = "") -> Iterator[tuple[str, str]]:
    """Any JSON value, as names and text."""
    if isinstance(value, Mapping):
        for key, item in value.items():
            yield from _flattened(item, f"{name} / {key}" if name else key)
    elif isinstance(value, list) and any(isinstance(item, Mapping) for item in value):
        yield from _flattened({str(place): item for place, item in enumerate(value, 1)}, name)
    else:
        yield name, ", ".join(map(_text, value if isinstance(value, list) else [value]))


def _text(value: Any) -> str:
    if isinstance(value, float):
        return number(value, ".4g" if abs(value) < 1e4 else ".0f")
    return NOTHING if value is None else str(value)
