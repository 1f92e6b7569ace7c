"""What a person has said about an event or a detection."""

import re
from dataclasses import dataclass
from typing import Literal

from tstar.records.activity import SignalClass

ReviewAction = Literal["reject", "restore", "confirm", "reclassify", "comment"]
ReviewStatus = Literal["rejected", "confirmed"]

MAX_NOTE_LENGTH = 2000

_UNPRINTABLE = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")


@dataclass(frozen=True)
class Review:
    action: ReviewAction
    time: float
    """By the computer's clock."""
    by: str
    note: str = ""
    signal_class: SignalClass | None = None
    """For `reclassify`. None hands the choice back to the classifier."""

    @property
    def deed(self) -> str:
        """What was done, in words."""
        if self.action == "reclassify":
            return f"classed as {self.signal_class}" if self.signal_class else "class left to tstar"
        return {"reject": "rejected", "restore": "restored", "confirm": "confirmed"}.get(self.action, "comment")


def plain_text(text: str) -> str:
    """Without the characters that would steer a terminal, or that cannot be stored."""
    return _UNPRINTABLE.sub("", text).strip()
