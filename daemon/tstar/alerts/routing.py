"""Who hears what."""

from collections.abc import Collection, Iterable
from fnmatch import fnmatchcase
from typing import get_args

from tstar.records.alerts import Alert, Severity
from tstar.records.notices import Notice
from tstar.settings.alerts import Receiver

_SEVERITIES = get_args(Severity)


def choose_receivers(receivers: Iterable[Receiver], notice: Notice, earlier: Collection[str]) -> list[str]:
    """Whoever was to hear of an alert hears the rest of it, even if its severity falls. Only they hear its end."""
    return [
        receiver.name
        for receiver in receivers
        if receiver.name in earlier or (notice.action != "cleared" and _wants(receiver, notice.alert))
    ]


def _wants(receiver: Receiver, alert: Alert) -> bool:
    return (
        any(fnmatchcase(alert.kind, pattern) for pattern in receiver.kinds)
        and not is_more_severe(receiver.min_severity, alert.severity)
        and alert.details.get("receiver") != receiver.name  # its own failure could only reach it once that is over
    )


def is_more_severe(severity: Severity, other: Severity) -> bool:
    return _SEVERITIES.index(severity) > _SEVERITIES.index(other)


def highest_severity(alerts: Iterable[Alert]) -> Severity:
    return max((alert.severity for alert in alerts), key=_SEVERITIES.index)
