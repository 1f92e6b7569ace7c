"""The marks of a channel whose samples keep coming."""

import logging
import math
from collections.abc import Callable
from functools import lru_cache

from tstar.records.channels import ChannelId
from tstar.records.times import iso_time
from tstar.records.waveforms import Mark, SampleFault, Segment, Window
from tstar.screen.disturbances import LONGEST_S
from tstar.screen.samples import LOOK_AHEAD_S, MEMORY_S, find_marks

logger = logging.getLogger(__name__)

_AT_ONCE_S = 300.0  # long stretches are cheaper, but a late record has all that follows it screened again
_ROUNDING_S = 1e-4
_DAY_S = 86400


class ChannelScreen:
    """Screens samples when they are first asked for, and again if new samples near them could change the verdict."""

    def __init__(self, read: Callable[[Window], list[Segment]]) -> None:
        self._read = read
        self._marks: list[Mark] = []
        self._screened_until = -math.inf

    def note_arrival(self, record: Segment) -> None:
        self._screened_until = min(self._screened_until, record.start_time - LOOK_AHEAD_S)

    def marks(self, window: Window, held: Window) -> list[Mark]:
        """Those that touch `window`, in time order. `held` is the span that can be read."""
        if self._screened_until < min(window.end_time, held.end_time):
            self._marks = [mark for mark in self._marks if mark.end_time > held.start_time]
            start_time = self._restart_time(max(self._screened_until, held.start_time - 1))
            self._screen(Window(start_time, min(window.end_time + _AT_ONCE_S, held.end_time)))
        return [mark for mark in self._marks if mark.start_time < window.end_time and mark.end_time > window.start_time]

    def _restart_time(self, time: float) -> float:
        """A mark that may go on is known by how it began."""
        for mark in reversed(self._marks):
            if time - LONGEST_S - 1 < mark.start_time < time <= mark.end_time + _ROUNDING_S:
                time = mark.start_time - _ROUNDING_S
        return time

    def _screen(self, span: Window) -> None:
        start_time = span.start_time
        marks = [m._replace(end_time=min(m.end_time, start_time)) for m in self._marks if m.start_time < start_time]
        for segment in self._read(Window(start_time - MEMORY_S, span.end_time + LOOK_AHEAD_S)):
            for mark in find_marks(segment, is_whole=False):
                if mark.start_time >= start_time:
                    marks.append(mark)
                    if mark.start_time < segment.end_time - LOOK_AHEAD_S:
                        _tell_once(segment.channel, mark.fault, mark.start_time // _DAY_S * _DAY_S)
                elif mark.end_time > start_time + 2 * _ROUNDING_S and not mark.interpolated:
                    if marks and (marks[-1].fault, marks[-1].end_time) == (mark.fault, start_time):
                        marks[-1] = marks[-1]._replace(end_time=mark.end_time)
                    else:
                        marks.append(mark._replace(start_time=start_time))
        self._marks, self._screened_until = marks, span.end_time


@lru_cache(maxsize=4096)
def _tell_once(channel: ChannelId, fault: SampleFault, day_time: float) -> None:
    logger.info("%s has bad samples on %s, which are not used: %s", channel, iso_time(day_time)[:10], fault)
