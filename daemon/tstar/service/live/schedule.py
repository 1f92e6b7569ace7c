"""Periodic work, off the processing loop."""

import logging
import math
import queue
from collections.abc import Callable
from datetime import UTC
from pathlib import Path

from apscheduler.schedulers.background import BackgroundScheduler

from tstar.errors import TstarError
from tstar.network.event_service import poll_events
from tstar.network.inventory import Inventory
from tstar.network.metadata import read_inventory
from tstar.service.analyses.calibration import ScheduledCalibration
from tstar.service.live.offered import with_offered_channels
from tstar.service.pipeline.context import Context
from tstar.service.pipeline.pipeline import Pipeline
from tstar.settings.sources import is_url
from tstar.store.database import Database
from tstar.store.retention import limit_size, prune_samples, size_limit_bytes

logger = logging.getLogger(__name__)

_PRUNING_INTERVAL_S = 600
_CALIBRATION_CHECK_S = 600  # not the whole interval, or a daemon that restarts often would never calibrate


class Schedule:
    """Refreshes metadata, prunes, polls event services and calibrates, on threads of its own."""

    def __init__(self, context: Context, pipeline: Pipeline, poll_catalog: Callable[[], None]) -> None:
        self._pipeline = pipeline
        self._context = context
        self._metadata_stamp = self._stamp()
        self._new_inventories: queue.SimpleQueue[Inventory] = queue.SimpleQueue()
        # By default APScheduler drops a run that starts a second late, which a busy swarm would cause.
        self._scheduler = BackgroundScheduler(timezone=UTC, job_defaults={"misfire_grace_time": None, "coalesce": True})
        self._scheduler.add_job(self._refresh_metadata, "interval", seconds=context.settings.service.metadata_refresh_s)
        self._scheduler.add_job(self._prune, "interval", seconds=_PRUNING_INTERVAL_S)
        if context.settings.distant.event_service:
            self._scheduler.add_job(self._poll_events, "interval", seconds=context.settings.distant.poll_interval_s)
        if context.settings.catalog.event_service:
            self._scheduler.add_job(poll_catalog, "interval", seconds=context.settings.catalog.poll_interval_s)
        self._calibration = ScheduledCalibration(context.settings.database, context.settings.calibration)
        if interval_s := context.settings.calibration.interval_s:
            check_s = min(interval_s, _CALIBRATION_CHECK_S)
            self._scheduler.add_job(self._calibration.run_if_due, "interval", seconds=check_s, max_instances=2)

    def __enter__(self) -> "Schedule":
        self._scheduler.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self._scheduler.shutdown(wait=False)
        self._calibration.stop()

    def follow_clock(self) -> None:
        """After a step back of the computer's clock, the jobs would wait for it to return."""
        for job in self._scheduler.get_jobs():
            job.reschedule("interval", seconds=job.trigger.interval.total_seconds())

    def new_inventory(self) -> Inventory | None:
        """Metadata read since the last call, if any."""
        return None if self._new_inventories.empty() else self._new_inventories.get()

    def _refresh_metadata(self) -> None:
        sources = self._context.settings.inventory
        stamp = self._stamp()
        if stamp == self._metadata_stamp and not any(map(is_url, sources)):
            return
        self._metadata_stamp = stamp
        try:
            self._new_inventories.put(with_offered_channels(read_inventory(sources), self._context.settings.seedlink))
        except TstarError as error:
            logger.warning("Keeping the metadata read before: %s", error)

    def _poll_events(self) -> None:
        url = self._context.settings.distant.event_service
        if url and math.isfinite(self._pipeline.time):
            try:
                self._pipeline.add_catalog(poll_events(url, self._pipeline.time))
            except TstarError as error:
                logger.warning("No news from the event service: %s", error)

    def _stamp(self) -> list[tuple[Path, int, int]]:
        roots = [Path(source) for source in self._context.settings.inventory if not is_url(source)]
        files = [file for root in roots for file in (root, *sorted(root.rglob("*"))) if file.is_file()]
        return [(file, file.stat().st_mtime_ns, file.stat().st_size) for file in files]

    def _prune(self) -> None:
        with Database.open(self._context.settings.database, write=True) as db:
            prune_samples(db, self._context.settings.service)
            if limit_bytes := size_limit_bytes(db, self._context.settings):
                limit_size(db, limit_bytes)
