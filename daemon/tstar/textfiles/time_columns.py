"""Which of a table's columns give the time, and in which zone. A date is never paired with another zone's time."""

import logging
import re
from collections.abc import Sequence
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

from tstar.errors import InputError
from tstar.textfiles.tables import Row, Table, heading_key
from tstar.textfiles.times import states_zone

log = logging.getLogger(__name__)

CALENDAR_COLUMNS = {
    "year": ("yr", "yyyy"),
    "month": ("mo", "mon"),
    "day": ("dy", "dd"),
    "hour": ("hr", "hh"),
    "minute": ("min", "mi", "minu"),
    "second": ("sec", "seconds", "ss"),
}
_TIMES = ("time", "datetime", "timestamp", "hora", "fechahora", "heure", "время", "")
_DATES = ("date", "origindate", "eventdate", "fecha", "дата")
_ZONE_HEADINGS = ("utcoffset", "gmtoffset", "timezone", "tz", "tzoffset", "offsetutc", "utcoffseth", "часовойпояс")
_VAGUE_ZONE_HEADINGS = ("zone", "offset", "utc", "gmt")
_OFFSET = re.compile(r"(?:UTC?|GMT|Z)?\s*(?:([+\u2212-]?)\s*(\d\d?)(?::?(\d\d)|([.,]\d+))?)?", re.IGNORECASE)
_LOOKS_LIKE_ZONE = re.compile(r"(UTC|GMT).*|[+-]\d\d?(:?\d\d)?|[A-Z]{2,3}T|[A-Z][a-z]+/[A-Z]\w+|(?i:local)")
_UTC_IN_HEADING = re.compile(r"(?:utc|gmt|(?<![a-z])(?:ut|tu|z)(?![a-z]))(?:\s*([+\u2212-]\s*\d[\d:.]*))?")
_LOCAL_TIMES = re.compile(
    r"local\s+time|hora\s+local|heure\s+locale|местное|(UTC|GMT)\s*[+-]\s*0?[1-9]"
    r"|times?\b.{0,12}\b(local|(?-i:[A-Z]{1,2}[SD]T|CET|WIB|WITA?|MSK))\b",
    re.IGNORECASE,
)
_ABOUT_THE_RECORD = re.compile("updat|modif|creat|load|lddate|review|publi|outc")
_UNSTATED = ""
_MAX_OFFSET_H = 14  # the zones in use span -12 to +14


class TimeColumns:
    """Prefers columns headed UTC, then those whose heading gives an offset, then plain ones.

    `names` are the plain headings that the time may have besides the usual ones, such as `origin_time`.
    """

    def __init__(self, table: Table, names: Sequence[str]) -> None:
        self._table = table
        times = _by_zone(table, (_TIMES[0], *map(heading_key, names), *_TIMES[1:]))
        dates = _by_zone(table, _DATES)
        self._zone = min((*times, *dates), key=lambda zone: (zone == _UNSTATED, zone != "UTC"), default=_UNSTATED)
        self._has_rival_clock = _has_rival(table, times.get(self._zone, times.get(_UNSTATED)), _TIMES[:-1])
        self._has_rival_date = _has_rival(table, dates.get(self._zone, dates.get(_UNSTATED)), _DATES)
        self._is_paired = (self._zone in times) == (self._zone in dates) and self._zone != _UNSTATED
        for column, found in (("time", times), ("date", dates)):
            if (position := found.get(self._zone, found.get(_UNSTATED))) is not None:
                table.positions[column] = position
        self._date_rules = self._zone in dates and self._zone not in times
        if not ("time" in table or "date" in table or all(column in table for column in CALENDAR_COLUMNS)):
            raise InputError(f"{table.name}: no column headed time or time_utc, nor {', '.join(CALENDAR_COLUMNS)}")
        if self._zone == _UNSTATED:
            _claim_zone_column(table)
            _refuse_unread_utc(table)

    def of(self, row: Row) -> float | None:
        """Seconds since 1970 UTC; None where the cells are blank."""
        if not (text := self._text(row)):
            return None
        time = row.time(text, "date" if text.startswith(row.text("date") or "\n") else "time")
        zone = self._zone or row.text("zone")
        if states_zone(text) or not (zone or "zone" in self._table):
            return time
        try:
            return time - _offset_s(zone, time)
        except ValueError as error:
            raise row.error(str(error)) from None

    def _text(self, row: Row) -> str:
        clock, date = (row.text(column) if row.has(column) else "" for column in ("time", "date"))
        if ":" in date and (self._date_rules or not clock):
            return date
        if clock and ":" not in clock[:3] and not (date and re.fullmatch(r"\d{6}([.,]\d*)?", clock)):
            self._require_one_zone(self._date_rules and self._zone != _UNSTATED and self._has_rival_clock)
            return clock
        date = date or _from_parts(row, "-", "year", "month", "day")
        clock = clock or (date and _from_parts(row, ":", "hour", "minute", "second"))
        self._require_one_zone(bool(clock) and not self._is_paired and (self._has_rival_clock or self._has_rival_date))
        return f"{date} {clock}".strip()

    def _require_one_zone(self, is_in_doubt: bool) -> None:
        if is_in_doubt:
            raise InputError(
                f"{self._table.name}: it has times of more than one zone, and which date goes with which time is "
                "unclear; head the right ones date_utc and time_utc"
            )


