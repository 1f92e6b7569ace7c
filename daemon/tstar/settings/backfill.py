"""Settings for filling the gap that an outage leaves."""

from pydantic import Field, field_validator

from tstar.settings.section import Section
from tstar.settings.sources import checked_url


class BackfillSettings(Section):
    """After an outage, fetching what the SeedLink servers no longer hold."""

    dataselect: str | None = Field(None, examples=["http://127.0.0.1:8080/fdsnws/dataselect/1/query"])
    """The URL of an FDSN dataselect service. Without one, what has left the servers' rings stays a gap."""
    longest_gap_s: float = Field(86400, ge=60, le=30 * 86400)
    """Of a longer gap, only the last part is fetched."""
    max_wait_s: float = Field(600, ge=0.1, le=86400)
    """How long the service may take in all, for one outage, before the daemon goes on without it."""

    _check_url = field_validator("dataselect")(checked_url)
