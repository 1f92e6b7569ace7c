"""Something that the duty scientist should know."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

Severity = Literal["info", "warning", "critical"]
AlertState = Literal["active", "cleared"]


@dataclass(frozen=True)
class Alert:
    key: str
    """Stays the same while the alert is updated and cleared, and across restarts."""
    kind: str
    """Such as `attenuation_station` or `attenuation_network`."""
    time: float
    """The data's time when it was raised."""
    summary: str
    station_id: str | None = None
    """`NET.STA`; None for the whole network."""
    change_s: float | None = None
    """The change in t*, positive for more attenuation."""
    severity: Severity = "warning"
    state: AlertState = "active"
    details: Mapping[str, Any] = field(default_factory=dict)
    """The evidence, as JSON values."""


@dataclass(frozen=True)
class AlertChange:
    """News about an alert, worth passing on."""

    action: Literal["raised", "updated", "cleared"]
    alert: Alert
    time: float
    """The data's time of this change."""
    escalates: bool = False
    """It has become worse, or has come back, so whoever acknowledged it must hear of it again."""
