"""Values through time: t* and its change."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tstar.store.history import Point
from tstar.web.charts.axes import Axis, axis_around
from tstar.web.charts.chart import Chart
from tstar.web.formats import link, number, utc

MS = 1000
_MIN_SPAN_MS = 10


class ChartSeries(NamedTuple):
    style: str
    name: str
    points: Sequence[Point]


def millisecond_axis(series: Sequence[ChartSeries], with_zero: bool = True, with_intervals: bool = True) -> Axis:
    """It holds every value, and the intervals of all but the least precise."""
    points = [point for each in series for point in each.points]
    widths_s = sorted(point.high - point.low for point in points if point.low is not None and point.high is not None)
    reach_s = widths_s[len(widths_s) // 2] / 2 if widths_s and with_intervals else 0
    values = [MS * (point.value + side * reach_s) for point in points for side in (-1, 1)]
    return axis_around([*values, 0.0] if with_zero else values, _MIN_SPAN_MS)


def plot_series(chart: Chart, series: ChartSeries, places: Sequence[float] | None = None) -> None:
    """At their times, unless `places` are given."""
    if not series.points:
        return
    times, *numbers = np.array([point[:4] for point in series.points], float).T
    xs, (values, lows, highs) = times if places is None else places, MS * np.array(numbers)
    links = [
        (link("events", point.event_id), f"{utc(point.time)}: {number(point.value, '.1f', MS)} ms")
        if point.event_id
        else None
        for point in series.points
    ]
    chart.key(series.style, series.name)
    chart.whiskers(xs, lows, highs, series.style)
    chart.dots(xs, values, series.style, 3.2 if len(values) < 80 else 2.2, links)


def sparkline(title: str, points: Sequence[Point], y: Axis) -> Chart:
    chart = Chart(title, Axis(-0.5, max(len(points), 2) - 0.5), replace(y, ticks=()), "spark")
    chart.level(0, "zero")
    chart.line(range(len(points)), [MS * point.value for point in points], "direct")
    return chart


def order_axis(times: Sequence[float]) -> Axis:
    """One step for each event, so that a swarm does not pile up on one spot. The ticks give those events' times."""
    span_s = times[-1] - times[0]
    pattern = "%H:%M" if span_s < 86400 else "%d %b" if span_s < 200 * 86400 else "%b %Y"
    places = sorted({round((len(times) - 1) * share) for share in (0.06, 0.35, 0.65, 0.94)})
    return Axis(-1, len(times), [(place, utc(times[place], pattern)) for place in places])
