"""Epicentres among the stations, and sections under them."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tstar.network.geometry import KM_PER_DEGREE
from tstar.records.channels import Channel
from tstar.records.estimates import Z_90
from tstar.settings.volcano import VolcanoSettings
from tstar.store.database import Row
from tstar.web.charts.axes import Axis, axis_around, linear_axis, round_step
from tstar.web.charts.chart import Chart
from tstar.web.charts.quakes import is_poor, plot_quakes, size_key
from tstar.web.charts.relief import relief_picture, terrain_of
from tstar.web.formats import link, number, utc

ASPECT = 4 / 3  # as in the style sheet
MAX_WIDTH_KM = 50_000.0

_MIN_WIDTH_KM = 3.5
_NAME_ROOM = (0.06, 0.035)  # as shares of the width and height
_WIDEST_SECTION_KM = 1500
_TIME_COLOURS = 8  # as in the style sheet
_MIN_COLOURED_S = 60
_ELLIPSES = 40  # of the latest events; more would hide the map
_ELLIPSE_90 = math.sqrt(-2 * math.log(0.1))  # standard deviations that hold 90% in two dimensions
_MAX_ELLIPSE_SHARE = 0.25  # of the map's width, for a half axis; a larger one is a stray line that nobody can place
_NO_VOLCANO = VolcanoSettings()


class MapView(NamedTuple):
    latitude: float
    longitude: float
    width_km: float

    @property
    def km_per_degree_east(self) -> float:
        return KM_PER_DEGREE * max(math.cos(math.radians(self.latitude)), 0.05)

    def unwrapped(self, longitudes: Sequence[float]) -> np.ndarray:
        """Within half a turn of the middle: a network may straddle 180 degrees."""
        return self.longitude + (np.array(longitudes, float) - self.longitude + 180) % 360 - 180

    def axes(self) -> tuple[Axis, Axis]:
        """At one scale."""
        across, up = self.width_km / 2 / self.km_per_degree_east, self.width_km / 2 / ASPECT / KM_PER_DEGREE
        x = linear_axis(self.longitude - across, self.longitude + across, 5)
        y = linear_axis(self.latitude - up, self.latitude + up)
        return (
            replace(x, ticks=[(at, f"{number((at + 180) % 360 - 180, '.7g')}°") for at, _ in x.ticks]),
            replace(y, ticks=[(at, f"{label}°") for at, label in y.ticks if abs(at) <= 90]),
        )


def whole_view(events: Sequence[Row], stations: Mapping[str, Channel], volcano: VolcanoSettings) -> MapView | None:
    """Holds the stations, the summit and the events. Poor locations count only where there are no others."""
    events = _placed(events)
    framed = [event for event in events if not is_poor(event)] or events
    places = [(event["longitude"], event["latitude"]) for event in framed]
    places += [(channel.longitude, channel.latitude) for channel in stations.values()]
    places += [] if volcano.latitude is None else [(volcano.longitude, volcano.latitude)]
    if not places:
        return None
    longitudes, latitudes = np.array(places).T
    rough = MapView(0, math.degrees(np.angle(np.exp(1j * np.radians(longitudes)).sum())), 0)
    longitudes = rough.unwrapped(longitudes)
    view = MapView(*(float(values.min() + values.max()) / 2 for values in (latitudes, longitudes)), 0)  # type: ignore[call-arg]
    extent_km = max(np.ptp(latitudes) * KM_PER_DEGREE * ASPECT, np.ptp(longitudes) * view.km_per_degree_east)
    return view._replace(width_km=max(1.2 * float(extent_km), _MIN_WIDTH_KM))


def map_charts(
    events: Sequence[Row],
    stations: Mapping[str, Channel],
    marked: Collection[str] = (),
    with_section: bool = True,
    volcano: VolcanoSettings = _NO_VOLCANO,
    view: MapView | None = None,
) -> list[Chart]:
    """The map and its two sections. `events` come newest first, and `marked` are the stations with an alert."""
    if (view := view or whole_view(events, stations, volcano)) is None:
        return []
    scene = _MapScene(_placed(events), stations, marked, volcano, view)
    if with_section and scene.events and view.width_km <= _WIDEST_SECTION_KM:
        return [scene.plan(), scene.section(is_eastward=True), scene.section(is_eastward=False)]
    return [scene.plan()]


def _placed(events: Sequence[Row]) -> list[Row]:
    return [event for event in events if math.isfinite(event["latitude"] + event["longitude"] + event["depth_km"])]


class _MapScene:
    """What lies within a view. Places are rows of longitude, latitude and depth."""

    def __init__(
        self,
        events: Sequence[Row],
        stations: Mapping[str, Channel],
        marked: Collection[str],
        volcano: VolcanoSettings,
        view: MapView,
    ) -> None:
        self._view, self._marked, self._volcano = view, marked, volcano
        self._x, self._y = view.axes()
        self._terrain, _ = terrain_of(volcano.elevation_file)
        self._times = (events[-1]["time_s"], events[0]["time_s"]) if events else (0.0, 0.0)
        shown, self._hypocentres = self._within([(e["longitude"], e["latitude"], e["depth_km"]) for e in events[::-1]])
        self.events, self._outside = [events[-1 - index] for index in shown], len(events) - len(shown)
        shown, self._sensors = self._within([(c.longitude, c.latitude, -c.elevation_km) for c in stations.values()])
        self._names = [list(stations)[index] for index in shown]
        summit = volcano.longitude, volcano.latitude, -(volcano.elevation_km or 0)
        _, self._summits = self._within([] if volcano.latitude is None else [summit])

    def plan(self) -> Chart:
        x, y = self._x, self._y
        chart = Chart(f"Map, with {self._outside} more beyond its edge" if self._outside else "Map", x, y, "map")
        if self._terrain:
            chart.picture(relief_picture(self._terrain, x.start, x.end, y.start, y.end), "relief")
        self._plot_ellipses(chart)
        self._plot_places(chart, 0, 1)
        if self._view.width_km <= _WIDEST_SECTION_KM:
            length_km = round_step(0.1 * self._view.width_km)
            left, bottom, height = x.start + 0.02 * (x.end - x.start), y.start, y.end - y.start
            across = left, left + length_km / self._view.km_per_degree_east
            chart.box(across, (bottom + 0.012 * height, bottom + 0.019 * height), "scale", f"{length_km:g} km")
        if (span_s := self._times[1] - self._times[0]) >= _MIN_COLOURED_S:
            pattern = "%d %b %H:%M" if span_s < 10 * 86400 else "%d %b %Y"
            chart.scale_key("times", *(utc(time, pattern) for time in self._times))
        size_key(chart, self.events)
        return chart

    def section(self, is_eastward: bool) -> Chart:
        """All that is in the view, seen from the south or the east, under the ground along the view's middle."""
        sound = [not is_poor(event) for event in self.events]
        depths_km = [*self._hypocentres[sound if any(sound) else slice(None), 2], *self._sensors[:, 2]]
        along, way = (self._x, "west to east") if is_eastward else (self._y, "south to north")
        y = axis_around([*depths_km, *self._summits[:, 2]], 2).reversed()
        chart = Chart(f"Depth, km, from {way}", along, y, "section")
        chart.level(0, "zero")
        if self._terrain:
            steps = np.linspace(along.start, along.end, 300)
            line = (self._view.latitude, steps) if is_eastward else (steps, self._view.longitude)
            chart.line(steps, -self._terrain.elevation_km(*line), "ground")
        places = self._hypocentres[-_ELLIPSES:]
        errors_km = Z_90 * np.array([event.get("depth_error_km") for event in self.events[-_ELLIPSES:]], float)
        chart.whiskers(places[:, 1 - is_eastward], places[:, 2] - errors_km, places[:, 2] + errors_km, "error")
        self._plot_places(chart, 1 - is_eastward, 2)
        return chart

    def _within(self, places: Sequence[tuple]) -> tuple[list[int], np.ndarray]:
        table = np.array(places, float).reshape(-1, 3)
        table[:, 0] = self._view.unwrapped(table[:, 0].tolist())
        shares = np.column_stack([self._x.share(table[:, 0]), self._y.share(table[:, 1])])
        inside = np.flatnonzero((abs(shares - 0.5) <= 0.5).all(axis=1))
        return inside.tolist(), table[inside]

    def _plot_places(self, chart: Chart, across: int, up: int) -> None:
        """`across` and `up` are columns of the places."""
        first_time, span_s, is_plan = self._times[0], self._times[1] - self._times[0], up == 1
        shares = [(e["time_s"] - first_time) / span_s if span_s >= _MIN_COLOURED_S else 1 for e in self.events]
        styles = [f"time-{min(int(_TIME_COLOURS * share), _TIME_COLOURS - 1)}" for share in shares]
        _plot_stations(chart, self._names, self._sensors[:, across], self._sensors[:, up], self._marked, is_plan)
        plot_quakes(chart, self.events, self._hypocentres[:, across], self._hypocentres[:, up], styles)
        if is_plan or self._volcano.elevation_km is not None:
            for summit in self._summits:
                chart.cross(summit[across], summit[up], "summit", self._volcano.name or "summit")
                if is_plan:
                    chart.key("summit", "summit")

    def _plot_ellipses(self, chart: Chart) -> None:
        names = "major_error_km", "minor_error_km", "major_azimuth_deg"
        errors = np.array([[event.get(name) for name in names] for event in self.events[-_ELLIPSES:]], float)
        if not np.isfinite(errors).any():
            return
        if len(errors) > 1:
            errors[_ELLIPSE_90 * errors[:, 0] > _MAX_ELLIPSE_SHARE * self._view.width_km] = np.nan
        turn = np.append(np.linspace(0, 2 * np.pi, 33), np.nan)
        major_km, minor_km, azimuth_deg = errors.T[..., None]
        north_east_km = _ELLIPSE_90 * (major_km * np.cos(turn) + 1j * minor_km * np.sin(turn))
        north_east_km *= np.exp(1j * np.radians(azimuth_deg))
        longitudes, latitudes, _ = self._hypocentres[-_ELLIPSES:].T[..., None]
        longitudes = longitudes + north_east_km.imag / self._view.km_per_degree_east
        style = "error" if len(errors) > 1 else "error alone"
        chart.line(longitudes.ravel(), (latitudes + north_east_km.real / KM_PER_DEGREE).ravel(), style)
        chart.key("error", "90% ellipse" + (f", latest {_ELLIPSES}" if len(self.events) > _ELLIPSES else ""))


def _plot_stations(
    chart: Chart, stations: Collection[str], xs: np.ndarray, ys: np.ndarray, marked: Collection[str], named: bool
) -> None:
    """A name goes under its station, or over it, or is left to the tooltip where there is no room."""
    spots = np.column_stack([chart.x.share(xs), chart.y.share(ys)])
    taken, room = spots, np.array(_NAME_ROOM)
    for name, x, y, spot in zip(stations, xs, ys, spots, strict=True):
        choices = {side: spot + np.array([0, side * 1.1 * room[1]]) for side in (-1, 1)}
        side = next((side for side, at in choices.items() if (abs(taken - at) > room).any(axis=1).all()), None)
        text = name.partition(".")[2] if named and (side or name in marked) else ""
        taken = np.vstack([taken, choices[side]]) if side else taken
        chart.triangle(x, y, "alarm" if name in marked else "", (link("stations", name), name), text, side == 1)
