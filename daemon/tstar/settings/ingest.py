"""Settings for the samples on their way in."""

from pydantic import Field

from tstar.settings.section import Section


class IngestSettings(Section):
    """Buffers, and patience with late data."""

    max_wait_s: float = Field(30, ge=0, le=3600)
    """How much later than usual a channel's data may come, before the rest go on without it."""
    max_latency_s: float = Field(120, ge=0, le=3600)
    """The longest usual delay that is awaited: a channel's lag behind most stations, plus its records' length."""
    buffer_s: float = Field(600, ge=480, le=86400)
    """How much of each channel is kept in memory, in addition to `max_wait_s`."""
    spool_mb: float = Field(4000, ge=0)
    """Room on disk, beside the database, for stations that catch up sooner than the others after an outage."""
