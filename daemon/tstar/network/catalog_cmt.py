"""Hypocentres from Global CMT's NDK and CMTSOLUTION files. Centroids, tensors and magnitudes are not read."""

import re
import unicodedata

from tstar.network.catalog_rules import checked_origin, unless_all_bad
from tstar.records.events import Event, Origin
from tstar.textfiles.numbers import parse_number
from tstar.textfiles.times import parse_time

# Lines that only these formats have: NDK's third, and CMTSOLUTION's second, third or fourth.
_MARK = re.compile(r"^[^\S\n]*(CENTROID:|event\sname:|time\sshift:|half\sduration:)", re.IGNORECASE | re.MULTILINE)
# The reporting agency's code may run into the year, and is sometimes left out.
_HYPOCENTRE_START = re.compile(r"\s*(?:[A-Za-z][A-Za-z-]{0,7}\s*)?(?=\d{4}[/ \t-]\s*\d{1,2}[/ \t-]\s*\d{1,2}[\sT])")
# Fixed columns let a minus sign touch the number before it.
_NUMBER = re.compile(r"[-+\u2212]?\d+(?:[.,]\d*)?|\S+")
_DATE_AND_CLOCK = re.compile(r"(\d{4})\D+(\d\d?)\D+(\d\d?)\D+(\d\d?)[:\s]+(\d\d?)[:\s]+(\d\d?(?:[.,]\d*)?)Z?(?![\d:])")
_NAME = re.compile(r"\s*(?:event name:\s*(\S+)|(\S+)\s+B:)", re.IGNORECASE)
_CENTROID_LINE = re.compile(r"\s*(CENTROID:|time shift:)", re.IGNORECASE)


def looks_like_cmt(text: str) -> bool:
    return bool(_MARK.search(text))


def parse_cmt(text: str, name: str) -> list[Event]:
    """Each event begins with its hypocentre, and the next line names it."""
    plain = unicodedata.normalize("NFKC", text)
    lines = [(number, line) for number, line in enumerate(plain.split("\n"), 1) if line.strip()]
    events = []
    faults = []
    awaits_centroid = False
    for (number, line), (_, following) in zip(lines, [*lines[1:], (0, "")], strict=True):
        if start := _HYPOCENTRE_START.match(line):
            awaits_centroid = True
            named = _NAME.match(following)
            try:
                origin = _hypocentre(line[start.end() :])
                events.append(Event((named[1] or named[2]) if named else "", origin, located_by="catalog"))
            except ValueError as error:
                faults.append(f"{name}, line {number}: {error}")
        elif _CENTROID_LINE.match(line):
            if not awaits_centroid:
                faults.append(f"{name}, line {number}: no hypocentre line that can be read comes before this centroid")
            awaits_centroid = False
    return unless_all_bad(events, faults if events or faults else [f"{name}: no hypocentre line"])


def _hypocentre(line: str) -> Origin:
    if not (stamp := _DATE_AND_CLOCK.match(line)):
        raise ValueError("the hypocentre's time cannot be read")
    time = parse_time("{}-{}-{} {}:{}:{}".format(*stamp.groups()))
    fields = _NUMBER.findall(line[stamp.end() :])
    if len(fields) < 3:
        raise ValueError("the hypocentre needs a latitude, a longitude and a depth")
    return checked_origin(time, *map(parse_number, fields[:3]))
