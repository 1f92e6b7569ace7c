"""Conditions that hold for a while, and the alerts that follow them."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from tstar.records.alerts import Alert, AlertChange, Severity
from tstar.records.times import iso_time

FAULT_PREFIXES = ("link_", "station_", "network_", "daemon_")
_JUDGED_FROM_EVENTS = ("station_instrument", "station_timing")  # the pipeline raises these, and it alone ends them


@dataclass(frozen=True)
class Fault:
    kind: str
    name: str
    """Of the server, station or receiver; `all` where there is only one of its kind."""
    summary: str
    severity: Severity = "warning"
    station_id: str | None = None
    details: Mapping[str, Any] = field(default_factory=dict)

    @property
    def subject(self) -> str:
        return f"{self.kind}/{self.name}"


Standing = Mapping[str, Alert]
"""The active alerts on faults, by subject."""


def standing_faults(active: Iterable[Alert]) -> Standing:
    faults = (alert for alert in active if alert.kind.startswith(FAULT_PREFIXES))
    return {_subject(alert): alert for alert in faults if alert.kind not in _JUDGED_FROM_EVENTS}


def fault_changes(standing: Standing, found: Iterable[Fault | Alert], time: float) -> Iterator[AlertChange]:
    """`found` holds each present fault, and each standing alert that is not known to be over. The rest clear."""
    subjects = set()
    for each in found:
        subjects.add(_subject(each) if isinstance(each, Alert) else each.subject)
        if isinstance(each, Alert):
            continue
        alert = standing.get(each.subject)
        if alert is None:
            key = f"{each.subject}/{iso_time(time)}"
            alert = Alert(
                key, each.kind, time, each.summary, each.station_id, None, each.severity, details=each.details
            )
            yield AlertChange("raised", alert, time)
        elif set(each.details.get("stations", ())) - set(alert.details.get("stations", ())):
            yield AlertChange("updated", replace(alert, summary=each.summary, details=each.details), time)
    for subject, alert in standing.items():
        if subject not in subjects:
            details = {**alert.details, "cleared_time": iso_time(time)}
            summary = f"Cleared after {spoken_duration(time - alert.time)}: {alert.summary}"
            yield AlertChange("cleared", replace(alert, state="cleared", summary=summary, details=details), time)


def spoken_duration(duration_s: float) -> str:
    for unit, length_s in (("days", 86400), ("h", 3600), ("min", 60)):
        if duration_s >= 2 * length_s:
            return f"{duration_s / length_s:.0f} {unit}"
    return f"{duration_s:.0f} s"


def _subject(alert: Alert) -> str:
    return alert.key.rpartition("/")[0]
