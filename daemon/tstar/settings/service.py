"""Settings for the running daemon."""

from pydantic import Field

from tstar.settings.section import Section


class ServiceSettings(Section):
    """Periodic work, disk use, and the web view's names."""

    metadata_refresh_s: float = Field(600, ge=1)
    """How often the inventory is looked at for changes."""
    waveform_retention_mb: float = Field(2000, ge=0)
    """Room for event waveforms in the database. The oldest go first; their results and spectra stay. 0 keeps none."""
    continuous_retention_mb: float = Field(2000, ge=0)
    """Room for the samples behind helicorders and spectrograms. The oldest go first. 0 keeps none."""
    max_database_mb: float = Field(50_000, ge=0)
    """Beyond this size the oldest results are deleted, with a warning. Samples get half at most. 0 for no limit.

    A database of the first release has no limit until this is set.
    """
    allowed_hosts: tuple[str, ...] = Field((), examples=[["tstar.example.org"]])
    """Domain names that the web view answers to, besides those of `listen` and `alerts.public_url`. `*` allows all."""
