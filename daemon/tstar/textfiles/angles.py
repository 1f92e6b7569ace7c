"""Latitudes and longitudes in a table: decimal degrees, or minutes, seconds and hemispheres in any arrangement."""

import re
import unicodedata
from typing import NamedTuple

from tstar.errors import InputError
from tstar.textfiles.numbers import parse_number
from tstar.textfiles.tables import Row, Table, heading_key, spellings


class _Axis(NamedTuple):
    column: str
    names: tuple[str, ...]
    positive: str
    negative: str
    low: float
    high: float

    def headings(self, *endings: str) -> tuple[str, ...]:
        return spellings(self.names, endings)

    def towards(self, side: str) -> tuple[str, ...]:
        return self.headings(side, side[0], f"deg_{side[0]}", f"degrees_{side}")


_LATITUDE = _Axis("latitude", ("latitude", "lat", "latitud", "stla", "широта"), "north", "south", -90, 90)
_LONGITUDE = _Axis(
    "longitude", ("longitude", "lon", "long", "lng", "longitud", "stlo", "долгота"), "east", "west", -180, 360
)
PLACE_COLUMNS = {
    axis.column: (
        *axis.headings("", "deg", "degrees", "d", "dd", "wgs84"),
        *axis.towards(axis.positive),
        *axis.towards(axis.negative),
    )
    for axis in (_LATITUDE, _LONGITUDE)
}
_PARTS = {"minutes": ("min", "mins", "minute", "minutes", "mn", "m", "мин"), "seconds": ("sec", "seconds", "s", "сек")}
_HEMISPHERE = ("hemisphere", "hemi", "hem", "h", "dir", "direction", "sign")
_WEST_OR_EAST = "o"  # oeste and ouest, but also Ost
_BETWEEN_PARTS = re.compile(r"[\s°'\"\u2032\u2019\u201d:]+|(?<=\d)-(?=\s?\d)")


class Places:
    """Reads each row's latitude and longitude, with every column that belongs to them."""

    def __init__(self, table: Table) -> None:
        for axis in (_LATITUDE, _LONGITUDE):
            _claim_columns(table, axis)
        if all(_hides_minutes(table, axis) for axis in (_LATITUDE, _LONGITUDE)):
            raise InputError(
                f"{table.name}: whole degrees are followed by what may be minutes; "
                "if so, head those columns lat_min and lon_min"
            )

    def of(self, row: Row) -> tuple[float, float]:
        longitude = _degrees(row, _LONGITUDE)
        return _degrees(row, _LATITUDE), longitude - 360 * (longitude > 180)


def _claim_columns(table: Table, axis: _Axis) -> None:
    """A part is known by its full heading anywhere, or by a bare one such as `min` just after the degrees."""
    first = last = table.positions[axis.column]
    for part, endings in _PARTS.items():
        full = set(map(heading_key, axis.headings(*endings)))
        for position, key in enumerate(table.keys):
            if position != first and (key in full or (position == last + 1 and key in endings)):
                table.positions[f"{axis.column} {part}"] = last = position
                break
    letters = axis.positive[0] + axis.negative[0]
    named = {*map(heading_key, axis.headings(*_HEMISPHERE, letters)), letters, letters[::-1]}
    sides = {"", *letters, axis.positive, axis.negative, *[_WEST_OR_EAST] * (axis is _LONGITUDE)}
    for position, key in enumerate(table.keys):
        is_near = first - 1 <= position <= last + 1 or key in _HEMISPHERE
        if key in named or (is_near and {""} != {cell.lower() for cell in table.cells_at(position)} <= sides):
            table.positions[f"{axis.column} hemisphere"] = position
            break


def _hides_minutes(table: Table, axis: _Axis) -> bool:
    position = table.positions[axis.column]
    if position + 1 in table.positions.values() or not table.rows:
        return False
    return all(
        re.fullmatch(r"[+-]?\d+", degrees) and re.fullmatch(r"[0-5]?\d([.,]\d*)?", following)
        for degrees, following in zip(table.cells_at(position), table.cells_at(position + 1), strict=True)
    )


def _degrees(row: Row, axis: _Axis) -> float:
    for column in (axis.column, f"{axis.column} minutes"):
        if column in row.table and not row.has(column):
            raise row.error(f"no {column}")
    text = " ".join(filter(None, (row.text(f"{axis.column} {part}".strip()) for part in ("", *_PARTS, "hemisphere"))))
    try:
        value, side = _parse_angle(text, axis)
    except ValueError as error:
        raise row.error(f"{axis.column} {text!r} {error}") from None
    if not side and value > 0 and axis is _LONGITUDE and "longitude hemisphere" in row.table:
        raise row.error("the longitude's hemisphere is blank, which some programs write for west and some for east")
    if not side and row.table.key(axis.column) in map(heading_key, axis.towards(axis.negative)):
        side = axis.negative[0]
    if side == axis.negative[0]:
        value = -abs(value)
    if not axis.low <= value <= axis.high:
        raise row.error(f"{axis.column} is {value:g}, outside {axis.low:g} to {axis.high:g}")
    return value


def _parse_angle(text: str, axis: _Axis) -> tuple[float, str]:
    """The value and the hemisphere's letter, if any, of `-42.5`, `42°30'01"N`, `W155.28` or `42N30.02`."""
    plain = unicodedata.normalize("NFKC", text.replace("º", "°")).lower()
    letters = axis.positive[0] + axis.negative[0]
    if axis is _LONGITUDE and plain.endswith(_WEST_OR_EAST):
        raise ValueError("has an O, which is west in some languages and east in others; write W or E")
    if re.fullmatch(r"\S*\d[.,]\d+e[+-]\d+", plain):  # an exponent, not east
        sides = []
    else:
        sides = re.findall(marks := f"{axis.positive}|{axis.negative}|[{letters}]", plain)
        plain = re.sub(marks, " ", plain)
    words = [word for word in _BETWEEN_PARTS.split(plain) if word]
    try:
        degrees, *parts = map(parse_number, words)
    except ValueError:
        raise ValueError("is not a number") from None
    has_early_fraction = any(value % 1 for value in (degrees, *parts)[:-1])
    if len(sides) > 1 or len(parts) > 2 or has_early_fraction or not all(0 <= part <= 60 for part in parts):
        raise ValueError("is not degrees, minutes and seconds")
    is_negative = not words[0].lstrip("+.,")[:1].isdigit()  # -0 30 is south, too
    side = sides[0][0] if sides else ""
    if is_negative and side == axis.positive[0]:
        raise ValueError("has a sign that denies its hemisphere")
    size = abs(degrees) + sum(part / 60**power for power, part in enumerate(parts, 1))
    return -size if is_negative else size, side
