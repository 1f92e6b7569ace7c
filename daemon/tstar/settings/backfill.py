"""Settings for filling the gap that an outage leaves."""

from pydantic import Field, field_validator

from tstar.settings.section import Section
from tstar.settings.sources import checked_url


class BackfillSettings(Section):
    """Fetching what did not come over SeedLink."""

    dataselect: str | None = Field(None, examples=["http://127.0.0.1:8080/fdsnws/dataselect/1/query"])
    """The URL of an FDSN dataselect service. Without one, what has left the servers' rings stays a gap. For
    restricted data, give `http://USER:PASSWORD@HOST/fdsnws/dataselect/1/queryauth`."""
    longest_gap_s: float = Field(86400, ge=60, le=30 * 86400)
    """How far back gaps are fetched, and so for how long they are tried again."""
    max_wait_s: float = Field(30, ge=0.1, le=86400)
    """How long new data wait for the backfill of an outage. What is left is then fetched behind them."""

    _check_url = field_validator("dataselect")(checked_url)
