"""Pictures for notices and reports: panels on one time axis, lettered large enough for a phone."""

import io
import math
import threading
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from tstar.records.activity import AMPLITUDE_WINDOW_S
from tstar.records.waveforms import Segment, Window
from tstar.store import history, timeline
from tstar.store.database import Database

Panel = Callable[[Axes], None]
"""The functions below return one, or None where there is nothing to draw."""

MAX_STATIONS = 6

_CLASS_COLOURS = {  # as on the pages
    "volcano-tectonic": "#1f6fd0",
    "hybrid": "#12957f",
    "long-period": "#e07b00",
    "tremor": "#b455d6",
    None: "#9aa3ae",
}
_ALARM = "#c4252b"
_STEPS = {"minute": 60, "10 min": 600, "hour": 3600, "6 hours": 21600, "day": 86400, "week": 604800}
_MAX_BARS = 100
_MAX_EVENTS = 2000
_TRACE_COLUMNS = 900
_DRAWING = threading.Lock()  # each receiver has a thread, and Matplotlib shares its fonts between them


def draw(title: str, panels: Sequence[Panel], window: Window, marks: Mapping[str, float], width_in: float = 6) -> bytes:
    """As PNG. `marks` are times to rule through all panels, by their labels."""
    with _DRAWING:
        figure = Figure(
            figsize=(width_in, 0.7 + (2.9 if len(panels) == 1 else 1.8) * len(panels)), layout="constrained"
        )
        if title:
            figure.suptitle(title, weight="bold", size=11, wrap=True, parse_math=False)
        column = figure.subplots(len(panels), sharex=True, squeeze=False)[:, 0]
        for axes, panel in zip(column, panels, strict=True):
            panel(axes)
            axes.spines[["top", "right"]].set_visible(False)
            for time in marks.values():
                axes.axvline(_days(time), color=_ALARM, linewidth=1, linestyle="--")
            if axes.get_legend_handles_labels()[0]:
                _add_key(axes)
        for label, time in marks.items():
            is_early = time < window.start_time + 0.15 * window.duration_s
            text, side = (f" {label}", "left") if is_early else (f"{label} ", "right")
            place = column[0].get_xaxis_transform()
            column[0].text(float(_days(time)), 1, text, transform=place, color=_ALARM, size=9, ha=side, va="top")
        locator = AutoDateLocator(minticks=3, maxticks=7, tz="UTC")
        column[-1].xaxis.set(major_locator=locator, major_formatter=ConciseDateFormatter(locator, tz="UTC"))
        column[-1].set(xlim=_days(window), xlabel="UTC")
        figure.savefig(picture := io.BytesIO(), format="png", dpi=140)
    return picture.getvalue()


