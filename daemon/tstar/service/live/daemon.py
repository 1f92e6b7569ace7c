"""The daemon: start, the processing loop, and stop."""

import logging
import math
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack, closing
from dataclasses import replace
from typing import Self

from tstar.errors import InputError
from tstar.network.inventory import Inventory
from tstar.records.alerts import AlertChange
from tstar.records.status import DaemonStatus
from tstar.records.times import iso_time
from tstar.service.live.backlog import Backlog
from tstar.service.live.follow import Follower
from tstar.service.live.host import Systemd, non_blocking_output
from tstar.service.live.intake import Intake
from tstar.service.live.rupture_queue import RuptureQueue
from tstar.service.live.schedule import Schedule
from tstar.service.live.task_queue import TaskQueue
from tstar.service.notify.delivery import Dispatcher, wording_for
from tstar.service.notify.health import HealthWatch
from tstar.service.pipeline.context import Context
from tstar.service.pipeline.reviews import apply_review
from tstar.service.pipeline.writer import Stored, Writer
from tstar.store.database import Database
from tstar.web.app import create_app
from tstar.web.guard import host_names
from tstar.web.metrics.activity import ActivityCollector
from tstar.web.metrics.alerts import AlertCollector
from tstar.web.metrics.attenuation import AttenuationCollector
from tstar.web.metrics.daemon import BacklogCollector, Metrics
from tstar.web.server import WebServer

logger = logging.getLogger(__name__)

_REPORT_INTERVAL_S = 0.5
_CLOCK_STEP_S = 5.0
_PARTING_S = 5.0


class Daemon:
    """The whole of `tstar run`. Enter it and call `run` in one thread; any thread may call `stop` and `status`."""

    def __init__(
        self,
        context: Context,
        on_stored: Callable[[Stored], None],
        on_alert: Callable[[AlertChange], None] = lambda change: None,
    ) -> None:
        self._context = context
        self._on_stored = on_stored
        self._on_alert = on_alert
        self._stopping = threading.Event()
        self._metrics = Metrics(self.status)
        self._systemd = Systemd()
        self._clock_offset_s = time.time() - time.monotonic()

    def __enter__(self) -> Self:
        settings = self._context.settings
        with ExitStack() as stack:
            stack.enter_context(non_blocking_output())
            db = stack.enter_context(Database.open(settings.database, write=True))
            db.claim()
            writer = Writer(db, self._stored, self._on_alert, settings)
            backlog = Backlog(db, lambda: self._context)
            self._task_queue = stack.enter_context(TaskQueue(writer, self._metrics.time_task, backlog))
            self._intake = Intake(db, self._context, self._task_queue)
            self._feed = self._intake.feed
            self._report()
            for collector in (AttenuationCollector, ActivityCollector, BacklogCollector):
                self._metrics.registry.register(collector(settings.database))
            watch = HealthWatch(settings, self._watched_status, lambda: self._context.inventory, self._on_alert)
            receivers = [receiver.name for receiver in settings.alerts.receivers]
            self._metrics.registry.register(AlertCollector(settings.database, receivers, lambda: watch.errors.count))
            app = create_app(
                self.status,
                self._metrics,
                settings.database,
                lambda: self._context.inventory,
                host_names(settings),
                settings,
                apply_review,
            )
            self.address = stack.enter_context(WebServer(app, settings.listen_address)).address
            stack.enter_context(Dispatcher(settings, self.address, _PARTING_S))
            stack.enter_context(watch)
            if settings.report.receivers or settings.report.folder:
                from tstar.service.notify.report_schedule import reporting  # Matplotlib is slow to import

                stack.enter_context(reporting(settings, wording_for(settings, self.address).base_url, self.status))
            self._follower = Follower(self._context, self._feed, self._task_queue)
            self._schedule = stack.enter_context(Schedule(self._context, self._feed.pipeline, self._follower.poll))
            self._ruptures = stack.enter_context(closing(RuptureQueue(db, self._feed.pipeline.distant)))
            stack.enter_context(closing(self._intake)).links.start()
            self._stack = stack.pop_all()
        logger.info("Serving http://%s", self.address)
        if self._feed.reread_time is not None:
            logger.info("Resuming from %s", iso_time(self._feed.reread_time))
        self._systemd.tell("READY=1")
        return self

    def __exit__(self, *exception: object) -> None:
        self._stack.close()

    def stop(self) -> None:
        self._stopping.set()

    def status(self) -> DaemonStatus:
        status, _, reported_s = self._last_report
        return replace(status, age_s=time.monotonic() - reported_s)

    def run(self) -> None:
        """Process until `stop` is called, then store what is under way."""
        while not self._stopping.is_set():
            self._systemd.feed_watchdog()
            records = self._intake.take()
            taken_s = time.monotonic()
            self._metrics.availability.add(records)
            self._intake.process(records)
            self._follower.step(self._context)
            self._ruptures.step(self._context, self._feed.pipeline.time)
            if time.monotonic() - self._last_report[2] > _REPORT_INTERVAL_S:
                self._notice_clock_step()
                self._report()
            if inventory := self._schedule.new_inventory():
                self._use_inventory(inventory)
            self._metrics.loop_busy.inc(time.monotonic() - taken_s)
        self._systemd.tell("STOPPING=1")
        self._intake.finish()

    def _watched_status(self) -> DaemonStatus:
        _, status, reported_s = self._last_report
        return replace(status, age_s=time.monotonic() - reported_s)

    def _notice_clock_step(self) -> None:
        offset_s = time.time() - time.monotonic()
        step_s, self._clock_offset_s = offset_s - self._clock_offset_s, offset_s
        if abs(step_s) > _CLOCK_STEP_S:
            logger.warning("The computer's clock has stepped by %+.0f s. Results follow the data's time", step_s)
            self._schedule.follow_clock()
            if step_s > 0 and self._intake.links.has_dropped_future:
                self._intake.reconnect(self._context)

    def _stored(self, stored: Stored) -> None:
        if stored.is_new and not stored.provisional:
            self._metrics.count_event(stored.measured, stored.delay_s)
        self._on_stored(stored)

    def _use_inventory(self, inventory: Inventory) -> None:
        if inventory.channels == self._context.inventory.channels:
            return
        context = replace(self._context, inventory=inventory)
        try:
            self._intake.use(context)
        except InputError as error:
            logger.warning("Keeping the metadata read before: %s", error)
        else:
            logger.info("Using new metadata")
            self._context = context

    def _report(self) -> None:
        status = DaemonStatus(
            reported_time=time.time(),
            age_s=0.0,
            data_time=self._feed.pipeline.time if math.isfinite(self._feed.pipeline.time) else None,
            links=self._intake.links.statuses(),
            stations=self._feed.station_statuses(),
            queued_records=self._intake.links.queued,
            pending_events=self._feed.pending_events,
            backfill=self._feed.backfill_status,
        )
        self._last_report = status, self._intake.without_catch_up_lags(status), time.monotonic()
