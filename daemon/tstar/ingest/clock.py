"""The time up to which the network's data count as complete. Samples from before it are late.

A quorum sets the pace: the time never passes what more than half of the sending stations have reached, so a few
stations with fast telemetry or a wrong clock leave nobody behind. Slower channels are awaited too, for as long as
they usually take and within a bound. All is judged from the records alone, at whatever speed they come.
"""

import heapq
import math
from collections.abc import Collection, Iterable
from dataclasses import dataclass

from tstar.records.channels import ChannelId
from tstar.records.waveforms import Segment, Window

MAX_SETBACK_S = 600.0
"""Stations further behind the time have no vote, or their return from a long outage would stop the search."""

_PAUSE_HALF_LIFE_S = 600.0  # records lengthen again when the ground is quiet, so a long pause is forgotten slowly


@dataclass
class _Progress:
    """One channel. `sent_s`, `heard_s` and `pause_s` are on the scale of the clock's `_elapsed_s`."""

    end_time: float = -math.inf
    sent_s: float = 0.0
    heard_s: float = 0.0
    pause_s: float = 0.0
    """The longest recent wait between its records: their length, or the interval of a radio that sends in bursts."""
    latency_s: float = 0.0
    """How far behind the quorum its last record came."""
    leap: Window | None = None


class DataClock:
    """A channel is awaited for its usual latency and pause, up to `max_latency_s` together, and `max_wait_s` more."""

    def __init__(
        self, expected: Iterable[ChannelId], max_wait_s: float, max_latency_s: float, min_stations: int
    ) -> None:
        self.time = self._quorum_time = -math.inf
        self._max_wait_s, self._max_latency_s, self._min_stations = max_wait_s, max_latency_s, min_stations
        self._channels = {channel: _Progress() for channel in expected}
        self._news: dict[ChannelId, _Progress] = {}
        self._elapsed_s = 0.0
        """Seconds of samples that two stations at least have sent. Wrong clocks and gaps do not move it."""

    def observe(self, record: Segment) -> None:
        progress = self._channels.get(record.channel) or self._channels.setdefault(record.channel, _Progress())
        self._review_leap(progress, record)
        if (end_time := record.end_time) > progress.end_time:
            length_s = end_time - max(record.start_time, progress.end_time)
            if progress.end_time == -math.inf:
                progress.sent_s = progress.heard_s = self._elapsed_s
            else:
                progress.sent_s += length_s
            progress.pause_s = max(length_s, progress.pause_s * 0.5 ** (length_s / _PAUSE_HALF_LIFE_S))
            progress.end_time = end_time
            self._news[record.channel] = progress

    @property
    def channels(self) -> set[ChannelId]:
        return set(self._channels)

    @property
    def station_ends(self) -> dict[str, float]:
        """The end of each station's newest data."""
        return _by_station((c, p.end_time) for c, p in self._channels.items() if p.end_time > -math.inf)

    @property
    def left_behind(self) -> dict[ChannelId, float | None]:
        """The channels that the rest have gone on without, and where their data end, if they have sent any."""
        behind = ((c, p.end_time) for c, p in self._channels.items() if p.end_time < self.time)
        return {channel: end_time if end_time > -math.inf else None for channel, end_time in behind}

    def has_heard(self, channel: ChannelId) -> bool:
        return channel in self._channels and self._channels[channel].end_time > -math.inf

    def give_up(self, channels: Iterable[ChannelId]) -> None:
        """These have been awaited long enough by other means, and are overdue until they send again."""
        for channel in channels:
            self._channels[channel].heard_s = -math.inf

    def advance(self, awaited: Collection[ChannelId] = ()) -> float:
        """Move on as far as the records seen so far allow, but past none of `awaited`, and return the time."""
        sending = self._learn()
        ends = [self._quorum_time, *(self._channels[c].end_time for c in awaited)]
        room_s = self._max_wait_s + self._max_latency_s
        ends += [p.end_time for p in sending.values() if p.latency_s + self._elapsed_s - p.heard_s <= room_s]
        self.time = max(self.time, min(ends))
        return self.time

    def _learn(self) -> dict[ChannelId, _Progress]:
        """Take in the records since the last time, and return the channels that are sending."""
        sent_s = _by_station((c, p.sent_s) for c, p in self._channels.items())
        self._elapsed_s = min(heapq.nlargest(2, sent_s.values()), default=0.0)
        for progress in self._news.values():
            progress.pause_s = min(max(progress.pause_s, self._elapsed_s - progress.heard_s), self._max_latency_s)
            progress.heard_s = self._elapsed_s
        sending = self._sending()
        voters = _by_station((c, p.end_time) for c, p in sending.items() if self._has_vote(p))
        if ends := sorted(voters.values()):
            self._quorum_time = ends[(len(ends) - 1) // 2]
        for progress in self._news.values():
            progress.latency_s = max(self._quorum_time - progress.end_time, 0.0)
            if not progress.latency_s:  # it must be able to keep the count going if the leaders fall silent
                progress.sent_s = max(progress.sent_s, self._elapsed_s)
        self._news.clear()
        return sending

    def _has_vote(self, progress: _Progress) -> bool:
        return progress.end_time > self.time - MAX_SETBACK_S

    def _sending(self) -> dict[ChannelId, _Progress]:
        """Those that are not overdue. To go on with too few stations to detect gains little, so all get the bound."""
        overdue_time_s = self._elapsed_s - self._max_wait_s
        punctual = {c: p for c, p in self._channels.items() if p.heard_s + p.pause_s >= overdue_time_s}
        if len({c.station_id for c, p in punctual.items() if self._has_vote(p)}) >= self._min_stations:
            return punctual
        return {c: p for c, p in self._channels.items() if p.heard_s + self._max_latency_s >= overdue_time_s}

    def _review_leap(self, progress: _Progress, record: Segment) -> None:
        """Take back a leap that the quorum did not follow, or wild times would add up to a quorum of their own."""
        if record.start_time > progress.end_time + self._max_wait_s > -math.inf:
            progress.leap = Window(progress.end_time, record.start_time)
        elif (leap := progress.leap) and leap.start_time < record.end_time < leap.end_time:
            progress.leap = None
            if leap.end_time > self._quorum_time + self._max_wait_s:
                progress.end_time = leap.start_time


def _by_station(values: Iterable[tuple[ChannelId, float]]) -> dict[str, float]:
    """The largest of each station's values."""
    largest: dict[str, float] = {}
    for channel, value in values:
        station_id = channel.station_id
        largest[station_id] = max(value, largest.get(station_id, -math.inf))
    return largest
