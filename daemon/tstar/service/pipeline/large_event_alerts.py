"""Keeps the alerts on large earthquakes true to the stored events, whatever has stored, revised or deleted those."""

import math
from dataclasses import replace

from tstar.alerts.large_events import (
    LARGE_EVENT,
    MAGNITUDE_MARGIN,
    SEQUENCE_GAP_S,
    LargeEvents,
    event_ids,
    largest_magnitude,
    last_event_time,
    sequence_alert,
    withdrawal,
)
from tstar.records.alerts import Alert, AlertChange
from tstar.records.measurements import MeasuredEvent
from tstar.service.pipeline.alerts import record_alerts
from tstar.service.pipeline.stages import Outcome
from tstar.settings.root import Settings
from tstar.store.activity import last_alert
from tstar.store.alerts import active_alerts, local_event_sizes
from tstar.store.database import Database
from tstar.store.events import existing_ids, load_event, provisional_ids
from tstar.store.history import data_span

_REVISED_ORIGIN_S = 30.0  # how far a revision may move the origin time of an event that has an alert


def review_large_events(db: Database, outcome: Outcome, settings: Settings, data_time: float) -> list[AlertChange]:
    """Runs after every result. An alert lapses, without a message, once the data are six hours past its last event."""
    changes = [change for measured in outcome.events for change in _take_event(db, measured, settings)]
    for alert in active_alerts(db):
        if alert.kind == LARGE_EVENT:
            recorded = data_span(db)
            time = max(data_time if math.isfinite(data_time) else alert.time, recorded.end_time if recorded else 0.0)
            if time > last_event_time(alert) + SEQUENCE_GAP_S:
                record_alerts(db, quietly=[replace(alert, state="cleared")])
            elif existing_ids(db, ids := event_ids(alert)) != ids:
                changes += _rewrite(db, alert, ids, settings, time)
    return changes


def reconsider_event(db: Database, measured: MeasuredEvent, settings: Settings) -> None:
    """After a person has rejected or restored it. An alert whose time has passed stays as it was."""
    alert, recorded = _sequence_of(db, measured.event.origin.time), data_span(db)
    is_recent = recorded is not None and recorded.end_time <= measured.event.origin.time + SEQUENCE_GAP_S
    if is_recent or (alert is not None and alert.state == "active"):
        _take_event(db, measured, settings)


def _take_event(db: Database, measured: MeasuredEvent, settings: Settings) -> tuple[AlertChange, ...]:
    event, limit = measured.event, settings.alerts.large_event_magnitude
    alert = _sequence_of(db, event.origin.time)
    ids = event_ids(alert) if alert else []
    has_lost_events = existing_ids(db, ids) != ids
    # An event that takes the place of one with an alert is held to the margin, as a revision under one id is.
    margin = MAGNITUDE_MARGIN if has_lost_events else 0.0
    if event.kind == "local" and largest_magnitude(measured) >= limit - margin:
        return _rewrite(db, alert, [*ids, event.id], settings, event.origin.time)
    return _rewrite(db, alert, ids, settings, event.origin.time) if has_lost_events or event.id in ids else ()


def _sequence_of(db: Database, time: float) -> Alert | None:
    """The alert that an event at this time belongs to. Under overload a later event may have been measured first."""
    for until_time in (time + _REVISED_ORIGIN_S, time + SEQUENCE_GAP_S):
        if alert := last_alert(db, LARGE_EVENT, until_time):
            reach_s = SEQUENCE_GAP_S if event_ids(alert) else _REVISED_ORIGIN_S
            if alert.time - reach_s <= time <= last_event_time(alert) + reach_s:
                return alert
    return None


def _rewrite(
    db: Database, old: Alert | None, ids: list[str], settings: Settings, time: float
) -> tuple[AlertChange, ...]:
    """Make the alert say what the database now holds about those events."""
    limit = settings.alerts.large_event_magnitude
    sizes = [size for size in local_event_sizes(db, ids) if size.magnitude >= limit - MAGNITUDE_MARGIN]
    largest = load_event(db, max(sizes, key=lambda size: size.magnitude).event_id) if sizes else None
    if largest is None:
        return record_alerts(db, [withdrawal(old, limit, time)]) if old and event_ids(old) else ()
    is_provisional = largest.event.id in provisional_ids(db)
    events = LargeEvents([size.event_id for size in sizes], sizes[0].time, sizes[-1].time, largest, is_provisional)
    alert, change = sequence_alert(old, events, settings.volcano)
    return record_alerts(db, filter(None, [change]), quietly=[alert])
