"""Where stations stand, from files that give no responses: tables, STATION0.HYP, Hypoinverse lists and SAC headers."""

import math
import re
import struct
from collections.abc import Iterator

from tstar.errors import InputError
from tstar.network.inventory import Site, SiteChannel
from tstar.network.station_codes import STATION_COLUMNS, station_codes
from tstar.textfiles.angles import PLACE_COLUMNS, Places
from tstar.textfiles.tables import Row, RowError, heading_key, parse_table, spellings
from tstar.textfiles.times import parse_time

_ELEVATION = ("elevation", "elev", "ele", "altitude", "alt", "height", "stel", "elevación", "altitud", "высота")
_COLUMNS = {
    **STATION_COLUMNS,
    **PLACE_COLUMNS,
    "elevation_m": spellings(_ELEVATION, ("m", "м", "masl", "", "km", "ft")),
    "depth_m": ("depth", "depth_km", "depth_ft"),
    "start_time": ("start", "start_date", "on_date", "installed", "opened", "from"),
    "end_time": ("end", "end_date", "off_date", "removed", "closed", "to"),
    "location": ("location_code", "loc"),
    "channel": ("channels", "channel_code", "cha", "chan"),
    "sample_rate_hz": ("sample_rate", "sampling_rate", "rate", "sps"),
}
_METRES_PER_UNIT = {"km": 1000, "ft": 0.3048}
# From the deepest trench to the highest summit, and the deepest borehole.
_ELEVATION_RANGE_M, _MAX_DEPTH_M = (-12_000, 9000), 13_000
_STATION0_LINE = re.compile(
    r"(?P<code>.{6})(?P<lat>[ \d]\d)(?P<lat_min>[ \d.]{5})(?P<ns>[NS ])"
    r"(?P<lon>[ \d]{2}\d)(?P<lon_min>[ \d.]{5})(?P<ew>[EW])(?P<elevation>[ \d-]{0,4})"
)
_HYPOINVERSE_LINE = re.compile(
    r"(?P<code>\w[\w ]{4}) (?P<network>[\w ]{2}) .(?P<channel>[\w ]{3}) ."
    r"(?P<lat>[ \d]\d) (?P<lat_min>[ \d]\d\.[\d ]{4})"
    r"(?P<ns>[NS ])(?P<lon>[ \d]{2}\d) (?P<lon_min>[ \d]\d\.[\d ]{4})(?P<ew>[EW ])(?P<elevation>[ \d-]{4})"
)
_SAC_HEADER_BYTES = 632
_SAC_UNDEFINED = -12345

_Lines = list[tuple[int, str]]


def parse_station_table(text: str, name: str, notes: list[str]) -> list[Site]:
    table = parse_table(text, name, _COLUMNS, required=("station", "latitude", "longitude"))
    if not (has_heights := "elevation_m" in table):
        notes.append(f"{name}: no column is headed elevation_m, so its stations are put at sea level")
    places, sites = Places(table), []
    for row in table.rows:
        try:
            site = Site(
                *station_codes(row),
                *places.of(row),
                _metres(row, "elevation_m", *_ELEVATION_RANGE_M) if has_heights else 0.0,
                _metres(row, "depth_m", 0, _MAX_DEPTH_M) if row.has("depth_m") else 0.0,
                _date(row, "start_time", -math.inf),
                _date(row, "end_time", math.inf),
            )
            sites += [site._replace(channel=channel) for channel in _listed_channels(row)] or [site]
        except RowError as error:
            notes.append(f"{error}; the row is left out")
    if "scale" in table.keys:
        notes.append(f"{name}: its gains are not read, as its columns are not those of FDSN station text")
    heights_m = [abs(site.elevation_m) for site in sites]
    is_unitless = has_heights and table.key("elevation_m") in map(heading_key, _ELEVATION)
    # No network lies wholly within 9 m of sea level and is also surveyed to the centimetre.
    if is_unitless and len(set(heights_m)) > 1 and max(heights_m) < 9 and any(round(m * 10, 6) % 1 for m in heights_m):
        raise InputError(f"{name}: the elevations look like km; head the column elevation_km or elevation_m")
    return sites


def _metres(row: Row, column: str, low_m: float, high_m: float) -> float:
    unit_m = _METRES_PER_UNIT.get(row.table.key(column)[-2:], 1)
    return unit_m * row.number(column, low_m / unit_m, high_m / unit_m)


def _date(row: Row, column: str, if_blank: float) -> float:
    if not row.has(column) or row.text(column).casefold() in ("-1", "open", "present", "now"):
        return if_blank
    text = re.sub(r"^(\d{4})(\d{3})$", r"\1-\2", re.sub(r"^(\d{4})$", r"\1-01-01", row.text(column)))
    return row.time(text if ":" in text else f"{text} 00:00", column)


