"""Detections, distant events and alerts, as marks on a time axis."""

from tstar.records.alerts import Alert
from tstar.records.waveforms import Window
from tstar.store import history, timeline
from tstar.store.database import Database
from tstar.web.charts.activity import UNCLASSIFIED, class_style
from tstar.web.charts.continuous import TimeMark
from tstar.web.formats import link, signal_link, utc
from tstar.web.pages.judgement import headline

_MAX_DETECTIONS = 3000  # a drumbeat every 30 s for a day
_MAX_DISTANT_EVENTS = 200
_MAX_ALERTS = 100


def alerts_in(db: Database, window: Window) -> list[Alert]:
    """Those raised in it, newest first."""
    alerts = history.find_alerts(db, _MAX_ALERTS, before=(window.end_time, ""))
    return [alert for alert in alerts if alert.time >= window.start_time]


def alert_marks(db: Database, window: Window) -> list[TimeMark]:
    return [
        TimeMark(
            alert.time,
            f"alert-{alert.severity}",
            {"critical": "critical alert", "info": "note"}.get(alert.severity, "alert"),
            (link("alerts", alert.key), f"{utc(alert.time)}: {headline(alert)}"),
        )
        for alert in alerts_in(db, window)
    ]


def time_marks(db: Database, window: Window) -> tuple[list[TimeMark], str | None]:
    """The marks, and a remark if the detections were too many for each to have one."""
    detections, total = timeline.sampled_detections(db, window, _MAX_DETECTIONS)
    marks = []
    for row in detections:
        name, is_located = row["class"] or UNCLASSIFIED, row["event_id"] is not None
        label = f"{utc(row['time_s'], '%H:%M:%S')} {name}{'' if is_located else ', not located'}"
        marks.append(TimeMark(row["time_s"], class_style(row["class"]), name, (signal_link(row), label)))
    for row in timeline.distant_events(db, window, _MAX_DISTANT_EVENTS):
        label = f"{utc(row['time_s'], '%H:%M:%S')} origin of a {row['kind']} event"
        marks.append(TimeMark(row["time_s"], "distant", "distant origin", (link("events", row["id"]), label)))
    remark = f"{len(detections)} of {total} detections are marked." if len(detections) < total else None
    return [*marks, *alert_marks(db, window)], remark
