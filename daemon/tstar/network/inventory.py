"""Which channels exist when."""

import math
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from tstar.records.channels import Channel, ChannelId, Sensor


class SiteChannel(NamedTuple):
    location: str
    code: str
    sample_rate_hz: float
    """Zero if unknown."""
    azimuth_deg: float | None = None
    dip_deg: float | None = None


class Site(NamedTuple):
    """Where a station stands, from a source that gives no response."""

    network: str
    """Empty for any network."""
    station: str
    latitude: float
    longitude: float
    elevation_m: float
    """Of the surface."""
    depth_m: float = 0.0
    start_time: float = -math.inf
    end_time: float = math.inf
    channel: SiteChannel | None = None
    """None where the source speaks of the whole station."""


class Inventory:
    """Channel epochs, for look-up by time. Where epochs of a channel overlap, the one that began last rules."""

    def __init__(
        self,
        channels: Iterable[Channel],
        notes: Iterable[str] = (),
        descriptions: Mapping[str, str] | None = None,
        sites: Iterable[Site] = (),
    ) -> None:
        self.channels = tuple(sorted(channels, key=lambda channel: (channel.id, channel.start_time)))
        self.notes = tuple(notes)
        """What was left out or corrected, each with the channel and why."""
        self.descriptions = dict(descriptions or {})
        """By station, in the metadata's own words."""
        self.sites = tuple(sites)
        """Of stations whose channels are not listed, and have to be learnt from their data."""
        self._latest_first: dict[ChannelId, list[Channel]] = {}
        for channel in reversed(self.channels):
            self._latest_first.setdefault(channel.id, []).append(channel)
        self._changes = sorted({time for channel in self.channels for time in (channel.start_time, channel.end_time)})
        self._sensors_by_period: dict[int, list[Sensor]] = {}

    def channel_at(self, channel_id: ChannelId, time: float) -> Channel | None:
        for channel in self._latest_first.get(channel_id, ()):
            if channel.start_time <= time < channel.end_time:
                return channel
        return None

    def sensors_at(self, time: float) -> list[Sensor]:
        """Sorted by id, and each sensor's channels by code."""
        period = bisect_right(self._changes, time)
        if period not in self._sensors_by_period:
            self._sensors_by_period[period] = self._gather_sensors(time)
        return list(self._sensors_by_period[period])

    def _gather_sensors(self, time: float) -> list[Sensor]:
        components = defaultdict(list)
        for channel_id in reversed(self._latest_first):
            if channel := self.channel_at(channel_id, time):
                components[channel_id.sensor_id].append(channel)
        return [Sensor(tuple(components[sensor_id])) for sensor_id in sorted(components)]