def _listed_channels(row: Row) -> list[SiteChannel]:
    """A cell may list several: `HHZ HHN HHE`, or `HH?` for all three. A location of over two letters is a place."""
    if not row.has("channel"):
        return []
    location = row.text("location").replace("--", "") if len(row.text("location")) <= 2 else ""
    rate_hz = row.optional_number("sample_rate_hz", 0) or 0.0
    stems = re.findall(r"\b([A-Z]{2})([A-Z0-9?*])(?!\w)", row.text("channel").upper())
    return [SiteChannel(location, stem + end, rate_hz) for stem, ends in stems for end in re.sub(r"[?*]", "ZNE", ends)]


def is_station0(text: str) -> bool:
    return bool(re.search(r"^RESET TEST", text[:2000], re.MULTILINE) or _STATION0_LINE.match(text.lstrip("\n")))


def station0_sections(text: str) -> tuple[_Lines, _Lines, _Lines]:
    """The stations, the model and the control lines of SEISAN's STATION0.HYP, which blank lines part."""
    sections: list[_Lines] = [[]]
    for number, line in enumerate(text.split("\n"), 1):
        line = line.partition("!")[0].rstrip()
        if not line and sections[-1]:
            sections.append([])
        elif line and not line.startswith("RESET"):
            sections[-1].append((number, line))
    stations, model, control = [*sections, [], []][:3]
    return stations, model, control


def parse_fixed_station_list(text: str, name: str, notes: list[str]) -> list[Site] | None:
    """STATION0.HYP, or a list in the style of HYPO71 or Hypoinverse. None for any other text."""
    if is_station0(text):
        pattern, lines = _STATION0_LINE, station0_sections(text)[0]
    elif _HYPOINVERSE_LINE.match(text.lstrip("\n")):
        pattern, lines = _HYPOINVERSE_LINE, [(n, line) for n, line in enumerate(text.split("\n"), 1) if line.strip()]
    else:
        return None
    sites = []
    for number, line in lines:
        try:
            if not (match := pattern.match(line)):
                raise ValueError("its columns are not a station's")
            sites.append(_fixed_site(match.groupdict()))
        except ValueError as error:
            notes.append(f"{name}, line {number}: {error}; the row is left out")
    return sites


def _fixed_site(fields: dict[str, str]) -> Site:
    """In SEISAN, minutes without a point have three decimals, and a minus in the first column is the elevation's."""
    latitude, longitude = (
        int(fields[axis]) + float(minutes := fields[f"{axis}_min"]) / (60 if "." in minutes else 60_000)
        for axis in ("lat", "lon")
    )
    if latitude > 90 or longitude > 180:
        raise ValueError("its coordinates are impossible")
    elevation_m = float(fields["elevation"].strip() or 0)
    return Site(
        fields.get("network", "").strip(),
        fields["code"].strip(" -*"),
        -latitude if fields["ns"] == "S" else latitude,
        longitude if fields["ew"] == "E" else -longitude,
        -abs(elevation_m) if fields["code"].startswith("-") else elevation_m,
    )


def parse_sac_header(data: bytes, name: str) -> Site | None:
    """None unless the bytes begin as a binary SAC file does. Only the header is needed."""
    for order in "<>" if len(data) >= _SAC_HEADER_BYTES else "":
        floats, integers = struct.unpack_from(f"{order}70f", data), struct.unpack_from(f"{order}40i", data, 280)
        if integers[6] in (6, 7) and floats[0] > 0:
            break
    else:
        return None
    latitude, longitude, elevation_m, depth_m, azimuth_deg, incidence_deg = _defined(*floats[31:35], *floats[57:59])
    if latitude is None or longitude is None or not (abs(latitude) <= 90 and -180 <= longitude <= 360):
        raise InputError(f"{name}: a SAC file whose header gives no station coordinates")
    station, location, code, network = (_sac_text(data, offset) for offset in (440, 464, 600, 608))
    if not location and (joined := re.fullmatch(r"(\S+) +(\S\S)", station)):
        station, location = joined.groups()
    try:
        start_time = parse_time("{}-{:03d} {}:{}:{}".format(*integers[:5])) + min(floats[5], 0)
    except ValueError:
        start_time = -math.inf
    dip_deg = None if incidence_deg is None else incidence_deg - 90
    channel = SiteChannel(location.replace("--", ""), code, float(f"{1 / floats[0]:.6g}"), azimuth_deg, dip_deg)
    place = (latitude, longitude - 360 * (longitude > 180), elevation_m or 0.0, depth_m or 0.0)
    return Site(network, station, *place, start_time, channel=channel)


def _defined(*values: float) -> Iterator[float | None]:
    return (round(value, 5) if value != _SAC_UNDEFINED and math.isfinite(value) else None for value in values)


def _sac_text(data: bytes, offset: int) -> str:
    text = data[offset : offset + 8].partition(b"\0")[0].decode("ascii", errors="replace").strip()
    return "" if text.startswith(str(_SAC_UNDEFINED)) else text