def counts_panel(db: Database, window: Window) -> Panel | None:
    name, step_s = next((each for each in _STEPS.items() if window.duration_s <= _MAX_BARS * each[1]), ("week", 604800))
    whole = Window(window.start_time // step_s * step_s, window.end_time)
    steps = math.ceil(whole.duration_s / step_s)
    counts = {signal_class: np.zeros(steps) for signal_class in _CLASS_COLOURS}
    for row in timeline.class_counts(db, whole, step_s):
        if row["class"] in counts:
            counts[row["class"]][row["step"]] = row["count"]

    def panel(axes: Axes) -> None:
        edges, below = _days(whole.start_time + step_s * np.arange(steps + 1)), np.zeros(steps)
        for signal_class, each in counts.items():
            if each.any():
                colour, label = _CLASS_COLOURS[signal_class], signal_class or "no class"
                axes.stairs(below + each, edges, baseline=below, fill=True, color=colour, label=label)
                below = below + each
        axes.set(ylabel=f"Detections\nper {name}", ylim=(0, 1.15 * max(below.max(), 3)))
        axes.yaxis.set_major_locator(MaxNLocator(4, integer=True))

    return panel if any(each.any() for each in counts.values()) else None


def events_panel(db: Database, window: Window, column: str) -> Panel | None:
    """Of the located events' `magnitude` or `depth_km`. A depth that the picks do not hold is left out."""
    rows, scales = timeline.on_one_scale(timeline.sampled_events(db, window, _MAX_EVENTS)[0])
    rows = [row for row in rows if row[column] is not None]
    rows = [row for row in rows if column != "depth_km" or not row["depth_note"]]

    def panel(axes: Axes) -> None:
        colours = [_CLASS_COLOURS.get(row["class"], _CLASS_COLOURS[None]) for row in rows]
        times = _days([row["time_s"] for row in rows])
        axes.scatter(times, [row[column] for row in rows], 16, colours, alpha=0.75, linewidths=0)
        axes.set_ylabel("Depth, km" if column == "depth_km" else "{}, or else\n{} or {}".format(*scales))
        axes.yaxis.set_inverted(column == "depth_km")

    return panel if rows else None


def rsam_panel(db: Database, window: Window, station_ids: Sequence[str] = ()) -> Panel | None:
    """Against each station's own median, so that stations without a response can share the axis."""
    step_s = AMPLITUDE_WINDOW_S * math.ceil(window.duration_s / AMPLITUDE_WINDOW_S / 300)
    whole = Window(window.start_time // step_s * step_s, window.end_time)
    steps = math.ceil(whole.duration_s / step_s)
    levels: dict[str, np.ndarray] = defaultdict(lambda: np.full(steps, np.nan))
    for row in timeline.amplitude_means(db, whole, step_s):
        if (level := row["rsam_m_s"] or row["rsam_counts"]) and (not station_ids or row["station"] in station_ids):
            levels[row["station"]][row["step"]] = level

    def panel(axes: Axes) -> None:
        times = _days(whole.start_time + step_s * (np.arange(steps) + 0.5))
        _draw_stations(axes, times, {name: each / np.nanmedian(each) for name, each in levels.items()})
        axes.set(ylabel="RSAM over\nits median", yscale="log")
        low, high = axes.get_ylim()
        ticks = (0.5, 1, 2, 5) if high / low < 30 else (0.01, 0.1, 1, 10, 100, 1000)
        axes.set_yticks(ticks, [f"{tick:g}" for tick in ticks])
        axes.set_ylim(min(low, 0.5), max(high, 2))
        axes.minorticks_off()

    return panel if levels and steps > 1 else None


def stations_change_panel(db: Database, window: Window, station_ids: Sequence[str]) -> Panel | None:
    """The median change in t* of each station, in steps of time."""
    edges = np.linspace(*window, 49)
    changes = {name: 1000 * timeline.attenuation_medians(db, name, edges.tolist(), 15) for name in station_ids}
    changes = {name: each for name, each in changes.items() if np.isfinite(each).any()}

    def panel(axes: Axes) -> None:
        axes.axhline(0, color="0.4", linewidth=0.8)
        _draw_stations(axes, _days((edges[1:] + edges[:-1]) / 2), changes, marker=".")
        axes.set_ylabel("Change in t*, ms")

    return panel if changes else None


def change_panel(
    db: Database, window: Window, station_id: str, size: tuple[float, float, float] | None
) -> Panel | None:
    """One station's change in t*, event by event. `size` is an alert's onset, and its 90% interval in seconds."""
    phases = {"direct S": "delta_t_star_s", "coda": "delta_t_star_coda_s"}
    series = {label: history.series(db, station_id, column, window) for label, column in phases.items()}

    def panel(axes: Axes) -> None:
        axes.axhline(0, color="0.4", linewidth=0.8)
        if size:
            span = _days([size[0], window.end_time])
            axes.fill_between(span, 1000 * size[1], 1000 * size[2], color=_ALARM, alpha=0.18, lw=0, label="size, 90%")
        for (label, points), marker in zip(series.items(), "oD", strict=True):
            if points:
                times, values_ms = _days([each.time for each in points]), [1000 * each.value for each in points]
                axes.plot(times, values_ms, marker, markersize=4, markeredgewidth=0, label=label)
        axes.set_ylabel("Change in t*, ms\n(up is more absorption)")

    return panel if any(series.values()) else None


def others_panel(db: Database, window: Window, station_ids: Sequence[str]) -> Panel | None:
    """The stations that an alert's own was compared with, at the scale of the panel above."""
    points = [each for name in station_ids for each in history.series(db, name, "delta_t_star_s", window, 100)]

    def panel(axes: Axes) -> None:
        axes.sharey(axes.figure.axes[0])
        axes.axhline(0, color="0.4", linewidth=0.8)
        times, values_ms = _days([each.time for each in points]), [1000 * each.value for each in points]
        axes.plot(times, values_ms, "o", color="0.55", markersize=3, markeredgewidth=0)
        axes.set_ylabel("The other\nstations, ms")

    return panel if points else None


def traces_panel(traces: Sequence[Segment]) -> Panel | None:
    """From the top down, each at its own scale. NaN marks a gap."""
    traces = [trace for trace in traces if np.isfinite(trace.samples).any()]

    def panel(axes: Axes) -> None:
        for place, trace in enumerate(traces):
            samples = trace.samples - np.nanmedian(trace.samples)
            samples = samples / (2.1 * np.nanmax(np.abs(samples)) or 1)
            starts = np.arange(0, len(samples), math.ceil(len(samples) / _TRACE_COLUMNS))
            low, high = np.fmin.reduceat(samples, starts), np.fmax.reduceat(samples, starts)
            times = _days(trace.start_time + starts / trace.sample_rate_hz)
            axes.fill_between(times, low - place, high - place, color="#1a212b", linewidth=0.4)
        axes.set_yticks(-np.arange(len(traces)), [trace.channel.station for trace in traces], parse_math=False)

    return panel if traces else None


def _draw_stations(axes: Axes, times: np.ndarray, series: Mapping[str, np.ndarray], marker: str = "") -> None:
    """Those that end highest or lowest have a colour and a name. The rest are grey."""
    middle = np.median([np.nanmedian(each) for each in series.values()])
    named = sorted(series, key=lambda name: -abs(np.median(_last_values(series[name])) - middle))[:MAX_STATIONS]
    for name, values in sorted(series.items()):
        look = {"label": name.replace("$", r"\$")} if name in named else {"color": "0.78", "zorder": 1}
        axes.plot(times, values, linewidth=1.1, marker=marker, markersize=4, **look)


def _last_values(values: np.ndarray) -> np.ndarray:
    return values[np.isfinite(values)][-5:]


def _add_key(axes: Axes) -> None:
    spacing = {"borderaxespad": 0, "handlelength": 1, "handletextpad": 0.4, "columnspacing": 0.9}
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=MAX_STATIONS, frameon=False, fontsize=8, **spacing)


def _days(time: float | Sequence[float] | np.ndarray) -> np.ndarray:
    """Matplotlib counts days since 1970."""
    return np.asarray(time, float) / 86400
