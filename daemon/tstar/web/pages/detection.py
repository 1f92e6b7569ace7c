"""The list of detections, and the pages of one that has no location and of a family."""

import json
import math
from typing import Any

import numpy as np
from pydantic import Field

from tstar.records.activity import SignalClass
from tstar.records.times import iso_time
from tstar.records.waveforms import Window
from tstar.store import timeline
from tstar.store.columns import estimate_from
from tstar.store.database import Database, Row
from tstar.web.charts.activity import class_style, count_chart
from tstar.web.charts.axes import Axis, axis_around, exact_time_axis, log_axis
from tstar.web.charts.chart import Chart
from tstar.web.formats import signal_link, utc
from tstar.web.pages.activity import time_steps
from tstar.web.pages.review import review_panel
from tstar.web.pages.signals import ordered_stations, spectrograms
from tstar.web.parameters import Time, window_between
from tstar.web.site import WebSite
from tstar.web.timeframe import FormQuery, PageAddress, span_address

SAME_SIGNAL_S = 1.0
"""A detection's address is its time, which a new replay may move by this much."""

_PAGE_DETECTIONS = 50
_LEAD_S = 10
_SHOWN_S = (30, 300)  # after the onset
_SHOWN_STATIONS = 6
_DRAWN_MEMBERS = 1000
_LISTED_MEMBERS = 30


class DetectionFilter(FormQuery):
    start: Time | None = None
    end: Time | None = None
    signal_class: SignalClass | None = Field(None, alias="class")


def detection_list(site: WebSite, db: Database, asked: DetectionFilter, address: PageAddress) -> dict[str, Any]:
    rows = timeline.latest_detections(
        db, window_between(asked.start, asked.end), _PAGE_DETECTIONS + 1, asked.signal_class
    )
    older = None
    if len(rows) > _PAGE_DETECTIONS:  # an address rounds a time, so the next page begins between two detections
        older = address.changed(end=iso_time((rows[-2]["time_s"] + rows.pop()["time_s"]) / 2))
    classes = [each.value for each in SignalClass]
    return {"asked": asked, "address": address, "classes": classes, "detections": rows, "older": older}


def surroundings(time: float, shown_s: float = 600) -> dict[str, str]:
    """Links to the continuous record about a time, by name."""
    start_time = (time - 120) // 60 * 60
    return {
        "Spectrograms": span_address("/spectrograms", start_time, start_time + shown_s),
        "Helicorder": span_address("/helicorders", (time // 3600 - 3) * 3600, (time // 3600 + 3) * 3600),
    }


def detection_page(site: WebSite, db: Database, detection: Row) -> dict[str, Any]:
    onset_times = dict(sorted(json.loads(detection["onset_times"]).items(), key=lambda item: item[1]))
    charts, remark = _records(site, db, detection, onset_times)
    return {
        "detection": detection,
        "review": review_panel(db, detection_time=detection["time_s"]),
        "md": estimate_from(detection, "md"),
        "reduced_displacement": estimate_from(detection, "reduced_displacement_cm2"),
        "onset_times": onset_times,
        "charts": charts,
        "remark": remark,
        "surroundings": surroundings(detection["time_s"]),
    }


def _records(
    site: WebSite, db: Database, detection: Row, onset_times: dict[str, float]
) -> tuple[list[Chart], str | None]:
    """Of the stations that show it first, then of others."""
    start_time = math.floor(detection["time_s"]) - _LEAD_S
    window = Window(start_time, start_time + _LEAD_S + round(np.clip(1.5 * (detection["duration_s"] or 0), *_SHOWN_S)))
    station_ids = list(dict.fromkeys([*onset_times, *ordered_stations(site, db)]))[:_SHOWN_STATIONS]
    return spectrograms(db, station_ids, window, onset_times=onset_times)


def family_page(site: WebSite, db: Database, family_id: str) -> dict[str, Any] | None:
    family, members = timeline.family_members(db, family_id, _DRAWN_MEMBERS)
    if family is None:
        return None
    page = {"family": family, "members": members[:_LISTED_MEMBERS], "drawn": len(members), "count": family["count"]}
    if not members:
        return page
    steps = time_steps(Window(members[-1]["time_s"], members[0]["time_s"] + 1))
    window = Window(*steps.edges[[0, -1]].tolist())
    x, counts = exact_time_axis(*window), timeline.family_counts(db, family_id, window, steps.step_s)
    rows = [{"step": step, "count": count, "class": family["class"]} for step, count in counts.items()]
    times = np.array([member["time_s"] for member in members])
    sizes, likeness = (
        np.array([m[name] for m in members], float) for name in ("relative_amplitude", "family_correlation")
    )
    intervals_s = np.append(-np.diff(times), np.nan)
    series = [
        ("Time since the member before, s", intervals_s, log_axis(intervals_s, 1.3)),
        ("Amplitude over the template's", sizes, log_axis(sizes, 1.3)),
        ("Correlation with the template", likeness, axis_around(likeness, 0.2)),
    ]
    charts = [_member_chart(title, x, y, members, values) for title, values, y in series if np.isfinite(values).any()]
    best = max(members, key=lambda member: member["relative_amplitude"] or 0)
    records, _ = _records(site, db, best, json.loads(best["onset_times"]))
    return page | {"charts": [count_chart(x, steps, rows), *charts], "records": records, "best": best}


def _member_chart(title: str, x: Axis, y: Axis, members: list[Row], values: np.ndarray) -> Chart:
    chart, known = Chart(title, x, y, "small"), np.flatnonzero(np.isfinite(values))
    shown = [members[index] for index in known]
    links = [(signal_link(member), utc(member["time_s"])) for member in shown]
    chart.dots([member["time_s"] for member in shown], values[known], class_style(shown[0]["class"]), 2.5, links)
    return chart
