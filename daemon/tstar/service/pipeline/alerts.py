"""The life cycle of alerts: every change is saved and announced here. Also the alerts on large events."""

import math
import time
from collections.abc import Iterable
from dataclasses import replace

from tstar.alerts.large_events import LARGE_EVENT, is_large, large_event_alert
from tstar.records.alerts import Alert, AlertChange
from tstar.records.events import Event
from tstar.records.waveforms import Window
from tstar.service.pipeline.stages import Outcome
from tstar.settings.alerts import AlertSettings
from tstar.store.alerts import active_alerts, iter_alerts, save_alert
from tstar.store.database import Database
from tstar.store.events import predecessor_id
from tstar.store.outbox import queue_notices

_LARGE_EVENT_ACTIVE_S = 6 * 3600
_REVISED_ORIGIN_S = 30.0  # how far a revision may move the origin time of an event that has an alert


def record_alerts(
    db: Database, changes: Iterable[AlertChange] = (), quietly: Iterable[Alert] = ()
) -> tuple[AlertChange, ...]:
    """Save the changes and queue their notices, in the caller's transaction, and return them.

    The alerts in `quietly` are saved last and nobody is told: fresher figures, or an end that is not worth a message.
    """
    changes = tuple(changes)
    if alerts := [*(change.alert for change in changes), *quietly]:
        with db.atomic():
            for alert in alerts:
                save_alert(db, alert)
            queue_notices(db, changes if db.queues_notices else (), time.time())
    return changes


def review_large_events(db: Database, outcome: Outcome, settings: AlertSettings, data_time: float) -> list[AlertChange]:
    """Raise an alert for each new large event, bring those of revised events up to date, and let old ones lapse."""
    if math.isfinite(data_time):
        old = (a for a in active_alerts(db) if a.kind == LARGE_EVENT and a.time < data_time - _LARGE_EVENT_ACTIVE_S)
        record_alerts(db, quietly=[replace(alert, state="cleared") for alert in old])
    raised: list[AlertChange] = []
    for measured in outcome.events:
        alert = large_event_alert(measured, outcome.provisional)
        if earlier := _earlier_alert(db, measured.event):
            record_alerts(db, quietly=[replace(earlier, summary=alert.summary, details=alert.details)])
        elif is_large(measured, settings.large_event_magnitude):
            raised += record_alerts(db, [AlertChange("raised", alert, alert.time)])
    return raised


def _earlier_alert(db: Database, event: Event) -> Alert | None:
    around = Window(event.origin.time - _REVISED_ORIGIN_S, event.origin.time + _REVISED_ORIGIN_S)
    near = {alert.details["event_id"]: alert for alert in iter_alerts(db, around) if alert.kind == LARGE_EVENT}
    return near.get(predecessor_id(db, event, {event_id: alert.time for event_id, alert in near.items()}))
