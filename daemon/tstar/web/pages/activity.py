"""The activity page: all that is followed through time, on one axis."""

import math
from collections.abc import Iterator, Sequence
from statistics import median
from typing import Any

import numpy as np

from tstar.records.activity import AMPLITUDE_WINDOW_S
from tstar.records.attenuation import NETWORK
from tstar.records.waveforms import Window
from tstar.store import history, timeline
from tstar.store.attenuation import baseline_statuses
from tstar.store.database import Database, Row
from tstar.web.charts import activity
from tstar.web.charts.activity import TimeSteps
from tstar.web.charts.axes import Axis, exact_time_axis
from tstar.web.charts.chart import Chart
from tstar.web.charts.continuous import mark_strip
from tstar.web.charts.maps import MapView
from tstar.web.pages.marks import alert_marks
from tstar.web.site import WebSite
from tstar.web.timeframe import DAY_S, PERIODS_S, PageAddress, Timeframe, TimeQuery

_STEPS_S = (10, 60, 120, 300, 600, 1800, 3600, 7200, 21600, 43200, *(DAY_S * n for n in (1, 2, 4, 7, 14, 30)))
_MAX_STEPS = 100
_MAX_RATE_STEPS = 60
_MAX_AMPLITUDE_STEPS = 300
_MAX_EVENTS = 700
_MAX_FAMILIES = 15


def calendar_frame(db: Database, asked: TimeQuery, address: PageAddress, default: str) -> Timeframe | None:
    """A record that is shorter than the default period is shown whole. None for an empty database."""
    if (span := history.data_span(db)) is None:
        return None
    amplitudes = timeline.amplitude_span(db)
    recorded = Window(
        span.start_time, max(span.end_time + 1, amplitudes.end_time + AMPLITUDE_WINDOW_S if amplitudes else -math.inf)
    )
    is_continuous = amplitudes and recorded.duration_s > PERIODS_S[default]
    return Timeframe.chosen(asked, address, PERIODS_S, default if is_continuous else "all", recorded)


def time_steps(window: Window, max_steps: int = _MAX_STEPS, min_step_s: float = 0) -> TimeSteps:
    """Round steps that cover the window."""
    least_s = max(window.duration_s / max_steps, min_step_s)
    step_s = next((each for each in _STEPS_S if each >= least_s), math.ceil(least_s / DAY_S) * DAY_S)
    start_time = window.start_time // step_s * step_s
    return TimeSteps(start_time, step_s, math.floor((window.end_time - 1e-3 - start_time) / step_s) + 1)


def activity_page(site: WebSite, db: Database, asked: TimeQuery, address: PageAddress) -> dict[str, Any]:
    if (frame := calendar_frame(db, asked, address, "week")) is None:
        return {}
    steps = time_steps(frame.window)
    window = Window(*steps.edges[[0, -1]].tolist())
    x = exact_time_axis(*window)
    events, total = timeline.sampled_events(db, window, _MAX_EVENTS)
    detections, _ = timeline.sampled_detections(db, window, _MAX_EVENTS)
    magnitudes, marks = timeline.moment_magnitudes(db, window), alert_marks(db, window)
    fine = time_steps(window, _MAX_AMPLITUDE_STEPS, AMPLITUDE_WINDOW_S)
    amplitudes = timeline.amplitude_means(db, Window(fine.start_time, window.end_time), fine.step_s)
    places = list(activity.place_charts(x, events, *_centre(site, events))) if events else []
    charts = [
        *([mark_strip(x, marks, "Alerts")] if marks else []),
        activity.count_chart(x, steps, timeline.class_counts(db, window, steps.step_s)),
        *places[:1],
        *_attenuation(db, x, steps),
        *([activity.moment_chart(x, magnitudes, total)] if len(magnitudes) else []),
        *activity.magnitude_chart(x, events, [row for row in detections if row["event_id"] is None]),
        *places[1:],
        *_families(db, x, steps),
        *activity.amplitude_charts(x, fine, amplitudes),
    ]
    for chart in charts:
        chart.zoom = "time"
        for mark in marks:
            if mark.style != "alert-info":
                chart.upright(mark.time, f"{mark.style} raised")
    return {"frame": frame, "charts": charts, "drawn": len(events), "total": total}


def detection_rate(db: Database, window: Window) -> Chart:
    """The counts by class alone, for other pages."""
    steps = time_steps(Window(window.start_time, window.end_time + 1), _MAX_RATE_STEPS, 60)
    window = Window(*steps.edges[[0, -1]].tolist())
    return activity.count_chart(exact_time_axis(*window), steps, timeline.class_counts(db, window, steps.step_s))


def _centre(site: WebSite, events: Sequence[Row]) -> tuple[MapView, str]:
    volcano = site.settings.volcano
    if volcano.latitude is not None and volcano.longitude is not None:
        return MapView(volcano.latitude, volcano.longitude, 0), "the summit"
    first = MapView(median(event["latitude"] for event in events), events[0]["longitude"], 0)
    longitude = float(np.median(first.unwrapped([event["longitude"] for event in events])))
    return first._replace(longitude=longitude), "the median epicentre"


def _families(db: Database, x: Axis, steps: TimeSteps) -> Iterator[Chart]:
    window = Window(x.start, x.end)
    if families := timeline.busiest_families(db, window, _MAX_FAMILIES):
        counts = [(each, timeline.family_counts(db, each["id"], window, steps.step_s)) for each in families]
        yield activity.family_chart(x, steps, counts)


def _attenuation(db: Database, x: Axis, steps: TimeSteps) -> Iterator[Chart]:
    station_ids = sorted({each.station_id for each in baseline_statuses(db)}, key=lambda name: (name != NETWORK, name))
    edges = steps.edges.tolist()
    changes_s = {name: timeline.attenuation_medians(db, name, edges, history.SAMPLED_EVENTS) for name in station_ids}
    if changes_s := {name: values for name, values in changes_s.items() if np.isfinite(values).any()}:
        yield activity.attenuation_chart(x, changes_s)
