"""What the attenuation monitor reports. Changes in t* are positive for more attenuation."""

from dataclasses import dataclass

from tstar.records.estimates import Estimate

NETWORK = "network"
"""Stands in for a station id where the change common to all stations is meant."""


@dataclass(frozen=True)
class SeriesPoint:
    """One event at one station, against the station's baseline and the other stations."""

    event_id: str
    station_id: str
    time: float
    epoch: str
    """Changes with the instrument's response and the measurement's windows. Each epoch has its own baseline."""
    cluster: str
    direct_s: Estimate
    coda_s: Estimate
    score: float | None
    """The detector's score once the event was in; 1 raises an alert. None while it was not armed."""


@dataclass(frozen=True)
class BaselineStatus:
    """One epoch of one station, or the network."""

    station_id: str
    epoch: str
    is_current: bool
    """The station's latest record belongs to this epoch."""
    first_time: float
    last_time: float
    baseline_end_time: float | None
    """Of the latest event that joined the baseline."""
    baseline_events: int
    cluster_events: dict[str, int]
    armed: bool
    pinned: bool
    score: float | None
    change_s: float | None
    """The alert's size, or else the mean of the last few events."""
    direct_scatter_s: float | None
    coda_scatter_s: float | None
    annual_amplitude_s: float | None
    """None until an annual cycle has been learned."""
    alert_key: str | None
    """Of an active alert on attenuation."""
    smallest_step_s: float | None = None
    """The smallest step in t* that would more likely than not raise an alert within 10 events; None until armed."""
    instrument_alert_key: str | None = None
    """Of an active alert on the instrument, or on a resonance."""
