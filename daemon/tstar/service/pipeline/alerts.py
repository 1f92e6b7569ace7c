"""What a stored result means for the alerts, inside its transaction."""

import math
import time
from dataclasses import dataclass, replace

from tstar.alerts.large_events import LARGE_EVENT, is_large, large_event_alert
from tstar.records.alerts import Alert, AlertChange
from tstar.records.measurements import MeasuredEvent
from tstar.records.waveforms import Window
from tstar.service.pipeline.stages import Outcome
from tstar.settings.alerts import AlertSettings
from tstar.store.alerts import active_alerts, iter_alerts, save_alert
from tstar.store.database import Database
from tstar.store.events import existing_ids
from tstar.store.outbox import queue_notices

_LARGE_EVENT_ACTIVE_S = 6 * 3600
_SAME_EVENT_S = 30.0


@dataclass(frozen=True)
class Announcer:
    settings: AlertSettings
    notify: bool
    """Without it no notice is written, so that no daemon sends one later either."""

    def announce(self, db: Database, outcome: Outcome, data_time: float) -> Outcome:
        """Returns the outcome with the alerts on its large events added."""
        if math.isfinite(data_time):
            _retire_large_events(db, data_time - _LARGE_EVENT_ACTIVE_S)
        raised = [change for each in outcome.events if (change := self._weigh(db, each, outcome.provisional))]
        changes = (*raised, *outcome.alerts)
        if self.notify and changes:
            queue_notices(db, changes, time.time())
        return outcome._replace(alerts=changes)

    def _weigh(self, db: Database, measured: MeasuredEvent, provisional: bool) -> AlertChange | None:
        """A revised event brings its alert up to date, and tells nobody again."""
        alert = large_event_alert(measured, provisional)
        if earlier := _earlier_alert(db, measured):
            save_alert(db, replace(earlier, summary=alert.summary, details=alert.details))
        elif is_large(measured, self.settings.large_event_magnitude):
            save_alert(db, alert)
            return AlertChange("raised", alert, alert.time)
        return None


def _earlier_alert(db: Database, measured: MeasuredEvent) -> Alert | None:
    """On this event, or on one close in time that has gone from the database because this one replaced it."""
    event = measured.event
    around = Window(event.origin.time - _SAME_EVENT_S, event.origin.time + _SAME_EVENT_S)
    near = {alert.details["event_id"]: alert for alert in iter_alerts(db, around) if alert.kind == LARGE_EVENT}
    replaced = [alert for event_id, alert in near.items() if not existing_ids(db, [event_id])]
    return near.get(event.id) or min(replaced, key=lambda alert: abs(alert.time - event.origin.time), default=None)


def _retire_large_events(db: Database, before_time: float) -> None:
    """An earthquake has no end worth a message."""
    for alert in active_alerts(db):
        if alert.kind == LARGE_EVENT and alert.time < before_time:
            save_alert(db, replace(alert, state="cleared"))
