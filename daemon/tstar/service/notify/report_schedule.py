"""Making the report when its period has ended."""

import logging
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from tstar.alerts.faults import spoken_duration
from tstar.errors import InputError
from tstar.records.alerts import Alert
from tstar.records.notices import Notice
from tstar.records.status import DaemonStatus
from tstar.records.times import iso_time
from tstar.records.waveforms import Window
from tstar.service.notify.periodic import PeriodicThread
from tstar.service.notify.report import Report, gather_report, report_html
from tstar.settings.report import PERIODS_S
from tstar.settings.root import Settings
from tstar.store.database import Database
from tstar.store.outbox import queue_report
from tstar.store.state import read_state, write_state
from tstar.web.health import health_report

logger = logging.getLogger(__name__)

_STATE = "report_end_time"
_CHECK_S = 60
_PARTING_S = 5
_FIRST_MONDAY = 4 * 86400  # of 1970
_SETTLING_S = 600  # for the period's last events and amplitudes to be stored


class ReportSchedule:
    """Each period is reported once, across restarts too. After a long stop, only the latest one is."""

    def __init__(
        self,
        settings: Settings,
        base_url: str,
        status: Callable[[], DaemonStatus],
        clock: Callable[[], float] = time.time,
    ) -> None:
        self._settings = settings
        self._base_url = base_url
        self._status = status
        self._clock = clock
        self._started_time = clock()

    def turn(self, db: Database) -> None:
        settings, now = self._settings.report, self._clock()
        period_s, settled_time = PERIODS_S[settings.period], now - _SETTLING_S
        end_time = settled_time - (settled_time - _FIRST_MONDAY - 3600 * settings.hour_utc) % period_s
        last_time = read_state(db, _STATE)
        if last_time is None or last_time > now:  # the first start, or a clock that was set back
            write_state(db, _STATE, round(end_time))
        elif round(end_time) > last_time:
            window = Window(round(end_time) - period_s, round(end_time))
            report = gather_report(db, self._settings.site_name, window, self._daemon_words(now))
            if settings.folder:
                self._save(db, report, settings.folder)
            with db.atomic():
                write_state(db, _STATE, window.end_time)
                if settings.receivers:
                    queue_report(db, settings.receivers, report_notice(report, now))

    def _save(self, db: Database, report: Report, folder: Path) -> None:
        """A folder that cannot be written must not keep the message back."""
        try:
            save_report(report_html(db, report, self._base_url), folder / report.file_name, make_folder=True)
        except InputError as error:
            logger.error("%s", error)

    def _daemon_words(self, now: float) -> str:
        status = self._status()
        problems = health_report(status)["problems"]
        data = "has no data yet" if status.data_time is None else f"has data up to {iso_time(status.data_time)[:16]}Z"
        words = f"The daemon has been running for {spoken_duration(now - self._started_time)}, and {data}."
        return f"{words} Trouble: {'; '.join(problems)}." if problems else words


@contextmanager
def reporting(settings: Settings, base_url: str, status: Callable[[], DaemonStatus]) -> Iterator[None]:
    worker = PeriodicThread("report", settings.database, ReportSchedule(settings, base_url, status).turn, _CHECK_S)
    worker.start()
    try:
        yield
    finally:
        worker.stop()
        worker.join(_PARTING_S)


def report_notice(report: Report, queued_time: float) -> Notice:
    """Its details are enough to make the file again when it is sent."""
    start_time, end_time = report.window
    details = {
        "subject": report.subject,
        "start_time_s": start_time,
        "end_time_s": end_time,
        "daemon": report.daemon,
        "classes": dict(report.counts),
        "located": report.located,
        "coverage": {row.station_id: row.coverage for row in report.stations},
    }
    alert = Alert(
        f"report/{iso_time(end_time)}", "report", end_time, report.summary(), severity="info", details=details
    )
    return Notice(alert, "report", queued_time)


def save_report(html: str, path: Path, make_folder: bool = False) -> None:
    try:
        if make_folder:
            path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(html, encoding="utf-8")
    except OSError as error:
        raise InputError(f"{path}: cannot write the report: {error.strerror}") from error
