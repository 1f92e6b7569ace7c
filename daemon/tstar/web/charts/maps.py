"""Epicentres among the stations, and a section under them."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

import numpy as np

from tstar.network.geometry import KM_PER_DEGREE
from tstar.records.channels import Channel
from tstar.store.database import Row
from tstar.web.charts.axes import Axis, axis_around, linear_axis, round_step
from tstar.web.charts.chart import Chart
from tstar.web.formats import link, number, utc

_ASPECT = 4 / 3  # as in the style sheet
_MIN_SPAN_DEG = 0.02
_NAME_ROOM = (0.06, 0.035)  # as shares of the width and height
_NEWEST_EVENTS = 5
_WIDEST_SECTION_DEG = 10


def map_charts(
    events: Sequence[Row], stations: Mapping[str, Channel], marked: Collection[str] = (), with_section: bool = True
) -> list[Chart]:
    """`events` come newest first, and `marked` are the stations with an alert. Empty if there is nothing to draw."""
    events = [event for event in events if math.isfinite(event["latitude"] + event["longitude"] + event["depth_km"])]
    places = [(event["longitude"], event["latitude"]) for event in events]
    places += [(channel.longitude, channel.latitude) for channel in stations.values()]
    if not places:
        return []
    longitudes, latitudes = np.array(places).T
    middle = math.degrees(np.angle(np.exp(1j * np.radians(longitudes)).sum()))
    longitudes = middle + (longitudes - middle + 180) % 360 - 180  # a network may straddle 180 degrees
    x, y, km_per_degree = _frame(longitudes, latitudes)
    plan = Chart("Map", x, y, "map")
    _plot_events(plan, events, longitudes, latitudes)
    _plot_stations(plan, stations, longitudes[len(events) :], latitudes[len(events) :], marked, named=True)
    if y.end - y.start > _WIDEST_SECTION_DEG:
        return [plan]
    _add_scale(plan, km_per_degree)
    if not (events and with_section):
        return [plan]
    depths_km = np.array([event["depth_km"] for event in events] + [-each.elevation_km for each in stations.values()])
    section = Chart("Depth below sea level, km, from west to east", x, axis_around(depths_km, 2).reversed(), "section")
    section.level(0, "zero")
    _plot_events(section, events, longitudes, depths_km, with_key=False)
    _plot_stations(section, stations, longitudes[len(events) :], depths_km[len(events) :], marked, named=False)
    return [plan, section]


def _frame(longitudes: np.ndarray, latitudes: np.ndarray) -> tuple[Axis, Axis, float]:
    """Axes at one scale, and the length of a degree of longitude."""
    east, north = ((values.min() + values.max()) / 2 for values in (longitudes, latitudes))
    narrowing = max(math.cos(math.radians(north)), 0.05)
    reach = 0.6 * max(np.ptp(latitudes), np.ptp(longitudes) * narrowing / _ASPECT, _MIN_SPAN_DEG)
    x = linear_axis(east - reach * _ASPECT / narrowing, east + reach * _ASPECT / narrowing, 5)
    y = linear_axis(north - reach, north + reach)
    x = replace(x, ticks=[(at, f"{number((at + 180) % 360 - 180, '.6g')}°") for at, _ in x.ticks])
    y = replace(y, ticks=[(at, f"{label}°") for at, label in y.ticks if abs(at) <= 90])
    return x, y, KM_PER_DEGREE * narrowing


def _add_scale(chart: Chart, km_per_degree: float) -> None:
    width, height = chart.x.end - chart.x.start, chart.y.end - chart.y.start
    length_km = round_step(0.1 * width * km_per_degree)
    left, bottom = chart.x.start + 0.02 * width, chart.y.start + 0.012 * height
    chart.box((left, left + length_km / km_per_degree), (bottom, bottom + 0.007 * height), "scale", f"{length_km:g} km")


def _plot_events(chart: Chart, events: Sequence[Row], xs: np.ndarray, ys: np.ndarray, with_key: bool = True) -> None:
    newest = min(_NEWEST_EVENTS, len(events))
    for style, name, first, stop in (("direct", "earlier", newest, len(events)), ("coda", "latest", 0, newest)):
        if part := events[first:stop]:
            radii = [min(max(2.5 + 1.3 * (event["magnitude"] or 0), 2), 10) for event in part]
            links = [(link("events", event["id"]), _label(event)) for event in part]
            chart.dots(xs[first:stop], ys[first:stop], f"{style} quake", radii, links)
            if with_key and len(events) > newest:
                chart.key(style, name)


def _label(event: Row) -> str:
    return f"{utc(event['time_s'])}, {event['scale'] or 'M'} {number(event['magnitude'], '.1f')}"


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
