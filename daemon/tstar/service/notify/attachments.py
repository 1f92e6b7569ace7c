"""The file that goes with a notice: an alert's picture, or the report."""

import logging
from dataclasses import dataclass
from pathlib import Path

from tstar.alerts.messages import Wording
from tstar.records.notices import Attachment, Notice
from tstar.records.waveforms import Window
from tstar.store.database import Database

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Attachments:
    database: Path
    wording: Wording

    def __call__(self, notice: Notice) -> Attachment | None:
        """Whatever goes wrong here, the words must still be sent."""
        if notice.action not in ("raised", "updated", "report"):
            return None
        try:
            with Database.open(self.database, write=False) as db, db.snapshot():
                return self._report(db, notice) if notice.action == "report" else self._picture(db, notice)
        except Exception as error:
            logger.warning("The notice %s goes without its attachment: %r", notice.id, error)
            return None

    def _picture(self, db: Database, notice: Notice) -> Attachment | None:
        from tstar.service.notify.pictures import evidence_picture  # Matplotlib is slow to import

        picture = evidence_picture(db, notice.alert)
        return Attachment(f"{notice.alert.kind}.png", "image/png", picture) if picture else None

    def _report(self, db: Database, notice: Notice) -> Attachment:
        from tstar.service.notify.report import gather_report, report_html

        details = notice.alert.details
        window = Window(details["start_time_s"], details["end_time_s"])
        report = gather_report(db, self.wording.site, window, details["daemon"])
        return Attachment(report.file_name, "text/html", report_html(db, report, self.wording.base_url).encode())
