"""A volcano's activity, in charts that share one time axis."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from tstar.network.geometry import KM_PER_DEGREE
from tstar.numerics.source import moment_nm
from tstar.records.activity import SignalClass
from tstar.records.arrays import Floats
from tstar.records.attenuation import NETWORK
from tstar.store.database import Row
from tstar.store.timeline import on_one_scale
from tstar.web.charts.axes import Axis, axis_around, linear_axis, log_axis
from tstar.web.charts.chart import Chart
from tstar.web.charts.maps import MapView
from tstar.web.charts.quakes import is_poor, plot_quakes, size_key, size_of
from tstar.web.charts.rasters import indexed_picture, palette, scaled
from tstar.web.charts.series import MS
from tstar.web.formats import CLASS_LETTERS, detection_link, duration, link, number, power_of_ten, utc

UNCLASSIFIED = "unclassified"

_CHANGE_MS = 25  # the ends of the colour scale: a little more than the change before Kizimen's eruption
_CHANGE_COLOURS = palette("#1459b8", "#7fb0e6", "#d9dbe0", "#f0936b", "#b3141c")
_FAMILY_COLOURS = palette("#f7c548", "#ed6925", "#a52c60")
_STATION_COLOURS = 12  # as in the style sheet
_MIN_MEDIAN_EVENTS = 10  # with fewer, the scatter of the demo's still swarm looks like migration
_MEDIAN_POINTS = 30


class TimeSteps(NamedTuple):
    """Equal steps that cover a time axis."""

    start_time: float
    step_s: float
    steps: int

    @property
    def edges(self) -> Floats:
        return self.start_time + self.step_s * np.arange(self.steps + 1.0)

    @property
    def name(self) -> str:
        return {60: "minute", 3600: "hour", 86400: "day"}.get(round(self.step_s)) or duration(self.step_s)


def class_style(signal_class: str | None) -> str:
    return f"class-{signal_class or UNCLASSIFIED}"


def count_chart(x: Axis, steps: TimeSteps, rows: Sequence[Row]) -> Chart:
    """Stacked by class, without the glitches."""
    classes = [*(each.value for each in SignalClass if each != SignalClass.GLITCH), None]
    counts = np.zeros((len(classes), steps.steps))
    for row in rows:
        if row["class"] in classes:
            counts[classes.index(row["class"]), row["step"]] += row["count"]
    tops = counts.cumsum(axis=0)
    chart = Chart(f"Detections per {steps.name}", x, linear_axis(0, 1.1 * max(tops.max(), 3), 4, 1), "low")
    for name, own, top in zip(classes, counts, tops, strict=True):
        if own.any():
            lefts = steps.edges[:-1] + 0.06 * steps.step_s
            chart.bars(lefts[own > 0], 0.88 * steps.step_s, (top - own)[own > 0], top[own > 0], class_style(name))
            chart.key(class_style(name), f"{name or UNCLASSIFIED} {own.sum():.0f}")
    return chart


def moment_chart(x: Axis, magnitudes: Floats, events: int) -> Chart:
    """`magnitudes` are of some of the `events`: rows of time, Mw, and whether that is a lower bound."""
    times, sums_nm = magnitudes[:, 0], np.cumsum(moment_nm(magnitudes[:, 1]))
    exponent = math.floor(math.log10(sums_nm[-1]))
    share = f", from {len(times)} of {events} events" if len(times) < events else ""
    share += f"; {bounds} with a lower bound alone" if (bounds := round(magnitudes[:, 2].sum())) else ""
    y = linear_axis(0, 1.1 * sums_nm[-1] / 10**exponent, 4)
    chart = Chart(f"Cumulative moment, {power_of_ten(exponent)} N m{share}", x, y, "small")
    grid = np.linspace(x.start, x.end, 1000)
    chart.line(grid, np.append(0, sums_nm)[np.searchsorted(times, grid, "right")] / 10**exponent, "fit-solid")
    return chart


def magnitude_chart(x: Axis, events: list[Row], unlocated: Sequence[Row]) -> Iterator[Chart]:
    events, order = on_one_scale(events)
    sized, sizes = [event for event in events if size_of(event)], list(filter(None, map(size_of, events)))
    timed = [row for row in unlocated if row["md"] is not None and row["class"] != SignalClass.GLITCH]
    if not (sized or timed):
        return
    y = axis_around([*(size.magnitude for size in sizes), *(row["md"] for row in timed)], 1.5)
    used = {size.scale for size in sizes} | ({"Md"} if timed else set())
    scales = [scale for scale in order if scale in used]
    chart = Chart(f"Magnitude: {', or else '.join(scales)}", x, y, "low")
    for style in {class_style(row["class"]): None for row in timed}:
        rows = [row for row in timed if class_style(row["class"]) == style]
        links = [(detection_link(row["time_s"]), f"{utc(row['time_s'])}, not located") for row in rows]
        chart.dots([row["time_s"] for row in rows], [row["md"] for row in rows], style, 1.8, links)
    _plot_events(chart, sized, np.array([size.magnitude for size in sizes]))
    yield chart


def place_charts(x: Axis, events: Sequence[Row], centre: MapView, centre_name: str) -> Iterator[Chart]:
    """Depth and epicentre through time. The line is the running median of the sound locations, if they are enough."""
    events = events[::-1]
    times, sound = np.array([event["time_s"] for event in events]), np.array([not is_poor(e) for e in events])
    east_deg = centre.unwrapped([event["longitude"] for event in events]) - centre.longitude
    north_deg = np.array([event["latitude"] for event in events]) - centre.latitude
    series = {
        "Depth below sea level, km": np.array([event["depth_km"] for event in events]),
        f"North of {centre_name}, km": north_deg * KM_PER_DEGREE,
        f"East of {centre_name}, km": east_deg * centre.km_per_degree_east,
    }
    for rank, (title, values_km) in enumerate(series.items()):
        y = axis_around(values_km[sound] if sound.sum() >= _MIN_MEDIAN_EVENTS else values_km, 2)
        chart = Chart(title, x, y if rank else y.reversed(), "small" if rank else "low")
        _plot_events(chart, events, values_km)
        if groups := min(sound.sum() // _MIN_MEDIAN_EVENTS, _MEDIAN_POINTS):
            parts = np.array_split(np.column_stack([times, values_km])[sound], groups)
            medians = np.array([np.median(part, axis=0) for part in parts])
            chart.line(medians[:, 0], medians[:, 1], "fit-solid")
        if not rank:
            size_key(chart, events)
            if groups > 1:
                chart.key("fit-solid", "running median")
        yield chart


def _plot_events(chart: Chart, events: Sequence[Row], values: np.ndarray) -> None:
    styles = [class_style(event["class"]) for event in events]
    plot_quakes(chart, events, np.array([event["time_s"] for event in events]), values, styles)


def family_chart(x: Axis, steps: TimeSteps, families: Sequence[tuple[Row, Mapping[int, int]]]) -> Chart:
    """A row for each family, from its counts by step."""
    counts = np.full((len(families), steps.steps), np.nan)
    for row, (_, by_step) in zip(counts, families, strict=True):
        row[list(by_step)] = list(by_step.values())
    largest = max(np.nanmax(counts), 2)
    names = [
        (f"{CLASS_LETTERS.get(each['class'], '')} {each['count']}", link("families", each["id"]))
        for each, _ in families
    ]
    chart = _row_chart(
        f"Families by class and count; members per {steps.name}",
        x,
        names,
        np.log(counts) / np.log(largest),
        _FAMILY_COLOURS,
    )
    chart.scale_key("members", "1", f"{largest:.0f}")
    return chart


def attenuation_chart(x: Axis, changes_s: Mapping[str, Floats]) -> Chart:
    """A row for each station, from its changes by step."""
    rows = [("All" if name == NETWORK else name.partition(".")[2], link("stations", name)) for name in changes_s]
    shares = 0.5 + MS * np.array(list(changes_s.values())) / (2 * _CHANGE_MS)
    chart = _row_chart("Change in t* by station; red is more absorption", x, rows, shares, _CHANGE_COLOURS)
    chart.scale_key("change", f"{number(-_CHANGE_MS)} ms", f"+{_CHANGE_MS} ms")
    return chart


def _row_chart(title: str, x: Axis, rows: Sequence[tuple[str, str]], shares: Floats, colours: np.ndarray) -> Chart:
    """`rows` are a name and its address."""
    chart = Chart(title, x, Axis(len(rows), 0), "rows", height_px=17 * len(rows))
    chart.picture(indexed_picture(scaled(shares), colours), "blocks")
    for place, (name, address) in enumerate(rows):
        chart.level(place, "divider")
        chart.label(place + 0.5, name, address)
    return chart


def amplitude_charts(x: Axis, steps: TimeSteps, rows: Sequence[Row]) -> Iterator[Chart]:
    """A line for each station."""
    station_ids = sorted({row["station"] for row in rows})
    kinds = {
        "rsam_m_s": ("RSAM, µm/s", 1e6),
        "rsam_counts": ("RSAM of stations without a response, counts", 1),
        "dsar": ("DSAR, which rises with t*", 1),
    }
    keyed: set[str] = set()
    for column, (title, scale) in kinds.items():
        series: dict[str, Floats] = defaultdict(lambda: np.full(steps.steps, np.nan))
        for row in rows:
            if row[column]:
                series[row["station"]][row["step"]] = scale * row[column]
        if not series:
            continue
        chart = Chart(title, x, log_axis(list(series.values()), 1.2), "low")
        for station_id, values in sorted(series.items()):
            style = f"thin station-{station_ids.index(station_id) % _STATION_COLOURS}"
            edges = np.repeat(steps.edges, 2)[1:-1]
            chart.line(edges, np.repeat(values, 2), style, (link("stations", station_id), station_id))
            if station_id not in keyed and len(station_ids) <= _STATION_COLOURS:
                chart.key(style, station_id)
        keyed |= series.keys()
        yield chart
