"""One event's page."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Literal

from pydantic import Field

from tstar.records.distant import MAGNITUDE_TYPES, DistantEvent
from tstar.records.estimates import Estimate
from tstar.records.events import Event, Pick
from tstar.records.measurements import MeasuredEvent, StationMeasurement
from tstar.records.waveforms import Segment, Window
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
from tstar.web.charts.continuous import BANDS_HZ, BandName
from tstar.web.charts.maps import map_charts
from tstar.web.charts.record_section import SectionStation, record_section
from tstar.web.charts.series import MS
from tstar.web.charts.spectra import spectrum_chart
from tstar.web.charts.waveforms import WINDOW_NAMES, waveform_chart
from tstar.web.formats import link
from tstar.web.pages.detection import surroundings
from tstar.web.pages.magnitudes import MAGNITUDE_NOTES
from tstar.web.pages.network import station_places
from tstar.web.pages.review import review_panel
from tstar.web.pages.ruptures import rupture_estimates
from tstar.web.site import WebSite
from tstar.web.timeframe import FormQuery, PageAddress

PAGE_STATIONS = 12

_SECTION_STATIONS = 16
_DAY_S = 86400
_LEAD_S = 2.0
_MIN_SHOWN_S = 8.0
_MIN_ZOOMED_S = 0.1
_MAX_SEGMENTS = 60  # of a channel, so that a record in shreds cannot make the page slow


@dataclass(frozen=True)
class EventStationPanel:
    measured: StationMeasurement
    picks: list[Pick]
    rejections: dict[str, str]
    waveforms: Chart | None
    spectra: Chart | None


class EventPageQuery(FormQuery):
    band: BandName | Literal["raw"] | None = None
    component: Literal["vertical", "horizontal"] = "vertical"
    from_s: float | None = Field(None, ge=-_DAY_S, le=_DAY_S)
    to_s: float | None = Field(None, ge=-_DAY_S, le=_DAY_S)
    """These two zoom the record section, in seconds after the origin."""
    stations: int = Field(_SECTION_STATIONS, ge=1)
    """How many are in the record section."""
    page: int | None = Field(None, ge=1)
    """Of the stations' own waveforms and spectra, which are drawn only on demand."""


def event_page(
    site: WebSite, db: Database, event_id: str, asked: EventPageQuery, address: PageAddress
) -> dict[str, Any] | None:
    """Stations come nearest first."""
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
    rows, changes = (
        find_events(db, Search(event_id=event_id, with_rejected=True), 1),
        history.event_changes(db, event_id),
    )
    segments = load_waveforms(db, event_id)
    on_page = stations[(asked.page - 1) * PAGE_STATIONS :][:PAGE_STATIONS] if asked.page else []
    band = asked.band or ("broad" if event.kind == "local" else "raw")
    records = _records(stations, segments, asked.component == "vertical")
    return {
        "asked": asked,
        "review": review_panel(db, event_id),
        "address": address,
        "band": band,
        "record_section": _record_section(event, records[: asked.stations], asked, BANDS_HZ.get(band)),  # type: ignore[arg-type]
        "recorded_stations": len(records),
        "has_horizontals": any(not each.channel.channel.endswith("Z") for each in segments),
        "surroundings": surroundings(event.origin.time, 3600 if event.kind == "teleseismic" else 600),
        "magnitude_notes": MAGNITUDE_NOTES,
        "event": event,
        "listed": rows[0],
        "source": measured.source,
        "ml_components": measured.ml_components,
        "context": context,
        "md": estimate_from(context, "md") if context["md_standing"] else None,
        "stations": [(station, *_changes(changes.get(station.station_id))) for station in stations],
        "panels": list(_panels(db, measured, on_page, segments, context)),
        "page": asked.page,
        "pages": math.ceil(len(stations) / PAGE_STATIONS),
        "page_stations": PAGE_STATIONS,
        "maps": map_charts(rows, places, with_section=False, volcano=site.settings.volcano),
        "distant": distant,
        "ruptures": [
            (each, each.result and list(rupture_estimates(each.result)))
            for each in sorted(load_ruptures(db, event_id), key=lambda each: not each.result)
        ],
        "scales": MAGNITUDE_TYPES,
        "relative": distant and _relative_t_star(distant),
        "older": next(iter(find_events(db, Search(before=(event.origin.time, event_id)), 1)), None),
        "newer": _newer(db, event),
    }


def _records(stations: list[StationMeasurement], segments: list[Segment], is_vertical: bool) -> list[SectionStation]:
    """Of each station that has samples: its vertical or its first horizontal, or else what it has."""
    by_sensor: dict[str, dict[str, list[Segment]]] = defaultdict(lambda: defaultdict(list))
    for segment in segments:
        by_sensor[segment.channel.sensor_id][segment.channel.channel].append(segment)
    records = []
    for station in stations:
        if channels := by_sensor[station.sensor_id]:
            code = min(channels, key=lambda code: (code.endswith("Z") != is_vertical, code))
            records.append(SectionStation(station.station_id, station.distance_km, channels[code][:_MAX_SEGMENTS]))
    return records


def _record_section(
    event: Event, records: list[SectionStation], asked: EventPageQuery, band_hz: tuple[float, float] | None
) -> Chart | None:
    """Unless it is zoomed, it lasts twice as long as the slowest pick takes, as far as there are samples."""
    if not records:
        return None
    shown, time = {record.station_id for record in records}, event.origin.time
    picks_s = [pick.time - time for pick in event.picks if pick.station_id in shown]
    first_s = min(record.segments[0].start_time for record in records) - time
    last_s = max(record.segments[-1].end_time for record in records) - time
    start_s = max(first_s, min([0.0, *picks_s]) - _LEAD_S) if asked.from_s is None else asked.from_s
    end_s = min(last_s, max(2 * max(picks_s, default=last_s), _MIN_SHOWN_S)) if asked.to_s is None else asked.to_s
    chart = record_section(event, records, Window(start_s, max(end_s, start_s + _MIN_ZOOMED_S)), band_hz)
    chart.zoom = "seconds"
    return chart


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
    db: Database,
    measured: MeasuredEvent,
    stations: list[StationMeasurement],
    segments: list[Segment],
    context: Mapping[str, Any],
) -> Iterator[EventStationPanel]:
    by_sensor: dict[str, list[Segment]] = defaultdict(list)
    for segment in segments:
        by_sensor[segment.channel.sensor_id].append(segment)
    calibration_id = context["calibration_id"]
    log_sites = load_calibration(db, calibration_id).log_sites(stations) if calibration_id and stations else {}
    for station in stations:
        yield EventStationPanel(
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
