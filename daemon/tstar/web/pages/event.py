"""One event's page."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from tstar.records.distant import MAGNITUDE_TYPES, DistantEvent
from tstar.records.estimates import Estimate
from tstar.records.events import Event, Pick
from tstar.records.measurements import MeasuredEvent, StationMeasurement
from tstar.records.waveforms import Segment
from tstar.store import history
from tstar.store.calibration import load_calibration
from tstar.store.catalogue import Search, find_events
from tstar.store.columns import estimate_from
from tstar.store.database import Database, Row
from tstar.store.distant import load_distant_event
from tstar.store.events import load_event
from tstar.store.ruptures import load_ruptures
from tstar.store.waveforms import load_waveforms
from tstar.web.charts.axes import axis_around
from tstar.web.charts.chart import Chart
from tstar.web.charts.maps import map_charts
from tstar.web.charts.series import MS
from tstar.web.charts.spectra import spectrum_chart
from tstar.web.charts.waveforms import WINDOW_NAMES, waveform_chart
from tstar.web.formats import link
from tstar.web.pages.network import station_places
from tstar.web.pages.ruptures import rupture_estimates
from tstar.web.site import WebSite

PAGE_STATIONS = 12


@dataclass(frozen=True)
class StationPanel:
    measured: StationMeasurement
    picks: list[Pick]
    rejections: dict[str, str]
    waveforms: Chart | None
    spectra: Chart | None


def event_page(site: WebSite, db: Database, event_id: str, page: int) -> dict[str, Any] | None:
    """Every station is in the table; the charts are of one `page` of them, nearest first."""
    if (measured := load_event(db, event_id)) is None:
        return None
    event, context, distant = (
        measured.event,
        history.event_context(db, event_id),
        load_distant_event(db, measured.event),
    )
    stations = sorted(measured.stations, key=lambda station: station.distance_km)
    used = {pick.station_id for pick in event.picks} | {station.station_id for station in stations}
    used |= {each.channel.station_id for each in distant.channels} if distant else set()
    places = {name: place for name, place in station_places(site.inventory()).items() if name in used}
    rows, changes = find_events(db, Search(event_id=event_id), 1), history.event_changes(db, event_id)
    return {
        "event": event,
        "listed": rows[0],
        "source": measured.source,
        "ml_components": measured.ml_components,
        "context": context,
        "md": estimate_from(context, "md") if context["md_standing"] else None,
        "stations": [(station, *_changes(changes.get(station.station_id))) for station in stations],
        "panels": list(_panels(db, measured, stations[(page - 1) * PAGE_STATIONS :][:PAGE_STATIONS], context)),
        "page": page,
        "pages": math.ceil(len(stations) / PAGE_STATIONS),
        "page_stations": PAGE_STATIONS,
        "maps": map_charts(rows, places, with_section=False),
        "distant": distant,
        "ruptures": [
            (each, each.result and list(rupture_estimates(each.result))) for each in load_ruptures(db, event_id)
        ],
        "scales": MAGNITUDE_TYPES,
        "relative": distant and _relative_t_star(distant),
        "older": next(iter(find_events(db, Search(before=(event.origin.time, event_id)), 1)), None),
        "newer": _newer(db, event),
    }


def _newer(db: Database, event: Event) -> Row | None:
    rows = find_events(db, Search(start_time=event.origin.time), 10, "time-asc")
    return next((row for row in rows if (row["time_s"], row["id"]) > (event.origin.time, event.id)), None)


def _changes(row: Row | None) -> Iterator[Estimate]:
    """Of direct S, then of the coda."""
    for name in ("delta_t_star_s", "delta_t_star_coda_s"):
        if row is None or row[name] is None:
            yield Estimate.absent(row[f"{name}_reason"] if row else "not monitored")
        else:
            yield Estimate.between(row[name], row[f"{name}_low"], row[f"{name}_high"])


def _panels(
    db: Database, measured: MeasuredEvent, stations: list[StationMeasurement], context: Mapping[str, Any]
) -> Iterator[StationPanel]:
    by_sensor: dict[str, list[Segment]] = defaultdict(list)
    for segment in load_waveforms(db, measured.event.id) if stations else ():
        by_sensor[segment.channel.sensor_id].append(segment)
    calibration_id = context["calibration_id"]
    log_sites = load_calibration(db, calibration_id).log_sites(stations) if calibration_id else {}
    for station in stations:
        yield StationPanel(
            station,
            [pick for pick in measured.event.picks if pick.station_id == station.station_id],
            {WINDOW_NAMES.get(name, name): reason for name, reason in station.rejections.items()},
            waveform_chart(measured.event, by_sensor[station.sensor_id], station.windows),
            spectrum_chart(station, measured.source, log_sites.get(station.station_id)),
        )


def _relative_t_star(distant: DistantEvent) -> Chart | None:
    channels = [each for each in distant.channels if each.relative_t_star_s.measured is not None]
    if not channels:
        return None
    estimates, distances_deg = [each.relative_t_star_s for each in channels], [each.distance_deg for each in channels]
    values, lows, highs = ([MS * getattr(each, part) for each in estimates] for part in ("value", "low", "high"))
    x, y = axis_around(distances_deg, 0.01), axis_around([0, *values], 20)
    chart = Chart("P-wave t* against the stations' median, ms", x, y, "wide", "distance, degrees")
    chart.level(0, "zero")
    chart.whiskers(distances_deg, lows, highs, "p")
    links = [(link("stations", each.channel.station_id), str(each.channel)) for each in channels]
    chart.dots(distances_deg, values, "p", 3.5, links)
    return chart
