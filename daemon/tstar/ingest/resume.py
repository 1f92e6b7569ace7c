"""Where each station should start after a reconnect."""

import time
from collections import defaultdict
from collections.abc import Mapping, Sequence

from tstar.ingest.connection import Packet, Request
from tstar.records.channels import ChannelId
from tstar.records.waveforms import Segment

# Servers compare with a record's last sample, or to whole seconds. A repeat costs nothing.
_OVERLAP_S = 1.0
# ringserver rewinds every station to the earliest time asked for, so a dead channel must not hold that for ever.
_MAX_LAG_S = 86400.0


class ResumePoints:
    """Sequence numbers where they can be shown to hold, and data times otherwise.

    A number brings back records that reached the server out of order, but a server that has restarted may give the
    same number to another record, and says nothing. So each station asks for its last packet again: only if the stream
    opens with one of those are the numbers trusted.

    That packet vouches for its own station alone. SeisComP numbers each station's packets by themselves, and answers a
    number that it no longer holds in memory with its newest data. So each other station's first packet must repeat or
    continue what has come before. ringserver numbers all packets together, and repeats only the newest.
    """

    def __init__(
        self, channels: Sequence[ChannelId], start_time: float | None, earlier_ends: Mapping[ChannelId, float]
    ) -> None:
        self._stations: dict[str, list[ChannelId]] = defaultdict(list)
        for channel in channels:
            self._stations[channel.station_id].append(channel)
        self.start_time = start_time
        self._last_packets: dict[str, Packet] = {}
        self._unconfirmed: set[str] = set()
        self._last_ends: dict[ChannelId, tuple[float, float]] = {
            channel: (end_time, end_time) for channel, end_time in earlier_ends.items()
        }

    @property
    def by_number(self) -> bool:
        return bool(self._last_packets)

    def note(self, packet: Packet, segment: Segment) -> None:
        self._last_packets[segment.channel.station_id] = packet
        _, previous = self._last_ends.get(segment.channel, (0.0, segment.start_time))
        self._last_ends[segment.channel] = (previous, segment.end_time)
        if self.start_time is None:
            self.start_time = min(segment.start_time, time.time())

    def confirm_by_repeat(self, packet: Packet) -> bool:
        """Whether the packet that opens a stream is some station's last."""
        repeated = {station_id for station_id, last in self._last_packets.items() if last == packet}
        self._unconfirmed -= repeated
        return bool(repeated)

    def has_skipped(self, segment: Segment) -> bool:
        """Whether a station's first packet leaves a gap. Then all stations still in doubt will resume by time."""
        if not self._unconfirmed or (station_id := segment.channel.station_id) not in self._unconfirmed:
            return False
        _, end_time = self._last_ends.get(segment.channel, (0.0, 0.0))
        if segment.start_time < end_time + 1 / segment.sample_rate_hz:
            self._unconfirmed.remove(station_id)
            return False
        for doubtful in self._unconfirmed:
            del self._last_packets[doubtful]
        self._unconfirmed.clear()
        return True

    def forget_numbers(self) -> None:
        self._last_packets.clear()
        self._unconfirmed.clear()

    def new_requests(self) -> list[Request]:
        """For a new connection, on which every number is in doubt again."""
        self._unconfirmed = set(self._last_packets)
        # The earlier of the last two ends, so that one record with a wild time skips nothing.
        reached = {channel: min(ends) for channel, ends in self._last_ends.items()}
        requests = []
        for station_id, channels in self._stations.items():
            packet = self._last_packets.get(station_id)
            requests.append(Request(channels, packet.sequence if packet else None, self._time_for(channels, reached)))
        return requests

    def _time_for(self, channels: Sequence[ChannelId], reached: dict[ChannelId, float]) -> float | None:
        if self.start_time is None:
            return None
        earliest = min(reached.get(channel, self.start_time) for channel in channels)
        return max(earliest, max([self.start_time, *reached.values()]) - _MAX_LAG_S) - _OVERLAP_S
