"""What did not come over SeedLink is fetched from a dataselect service."""

import logging
import math
import time
from collections.abc import Collection, Iterable
from contextlib import suppress

from tstar.errors import InputError
from tstar.ingest.coverage import TimeCoverage
from tstar.ingest.dataselect import DataselectArchive
from tstar.ingest.refill import OVERLAP_S, STEP_S, ArchiveRequest, Gaps, Refill, short_segments
from tstar.records.channels import ChannelId
from tstar.records.status import BackfillStatus
from tstar.records.times import iso_time
from tstar.records.waveforms import Segment, Window
from tstar.settings.backfill import BackfillSettings

logger = logging.getLogger(__name__)

RETRY_WAITS_S = (2.0, 10.0, 20.0)  # about as long as a service takes to restart

_STEP_S = STEP_S
_SHORT_REQUEST_INTERVAL_S = 1.0


class Backfill:
    """Looks for gaps just ahead of the pipeline, which must stay behind `complete_until`.

    So a quick service gives the results of an undisturbed run. New data wait for that only a short while: what is then
    still missing, and every gap that the pipeline passes in ordinary running, comes later through `late_segments`.
    """

    def __init__(self, settings: BackfillSettings, channels: Collection[ChannelId], owed: Gaps | None = None) -> None:
        self._settings = settings
        self._archive = open_service(settings.dataselect, channels) if settings.dataselect else None
        self._refill = Refill(settings.longest_gap_s, owed or {})
        self._filled_s = self._unfilled_s = 0.0
        self._failures = 0
        self._reset()

    def _reset(self) -> None:
        self.complete_until = self._end_time = math.inf
        self._before_s = self._filled_s, self._unfilled_s
        self._coverage = TimeCoverage()
        self._expected: set[ChannelId] = set()
        self._request: ArchiveRequest | None = None
        self._deadline_s = math.inf
        self._asked_s = -math.inf

    @property
    def is_active(self) -> bool:
        return self.complete_until < math.inf

    def status(self, clock_time: float) -> BackfillStatus:
        remaining_s = max(clock_time - self.complete_until, 0.0)
        filled_s, failures = self._filled_s + self._refill.filled_s, self._failures + self._refill.failures
        return BackfillStatus(remaining_s, filled_s, self._unfilled_s, failures)

    def late_segments(self, passed_time: float) -> list[Segment]:
        """What has been fetched for gaps that the pipeline has passed. It never waits."""
        return self._refill.step(self._archive, passed_time) if self._archive and not self._request else []

    def owed(self, passed_time: float) -> Gaps:
        """The gaps that are still to be asked for, to be kept over a restart."""
        return self._refill.gaps(passed_time) if self._archive else {}

    def use_channels(self, channels: Collection[ChannelId]) -> None:
        if self._settings.dataselect:
            with suppress(InputError):  # the address selects none of them, so none will be expected
                self._archive = open_service(self._settings.dataselect, channels)

    def expect(self, channels: Iterable[ChannelId], start_time: float, held: Iterable[Segment]) -> None:
        """Gaps in `channels` from `start_time` on are now worth a request. `held` has come before."""
        if self._archive is None:
            return
        self._expected.update(channels)
        self._refill.expect(self._expected, start_time)
        self._end_time = math.inf
        if not self.is_active:
            self.complete_until = start_time
            self.observe(list(held))

    def observe(self, records: Collection[Segment]) -> None:
        if self._archive:
            self._refill.observe(records)
        if self.is_active:
            for record in records:
                self._coverage.add(record)

    def step(self, clock_time: float, is_recovering: bool, unread_time: float) -> list[Segment]:
        """What has been fetched since the last step. It never waits.

        The servers have sent all that they will before `clock_time`. `unread_time` is how far the pipeline has read.
        """
        if self._archive is None or not self.is_active or clock_time == -math.inf:
            return []
        if not is_recovering:
            self._end_time = min(self._end_time, clock_time)
        segments = self._collect(self._request, clock_time) if self._request else []
        if time.monotonic() > self._deadline_s and self.complete_until < min(clock_time, self._end_time):
            self.give_up(f"it has taken more than backfill.max_wait_s ({self._settings.max_wait_s:g} s)")
        if self.is_active and self._request is None and self.complete_until < unread_time + _STEP_S:
            self._look_ahead(self._archive, min(clock_time, self._end_time))
        if self.is_active and self.complete_until >= self._end_time:
            self._finish()
        return segments

    def give_up(self, reason: str) -> None:
        if self.is_active:
            logger.warning(
                "New data no longer wait for the backfill from %s on: %s", iso_time(self.complete_until), reason
            )
            self._failures += 1
            self._finish()

    def _look_ahead(self, archive: DataselectArchive, until: float) -> None:
        """Move on to the next gap, and ask for its first part."""
        if until <= self.complete_until:
            return
        expected = self._expected.intersection(archive.channels)
        ahead = Window(self.complete_until, until)
        gap = min((gap for channel in expected for gap in self._coverage.gaps(channel, ahead)), default=None)
        if gap is None:
            self.complete_until = until
            return
        self.complete_until = max(gap.start_time, gap.end_time - self._settings.longest_gap_s)
        if self.complete_until > gap.start_time + OVERLAP_S:
            skipped = iso_time(gap.start_time), iso_time(self.complete_until)
            logger.warning("Not backfilling %s to %s: the gap is longer than backfill.longest_gap_s", *skipped)
        window = Window(self.complete_until, min(self.complete_until + _STEP_S, until))
        if window.end_time == until and time.monotonic() - self._asked_s < _SHORT_REQUEST_INTERVAL_S:
            return  # or a dead channel would cost a request for each live record
        if self._asked_s == -math.inf:
            self._deadline_s = time.monotonic() + self._settings.max_wait_s
            logger.info("Backfilling from %s, starting at %s", archive.name, iso_time(window.start_time))
        # Channels that were behind before the outage are taken along, but cause no request.
        gaps = {channel: found for channel in archive.channels if (found := self._coverage.gaps(channel, window))}
        self._request, self._asked_s = ArchiveRequest(archive, window, gaps.keys()), time.monotonic()

    def _collect(self, request: ArchiveRequest, clock_time: float) -> list[Segment]:
        if request.is_alive():
            return []
        segments, error = request.answer
        if error is not None:
            self.give_up(error)
            return []
        reach = Window(request.window.start_time, min(request.window.end_time + 2 * OVERLAP_S, clock_time))
        before_s = self._missing_s(request.channels, reach)
        self.observe(segments)
        self._filled_s += before_s - self._missing_s(request.channels, reach)
        self._unfilled_s += self._missing_s(request.channels, request.window)
        self._request, self.complete_until = None, request.window.end_time
        return list(short_segments(segments))

    def _missing_s(self, channels: Iterable[ChannelId], window: Window) -> float:
        return sum(gap.duration_s for channel in channels for gap in self._coverage.gaps(channel, window))

    def _finish(self) -> None:
        filled_s, unfilled_s = self._filled_s - self._before_s[0], self._unfilled_s - self._before_s[1]
        if filled_s or unfilled_s:
            message = "The backfill brought %.0f s of data, summed over the channels; the service lacked %.0f s"
            logger.log(logging.WARNING if unfilled_s >= 1 else logging.INFO, message, filled_s, unfilled_s)
        self._reset()


def open_service(url: str, channels: Collection[ChannelId]) -> DataselectArchive:
    return DataselectArchive(url, channels, Window(0, math.inf), RETRY_WAITS_S)
