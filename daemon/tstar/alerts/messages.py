"""A notice as text and as JSON."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any
from urllib.parse import quote

from tstar.alerts.guidance import headline, next_steps
from tstar.alerts.routing import highest_severity
from tstar.records.alerts import Alert
from tstar.records.notices import Notice
from tstar.records.times import iso_time

_SUMMARY_LINES = 8
_LINE_LENGTH = 200
_MIN_SUMMARY_LENGTH = 160  # one SMS; with less room, the words matter more than the link


@dataclass(frozen=True)
class Wording:
    site: str
    base_url: str

    def title(self, notice: Notice) -> str:
        alert = notice.alert
        state = {"raised": alert.severity, "updated": f"{alert.severity}, updated"}.get(notice.action, notice.action)
        subject = alert.details["subject"] if notice.action == "report" else headline(alert)
        return " ".join(f"[{self.site}] {state.upper()}: {subject}".split())

    def body(self, notice: Notice, max_length: int | None = None) -> str:
        """To fit `max_length`, the last lines go first. Then the summary is cut, but the link to the evidence stays."""
        alert = notice.alert
        extras = [f"{name.capitalize()}: {url}" for name, url in self.links(notice).items()]
        if notice.action in ("raised", "updated") and (steps := next_steps(alert)):
            extras.insert(1, "".join(["\nWhat to do next:\n", *(f"- {step}\n" for step in steps)]))
        if notice.action in ("raised", "updated", "cleared"):
            extras += [f"Raised: {iso_time(alert.time)[:19]}Z", f"Key: {alert.key}"]
        for count in range(len(extras), 0, -1):
            text = "\n".join([alert.summary, "", *extras[:count]]).rstrip()
            if max_length is None or len(text) <= max_length:
                return text
        assert max_length is not None
        if (room := max_length - len(extras[0]) - 2) < _MIN_SUMMARY_LENGTH:
            return _shortened(alert.summary, max_length)
        return f"{_shortened(alert.summary, room)}\n\n{extras[0]}"

    def links(self, notice: Notice) -> dict[str, str]:
        alert = notice.alert
        if notice.action in ("summary", "test", "report"):
            return {"evidence": f"{self.base_url}/"}
        pages = {"evidence": ("alerts", alert.key), "station": ("stations", alert.station_id)}
        if not alert.details.get("provisional"):  # its id will not last
            pages["event"] = ("events", alert.details.get("event_id"))
        return {name: f"{self.base_url}/{route}/{quote(id_, safe='')}" for name, (route, id_) in pages.items() if id_}

    def document(self, notice: Notice) -> dict[str, Any]:
        return {
            "id": notice.id,
            "site": self.site,
            "title": self.title(notice),
            **_facts(notice),
            "links": self.links(notice),
            "next_steps": list(next_steps(notice.alert)),
            "details": dict(notice.alert.details),
        }


def _shortened(text: str, max_length: int) -> str:
    return text if len(text) <= max_length else text[: max(max_length - 3, 0)].rstrip() + "..."


def summary_notice(receiver: str, held: Sequence[Notice], time: float) -> Notice:
    """One message for notices of one kind that the rate limit held back. The text has the latest; the JSON all."""
    alerts = [notice.alert for notice in held]
    lines = [f"The rate limit held back {len(held)} notice(s) since {iso_time(held[0].queued_time)[:19]}Z:"]
    if len(held) > _SUMMARY_LINES:
        lines.append(f"- {len(held) - _SUMMARY_LINES} earlier ones; `tstar alerts list --all` has them")
    lines += [f"- {notice.action}: {notice.alert.summary[:_LINE_LENGTH]}" for notice in held[-_SUMMARY_LINES:]]
    details = {"held": [{"id": notice.id, **_facts(notice)} for notice in held]}
    key = f"summary/{receiver}/{held[0].id}"
    alert = Alert(key, alerts[0].kind, time, "\n".join(lines), severity=highest_severity(alerts), details=details)
    return Notice(alert, "summary", time)


def trial_notice(time: float) -> Notice:
    summary = "This is a test of the delivery of alerts. Nothing has happened."
    return Notice(Alert(f"test/{iso_time(time)}", "test", time, summary, severity="info"), "test", time)


def _facts(notice: Notice) -> dict[str, Any]:
    alert = notice.alert
    return {
        "key": alert.key,
        "action": notice.action,
        "kind": alert.kind,
        "severity": alert.severity,
        "state": alert.state,
        "time": iso_time(alert.time),
        "queued_time": iso_time(notice.queued_time),
        "station": alert.station_id,
        "change_s": alert.change_s,
        "summary": alert.summary,
    }
