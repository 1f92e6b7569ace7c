"""Events and picks from the catalogue formats that ObsPy reads: Nordic, SeisComP XML, NonLinLoc, hypoDD and others."""

import io
import logging
import re
import tempfile
import warnings
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from tstar.errors import InputError
from tstar.network.catalog_rules import (
    checked_origin,
    earliest_picks,
    first_arrival_phase,
    named_pick,
    short_id,
    unless_all_bad,
)
from tstar.network.obspy_formats import detect_format, seiscomp_format
from tstar.records.events import Event, Pick
from tstar.textfiles.decoding import MAX_FILE_MB, MEGABYTE
from tstar.textfiles.markup import checked_xml
from tstar.textfiles.numbers import parse_number
from tstar.textfiles.signatures import format_name

log = logging.getLogger(__name__)

_READ_ELSEWHERE = ("QUAKEML", "SCML", "SC3ML", "CSZ", "CMTSOLUTION", "NDK", "CSV", "EVENTTXT")
_HEAD_CHARACTERS = 65536  # every format shows itself in its first event
# ObsPy refuses a whole file for one bad event, so these formats are read an event at a time.
_EVENT_STARTS = {
    "NORDIC": r"(?<=\n) *\n",
    "NLLOC_HYP": r"^(?=NLLOC )",
    "HYPODDPHA": r"^(?=#)",
    "ZMAP": r"^",
}
_NUMBERS = re.compile(r"\s*((?:[-+]?[\d.,]+(?:e[-+]?\d+)?|nan)(\s+|$)){9,13}", re.IGNORECASE)
_RANDOM_ID = re.compile(r"[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}")


def bulletin_format(text: str) -> str | None:
    """ObsPy's name for the text's format, if it is none that has a reader of its own here."""
    head = _trimmed(text[:_HEAD_CHARACTERS])
    first_line = head.partition("\n")[0]
    if len(first_line) < 400 and _NUMBERS.fullmatch(first_line) and re.match(r"\s*(\S+\s+){2}[12][\d.]{3}", first_line):
        return "ZMAP"  # ObsPy knows it only with tabs
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "head")
        path.write_bytes(head[: head.rfind("\n") + 1].encode("ascii", errors="replace"))
        return detect_format(path, "event", _READ_ELSEWHERE)


def parse_bulletin(text: str, file_format: str, name: str) -> list[Event]:
    start = _EVENT_STARTS.get(file_format)
    parts = re.split(start, _trimmed(text), flags=re.MULTILINE) if start else [_trimmed(text)]
    events: list[Event] = []
    faults: list[str] = []
    for number, part in enumerate(filter(str.strip, parts), 1):
        where = f"{name}, event {number}" if start else name
        try:
            # One byte to a character keeps fixed columns in place.
            catalog = _read(_prepared(part, file_format).encode("ascii", errors="replace"), file_format)
        except ValueError as error:
            faults.append(f"{where}: {error}")
        else:
            events += _events(catalog, where, faults)
    return unless_all_bad(events, faults)


def parse_packed_or_xml(data: bytes, name: str) -> list[Event] | None:
    """SeisComP XML, or ObsPy's zipped tables. None for any other file."""
    kind = format_name(data)
    try:
        if kind == "SeisComP XML":
            document = checked_xml(data, name)[1]
            if not re.search(rb"<(\w+:)?event\b", document):
                raise ValueError("SeisComP XML, but it holds no event")
            catalog = _read(document, seiscomp_format())
        elif kind == "a ZIP archive" and _is_csz(data):
            catalog = _read(data, "CSZ")
        else:
            return None
    except (ValueError, zipfile.BadZipFile) as error:
        raise InputError(f"{name}: {error}") from error
    faults: list[str] = []
    return unless_all_bad(_events(catalog, name, faults), faults)


def _is_csz(data: bytes) -> bool:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_FILE_MB * MEGABYTE:
            raise ValueError(f"larger than the limit of {MAX_FILE_MB} MB once unpacked")
        return archive.comment.startswith(b"CSZ")


def _trimmed(text: str) -> str:
    """Without blank lines at the start, and with the last line ended."""
    return re.sub(r"\A\s*\n", "", text).removesuffix("\n") + "\n"


