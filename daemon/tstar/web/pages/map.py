"""The map of a period's events, with its zoom."""

from typing import Any

from pydantic import Field

from tstar.network.geometry import KM_PER_DEGREE
from tstar.settings.volcano import VolcanoSettings
from tstar.store import timeline
from tstar.store.database import Database
from tstar.web.charts.maps import ASPECT, MAX_WIDTH_KM, MapView, map_charts, whole_view
from tstar.web.charts.quakes import is_poor
from tstar.web.charts.relief import terrain_of
from tstar.web.pages.activity import calendar_frame
from tstar.web.pages.network import station_places
from tstar.web.site import WebSite
from tstar.web.timeframe import PageAddress, TimeQuery

_MAX_EVENTS = 1500
_MIN_WIDTH_KM = 0.1


class MapQuery(TimeQuery):
    latitude: float | None = Field(None, ge=-90, le=90)
    longitude: float | None = Field(None, ge=-540, le=540)
    width_km: float | None = Field(None, gt=0)
    poor: bool = True
    """Whether poor locations are drawn."""


def map_page(site: WebSite, db: Database, asked: MapQuery, address: PageAddress) -> dict[str, Any]:
    frame, volcano = calendar_frame(db, asked, address, "month"), site.settings.volcano
    events, total = timeline.sampled_events(db, frame.window, _MAX_EVENTS) if frame else ([], 0)
    page = {"frame": frame, "asked": asked, "drawn": len(events), "total": total, "poor": sum(map(is_poor, events))}
    events = [event for event in events if asked.poor or not is_poor(event)]
    stations = station_places(site.inventory(), *([frame.window.start_time] if frame else []))
    if (view := whole_view(events, stations, volcano)) is None:
        return page
    view = view._replace(**asked.model_dump(include=set(MapView._fields), exclude_none=True))
    view = view._replace(width_km=min(max(view.width_km, _MIN_WIDTH_KM), MAX_WIDTH_KM))
    charts = map_charts(events, stations, volcano=volcano, view=view)
    charts[0].zoom = "map"
    moves = {
        "charts": charts,
        "moves": _moves(view, whole_view(events, {}, VolcanoSettings()), address),
        "address": address,
    }
    return page | moves | {"terrain_problem": terrain_of(volcano.elevation_file)[1]}


def _moves(view: MapView, of_events: MapView | None, address: PageAddress) -> dict[str, tuple[str, str]]:
    """By name: a button's sign, and its address."""

    def showing(other: MapView) -> str:
        return address.changed(**{name: f"{value:.5f}" for name, value in other._asdict().items()})

    def moved(east: float = 0, north: float = 0, zoom: float = 1) -> str:
        latitude = view.latitude + north * view.width_km / ASPECT / KM_PER_DEGREE
        longitude = view.longitude + east * view.width_km / view.km_per_degree_east
        return showing(MapView(min(max(latitude, -90), 90), (longitude + 180) % 360 - 180, view.width_km / zoom))

    return {
        "Zoom in": ("+", moved(zoom=2)),
        "Zoom out": ("\N{MINUS SIGN}", moved(zoom=0.5)),
        "West": ("←", moved(east=-0.3)),
        "North": ("↑", moved(north=0.3)),
        "South": ("↓", moved(north=-0.3)),
        "East": ("→", moved(east=0.3)),
        **({"Fit to the events": ("events", showing(of_events))} if of_events else {}),
        "Fit to the network": ("network", address.changed(latitude=None, longitude=None, width_km=None)),
    }
