"""Alerts with what has become of them, for the command line."""

from collections.abc import Iterator, Sequence
from typing import Any

from tstar.records.alerts import Alert
from tstar.records.notices import Delivery, Silence
from tstar.records.times import iso_time
from tstar.store.alerts import active_alerts, iter_alerts
from tstar.store.database import Database
from tstar.store.outbox import deliveries_of
from tstar.store.silences import acknowledgement_of, silences_at

Entry = dict[str, Any]


def listing(db: Database, cleared_too: bool, time: float) -> dict[str, list[Entry]]:
    with db.snapshot():
        silences = silences_at(db, time)
        alerts = list(iter_alerts(db)) if cleared_too else active_alerts(db)
        return {"alerts": [_alert(db, alert, silences) for alert in alerts], "silences": list(map(_silence, silences))}


def listing_text(found: dict[str, list[Entry]]) -> str:
    lines = [line for alert in found["alerts"] for line in _alert_lines(alert)] or ["No alerts"]
    for each in found["silences"]:
        patterns = ", ".join(f"{name} {each[name]}" for name in ("kind", "station", "key") if each[name] != "*")
        lines.append(
            f"Silence {each['id']} on {patterns or 'all alerts'} until {each['end_time'][:19]}Z{_signed(each)}"
        )
    return "\n".join("".join(c if c.isprintable() else " " for c in line) for line in lines)


def _alert(db: Database, alert: Alert, silences: Sequence[Silence]) -> Entry:
    seen = acknowledgement_of(db, alert.key)
    return {
        **{name: getattr(alert, name) for name in ("key", "kind", "severity", "state", "change_s", "summary")},
        "time": iso_time(alert.time),
        "station": alert.station_id,
        "acknowledged": seen and {"time": iso_time(seen.time), "by": seen.by, "note": seen.note},
        "silences": [silence.id for silence in silences if silence.covers(alert)],
        "deliveries": list(map(_delivery, deliveries_of(db, alert.key))),
    }


def _delivery(delivery: Delivery) -> Entry:
    return {
        "action": delivery.notice.action,
        **{name: getattr(delivery, name) for name in ("receiver", "state", "attempts", "error")},
        "sent_time": delivery.sent_time and iso_time(delivery.sent_time),
    }


def _silence(silence: Silence) -> Entry:
    fields = {name: getattr(silence, name) for name in ("id", "kind", "station", "key", "by", "note")}
    return fields | {"end_time": iso_time(silence.end_time)}


def _alert_lines(alert: Entry) -> Iterator[str]:
    yield f"{alert['time'][:19]}Z  {alert['severity']:8}  {alert['state']:7}  {alert['key']}"
    yield f"    {alert['summary']}"
    if seen := alert["acknowledged"]:
        yield f"    acknowledged at {seen['time'][:19]}Z{_signed(seen)}"
    for each in alert["deliveries"]:
        failing = f" after {each['attempts']} attempt(s): {each['error']}" if each["error"] else ""
        yield f"    {each['action']}, to {each['receiver']}: {each['state']}{failing}"


def _signed(entry: Entry) -> str:
    return f" by {entry['by']}" + (f": {entry['note']}" if entry["note"] else "")