def _prepared(part: str, file_format: str) -> str:
    """Heads off what ObsPy would misread or refuse."""
    if file_format == "NLLOC_HYP" and re.search(r"^TRANSFORM\s+NONE", part, re.MULTILINE):
        raise ValueError("NonLinLoc ran with TRANS NONE, so its coordinates are not geographic")
    if file_format == "HYPODDPHA":
        return re.sub(r"\n\s*\n", "\n", part).replace("#", "# ", 1)
    return _zmap_row(part) if file_format == "ZMAP" else part


def _zmap_row(line: str) -> str:
    """ObsPy takes the time from a decimal year, however few its digits. Eleven decimals resolve a millisecond."""
    cells = [cell.strip() for cell in line.split("\t")] if line.count("\t") >= 8 else line.split()
    if len(cells) < 9:
        raise ValueError(f"{len(cells)} columns, where ZMAP has 9 or more")
    cells += ["0"] * (10 - len(cells))
    for cell in (*cells[:5], *cells[6:10]):
        parse_number(cell)  # ObsPy would take a bad hour for midnight
    cells = [cell.replace(",", ".") for cell in cells]
    if not 1000 <= float(cells[2]) < 3000:
        raise ValueError(f"{cells[2]} is not a year of four digits")
    if not re.fullmatch(r"\d{4}\.\d{11,}", cells[2]) and float(cells[3]) >= 1:
        cells[2] = str(int(float(cells[2])))
    return "\t".join(cells)


def _read(data: bytes, file_format: str) -> Any:
    """Raises ValueError. Some of ObsPy's readers take nothing but a file's name."""
    import obspy

    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        path = Path(folder, "catalog")
        path.write_bytes(data)
        try:
            return obspy.read_events(str(path), format=file_format, check_compression=False)
        except Exception as error:  # each of ObsPy's readers fails in its own way
            raise ValueError(f"cannot be read as {file_format}: {' '.join(str(error).split())}") from error


def _events(catalog: Any, where: str, faults: list[str]) -> list[Event]:
    events = []
    for number, stated in enumerate(catalog, 1):
        try:
            events.append(_event(stated))
        except ValueError as error:
            faults.append(f"{where}, event {number}: {error}" if len(catalog) > 1 else f"{where}: {error}")
    return events


def _event(stated: Any) -> Event:
    if stated.event_type == "not existing":
        raise ValueError("its agency has withdrawn it")
    if not stated.origins:
        raise ValueError("no origin")
    origin = min(
        stated.origins, key=lambda o: (o.origin_type == "centroid", o.resource_id != stated.preferred_origin_id)
    )
    if missing := [name for name in ("time", "latitude", "longitude", "depth") if origin[name] is None]:
        raise ValueError(f"no {missing[0]}")
    place = checked_origin(origin.time.timestamp, float(origin.latitude), float(origin.longitude), origin.depth / 1000)
    if origin.evaluation_status == "rejected":
        log.warning("The origin at %s is used, though its locator marks it as rejected", origin.time)
    # ObsPy makes up a new id at each reading where the file has none.
    event_id = short_id(str(stated.resource_id).removesuffix("/event"))
    picks = earliest_picks(_picks(stated, origin))
    return Event("" if _RANDOM_ID.fullmatch(event_id) else event_id, place, picks, located_by="catalog")


def _picks(stated: Any, origin: Any) -> Iterator[Pick]:
    """The picks that the origin's arrivals name, or all of the event's if it names none."""
    phases = {str(arrival.pick_id): arrival.phase for arrival in origin.arrivals}
    for pick in [pick for pick in stated.picks if str(pick.resource_id) in phases] or stated.picks:
        phase = first_arrival_phase(phases.get(str(pick.resource_id)) or pick.phase_hint or "")
        if phase and pick.time is not None and pick.waveform_id and pick.evaluation_status != "rejected":
            codes = [pick.waveform_id[f"{part}_code"] or "" for part in ("network", "station", "location", "channel")]
            sigma_s = pick.time_errors.uncertainty if pick.time_errors else None
            sigma_s = float(sigma_s) if sigma_s and sigma_s > 0 else None
            yield named_pick([code.strip(" ?") for code in codes], phase, pick.time.timestamp, sigma_s)
