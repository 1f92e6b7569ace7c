"""What a person has said about an event or a detection."""

from dataclasses import dataclass
from typing import Literal

from tstar.records.activity import SignalClass

ReviewAction = Literal["reject", "restore", "confirm", "reclassify", "comment"]
ReviewStatus = Literal["rejected", "confirmed"]


@dataclass(frozen=True)
class Review:
    action: ReviewAction
    time: float
    """By the computer's clock."""
    by: str
    note: str = ""
    signal_class: SignalClass | None = None
    """For `reclassify`. None hands the choice back to the classifier."""
