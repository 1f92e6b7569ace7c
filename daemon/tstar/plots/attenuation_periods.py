"""t*(f), Q(f) and the change between periods: one figure across the stations, and one for each."""

from collections.abc import Sequence
from itertools import groupby
from pathlib import Path
from urllib.parse import quote

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from tstar.attenuation.joint.periods import FREQUENCIES_HZ, Change, PeriodAnalysis, PeriodValue
from tstar.attenuation.joint.separation import INSEPARABLE
from tstar.errors import InputError
from tstar.records.estimates import Estimate, Standing

_SHIFT_HZ = 0.08  # between periods, so that their bars do not hide each other


def save_period_plots(analysis: PeriodAnalysis, labels: Sequence[str], significance: float, folder: Path) -> list[Path]:
    """`attenuation.png` across the stations, and an `attenuation_NET.STA.png` for each."""
    paths = [folder / "attenuation.png"]
    try:
        folder.mkdir(parents=True, exist_ok=True)
        overview_figure(analysis, labels, significance).savefig(paths[0], dpi=110)
        for station_id in sorted({value.station_id for value in analysis.values}):
            paths.append(folder / f"attenuation_{quote(station_id, safe='')}.png")
            station_figure(analysis, station_id, labels, significance).savefig(paths[-1], dpi=110)
    except OSError as error:
        raise InputError(f"{folder}: cannot write the plots: {error.strerror}") from error
    return paths


def overview_figure(analysis: PeriodAnalysis, labels: Sequence[str], significance: float) -> Figure:
    """Each station's change over the whole band, from each period to the next."""
    changes, stations = analysis.successive_changes, sorted({value.station_id for value in analysis.values})
    figure = Figure(figsize=(9, max(3.5, 1.8 + 0.3 * len(stations))), layout="constrained")
    axes = figure.subplots()
    axes.set_title(f"Change in t*, with 90% intervals; filled: significant at {significance:g}", fontsize="medium")
    steps = sorted({(change.earlier, change.later) for change in changes})
    for change in changes:
        step = steps.index((change.earlier, change.later))
        place = stations.index(change.station_id) + 0.6 * ((step + 0.5) / len(steps) - 0.5)
        estimate = Estimate.normal(change.best.change_s, change.best.sigma_s)
        draw_by_station(axes, place, estimate, f"C{change.later}", is_filled=change.cause(significance) is not None)
    for earlier, later in steps:
        axes.plot([], [], "o", color=f"C{later}", label=f"{labels[later]}, against {labels[earlier]}")
    axes.axvline(0, color="0.3", linewidth=0.8)
    axes.set_yticks(range(len(stations)), stations, parse_math=False)
    axes.set(xlabel="change in t* of path and site (ms)", ylim=(len(stations) - 0.5, -0.5))
    axes.grid(alpha=0.25)
    if steps:
        figure.legend(loc="outside lower center", frameon=False, fontsize="small")
    return figure


def draw_by_station(axes: Axes, place: float, t_star_s: Estimate, colour: str, is_filled: bool = True) -> None:
    """In ms, on a row of its own."""
    if t_star_s.value is not None and t_star_s.low is not None and t_star_s.high is not None:
        axes.plot([1e3 * t_star_s.low, 1e3 * t_star_s.high], [place, place], color=colour)
        axes.plot(1e3 * t_star_s.value, place, "o", color=colour, markerfacecolor=colour if is_filled else "white")


def station_figure(analysis: PeriodAnalysis, station_id: str, labels: Sequence[str], significance: float) -> Figure:
    figure = Figure(figsize=(13, 4.8), layout="constrained")
    figure.suptitle(f"{station_id}, with 90% intervals; shading is for the whole band", parse_math=False)
    t_star_axes, q_axes, change_axes = figure.subplots(1, 3, sharex=True)
    values = [value for value in analysis.values if value.station_id == station_id]
    for period, label in enumerate(labels):
        own = [value for value in values if value.period == period]
        _draw_period(t_star_axes, q_axes, own, period, f"{period + 1}: {label}")
    q_axes.set_ylim(bottom=0)
    if any(value.attenuation.q.reason for value in values):
        q_axes.set_title(f"triangles: lower bounds, where\n{INSEPARABLE}", fontsize="medium")
    _draw_changes(change_axes, [change for change in analysis.changes if change.station_id == station_id], significance)

    t_star_axes.set_ylabel("t* of path and site (ms)")
    q_axes.set_ylabel("Q")
    for axes in figure.axes:
        axes.set(xlabel="frequency (Hz)", xticks=FREQUENCIES_HZ, xlim=(0.3, 13))
        axes.grid(alpha=0.25)
    figure.legend(*t_star_axes.get_legend_handles_labels(), loc="outside lower center", ncols=3, frameon=False)
    return figure


def _draw_period(t_star_axes: Axes, q_axes: Axes, values: Sequence[PeriodValue], period: int, label: str) -> None:
    t_stars = {value.frequency_hz: value.attenuation.t_star_s for value in values}
    _draw_estimates(t_star_axes, t_stars, 1e3, period, label)
    _draw_estimates(q_axes, {value.frequency_hz: value.attenuation.q for value in values}, 1, period, label)


def _draw_changes(axes: Axes, changes: Sequence[Change], significance: float) -> None:
    """Each period against the first."""
    first = min((change.earlier for change in changes), default=0)
    ordered = sorted((change for change in changes if change.earlier == first), key=lambda change: change.later)
    for later, group in groupby(ordered, key=lambda change: change.later):
        own = list(group)
        estimates = {x.frequency_hz: Estimate.normal(x.best.change_s, x.best.sigma_s) for x in own}
        _draw_estimates(axes, estimates, 1e3, later, "")
        for change in own:
            if change.frequency_hz and not change.cause(significance):
                place = change.frequency_hz + later * _SHIFT_HZ, 1e3 * change.best.change_s
                axes.plot(*place, "o", color=f"C{later}", markerfacecolor="white", zorder=3)
    axes.axhline(0, color="0.3", linewidth=0.8)
    axes.set_ylabel(f"change in t* since period {first + 1} (ms)")
    axes.set_title(f"filled: significant at {significance:g}", fontsize="medium")


def _draw_estimates(
    axes: Axes, estimates: dict[float | None, Estimate], factor: float, period: int, label: str
) -> None:
    whole = estimates.get(None)
    if whole and whole.low is not None and whole.high is not None:
        axes.axhspan(factor * whole.low, factor * whole.high, color=f"C{period}", alpha=0.12, linewidth=0)
    for hz, estimate in estimates.items():
        if hz and estimate.value and estimate.standing is Standing.LOWER_BOUND:
            axes.plot(hz + period * _SHIFT_HZ, factor * estimate.value, "^", color=f"C{period}")
    points = [(hz, x.value, x.low, x.high) for hz, x in estimates.items() if hz and x.measured is not None]
    if points:
        frequencies_hz, value, low, high = np.array(points).T
        errors = factor * np.array([value - low, high - value])
        axes.errorbar(
            frequencies_hz + period * _SHIFT_HZ, factor * value, errors, fmt="o-", c=f"C{period}", label=label
        )
