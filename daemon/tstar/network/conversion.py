"""From ObsPy's station metadata to our own channels."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

from tstar.network.coordinates import is_seismic, place_channels
from tstar.network.epochs import describe_epoch, resolve_overlaps
from tstar.network.evaluation import UnusableResponseError
from tstar.network.instrument_codes import check_units
from tstar.network.inventory import Inventory, Site
from tstar.network.responses import convert_response, input_units
from tstar.network.units import ground_unit
from tstar.records.channels import Channel, ChannelId, Response

Note = Callable[[str], None]

# SEED instrument codes: seismometers of high and low gain, accelerometer, geophone, gravimeter.
_SEISMIC_INSTRUMENTS = frozenset("HLNPG")
# These may have units such as m, m/s or G without sensing ground motion.
_OTHER_INSTRUMENTS = {
    "M": "mass position", "B": "creep", "T": "tide", "R": "rainfall", "W": "wind",
    "O": "log or water current", "F": "magnetometer",
}  # fmt: skip
_UNKNOWN_UNITS = frozenset({"unknown", "none", "count", "counts", "v", "volt", "volts"})


class _SetAsideError(Exception):
    """The message says why the channel is of no use here."""


def from_obspy(inventory: Any, notes: Iterable[str] = (), listed: Sequence[Site] = ()) -> Inventory:
    """No channel stops the rest: what is left out or corrected is in the result's notes.

    `listed` are places from other sources. They serve channels without coordinates, and stand for stations without
    channels.
    """
    channels, remarks = [], list(notes)
    for channel_id, station, stated in channel_epochs(inventory):
        about_epoch: list[str] = []
        try:
            channels.append(_channel(channel_id, station, stated, about_epoch.append))
        except (_SetAsideError, ArithmeticError, TypeError, ValueError) as reason:
            remarks.append(f"{channel_id}: set aside: {reason}")
        else:
            remarks += [f"{describe_epoch(channels[-1])}: {remark}" for remark in about_epoch]
    resolved, overlaps = resolve_overlaps(place_channels(channels, [*listed, *_bare_stations(inventory)], remarks))
    described = {channel.id.station for channel in (*channels, *resolved)}
    sites = [site for site in listed if site.station not in described and not site.channel]
    return Inventory(resolved, dict.fromkeys(remarks + overlaps), _descriptions(inventory), sites)


def _bare_stations(inventory: Any) -> Iterator[Site]:
    """The stations' own places, which serve channels that another file describes."""
    for network in inventory.networks:
        for station in network.stations:
            if station.latitude or station.longitude:
                place = float(station.latitude), float(station.longitude), float(station.elevation)
                yield Site(network.code, station.code, *place, start_time=_start_time(station))


def _descriptions(inventory: Any) -> dict[str, str]:
    """The site's name and the description of each station's latest epoch that has either."""
    found = {}
    for channel_id, station, _ in sorted(channel_epochs(inventory), key=lambda epoch: _start_time(epoch[2])):
        parts = (" ".join(text.split()) for text in (station.site and station.site.name, station.description) if text)
        if text := "; ".join(dict.fromkeys(filter(None, parts))):
            found[channel_id.station_id] = text
    return found


def _start_time(stated: Any) -> float:
    return -math.inf if stated.start_date is None else stated.start_date.timestamp


def channel_epochs(inventory: Any) -> Iterator[tuple[ChannelId, Any, Any]]:
    """Each of ObsPy's channel epochs, with its id and its station."""
    for network in inventory.networks:
        for station in network.stations:
            for stated in station.channels:
                codes = (network.code, station.code, stated.location_code.replace("--", ""), stated.code)
                yield ChannelId(*(code.strip() for code in codes)), station, stated


