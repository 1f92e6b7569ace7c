"""Joining places to channels: for responses that have no coordinates, and for stations that have nothing else."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace

from tstar.network.geometry import distance_azimuth
from tstar.network.inventory import Inventory, Site, SiteChannel
from tstar.records.channels import Channel, ChannelId

# Places this close are one, surveyed twice: the difference is some 0.02 s of travel time.
_SAME_PLACE_KM = 0.1
# Usual rates for SEED's band codes, until the data show their own.
_BAND_RATES_HZ = {"F": 1000, "G": 1000, "C": 250, "D": 250, "H": 100, "E": 100, "S": 50, "B": 20, "M": 5, "L": 1}
_ORIENTATIONS = {"Z": (0.0, -90.0), "N": (0.0, 0.0), "E": (90.0, 0.0)}


class SiteIndex:
    """Each station's places in time. A place holds until the next begins, and the first also before it."""

    def __init__(self, sites: Iterable[Site]) -> None:
        self._by_code: dict[str, list[Site]] = defaultdict(list)
        for site in sites:
            self._by_code[site.station.upper()].append(site)

    def knows(self, name: ChannelId) -> bool:
        return bool(self._sites_of(name))

    def _sites_of(self, name: ChannelId) -> list[Site]:
        """A blank network, on either side, stands for any."""
        same_code = self._by_code.get(name.station.upper(), [])
        same_network = [site for site in same_code if site.network == name.network]
        return same_network or [site for site in same_code if "" in (site.network, name.network)]

    def _periods(self, name: ChannelId) -> list[Site]:
        """The channel's own entries if it has any, or else its station's. Raises ValueError if they disagree."""
        sites = self._sites_of(name)
        if len({site.network for site in sites}) > 1:
            raise ValueError("stations of several networks have its code")
        own = [site for site in sites if site.channel and site.channel[:2] == (name.location, name.channel)]
        periods: list[Site] = []
        for site in sorted(
            own or [site._replace(channel=None) for site in sites], key=lambda s: (s.start_time, s.end_time)
        ):
            last = periods[-1] if periods else None
            if last is None or site.start_time > last.start_time:
                periods.append(site)
            elif math.isinf(site.start_time) and last.end_time < site.end_time:
                periods.append(site._replace(start_time=last.end_time))
            elif _separation_km(site, last) > _SAME_PLACE_KM:
                raise ValueError("its station is given two places, without dates that tell them apart")
        starts = [-math.inf, *(site.start_time for site in periods[1:]), math.inf]
        return [site._replace(start_time=starts[i], end_time=starts[i + 1]) for i, site in enumerate(periods)]

    def place(self, channel: Channel, notes: list[str]) -> list[Channel]:
        """The channel's epoch, cut wherever its station moved."""
        try:
            if not (periods := self._periods(channel.id)):
                raise ValueError("no coordinates; add StationXML, dataless or a station table to the inventory")
        except ValueError as reason:
            notes.append(f"{channel.id}: set aside: {reason}")
            return []
        return [
            _at_site(channel, site)
            for site in periods
            if site.start_time < channel.end_time and site.end_time > channel.start_time
        ]


def has_place(channel: Channel) -> bool:
    return bool(channel.latitude or channel.longitude)


def place_channels(channels: Sequence[Channel], sites: Sequence[Site], notes: list[str]) -> Iterator[Channel]:
    """Channels without coordinates take those of the same channel elsewhere, or of their station.

    Sites that name a channel become one without a response, unless their station is described in full.
    """
    placed, unplaced = ([c for c in channels if has_place(c) == wanted] for wanted in (True, False))
    twins, stations = SiteIndex(map(_site_of, placed)), SiteIndex(sites)
    responses: dict[ChannelId, list[Channel]] = defaultdict(list)
    for channel in unplaced:
        responses[channel.id] += [channel] if channel.response else []
    placed_ids = {channel.id for channel in placed}
    yield from (channel for channel in placed if not _is_only_a_place(channel, responses.get(channel.id, [])))
    for channel in unplaced:
        is_listed = channel.id not in placed_ids and stations.knows(channel.id)
        yield from (stations if is_listed else twins).place(channel, notes)
    described = {channel.id.station for channel in channels}
    named = {ChannelId(s.network, s.station, *s.channel[:2]): s.channel.sample_rate_hz for s in sites if s.channel}
    for name, rate_hz in named.items():
        if name.station not in described and is_seismic(name):
            yield from stations.place(_bare_channel(name, rate_hz), notes)


def with_recorded_channels(inventory: Inventory, rates_hz: Mapping[ChannelId, float]) -> Inventory:
    """Adds channels that have data at stations of which only the place is known."""
    notes, index = list(inventory.notes), SiteIndex(inventory.sites)
    added = [
        epoch
        for name in without_epochs(inventory, rates_hz)
        for epoch in index.place(_bare_channel(name, rates_hz[name]), notes)
    ]
    return Inventory([*inventory.channels, *added], notes, inventory.descriptions, inventory.sites)


def without_epochs(inventory: Inventory, names: Iterable[ChannelId]) -> list[ChannelId]:
    """Those seismic channels that only a site can describe."""
    index, described = SiteIndex(inventory.sites), {channel.id for channel in inventory.channels}
    return [name for name in names if name not in described and is_seismic(name) and index.knows(name)]


def usual_rate_hz(code: str) -> float:
    """Zero for a band that is too slow to matter here. A short code is an old short-period station's."""
    return float(_BAND_RATES_HZ.get(code[0] if len(code) == 3 else "E", 0))


def is_seismic(name: ChannelId) -> bool:
    """By SEED's instrument code, where the name has one."""
    code = name.channel.upper()
    return code[1] in "HLNP " if len(code) == 3 else code.endswith(tuple("ZNE123"))


def _bare_channel(name: ChannelId, rate_hz: float) -> Channel:
    azimuth_deg, dip_deg = _ORIENTATIONS.get(name.channel[-1].upper(), (None, None))
    return Channel(
        name, -math.inf, math.inf, 0, 0, 0, azimuth_deg, dip_deg, rate_hz or usual_rate_hz(name.channel), None
    )


def _at_site(channel: Channel, site: Site) -> Channel:
    if site.channel and site.channel.dip_deg is not None:
        channel = replace(channel, azimuth_deg=site.channel.azimuth_deg, dip_deg=site.channel.dip_deg)
    return replace(
        channel,
        start_time=max(channel.start_time, site.start_time),
        end_time=min(channel.end_time, site.end_time),
        latitude=site.latitude,
        longitude=site.longitude,
        elevation_km=(site.elevation_m - site.depth_m) / 1000,
    )


def _site_of(channel: Channel) -> Site:
    name, place = channel.id, (channel.latitude, channel.longitude, 1000 * channel.elevation_km, 0.0)
    own = SiteChannel(name.location, name.channel, channel.sample_rate_hz, channel.azimuth_deg, channel.dip_deg)
    return Site(name.network, name.station, *place, channel.start_time, channel.end_time, own)


def _is_only_a_place(channel: Channel, responses: Sequence[Channel]) -> bool:
    """An epoch without poles was given for its coordinates, and must not outrank the response that it places."""
    return (channel.response is None or channel.response.gain_only) and any(
        other.start_time < channel.end_time and other.end_time > channel.start_time for other in responses
    )


def _separation_km(first: Site, second: Site) -> float:
    return float(distance_azimuth(first.latitude, first.longitude, second.latitude, second.longitude)[0])
