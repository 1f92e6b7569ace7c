"""The front page: open alerts, then the state of the network."""

import math
from collections.abc import Sequence
from typing import Any

from tstar.records.alerts import Alert
from tstar.records.attenuation import NETWORK
from tstar.records.waveforms import Window
from tstar.store import history, timeline
from tstar.store.catalogue import Search, find_events
from tstar.store.database import Database, Row
from tstar.web.charts.maps import map_charts
from tstar.web.pages.activity import detection_rate
from tstar.web.pages.alerts import alert_card
from tstar.web.pages.network import StationRow, station_places, station_rows
from tstar.web.site import WebSite

_MAX_OPEN_ALERTS = 200
_ALERTS_WITH_EVIDENCE = 3
_MAPPED_EVENTS = 200
_LISTED_EVENTS = 8
_LISTED_STATIONS = 14
_DAY_S = 86400
_URGENCY = {"critical": 0, "warning": 1, "info": 2}


def overview(site: WebSite, db: Database) -> dict[str, Any]:
    alerts = sorted(history.find_alerts(db, _MAX_OPEN_ALERTS, state="active"), key=_urgency)
    local, span = (
        find_events(db, Search(kind="local", other_than_class="glitch"), _MAPPED_EVENTS),
        history.data_span(db),
    )
    detections = timeline.latest_detections(db, Window(-math.inf, math.inf), _MAPPED_EVENTS)
    stations, rate, since_time = station_rows(site, db), None, 0.0
    if span and local:
        since_time = _reaching_back(span, local).start_time
    if span and detections:
        rate = detection_rate(db, _reaching_back(span, detections))
    marked = {alert.station_id for alert in alerts if alert.station_id}
    armed = [row for row in stations if row.id != NETWORK and row.baseline and row.baseline.armed]
    places = station_places(site.inventory(), since_time)
    latest = detections[:_LISTED_EVENTS]
    return {
        "cards": [alert_card(site, db, alert, rank < _ALERTS_WITH_EVIDENCE) for rank, alert in enumerate(alerts)],
        "stations": _most_notable(stations),
        "stations_left_out": max(len(stations) - _LISTED_STATIONS, 0),
        "armed": sum(not row.data.trouble for row in armed),
        "armed_without_data": sum(bool(row.data.trouble) for row in armed),
        "events": find_events(db, Search(), _LISTED_EVENTS),
        "detections": latest if any(row["event_id"] is None for row in latest) else [],
        "maps": map_charts(local, places, marked, with_section=False, volcano=site.settings.volcano),
        "rate": rate,
        "status": site.status and site.status(),
    }


def _reaching_back(span: Window, rows: Sequence[Row]) -> Window:
    """The end of the record that holds these rows, and a day at least."""
    return Window(max(min(rows[-1]["time_s"], span.end_time - _DAY_S), span.start_time), span.end_time)


def _most_notable(stations: list[StationRow]) -> list[StationRow]:
    """Those with an alert, without data, or nearest to an alert, in their own order."""

    def rank(row: StationRow) -> tuple[bool, bool, bool, float]:
        return (
            row.id == NETWORK,
            bool(row.baseline and row.baseline.alert_key),
            bool(row.data.trouble),
            (row.baseline and row.baseline.score) or 0,
        )

    kept = {row.id for row in sorted(stations, key=rank, reverse=True)[:_LISTED_STATIONS]}
    return [row for row in stations if row.id in kept]


def _urgency(alert: Alert) -> tuple[int, bool, float]:
    return _URGENCY.get(alert.severity, 1), not alert.kind.startswith("attenuation"), -alert.time
