"""The report on a day or a week: one HTML file that needs nothing else, and a summary for a message."""

import base64
from collections import Counter
from dataclasses import dataclass
from typing import Any, NamedTuple

from tstar.alerts.guidance import headline
from tstar.plots import timeline as plots
from tstar.records.activity import AMPLITUDE_WINDOW_S
from tstar.records.alerts import Alert
from tstar.records.attenuation import NETWORK, BaselineStatus
from tstar.records.times import iso_time
from tstar.records.waveforms import Window
from tstar.store import history, timeline
from tstar.store.alerts import alerts_during
from tstar.store.attenuation import baseline_statuses
from tstar.store.catalogue import Search, find_events
from tstar.store.database import Database, Row
from tstar.store.reviews import count_rejected
from tstar.store.silences import acknowledgement_of
from tstar.web.pages.rendering import render_text

_LARGEST_EVENTS = 5
_MAX_EVENTS_READ = 20_000  # beyond this, those with the largest Mw or ML are still among them
_LISTED_ALERTS = 30
_SUMMARY_ALERTS = 5
_STATION_MEMORY_S = 30 * 86400  # a station that has died is listed for this long
_WHOLE_SHARE = 0.9  # a station with less of the period is named in the summary


class ReportStationRow(NamedTuple):
    station_id: str
    coverage: float | None
    """The share of the period with sound data; None where no continuous data were processed."""
    baseline: BaselineStatus | None


@dataclass(frozen=True)
class Report:
    site: str
    window: Window
    daemon: str | None
    """How the daemon was when it made the report. None for one that a command has made."""
    counts: Counter[str]
    earlier_counts: Counter[str] | None
    """Of the period before; None if nothing was recorded then."""
    located: int
    rejected: int
    largest: list[Row]
    distant: list[Row]
    alerts: list[Alert]
    """The open ones first, then the newest."""
    stations: list[ReportStationRow]

    @property
    def period(self) -> str:
        start, end = (iso_time(time)[:16].replace("T", " ") for time in self.window)
        return f"{start} to {end} UTC"

    @property
    def file_name(self) -> str:
        return f"report-{iso_time(self.window.end_time)[:16].replace(':', '')}.html"

    @property
    def has_data(self) -> bool:
        return bool(self.counts or self.distant or any(row.coverage for row in self.stations))

    @property
    def subject(self) -> str:
        open_alerts = sum(alert.state == "active" for alert in self.alerts)
        activity = _counted(self.counts.total(), "detection") if self.has_data else "NO DATA"
        return f"{activity}, {_counted(open_alerts, 'open alert') if open_alerts else 'no open alert'}"

    def findings(self) -> list[str]:
        """The period in a few sentences."""
        if not self.has_data:
            lines = ["No data were processed in this period, so nothing can be said of the volcano."]
        else:
            before = "" if self.earlier_counts is None else f", against {self.earlier_counts.total()} the period before"
            lines = [f"{_counted(self.counts.total(), 'detection')}{before}; {self.located} located."]
        if self.largest:
            lines[0] += f" The largest was {self.largest[0]['scale']} {self.largest[0]['magnitude']:.1f}."
        covered = [row for row in self.stations if row.coverage is not None]
        if self.has_data and covered:
            short = [f"{x.station_id} {x.coverage:.0%}" for x in covered if (x.coverage or 0) < _WHOLE_SHARE]
            whole = (
                f"{len(covered) - len(short)} of {len(covered)} stations had at least {_WHOLE_SHARE:.0%} of the data"
            )
            lines.append(
                f"{whole} (less: {', '.join(short)})." if 0 < len(short) <= plots.MAX_STATIONS else f"{whole}."
            )
        return [*lines, *filter(None, [self.daemon])]

    def summary(self) -> str:
        alerts = [f"{_standing(alert)}: {headline(alert)}" for alert in self.alerts[:_SUMMARY_ALERTS]]
        if len(self.alerts) > _SUMMARY_ALERTS:
            alerts.append(f"And {_counted(len(self.alerts) - _SUMMARY_ALERTS, 'more alert')}.")
        return "\n".join([f"{self.period}.", *self.findings(), *(alerts or ["No alerts."])])


def gather_report(db: Database, site: str, window: Window, daemon: str | None = None) -> Report:
    before = Window(window.start_time - window.duration_s, window.start_time)
    limits: dict[str, Any] = {"start_time": window.start_time, "end_time": window.end_time}
    with db.snapshot():
        recorded = history.data_span(db)
        local, located = timeline.sampled_events(db, window, _MAX_EVENTS_READ)
        sized = sorted((row for row in local if row["magnitude"] is not None), key=lambda row: -row["magnitude"])
        distant = [
            row
            for kind in ("regional", "teleseismic")
            for row in find_events(db, Search(kind=kind, **limits), _LARGEST_EVENTS, "magnitude")
        ]
        return Report(
            site,
            window,
            daemon,
            counts=_counts(db, window),
            earlier_counts=_counts(db, before) if recorded and recorded.start_time <= before.start_time else None,
            located=located,
            rejected=count_rejected(db, window),
            largest=sized[:_LARGEST_EVENTS],
            distant=distant,
            alerts=sorted(alerts_during(db, window), key=lambda alert: (alert.state != "active", -alert.time)),
            stations=_stations(db, window),
        )


def report_html(db: Database, report: Report, base_url: str) -> str:
    window = report.window
    with db.snapshot():
        panels = [
            plots.counts_panel(db, window),
            plots.events_panel(db, window, "magnitude"),
            plots.events_panel(db, window, "depth_km"),
            plots.rsam_panel(db, window),
            plots.stations_change_panel(db, window, [NETWORK, *(row.station_id for row in report.stations)]),
        ]
        alerts = [(alert, acknowledgement_of(db, alert.key)) for alert in report.alerts[:_LISTED_ALERTS]]
    picture = plots.draw("", drawn, window, {}, width_in=6.5) if (drawn := [each for each in panels if each]) else b""
    page = {"report": report, "alerts": alerts, "base_url": base_url, "picture": base64.b64encode(picture).decode()}
    return render_text("report", page)


def _counts(db: Database, window: Window) -> Counter[str]:
    rows = timeline.class_counts(db, window, window.duration_s)
    return Counter({row["class"] or "no class": row["count"] for row in rows if row["class"] != "glitch"})


def _stations(db: Database, window: Window) -> list[ReportStationRow]:
    start_time, end_time = (time // AMPLITUDE_WINDOW_S * AMPLITUDE_WINDOW_S for time in window)
    coverage = timeline.station_coverage(db, Window(start_time, max(end_time, start_time + AMPLITUDE_WINDOW_S)))
    known = timeline.amplitude_means(db, Window(start_time - _STATION_MEMORY_S, start_time), _STATION_MEMORY_S)
    shares = {row["station"]: 0.0 for row in known} | {name: share for name, (share, _) in coverage.items()}
    baselines = {each.station_id: each for each in baseline_statuses(db) if each.is_current}
    return [
        ReportStationRow(name, shares.get(name), baselines.get(name))
        for name in sorted({*shares, *baselines} - {NETWORK})
    ]


def _standing(alert: Alert) -> str:
    return f"Open {alert.severity}" if alert.state == "active" else "Ended"


def _counted(count: int, thing: str) -> str:
    return f"{count} {thing}{'' if count == 1 else 's'}"
