"""Gaps that the pipeline has passed are asked of the dataselect service in the background, again and again."""

import logging
import math
import threading
import time
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence

from tstar.ingest.coverage import TimeCoverage
from tstar.ingest.dataselect import Answer, DataselectArchive
from tstar.ingest.segments import merge_windows
from tstar.records.channels import ChannelId
from tstar.records.times import iso_time
from tstar.records.waveforms import Segment, Window, free_stretches

logger = logging.getLogger(__name__)

Gaps = Mapping[ChannelId, Sequence[Window]]

STEP_S = 300.0  # of data in one request: a few MB for a large network
OVERLAP_S = 1.0  # so that jitter loses no sample at the seams
FIRST_WAIT_S = 10.0
"""A record that is merely out of order comes sooner. Each further wait is four times the last: 7 tries in a day."""

_SCAN_INTERVAL_S = 5.0
_SCAN_SHARE = 0.01  # of the loop's time at most, however gappy the channels are
# A channel that has not yet sent what follows is more likely slow than away, until it is this far behind.
_AWAY_AFTER_S = 600.0
_SEGMENT_S = 30.0  # the buffers have room for records, not for whole answers


class ArchiveRequest(threading.Thread):
    """It can be abandoned: a service that hangs delays neither the loop nor the exit."""

    def __init__(self, archive: DataselectArchive, window: Window, channels: Collection[ChannelId]) -> None:
        super().__init__(name="backfill", daemon=True)
        self._archive, self.window, self.channels = archive, window, channels
        self.answer = Answer([], None)
        self.start()

    def run(self) -> None:
        padded = Window(self.window.start_time - OVERLAP_S, self.window.end_time + OVERLAP_S)
        try:
            self.answer = self._archive.fetch(padded, self.channels)
        except Exception as error:  # whatever it was, the live data must go on
            self.answer = Answer([], str(error) or type(error).__name__)


class Refill:
    """Follows what each channel has sent, and asks for the rest until it comes or is older than `longest_gap_s`.

    `owed` are the gaps that an earlier daemon left.
    """

    def __init__(self, longest_gap_s: float, owed: Gaps) -> None:
        self._longest_gap_s, self._owed = longest_gap_s, owed
        self._coverage = TimeCoverage()
        self._channels = set(owed)
        self._since = math.inf
        self._earlier = Window(0, 0)
        """From the oldest gap that is owed to where this daemon began."""
        self._turns: dict[tuple[ChannelId, float], tuple[int, float]] = {}
        """By channel and the end of its gap: the tries so far, and when the next is due."""
        self._due: list[dict[ChannelId, list[Window]]] = []
        self._request: ArchiveRequest | None = None
        self._next_scan_s = -math.inf
        self.filled_s = 0.0
        self.failures = 0

    def expect(self, channels: Iterable[ChannelId], start_time: float) -> None:
        self._channels.update(channels)
        if self._since == math.inf and math.isfinite(start_time):
            self._since = min([start_time, *(gap.start_time for gaps in self._owed.values() for gap in gaps)])
            self._earlier = Window(self._since, start_time)

    def observe(self, records: Iterable[Segment]) -> None:
        for record in records:
            self._channels.add(record.channel)
            self._coverage.add(record)

    def gaps(self, passed_time: float) -> dict[ChannelId, list[Window]]:
        if passed_time <= self._since:
            return {channel: list(gaps) for channel, gaps in self._owed.items()}
        window = Window(max(self._since, passed_time - self._longest_gap_s), passed_time)
        found = {}
        for channel in self._channels:
            settled = free_stretches(self._earlier, list(self._owed.get(channel, ())))
            gaps = [part for gap in self._coverage.gaps(channel, window) for part in free_stretches(gap, settled)]
            if gaps:
                found[channel] = gaps
        return found

    def step(self, archive: DataselectArchive, passed_time: float) -> list[Segment]:
        """What has been fetched since the last step and is still missing, in time order. It never waits."""
        self.expect((), passed_time)
        if self._request is not None:
            return [] if self._request.is_alive() else self._collect(self._request, passed_time)
        if not self._due and time.monotonic() >= self._next_scan_s:
            self._scan(set(archive.channels), passed_time)
        if self._due:
            gaps = self._due.pop()
            every = [gap for own in gaps.values() for gap in own]
            self._request = ArchiveRequest(archive, Window(min(every)[0], max(end for _, end in every)), gaps.keys())
        return []

    def _scan(self, served: Collection[ChannelId], passed_time: float) -> None:
        now_s, turns = time.monotonic(), {}
        by_cell: dict[float, dict[ChannelId, list[Window]]] = defaultdict(lambda: defaultdict(list))
        for channel, gaps in self.gaps(passed_time).items():
            for gap in _by_cell(gaps, passed_time) if channel in served else ():
                tries, due_s = self._turns.get((channel, gap.end_time), (0, now_s + FIRST_WAIT_S))
                if due_s <= now_s:
                    by_cell[gap.start_time // STEP_S][channel].append(gap)
                    tries, due_s = tries + 1, now_s + FIRST_WAIT_S * 4 ** min(tries + 1, 8)
                turns[channel, gap.end_time] = tries, due_s
        self._turns, self._due = turns, [by_cell[cell] for cell in sorted(by_cell, reverse=True)]
        self._next_scan_s = now_s + max(_SCAN_INTERVAL_S, (time.monotonic() - now_s) / _SCAN_SHARE)

    def _collect(self, request: ArchiveRequest, passed_time: float) -> list[Segment]:
        self._request = None
        if request.answer.error is not None:
            logger.warning(
                "The backfill of %s will be tried again: %s", iso_time(request.window[0]), request.answer.error
            )
            self.failures += 1
        gaps, wanted = self.gaps(passed_time), []
        for segment in request.answer.segments:
            for gap in gaps.get(segment.channel, ()):
                self.filled_s += len(segment.cut(gap).samples) / segment.sample_rate_hz
            padded = (Window(start - OVERLAP_S, end + OVERLAP_S) for start, end in gaps.get(segment.channel, ()))
            wanted += [cut for gap in merge_windows(padded, 0) if len((cut := segment.cut(gap)).samples)]
        self.observe(wanted)
        return sorted(short_segments(wanted), key=lambda segment: segment.start_time)


def short_segments(segments: Iterable[Segment]) -> Iterator[Segment]:
    for segment in segments:
        count = math.ceil(_SEGMENT_S * segment.sample_rate_hz)
        for first in range(0, len(segment.samples), count):
            start_time = segment.start_time + first / segment.sample_rate_hz
            yield Segment(segment.channel, start_time, segment.sample_rate_hz, segment.samples[first : first + count])


def _by_cell(gaps: Iterable[Window], passed_time: float) -> Iterator[Window]:
    """Cut on a grid, so that channels share requests, and the parts of a growing gap keep their ends."""
    for start_time, end_time in gaps:
        if end_time >= passed_time:
            end_time = (passed_time - _AWAY_AFTER_S) // STEP_S * STEP_S
        while start_time < end_time:
            yield Window(start_time, cut_time := min((start_time // STEP_S + 1) * STEP_S, end_time))
            start_time = cut_time