def _from_parts(row: Row, separator: str, *columns: str) -> str:
    return separator.join(map(row.text, columns)) if all(map(row.has, columns)) else ""


def _by_zone(table: Table, names: Sequence[str]) -> dict[str, int]:
    """The position of the most trusted such column for each zone that the headings state."""
    found = []
    for position, heading in enumerate(map(str.casefold, table.headings)):
        mark = _UTC_IN_HEADING.search(heading)
        name = heading_key(_UTC_IN_HEADING.sub("", heading))
        is_bare_clock = name or (mark and any(re.search(r"\d:\d\d:|\d{8}", cell) for cell in table.cells_at(position)))
        if name in names and is_bare_clock:
            found.append((names.index(name), position, f"UTC{mark[1] or ''}" if mark else _UNSTATED))
    for rank, position, zone in found:
        if sum((other[0], other[2]) == (rank, zone) for other in found) > 1:
            raise InputError(f"{table.name}: two columns are headed {table.headings[position]!r}")
    return {zone: position for _, position, zone in sorted(found, reverse=True)}


def _has_rival(table: Table, chosen: int | None, names: Sequence[str]) -> bool:
    """Whether another column may give the same in another zone: `Time` beside `Time UTC`, or `Date (JST)`."""
    name = "|".join(names)
    rival = re.compile(f"(local|lt)?(origin)?({name})(locale?|lt|местное|[a-z]{{2,3}}t|utc\\d*|msk|wib|wita)?")
    return any(rival.fullmatch(key) for position, key in enumerate(table.keys) if position != chosen)


def _claim_zone_column(table: Table) -> None:
    for position, key in enumerate(table.keys):
        cells = list(filter(None, table.cells_at(position)))
        if cells and (
            key in _ZONE_HEADINGS or (key in _VAGUE_ZONE_HEADINGS and all(map(_LOOKS_LIKE_ZONE.fullmatch, cells)))
        ):
            table.positions["zone"] = position
            return
    if remark := _LOCAL_TIMES.search(table.title):
        log.warning("%s: its title says %r, but times without an offset are read as UTC", table.name, remark[0])


def _refuse_unread_utc(table: Table) -> None:
    """A column in UTC under a heading that is not known suggests that the plain one is local."""
    for position, heading in enumerate(map(str.casefold, table.headings)):
        is_unread = position not in table.positions.values() and any(table.cells_at(position))
        if is_unread and re.search("utc|gmt", heading) and not _ABOUT_THE_RECORD.search(heading):
            raise InputError(
                f"{table.name}: the column {table.headings[position]!r} is not read, and the plain time may be local; "
                "head the right one time_utc"
            )


def _offset_s(zone: str, local_time: float) -> float:
    """Abbreviations are refused, as CST or IST each stand for several zones."""
    if zone and (match := _OFFSET.fullmatch(zone)):
        sign, hours, minutes, fraction = match.groups(default="")
        offset_h = float((hours or "0") + fraction.replace(",", ".")) + int(minutes or 0) / 60
        if offset_h <= _MAX_OFFSET_H:
            return 3600 * (offset_h if sign in "+" else -offset_h)
    elif "/" in zone:
        try:
            wall = datetime.fromtimestamp(local_time, UTC).replace(tzinfo=ZoneInfo(zone))
        except (KeyError, ValueError, OSError):
            pass
        else:
            if wall.timestamp() != wall.replace(fold=1).timestamp():
                raise ValueError(f"the clocks of {zone} changed in that hour; give the time in UTC")
            return round(local_time - wall.timestamp())
    raise ValueError(f"the time zone {zone!r} is not known; write it as +09:00 or Asia/Tokyo")
