"""Settings for regional and teleseismic events."""

from pydantic import Field, field_validator

from tstar.settings.section import Section
from tstar.settings.sources import checked_url


class DistantSettings(Section):
    """Regional and teleseismic events."""

    trigger_ratio: float = Field(5.0, ge=3, le=1000)
    """The rise in energy at 0.7-3.4 Hz that marks a possible P wave. Higher finds fewer distant events."""
    buffer_s: float = Field(10800, ge=3600, le=86400)
    """How much of each channel is kept at 10 samples a second. A later catalogue gives an origin but no magnitudes."""
    event_service: str | None = Field(None, examples=["http://127.0.0.1:8080/fdsnws/event/1/query?minmagnitude=5"])
    """The URL of an FDSN event service that names distant events. Its query is kept, apart from times and format."""
    poll_interval_s: float = Field(300, ge=1, le=86400)
    """How often `event_service` is asked."""

    _check_url = field_validator("event_service")(checked_url)
