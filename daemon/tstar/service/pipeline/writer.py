"""Stores results, and tells what they mean once they are committed."""

import logging
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from tstar.records.alerts import AlertChange
from tstar.records.measurements import MeasuredEvent
from tstar.records.times import iso_time
from tstar.service.pipeline.alerts import Announcer
from tstar.service.pipeline.stages import Outcome, Result
from tstar.store.database import Database, StorageError

logger = logging.getLogger(__name__)


class Stored(NamedTuple):
    measured: MeasuredEvent
    provisional: bool
    is_new: bool
    """False when it only replaces a final result for the same earthquake."""
    delay_s: float
    """From when its samples were complete until the commit."""
    alert_changes: tuple[AlertChange, ...] = ()
    """Alerts that it raised, updated or cleared."""


@dataclass(frozen=True)
class Writer:
    """`on_alert` hears of the alerts that no event caused."""

    db: Database
    on_stored: Callable[[Stored], None]
    on_alert: Callable[[AlertChange], None]
    announcer: Announcer | None

    def write(self, result: Result, stage_name: str, seed_time: float) -> Outcome:
        """Runs inside the caller's transaction. A faulty result leaves no trace but in the log."""
        try:
            with self.db.atomic():
                outcome = result.store(self.db)
                return self.announcer.announce(self.db, outcome, seed_time) if self.announcer else outcome
        except StorageError:
            raise
        except Exception:
            log_loss(stage_name, seed_time)
            return Outcome()

    def tell(self, outcome: Outcome, delay_s: float = 0.0) -> None:
        alerts = outcome.alerts
        for measured in outcome.events:
            self.on_stored(Stored(measured, outcome.provisional, outcome.is_new, delay_s, alerts))
            alerts = ()
        for change in alerts:
            self.on_alert(change)


def log_loss(stage_name: str, seed_time: float) -> None:
    """With the exception that is being handled."""
    when = f" from {iso_time(seed_time)}" if math.isfinite(seed_time) else ""
    logger.exception("Lost one %s result%s", stage_name, when)
