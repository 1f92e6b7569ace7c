"""Finding the metadata for waveforms and picks that give only part of a name, as SAC and older formats do."""

import logging
import math
import re
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import replace

from tstar.errors import first_few
from tstar.network.geometry import distance_azimuth
from tstar.network.inventory import Inventory
from tstar.records.channels import Channel, ChannelId
from tstar.records.events import Event, Origin, Pick
from tstar.records.waveforms import Window

log = logging.getLogger(__name__)

_RATE_TOLERANCE = 0.01  # above any clock's drift, below the step between usual rates
# First arrivals travel faster than sound in water, and reach no distance faster than P through the core does.
_APPARENT_SPEEDS_KM_S = (1.5, 20.0)
_ORIGIN_SLACK_S = 10.0  # for a poor origin, and slow ground near the source


def match_channels(
    recorded: Collection[ChannelId], inventory: Inventory, span: Window, rate_hz_of: Callable[[ChannelId], float]
) -> dict[ChannelId, ChannelId]:
    """The full name of each undescribed channel that can be only one of the inventory's. The log lists them.

    Blanks are filled in, but no code that is given is ever changed: a wrong response is worse than none.
    """
    by_station = defaultdict(list)
    for channel in inventory.channels:
        if channel.start_time < span.end_time and channel.end_time > span.start_time:
            by_station[channel.id.station.upper()].append(channel)
    matches = {}
    for name in sorted(recorded):
        epochs = by_station[name.station.upper()]
        if all(epoch.id != name for epoch in epochs) and (match := _only_match(name, epochs, rate_hz_of)):
            matches[name] = match
    # Two streams under one name would be mixed.
    claims = Counter([*matches.values(), *recorded])
    matches = {name: match for name, match in matches.items() if claims[match] == 1}
    if matches:
        log.warning("Took incomplete channel names for the only metadata that fit: %s", _described(matches.items()))
    return matches


def _only_match(
    name: ChannelId, epochs: Sequence[Channel], rate_hz_of: Callable[[ChannelId], float]
) -> ChannelId | None:
    fitting = [epoch for epoch in epochs if _fits(name, epoch.id)]
    if not fitting:
        return None
    rate_hz = rate_hz_of(name)
    ids = {epoch.id for epoch in fitting if math.isclose(epoch.sample_rate_hz, rate_hz, rel_tol=_RATE_TOLERANCE)}
    ids = {full for full in ids if full.channel.endswith(name.channel)} or ids
    if len(ids) > 1:
        log.warning("%s could be %s; give it its full name", name, " or ".join(sorted(map(str, ids))))
    return ids.pop() if len(ids) == 1 else None


def _fits(name: ChannelId, full: ChannelId) -> bool:
    """Either may be the shorter, as old metadata have short codes too."""
    same_place = (name.network in ("", full.network) or not full.network) and name.location in ("", full.location)
    return same_place and (_is_part_of(name.channel, full.channel) or _is_part_of(full.channel, name.channel))


def _is_part_of(short: str, code: str) -> bool:
    """`Z`, `HZ`, `S Z` and `SZ` all leave letters out of `SHZ`. The component must be there."""
    letters = re.sub(r"[ _?]", "", short.upper())
    return bool(letters) and bool(re.fullmatch("".join(f".*{re.escape(letter)}" for letter in letters), code.upper()))


def _described(matches: Iterable[tuple[ChannelId, ChannelId]]) -> str:
    """By sensor, which is a third as long."""
    return ", ".join(dict.fromkeys(f"{name.sensor_id}? as {full.sensor_id}?" for name, full in matches))


def match_picks(events: Iterable[Event], inventory: Inventory) -> list[Event]:
    """Gives a pick whose network is blank or unknown to the only station of its code, if its time fits that station.

    The log says which were renamed, and names the stations of picks that cannot be used.
    """
    known = {channel.id.station_id for channel in inventory.channels}
    by_label = _by_label(inventory.channels)
    renamed: dict[str, str] = {}
    unknown: set[str] = set()
    matched = []
    for event in events:
        picks = {(pick.station_id, pick.phase): pick for pick in event.picks if pick.station_id in known}
        strays = [pick for pick in event.picks if pick.station_id not in known]
        for pick in strays:
            if station_id := _only_station(pick, event.origin, by_label):
                renamed[pick.station_id] = station_id
                pick = replace(pick, station_id=station_id, channel=None)
            else:
                unknown.add(pick.station_id)
            picks.setdefault((pick.station_id, pick.phase), pick)
        in_order = tuple(sorted(picks.values(), key=lambda pick: (pick.time, pick.station_id)))
        matched.append(replace(event, picks=in_order) if strays else event)
    if renamed:
        names = first_few(f"{old} as {new}" for old, new in renamed.items())
        log.warning("Gave the picks of %d station(s) to the only station of that code: %s", len(renamed), names)
    if unknown:
        log.warning("Picks at %d station(s) fit no one station of the metadata: %s", len(unknown), first_few(unknown))
    return matched


def _by_label(channels: Iterable[Channel]) -> dict[str, list[Channel]]:
    """NonLinLoc and hypoDD have one label for a station, which users fill with `STA`, `NET_STA` or `NETSTA`."""
    found = defaultdict(list)
    for channel in channels:
        network, code = channel.id.network.upper(), channel.id.station.upper()
        for label in {code, f"{network}_{code}", network + code}:
            found[label].append(channel)
    return found


def _only_station(pick: Pick, origin: Origin, by_label: Mapping[str, list[Channel]]) -> str | None:
    label = pick.station_id.partition(".")[2].upper()
    epochs = by_label.get(label) or by_label.get("_".join(re.split(r"[._]", label)[:2])) or []
    current = {epoch.id.station_id: epoch for epoch in epochs if epoch.start_time <= pick.time < epoch.end_time}
    fitting = [station_id for station_id, epoch in current.items() if _is_in_time(pick, origin, epoch)]
    return fitting[0] if len(fitting) == 1 else None


def _is_in_time(pick: Pick, origin: Origin, channel: Channel) -> bool:
    epicentral_km = float(distance_azimuth(origin.latitude, origin.longitude, channel.latitude, channel.longitude)[0])
    latest_s, earliest_s = (math.hypot(epicentral_km, origin.depth_km) / speed for speed in _APPARENT_SPEEDS_KM_S)
    return earliest_s - _ORIGIN_SLACK_S < pick.time - origin.time < latest_s + _ORIGIN_SLACK_S
