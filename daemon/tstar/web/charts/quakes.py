"""Events as circles: the size tells the magnitude, and a poor location is hollow."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tstar.records.events import Grade
from tstar.store.database import Row
from tstar.store.events import errors_from
from tstar.web.charts.chart import Chart
from tstar.web.formats import link, number, utc

_POOR_GRADES = ("C", "D")  # outside the network, with no measured depth, or with errors of kilometres
_SIZES_IN_KEY = 3


def grade_of(event: Row) -> Grade | None:
    errors = errors_from(event) if "depth_note" in event else None
    return errors.grade if errors else None


def is_poor(event: Row) -> bool:
    return grade_of(event) in _POOR_GRADES


class ShownSize(NamedTuple):
    scale: str
    magnitude: float
    is_lower_bound: bool = False

    def __str__(self) -> str:
        return f"{self.scale} {'≥ ' if self.is_lower_bound else ''}{number(self.magnitude, '.1f')}"


def size_of(event: Row) -> ShownSize | None:
    """Its measured magnitude, or else the larger of its lower bounds, or else its duration magnitude."""
    if event["magnitude"] is not None and event["scale"] != "Md":
        return ShownSize(event["scale"], event["magnitude"])
    bounds = {scale: event[name] for scale, name in (("Mw", "min_mw"), ("ML", "min_ml")) if event.get(name) is not None}
    if bounds:
        return ShownSize(*max(bounds.items(), key=lambda item: item[1]), is_lower_bound=True)
    return None if event.get("md") is None else ShownSize("Md", event["md"])


def plot_quakes(chart: Chart, events: Sequence[Row], xs: np.ndarray, ys: np.ndarray, styles: Sequence[str]) -> None:
    """Each event has its own style. Poor locations lie under the others."""
    groups: dict[tuple[bool, str], list[int]] = {}
    for index, (event, style) in enumerate(zip(events, styles, strict=True)):
        groups.setdefault((not is_poor(event), style), []).append(index)
    for (is_sound, style), members in sorted(groups.items()):
        radii = [_radius(size.magnitude if (size := size_of(events[index])) else 0) for index in members]
        links = [(link("events", events[index]["id"]), _label(events[index])) for index in members]
        chart.dots(xs[members], ys[members], f"{style} quake" + ("" if is_sound else " poor"), radii, links)


def size_key(chart: Chart, events: Sequence[Row]) -> None:
    if magnitudes := [size.magnitude for size in map(size_of, events) if size]:
        low, high = max(math.floor(min(magnitudes)), 0), max(round(max(magnitudes)), 1)
        shown = sorted({round(value) for value in np.linspace(low, high, _SIZES_IN_KEY)})
        chart.circle_key({f"M {number(value)}": _radius(value) for value in shown})
    if any(map(is_poor, events)):
        chart.key("poor", "poor location")


def _radius(magnitude: float) -> float:
    return min(max(2.6 * 1.35**magnitude, 2), 16)


def _label(event: Row) -> str:
    size = f", {shown}" if (shown := size_of(event)) else ""
    grade = f", grade {grade}" if (grade := grade_of(event)) else ""
    return f"{utc(event['time_s'])}{size}, depth {number(event['depth_km'], '.1f')} km{grade}"
