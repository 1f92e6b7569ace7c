"""The life cycle of alerts: every change is saved and announced here."""

import time
from collections.abc import Iterable

from tstar.records.alerts import Alert, AlertChange
from tstar.store.alerts import save_alert
from tstar.store.database import Database
from tstar.store.outbox import queue_notices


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
