"""The outbox: the notices and deliveries tables. Acknowledgements and silences are in `tstar.store.silences`.

A notice is written in the transaction that changes its alert, by any process. The daemon, which knows the receivers,
then gives it one delivery for each.
"""

import json
from collections.abc import Callable, Iterable, Sequence
from dataclasses import asdict
from typing import Any, NamedTuple

from tstar.records.alerts import Alert, AlertChange
from tstar.records.notices import Delivery, DeliveryState, Notice
from tstar.store.columns import strict_json
from tstar.store.database import Database, Row

_JOINED = "deliveries JOIN notices ON notices.id = notice_id"


class OutboxSummary(NamedTuple):
    """One receiver's deliveries since the database was made."""

    counts: dict[str, int]
    """By state."""
    failures: int
    oldest_pending_time: float | None
    last_error: str | None
    """Of a delivery that is still pending."""


def queue_notices(db: Database, changes: Iterable[AlertChange], time: float) -> None:
    """Nothing is raised twice, and an end is told once, of an alert that was announced. An update may reopen one."""
    with db.atomic():
        for change in changes:
            query = "SELECT action FROM notices WHERE alert_key = ? ORDER BY number"
            told = [row["action"] for row in db.rows(query, [change.alert.key])]
            if change.escalates:
                db.sql.execute("DELETE FROM acknowledgements WHERE alert_key = ?", [change.alert.key])
            is_news = {"raised": not told, "updated": True, "cleared": bool(told) and told[-1] != "cleared"}
            if is_news[change.action]:
                _insert(db, Notice(change.alert, change.action, time, len(told) + 1), routed=False)


def route_notices(db: Database, choose: Callable[[Notice, set[str]], Iterable[str]]) -> int:
    """`choose` names a notice's receivers, given those of its alert's earlier notices. Returns how many were new."""
    query = "SELECT * FROM notices WHERE NOT routed ORDER BY id"
    if not list(db.rows(f"{query} LIMIT 1")):
        return 0
    with db.atomic():
        rows = list(db.rows(query))
        for row in rows:
            earlier = {delivery.receiver for delivery in deliveries_of(db, row["alert_key"])}
            receivers = choose(_notice(row), earlier)
            db.insert("deliveries", [{"notice_id": row["id"], "receiver": name} for name in receivers])
            db.sql.execute("UPDATE notices SET routed = 1 WHERE id = ?", [row["id"]])
    return len(rows)


def queue_summary(db: Database, receiver: str, summary: Notice, held: Sequence[Delivery]) -> None:
    with db.atomic():
        db.insert("deliveries", [{"notice_id": _insert(db, summary, routed=True), "receiver": receiver}])
        for delivery in held:
            set_state(db, delivery, "summarised")


def queue_report(db: Database, receivers: Iterable[str], report: Notice) -> None:
    """Once, even if the clock passes its time twice."""
    with db.atomic():
        if not list(db.rows("SELECT 1 FROM notices WHERE alert_key = ?", [report.alert.key])):
            notice_id = _insert(db, report, routed=True)
            db.insert("deliveries", [{"notice_id": notice_id, "receiver": name} for name in dict.fromkeys(receivers)])


def deliveries_of(db: Database, alert_key: str) -> list[Delivery]:
    """To every receiver, oldest first."""
    return _deliveries(db, "alert_key = ?", [alert_key])


def deliveries_in(db: Database, receiver: str, state: DeliveryState) -> list[Delivery]:
    """Oldest first."""
    return _deliveries(db, "receiver = ? AND deliveries.state = ?", [receiver, state])


def latest_of_active(db: Database, receiver: str, state: DeliveryState) -> list[Delivery]:
    """For each alert that is still active, its latest delivery in this state."""
    active = "alert_key IN (SELECT key FROM alerts WHERE state = 'active')"
    deliveries = _deliveries(db, f"{active} AND +receiver = ? AND deliveries.state = ?", [receiver, state])
    return list({delivery.notice.alert.key: delivery for delivery in deliveries}.values())


def count_sent(db: Database, receiver: str, kind: str, start_time: float, end_time: float) -> int:
    query = f"""SELECT count(*) AS sent FROM {_JOINED}
        WHERE receiver = ? AND state = 'sent' AND sent_time_s > ? AND sent_time_s <= ? AND kind = ?"""
    (row,) = db.rows(query, [receiver, start_time, end_time, kind])
    return row["sent"]


def set_state(db: Database, delivery: Delivery, state: DeliveryState) -> None:
    with db.atomic():
        db.sql.execute("UPDATE deliveries SET state = ? WHERE id = ?", [state, delivery.id])


def note_sent(db: Database, delivery: Delivery, time: float) -> None:
    query = "UPDATE deliveries SET state = 'sent', attempts = attempts + 1, sent_time_s = ?, error = NULL WHERE id = ?"
    with db.atomic():
        db.sql.execute(query, [time, delivery.id])


def note_failure(db: Database, delivery: Delivery, error: str) -> None:
    query = "UPDATE deliveries SET attempts = attempts + 1, failures = failures + 1, error = ? WHERE id = ?"
    with db.atomic():
        db.sql.execute(query, [error, delivery.id])


def outbox_summaries(db: Database) -> dict[str, OutboxSummary]:
    """By receiver."""
    query = f"""SELECT receiver, state, count(*) AS count, sum(failures) AS failures, min(queued_time_s) AS oldest,
        max(error) AS error FROM {_JOINED} GROUP BY receiver, state"""
    found: dict[str, OutboxSummary] = {}
    for row in db.rows(query):
        summary = found.get(row["receiver"], OutboxSummary({}, 0, None, None))
        summary.counts[row["state"]] = row["count"]
        if row["state"] == "pending":
            summary = summary._replace(oldest_pending_time=row["oldest"], last_error=row["error"])
        found[row["receiver"]] = summary._replace(failures=summary.failures + row["failures"])
    return found


def _insert(db: Database, notice: Notice, routed: bool) -> int:
    row = {
        "alert_key": notice.alert.key,
        "number": notice.number,
        "kind": notice.alert.kind,
        "action": notice.action,
        "queued_time_s": notice.queued_time,
        "routed": routed,
        "alert": strict_json(asdict(notice.alert)),
    }
    db.insert("notices", [row])
    return db.sql.execute("SELECT last_insert_rowid()").fetchone()[0]


def _deliveries(db: Database, condition: str, parameters: Sequence[Any]) -> list[Delivery]:
    query = f"SELECT *, deliveries.id AS delivery_id FROM {_JOINED} WHERE {condition} ORDER BY deliveries.id"
    return [
        Delivery(
            row["delivery_id"],
            _notice(row),
            row["receiver"],
            row["state"],
            row["attempts"],
            row["sent_time_s"],
            row["error"],
        )
        for row in db.rows(query, parameters)
    ]


def _notice(row: Row) -> Notice:
    return Notice(Alert(**json.loads(row["alert"])), row["action"], row["queued_time_s"], row["number"])
