"""News of an alert on its way to people, and what they have done about it. Times are by the computer's clock."""

from dataclasses import dataclass
from fnmatch import fnmatchcase
from typing import Literal, NamedTuple

from tstar.records.alerts import Alert

NoticeAction = Literal["raised", "updated", "cleared", "summary", "test", "report"]
DeliveryState = Literal["pending", "sent", "held", "summarised", "silenced", "acknowledged"]


@dataclass(frozen=True)
class Notice:
    alert: Alert
    """As it stood at the time."""
    action: NoticeAction
    queued_time: float
    number: int = 1
    """Counts the notices of one alert."""

    @property
    def id(self) -> str:
        """The same at every attempt, so that a receiver can drop a repeat."""
        return f"{self.alert.key}#{self.number}"


class Attachment(NamedTuple):
    name: str
    media_type: str
    content: bytes


@dataclass(frozen=True)
class Delivery:
    """One notice to one receiver."""

    id: int
    notice: Notice
    receiver: str
    state: DeliveryState
    attempts: int
    sent_time: float | None
    error: str | None
    """Why the last attempt failed, in fixed words that hold no secret."""


@dataclass(frozen=True)
class Acknowledgement:
    time: float
    by: str
    note: str


@dataclass(frozen=True)
class Silence:
    """Patterns take `*` and `?`."""

    end_time: float
    kind: str = "*"
    station: str = "*"
    key: str = "*"
    by: str = ""
    note: str = ""
    id: int | None = None
    """Given when it is stored."""

    def covers(self, alert: Alert) -> bool:
        named = alert.key == self.key or fnmatchcase(alert.key, self.key)
        return named and fnmatchcase(alert.kind, self.kind) and fnmatchcase(alert.station_id or "", self.station)