def _channel(channel_id: ChannelId, station: Any, stated: Any, note: Note) -> Channel:
    start_time = _start_time(stated)
    end_time = math.inf if stated.end_date is None else stated.end_date.timestamp
    if end_time <= start_time:
        raise _SetAsideError(f"the epoch from {stated.start_date} does not end after it begins")
    _require_ground_motion(channel_id, input_units(stated.response))
    place = stated if stated.latitude or stated.longitude else station
    rate_hz = _sample_rate_hz(stated, note)
    return Channel(
        id=channel_id,
        start_time=start_time,
        end_time=end_time,
        latitude=float(place.latitude),
        longitude=float(place.longitude),
        elevation_km=_sensor_elevation_m(station, stated, note) / 1000,
        azimuth_deg=None if stated.azimuth is None else float(stated.azimuth),
        dip_deg=None if stated.dip is None else float(stated.dip),
        sample_rate_hz=rate_hz,
        response=_usable_response(channel_id, stated.response, rate_hz, note),
    )


def _require_ground_motion(channel_id: ChannelId, units: list[str]) -> None:
    instrument = channel_id.channel[1:2] if len(channel_id.channel) == 3 else ""
    if instrument in _OTHER_INSTRUMENTS:
        raise _SetAsideError(f"a {_OTHER_INSTRUMENTS[instrument]} channel")
    if any(map(ground_unit, units)):
        return
    known = [unit for unit in units if unit.casefold() not in _UNKNOWN_UNITS]
    if known:
        raise _SetAsideError(f"it senses {known[0]}, which is not ground motion")
    if instrument not in _SEISMIC_INSTRUMENTS and not is_seismic(channel_id):
        raise _SetAsideError("neither its units nor its code are a seismometer's")


def _sensor_elevation_m(station: Any, stated: Any, note: Note) -> float:
    """The standard gives the sensor's own elevation, but many operators repeat the surface's beside a depth."""
    elevation_m, surface_m, depth_m = float(stated.elevation), float(station.elevation), float(stated.depth or 0)
    if not (stated.latitude or stated.longitude or elevation_m):
        elevation_m = surface_m
    if not -12_000 < elevation_m < 9000 or not abs(depth_m) < 13_000:
        raise _SetAsideError(f"an elevation of {elevation_m:g} m with a depth of {depth_m:g} m is impossible")
    # Nearer to the surface than to the sensor's depth, the elevation is the surface's.
    if depth_m > 0 and abs(elevation_m - surface_m) < depth_m / 2:
        if depth_m >= 10:
            note(f"its elevation is the surface's, so its depth of {depth_m:g} m is taken off")
        return elevation_m - depth_m
    return elevation_m


def _sample_rate_hz(stated: Any, note: Note) -> float:
    stages = stated.response.response_stages if stated.response else []
    decimating = [stage for stage in stages if stage.decimation_input_sample_rate and stage.decimation_factor]
    staged_hz = float(
        decimating[-1].decimation_input_sample_rate / decimating[-1].decimation_factor if decimating else 0
    )
    nominal_hz = float(stated.sample_rate or staged_hz)
    if not nominal_hz:
        note("no sample rate is given")
    elif staged_hz and not math.isclose(staged_hz, nominal_hz, rel_tol=0.01):
        note(f"its rate is given as {nominal_hz:g} Hz but its filters end at {staged_hz:g} Hz")
    return nominal_hz


def _usable_response(channel_id: ChannelId, stated: Any, rate_hz: float, note: Note) -> Response | None:
    spellings = input_units(stated)
    units = [unit for unit in map(ground_unit, spellings) if unit]
    try:
        if not units:
            raise UnusableResponseError("the metadata give no response to ground motion")
        if units[0].motion != units[-1].motion:
            raise UnusableResponseError(f"its first stage senses {spellings[0]} but its sensitivity {spellings[-1]}")
        response, remark = convert_response(stated, units[0], units[-1], rate_hz)
        about_units = check_units(channel_id, response, rate_hz)
    except UnusableResponseError as reason:
        note(f"picked but not measured: {reason}")
        return None
    for text in filter(None, (remark, about_units)):
        note(text)
    return response
