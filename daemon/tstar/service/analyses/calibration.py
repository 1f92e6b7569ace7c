"""The joint inversion of a database: on demand, or on a schedule in a process of its own."""

import logging
import math
import threading
import time
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

from tstar.attenuation.joint.calibration import calibrate, fit_against
from tstar.attenuation.joint.dataset import TooFewEventsError
from tstar.attenuation.joint.periods import MIN_EVENTS, PeriodAnalysis, compare_periods
from tstar.attenuation.joint.selection import Volume, split_periods
from tstar.errors import TstarError
from tstar.records.calibration import Calibration, JointSource
from tstar.records.events import Origin
from tstar.records.waveforms import Window
from tstar.service.analyses.background import BackgroundProcess, WorkerDied
from tstar.settings.calibration import CalibrationSettings
from tstar.settings.measurement import MeasurementSettings
from tstar.store import calibration as stored
from tstar.store.database import Database
from tstar.store.events import load_event

logger = logging.getLogger(__name__)


class CurrentCalibration:
    """The newest calibration of a database, whoever made it. Asking costs one small query, in the database's thread."""

    def __init__(self, db: Database) -> None:
        self._db = db
        self._calibration: Calibration | None = None

    def get(self) -> Calibration | None:
        newest = stored.current_calibration_id(self._db)
        if newest != (self._calibration and self._calibration.id):
            self._calibration = None if newest is None else stored.load_calibration(self._db, newest)
        return self._calibration


def calibrate_database(db: Database, settings: CalibrationSettings) -> tuple[Calibration, list[JointSource]]:
    """Invert the stored spectra and make the result current. Only storing it takes the write lock."""
    events = stored.candidates(db)[-settings.max_events :]
    try:
        calibration, sources = calibrate(stored.iter_s_spectra(db, events), settings.min_events)
    except TooFewEventsError as error:
        raise TooFewEventsError(f"{db.path}: {error}") from None
    return stored.save_calibration(db, calibration, sources, time.time()), sources


def refit_events(db: Database, calibration: Calibration, progress: Callable[[float, float], None]) -> int:
    """Fit every final event again in its own velocity model, each in a short transaction. Returns their number."""
    events, refitted = stored.final_events(db), 0
    for done, (event_id, digest) in enumerate(events, 1):
        if measured := load_event(db, event_id):
            # The settings bear on ML alone, which is not stored again.
            fitted = fit_against(calibration, measured, stored.stored_model(db, digest), MeasurementSettings())
            stored.update_fit(db, fitted, calibration)
            refitted += 1
        progress(done, len(events))
    return refitted


class PeriodStudy(NamedTuple):
    volume: Volume
    periods: Sequence[Window]
    spans: list[Window | None]
    """From the first event of each period to its last."""
    analysis: PeriodAnalysis


def study_periods(
    db: Database, periods: Sequence[Window], splits: Sequence[float], volume_for: Callable[[list[Origin]], Volume]
) -> PeriodStudy:
    """Compare the attenuation of several periods, for the earthquakes of one source volume.

    Without `periods`, all time is cut at `splits`, or in two. No calibration is read or changed.
    """
    events = [x for x in stored.candidates(db) if not periods or any(_is_in(x, period) for period in periods)]
    if not events:
        raise TooFewEventsError(f"{db.path}: no measured local earthquakes" + (" in these periods" if periods else ""))
    volume = volume_for([event.origin for event in events])
    inside = [event for event in events if volume.holds(event.origin)]
    if not inside:
        raise TooFewEventsError(f"{db.path}: none of the {len(events)} local earthquakes lies in the source volume")
    logger.info("%d of %d local earthquakes lie in the source volume", len(inside), len(events))
    periods = periods or split_periods([event.origin.time for event in inside], splits)
    groups = [[event for event in inside if _is_in(event, period)] for period in periods]
    try:
        analysis = compare_periods([stored.iter_s_spectra(db, group) for group in groups])
    except TooFewEventsError as error:
        raise TooFewEventsError(f"{db.path}: {error}") from None
    for number, count in enumerate(analysis.events, 1):
        if count < MIN_EVENTS:
            logger.warning("Period %d has %d usable event(s), and a comparison needs %d", number, count, MIN_EVENTS)
    spans = [Window(group[0].origin.time, group[-1].origin.time) if group else None for group in groups]
    return PeriodStudy(volume, periods, spans, analysis)


def _is_in(event: stored.CalibrationEvent, period: Window) -> bool:
    return period.start_time <= event.origin.time < period.end_time


class ScheduledCalibration:
    """Calibrates when it is due, in another process, so that it takes neither the daemon's GIL nor its memory."""

    def __init__(self, database: Path, settings: CalibrationSettings) -> None:
        self._database, self._settings = database, settings
        self._new_events_when_tried = 0
        self._process = BackgroundProcess()
        self._running = threading.Lock()

    def run_if_due(self) -> None:
        """Calibrate, and wait for it, if there are new events and no calibration is younger than the interval.

        A call that comes while another is at work returns at once.
        """
        if self._running.acquire(blocking=False):
            try:
                self._run_if_due()
            finally:
                self._running.release()

    def _run_if_due(self) -> None:
        with Database.open(self._database, write=False) as db:
            made_time, new_events = stored.last_calibration_time(db), stored.count_new_candidates(db)
        age_s = math.inf if made_time is None else abs(time.time() - made_time)
        needed = self._settings.min_events if made_time is None else 1
        if age_s >= self._settings.interval_s and needed <= new_events != self._new_events_when_tried:
            self._run()
            with Database.open(self._database, write=False) as db:
                succeeded = stored.last_calibration_time(db) != made_time
                self._new_events_when_tried = stored.count_new_candidates(db) if succeeded else new_events

    def stop(self) -> None:
        """End a calibration that is under way. It has stored all or nothing."""
        self._process.stop()

    def _run(self) -> None:
        try:
            logger.log(*self._process.run(partial(_work, self._database, self._settings)))
        except WorkerDied:
            if not self._process.stopped:
                logger.error("The calibration ended without a result; the one before stays in use")


def _work(database: Path, settings: CalibrationSettings) -> tuple[int, str]:
    """Returns a level and a message for the daemon's log."""
    try:
        with Database.open(database, write=True) as db:
            calibration, _ = calibrate_database(db, settings)
    except TstarError as error:
        return logging.INFO if isinstance(error, TooFewEventsError) else logging.WARNING, f"No new calibration: {error}"
    summary = f"{calibration.events} events at {len(calibration.stations)} stations"
    return logging.INFO, f"Made calibration {calibration.id} from {summary}"
