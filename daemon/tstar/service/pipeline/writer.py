"""Running tasks, and storing their results in order."""

import logging
import math
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

from tstar.records.alerts import AlertChange
from tstar.records.measurements import MeasuredEvent
from tstar.records.times import iso_time
from tstar.service.pipeline.large_event_alerts import review_large_events
from tstar.service.pipeline.stages import Outcome, Result, Task
from tstar.settings.root import Settings
from tstar.store.database import Database, StorageError

logger = logging.getLogger(__name__)


class Stored(NamedTuple):
    """An event that has just been committed, as the listeners hear of it."""

    measured: MeasuredEvent
    provisional: bool
    is_new: bool
    """False when it only replaces a final result for the same earthquake."""
    delay_s: float
    """From when its samples were complete until the commit."""
    alert_changes: tuple[AlertChange, ...] = ()
    """Alerts that it raised, updated or cleared."""


class Computed(NamedTuple):
    result: Result
    stage_name: str
    seed_time: float
    duration_s: float


def compute_all(tasks: Iterable[tuple[Task, str]]) -> list[Computed]:
    """Run tasks, each given with its stage's name. A faulty one is logged, and costs only its own result."""
    computed = []
    for task, stage_name in tasks:
        started_s = time.monotonic()
        try:
            computed.append(Computed(task.compute(), stage_name, task.seed_time, time.monotonic() - started_s))
        except Exception:
            _log_loss(stage_name, task.seed_time)
    return computed


@dataclass(frozen=True)
class Writer:
    """The one place where results enter the database, live or from an archive."""

    db: Database
    on_stored: Callable[[Stored], None] = lambda stored: None
    on_alert: Callable[[AlertChange], None] = lambda change: None
    """Hears of the alerts that no event caused."""
    settings: Settings = field(default_factory=Settings)

    def store(self, computed: Iterable[Computed], save_place: Callable[[], None]) -> list[Outcome]:
        self.tell(outcomes := self.commit(computed, save_place))
        return outcomes

    def commit(self, computed: Iterable[Computed], save_place: Callable[[], None]) -> list[Outcome]:
        """Write the results in order, in one transaction with the place to resume from."""
        with self.db.atomic():
            outcomes = [self._write(each) for each in computed]
            save_place()
        return outcomes

    def tell(self, outcomes: Iterable[Outcome], delay_s: float = 0.0) -> None:
        """Let the listeners hear of results that have been committed."""
        for outcome in outcomes:
            alerts = outcome.alerts
            for measured in outcome.events:
                self.on_stored(Stored(measured, outcome.provisional, outcome.is_new, delay_s, alerts))
                alerts = ()
            for change in alerts:
                self.on_alert(change)

    def _write(self, computed: Computed) -> Outcome:
        """A faulty result leaves no trace but in the log."""
        try:
            with self.db.atomic():
                outcome = computed.result.store(self.db)
                large = review_large_events(self.db, outcome, self.settings, computed.seed_time)
                return outcome._replace(alerts=(*large, *outcome.alerts))
        except StorageError:
            raise
        except Exception:
            _log_loss(computed.stage_name, computed.seed_time)
            return Outcome()


def _log_loss(stage_name: str, seed_time: float) -> None:
    when = f" from {iso_time(seed_time)}" if math.isfinite(seed_time) else ""
    logger.exception("Lost one %s result%s", stage_name, when)
