"""Settings for the regular report."""

from pathlib import Path
from typing import Literal

from pydantic import Field

from tstar.settings.section import Names, Section

PERIODS_S = {"day": 86400, "week": 7 * 86400}


class ReportSettings(Section):
    """The daemon makes a report on a schedule if `receivers` or `folder` is given. It comes on quiet days too, so a
    missing report says that the daemon is down."""

    period: Literal["day", "week"] = "day"
    """What a report covers, and how often it comes. A week ends on Monday."""
    hour_utc: int = Field(0, ge=0, le=23)
    """The hour at which a period ends."""
    receivers: Names = Field((), examples=[["duty"]])
    """Names from `alerts.receivers`, other than an Alertmanager. Each gets a summary, with the report attached if its
    service takes files."""
    folder: Path | None = Field(None, examples=["reports"])
    """Each report is also saved here."""
