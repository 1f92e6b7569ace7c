"""What a SeedLink client has asked for, in either version's words."""

import math
import re
from dataclasses import dataclass, field
from fnmatch import fnmatchcase

from tstar.ingest.connection import stream_id
from tstar.records.channels import ChannelId
from tstar.simulate.playback.packing import PackedRecord, format_version
from tstar.textfiles.times import parse_time

V3_SEQUENCE_MODULUS = 1 << 24

_V3_SELECTOR = re.compile(r"(!?)(?:([\w?-]{2})?([\w?]{3})(?:\.([A-Z?]))?|\.?([A-Z]))")
_V4_SELECTOR = re.compile(r"(!?)([\w?*-]+)(?:\.([\w?*]{1,2}))?(?::native)?")


@dataclass(frozen=True)
class Selector:
    excludes: bool
    stream_pattern: str
    format_pattern: str

    @classmethod
    def parse(cls, text: str, version: int) -> "Selector":
        if version == 4 and (match := _V4_SELECTOR.fullmatch(text)):
            return cls(bool(match[1]), match[2], f"{match[3] or ''}*")
        if version == 3 and (match := _V3_SELECTOR.fullmatch(text)):
            location = "*" if match[2] in (None, "??") else match[2].replace("-", "")
            return cls(bool(match[1]), f"{location}_{'_'.join(match[3] or '???')}", f"?{match[4] or match[5] or '?'}")
        raise ValueError("not a selector")

    def matches(self, channel: ChannelId) -> bool:
        payload_format = f"{format_version(channel)}D"
        return fnmatchcase(stream_id(channel), self.stream_pattern) and fnmatchcase(payload_format, self.format_pattern)


@dataclass
class StationRequest:
    pattern: str
    """`NET_STA`, with wildcards."""
    selectors: list[Selector] = field(default_factory=list)
    sequence: int | None = None
    """The first packet wanted."""
    start_time: float | None = None
    end_time: float = math.inf

    def wants_channel(self, channel: ChannelId) -> bool:
        if not fnmatchcase(f"{channel.network}_{channel.station}", self.pattern):
            return False
        matching = [selector for selector in self.selectors if selector.matches(channel)]
        if any(selector.excludes for selector in matching):
            return False
        return bool(matching) or all(selector.excludes for selector in self.selectors)

    def wants_times(self, record: PackedRecord) -> bool:
        started = self.start_time is None or record.last_sample_time >= self.start_time
        return started and record.start_time <= self.end_time

    def set_start(self, arguments: list[str], version: int) -> None:
        """From DATA or FETCH."""
        sequence = None
        if arguments and arguments[0].upper() != "ALL":
            sequence = int(arguments[0], 10 if version == 4 else 16)
            if sequence < 0:
                raise ValueError("a sequence number cannot be negative")
        if len(arguments) > 1:
            self.set_window(arguments[1:])
        self.sequence = sequence

    def set_window(self, arguments: list[str]) -> None:
        if len(arguments) not in (1, 2):
            raise ValueError("expected a start time and at most an end time")
        times = [_parse_time(text) for text in arguments]
        self.start_time, self.end_time = times[0], times[1] if len(times) == 2 else math.inf

    def first_position(self, version: int, tape_length: int) -> int | None:
        """Where on the tape to start; None for whatever comes next. Position 0 has sequence number 1."""
        if self.sequence is not None:
            behind = tape_length + 1 - self.sequence
            if version == 3:
                behind %= V3_SEQUENCE_MODULUS
            if 0 <= behind <= tape_length + 1:
                return max(tape_length - behind, 0)
        return None if self.start_time is None else 0


def _parse_time(text: str) -> float:
    """ISO 8601 as in v4, or v3's `2024,5,31,23,59,30`. Raises ValueError."""
    if "," in text:
        text = "{}-{}-{} {}:{}:{}".format(*text.split(","), *"0000")
    return parse_time(text if ":" in text else f"{text} 0:0")
