"""Settings for continuous amplitudes, event classes, swarms and tremor."""

from typing import Self

from pydantic import Field, model_validator

from tstar.settings.section import Section


class ActivitySettings(Section):
    """Continuous amplitudes, event classes, swarms and tremor."""

    amplitude_retention_days: float = Field(1100, ge=1)
    """How long RSAM, SSAM and DSAR are kept."""
    earthquake_max_t_star_s: float = Field(0.2, ge=0.05, le=0.6)
    """The largest site t* in the network. It is allowed only to signals that begin abruptly, as earthquakes do."""
    hybrid_frequency_index: float = Field(-1.3, ge=-4, le=1)
    """An event that is no earthquake is hybrid above this frequency index, and long-period below it."""
    family_correlation: float = Field(0.8, ge=0.5, le=0.99)
    """The correlation with a family's template, with the noise allowed for, that makes a signal a member."""
    md_constant: float = Field(-0.87, ge=-10, le=10)
    """a in the duration magnitude, a + b log10(seconds) + c km. The defaults are those of Lee and others (1972)."""
    md_per_log_duration: float = Field(2.0, gt=0, le=10)
    """b in the duration magnitude."""
    md_per_km: float = Field(0.0035, ge=0, le=0.1)
    """c in the duration magnitude."""
    swarm_window_s: float = Field(3600, ge=60, le=604800)
    """The time over which events are counted for a swarm."""
    swarm_min_events: int = Field(10, ge=3)
    """The fewest events in that time that make a swarm."""
    swarm_rate_ratio: float = Field(4, ge=1.5, le=1000)
    """How many times the background rate a swarm must reach."""
    swarm_critical_ratio: float = Field(10, ge=1.5, le=10_000)
    """A swarm is critical with this many times the events that it takes to make one. So is one that keeps growing."""
    tremor_low_hz: float = Field(1, ge=0.5, le=20)
    """The bottom of the band that is watched for tremor."""
    tremor_high_hz: float = Field(5, ge=1, le=40)
    """The top of that band."""
    tremor_ratio: float = Field(3, ge=1.5, le=1000)
    """How many times its own background amplitude a station must reach to vote for tremor."""
    tremor_minutes: int = Field(6, ge=3, le=120)
    """How long tremor must last to be reported, and how long it must be gone to be cleared."""
    tremor_station_share: float = Field(0.35, gt=0, le=1)
    """The share of the working stations that must vote for tremor. It always takes at least two."""
    tremor_critical_ratio: float = Field(20, ge=1.5, le=100_000)
    """Tremor is critical when most stations reach this many times their background. So is tremor that keeps growing."""
    episode_gap_s: float = Field(86400, ge=0, le=604800)
    """Tremor or a swarm that comes back within this time belongs to the same episode, and to the same alert."""
    eruption_ratio: float = Field(10, ge=3, le=100_000)
    """How many times louder most stations must suddenly become, and stay, to raise `eruption_signal`."""

    @model_validator(mode="after")
    def _band_is_open(self) -> Self:
        if self.tremor_high_hz < self.tremor_low_hz + 0.5:
            raise ValueError("tremor_high_hz must be at least 0.5 Hz above tremor_low_hz")
        return self
