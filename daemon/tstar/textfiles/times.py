"""Dates and times as people and catalogues write them. Without a zone they are UTC."""

import re
import unicodedata
from collections.abc import Iterable
from datetime import UTC, datetime, timedelta

_MONTHS = (
    "january", "february", "march", "april", "may", "june",
    "july", "august", "september", "october", "november", "december",
)  # fmt: skip
_CLOCK = re.compile(
    r"(?:T|\s|_)(?P<hour>\d{1,2}):(?P<minute>\d{1,2})(?::(?P<second>\d{1,2}(?:[.,]\d*)?))?\s*(?P<half>[AP]M)?"
    r"\s*(?P<utc>Z|UTC|GMT)?\s*(?:(?P<sign>[+-])(?P<zone_hours>\d{1,2}):?(?P<zone_minutes>\d\d)?)?$",
    re.ASCII,
)
_COMPACT = re.compile(r"^(\d{4})-?(\d\d)-?(\d\d)[T _]?(\d\d)(\d\d)(\d\d)(?!\d)", re.ASCII)
_YEAR_LAST = re.compile(r"(\d{1,2})([./-]) ?(\d{1,2})\2 ?(\d{4})(?!\d)", re.ASCII)
_UNIX_SECONDS = re.compile(r"\d{9,10}([.,]\d+)?", re.ASCII)
_LONGEST = 80
_ADVICE = "write it as 2024-05-31T23:59:30.5Z"


class AmbiguousTimeError(ValueError):
    """The text can be read as two different times."""


def parse_time(text: str, day_first: bool | None = None) -> float:
    """Seconds since 1970 UTC. Raises ValueError, with the cause.

    `day_first` settles dates such as 01/02/2024; see `infer_day_first`.
    """
    plain = _plain(text)
    if _UNIX_SECONDS.fullmatch(plain):
        return float(plain.replace(",", "."))
    clock = _CLOCK.search(plain)
    if clock is None or len(text) > _LONGEST:
        raise ValueError(f"{text[:_LONGEST]!r} is not a date with a time of day; {_ADVICE}")
    try:
        return _midnight(plain[: clock.start()].strip(" ,"), day_first).timestamp() + _seconds_of_day(clock)
    except AmbiguousTimeError as error:
        raise AmbiguousTimeError(f"{text!r} is ambiguous: {error}; {_ADVICE}") from None
    except (ValueError, OverflowError) as error:
        raise ValueError(f"{text!r} is not a time: {error}; {_ADVICE}") from None


def states_zone(text: str) -> bool:
    """Whether a time that `parse_time` can read says for itself how it stands to UTC."""
    clock = _CLOCK.search(_plain(text))
    return clock is None or bool(clock["utc"] or clock["sign"])


def _plain(text: str) -> str:
    plain = " ".join(unicodedata.normalize("NFKC", text[: _LONGEST + 1]).upper().split()).removeprefix("'")
    return _COMPACT.sub(r"\1-\2-\3T\4:\5:\6", plain)


def infer_day_first(texts: Iterable[str]) -> bool | None:
    """Whether a column's dates begin with the day, where its values above 12 show it and agree."""
    orders = set()
    for text in texts:
        if match := _YEAR_LAST.match(text.strip()):
            first, second = int(match[1]), int(match[3])
            if (first > 12) != (second > 12):
                orders.add(first > 12)
    return orders.pop() if len(orders) == 1 else None


def _midnight(date: str, day_first: bool | None) -> datetime:
    if match := re.fullmatch(r"(\d{4})([./ -])(\d{1,2})\2(\d{1,2})|(\d{4})(\d\d)(\d\d)", date):
        year, month, day = (int(part) for part in match.groups() if part and part.isdigit())
    elif match := re.fullmatch(r"(\d{4})[.,-](\d{3})", date):
        return _day_of_year(int(match[1]), int(match[2]))
    elif match := _YEAR_LAST.fullmatch(date):
        day, month = _day_and_month(int(match[1]), int(match[3]), True if match[2] == "." else day_first)
        year = int(match[4])
    elif re.fullmatch(r"\d{1,2}[./-]\d{1,2}[./-]\d{1,2}", date):
        raise AmbiguousTimeError("the year has two digits")
    else:
        year, month, day = _date_with_month_name(date)
    return datetime(year, month, day, tzinfo=UTC)


def _day_of_year(year: int, day: int) -> datetime:
    midnight = datetime(year, 1, 1, tzinfo=UTC) + timedelta(days=day - 1)
    if midnight.year != year:
        raise ValueError(f"{year} has no day {day}")
    return midnight


def _day_and_month(first: int, second: int, day_first: bool | None) -> tuple[int, int]:
    if day_first is None:
        if first != second and max(first, second) <= 12:
            raise AmbiguousTimeError("day and month could be either way round")
        day_first = first > 12
    return (first, second) if day_first else (second, first)


def _date_with_month_name(date: str) -> tuple[int, int, int]:
    words = [word.lower() for word in re.findall(r"[A-Z]{3,}", date)]
    months = [number for number, name in enumerate(_MONTHS, 1) for word in words if name.startswith(word)]
    numbers = sorted(re.findall(r"\d+", date), key=len)
    if len(months) != 1 or len(numbers) != 2:
        raise ValueError("the date is in no known form")
    if len(numbers[1]) != 4:
        raise AmbiguousTimeError("the year does not have four digits")
    return int(numbers[1]), months[0], int(numbers[0])


def _seconds_of_day(clock: re.Match[str]) -> float:
    hour, minute = int(clock["hour"]), int(clock["minute"])
    second = float((clock["second"] or "0").replace(",", "."))
    zone_s = 3600 * int(clock["zone_hours"] or 0) + 60 * int(clock["zone_minutes"] or 0)
    # Second 60 is a leap second, or 59.996 rounded up.
    if hour > (12 if clock["half"] else 23) or minute > 59 or second >= 61 or zone_s > 14 * 3600:
        raise ValueError("the time of day is out of range")
    if clock["half"]:
        hour = hour % 12 + (12 if clock["half"] == "PM" else 0)
    return 3600 * hour + 60 * minute + second + (zone_s if clock["sign"] == "-" else -zone_s)
