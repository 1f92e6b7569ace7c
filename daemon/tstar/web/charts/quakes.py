"""Events as circles: the size tells the magnitude, and a poor location is hollow."""

import math
from collections.abc import Sequence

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


def plot_quakes(chart: Chart, events: Sequence[Row], xs: np.ndarray, ys: np.ndarray, styles: Sequence[str]) -> None:
    """Each event has its own style. Poor locations lie under the others."""
    groups: dict[tuple[bool, str], list[int]] = {}
    for index, (event, style) in enumerate(zip(events, styles, strict=True)):
        groups.setdefault((not is_poor(event), style), []).append(index)
    for (is_sound, style), members in sorted(groups.items()):
        radii = [_radius(events[index]["magnitude"]) for index in members]
        links = [(link("events", events[index]["id"]), _label(events[index])) for index in members]
        chart.dots(xs[members], ys[members], f"{style} quake" + ("" if is_sound else " poor"), radii, links)


def size_key(chart: Chart, events: Sequence[Row]) -> None:
    if magnitudes := [event["magnitude"] for event in events if event["magnitude"] is not None]:
        low, high = math.floor(min(magnitudes)), math.ceil(max(magnitudes))
        shown = sorted({round(value) for value in np.linspace(low, high, _SIZES_IN_KEY)})
        chart.circle_key({f"M {number(value)}": _radius(value) for value in shown})
    if any(map(is_poor, events)):
        chart.key("poor", "poor location")


def _radius(magnitude: float | None) -> float:
    return min(max(2.6 * 1.35 ** (magnitude or 0), 2), 16)


def _label(event: Row) -> str:
    size = "" if event["magnitude"] is None else f", {event['scale']} {number(event['magnitude'], '.1f')}"
    grade = f", grade {grade}" if (grade := grade_of(event)) else ""
    return f"{utc(event['time_s'])}{size}, depth {number(event['depth_km'], '.1f')} km{grade}"
