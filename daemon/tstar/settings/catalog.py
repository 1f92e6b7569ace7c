"""Settings for following the observatory's own catalogue."""

from pydantic import Field, field_validator

from tstar.settings.section import Section
from tstar.settings.sources import checked_url


class CatalogSettings(Section):
    """Taking the origins and picks of local events from the observatory's own FDSN event service."""

    event_service: str | None = Field(None, examples=["http://127.0.0.1:8080/fdsnws/event/1/query"])
    """The URL of the service. Its query is kept, apart from times and format. Without one, all origins are tstar's."""
    poll_interval_s: float = Field(60, ge=0.1, le=86400)
    """How often it is asked."""
    look_back_s: float = Field(86400, ge=600, le=90 * 86400)
    """How old an event may be for its arrival, revision or deletion to be noticed."""

    _check_url = field_validator("event_service")(checked_url)
