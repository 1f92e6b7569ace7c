"""The watch on the feeds and on the daemon itself. It has its own thread, so it can tell of a stalled loop."""

import logging
import math
import shutil
import time
from collections.abc import Callable, Iterator
from typing import Self

from tstar.alerts.faults import Fault, Standing, fault_changes, spoken_duration, standing_faults
from tstar.alerts.feeds import Expected, FeedWatch
from tstar.ingest.seedlink import select_channels
from tstar.network.inventory import Inventory
from tstar.records.alerts import Alert, AlertChange
from tstar.records.status import DaemonStatus
from tstar.service.notify.periodic import PeriodicThread
from tstar.service.pipeline.alerts import record_alerts
from tstar.settings.root import Settings
from tstar.store.alerts import active_alerts
from tstar.store.database import Database
from tstar.store.outbox import outbox_summaries

_LONGEST_INTERVAL_S = 5.0
_STALLED_S = 60.0
_ERROR_FREE_S = 3600.0
_UNDELIVERED_S = 900.0
_DISK_MARGIN = 1.2
_EXPECTED_KEPT_S = 600.0


class ErrorLog(logging.Handler):
    """Hears every error that tstar logs: each stands for a result or a record that was lost."""

    def __init__(self) -> None:
        super().__init__(logging.ERROR)
        self.count = 0
        self.last = (-math.inf, "")
        """When, by the monotonic clock, and what."""

    def emit(self, record: logging.LogRecord) -> None:
        self.count += 1
        self.last = time.monotonic(), record.getMessage()


class HealthWatch:
    """Every few seconds it lists the present faults, and raises and clears alerts to match."""

    def __init__(
        self,
        settings: Settings,
        status: Callable[[], DaemonStatus],
        inventory: Callable[[], Inventory],
        on_alert: Callable[[AlertChange], None],
    ) -> None:
        self.errors = ErrorLog()
        self._settings = settings
        self._status = status
        self._inventory = inventory
        self._on_alert = on_alert
        self._feeds = self._new_feed_watch()
        self._expected: tuple[Inventory | None, float, Expected] = None, -math.inf, {}
        self._started_s = time.monotonic()
        interval_s = min(settings.alerts.silent_after_s / 10, _LONGEST_INTERVAL_S)
        self._worker = PeriodicThread("watch on the daemon", settings.database, self.look, interval_s)

    def __enter__(self) -> Self:
        logging.getLogger("tstar").addHandler(self.errors)
        self._worker.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self._worker.stop()
        self._worker.join(_LONGEST_INTERVAL_S)
        logging.getLogger("tstar").removeHandler(self.errors)

    def look(self, db: Database) -> None:
        standing, now = standing_faults(active_alerts(db)), time.time()
        found = [*self._loop(standing), *self._errors(standing), *self._disk(standing), *self._deliveries(db, now)]
        for change in record_alerts(db, fault_changes(standing, found, now)):
            self._on_alert(change)

    def _new_feed_watch(self) -> FeedWatch:
        return FeedWatch(self._settings.alerts, self._settings.detection.min_stations)

    def _loop(self, standing: Standing) -> Iterator[Fault | Alert]:
        status = self._status()
        if status.age_s > _STALLED_S:
            yield Fault("daemon_stalled", "all", f"Processing has stood still for {status.age_s:.0f} s", "critical")
            yield from (alert for alert in standing.values() if not alert.kind.startswith("daemon_"))
            self._feeds = self._new_feed_watch()  # the links stand still too, through no fault of theirs
        else:
            # As of the loop's last report: a busy loop is not a silent network.
            yield from self._feeds.look(status, self._expected_at(status), standing, time.monotonic() - status.age_s)

    def _errors(self, standing: Standing) -> Iterator[Fault | Alert]:
        logged_s, message = self.errors.last
        if time.monotonic() - logged_s < _ERROR_FREE_S:
            yield Fault("daemon_error", "all", f"The daemon logged an error and carried on: {message}")
        elif time.monotonic() - self._started_s < _ERROR_FREE_S and "daemon_error/all" in standing:
            yield standing["daemon_error/all"]

    def _disk(self, standing: Standing) -> Iterator[Fault]:
        free_mb = shutil.disk_usage(self._settings.database).free / 1e6
        if free_mb < self._settings.alerts.min_free_disk_mb * (_DISK_MARGIN if "daemon_disk/all" in standing else 1):
            summary = f"Only {free_mb:.0f} MB are free beside the database; the daemon stops when the disk is full"
            yield Fault("daemon_disk", "all", summary, "critical", details={"free_mb": free_mb})

    def _deliveries(self, db: Database, now: float) -> Iterator[Fault]:
        names = {receiver.name for receiver in self._settings.alerts.receivers}
        for name, queued in (outbox_summaries(db) if names else {}).items():
            waited_s = now - (queued.oldest_pending_time or now)
            if name in names and queued.last_error and waited_s > _UNDELIVERED_S:
                summary = f"Alerts have not reached {name} for {spoken_duration(waited_s)}: {queued.last_error}"
                yield Fault("daemon_delivery", name, summary, details={"receiver": name})

    def _expected_at(self, status: DaemonStatus) -> Expected:
        """The stations whose metadata are open at the data's time."""
        inventory, at_time = self._inventory(), status.data_time or status.reported_time
        known, known_time, expected = self._expected
        if inventory is not known or abs(at_time - known_time) > _EXPECTED_KEPT_S:
            channels = sorted({each.id for each in inventory.channels if each.start_time <= at_time < each.end_time})
            stations: dict[str, set[str]] = {}
            for server in self._settings.seedlink:
                asked = stations.setdefault(str(server.endpoint), set())
                asked.update(channel.station_id for channel in select_channels(server, channels))
            self._expected = inventory, at_time, (expected := stations)
        return expected
