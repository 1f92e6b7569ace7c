"""Reading another agency's earthquakes: origins and picks, never magnitudes or tensors."""

import logging
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from tstar.network.catalog_bulletins import bulletin_format, parse_bulletin, parse_packed_or_xml
from tstar.network.catalog_cmt import looks_like_cmt, parse_cmt
from tstar.network.catalog_quakeml import parse_quakeml
from tstar.network.catalog_tables import parse_event_table
from tstar.records.events import Event
from tstar.records.times import to_datetime
from tstar.textfiles.decoding import decode_text, is_binary, plain_spaces, read_bytes
from tstar.textfiles.markup import looks_like_xml
from tstar.textfiles.signatures import format_name, refuse_by_name
from tstar.textfiles.tables import NoHeaderError

log = logging.getLogger(__name__)

_WANTED = (
    "QuakeML or a catalogue that ObsPy reads; convert it, or give a CSV table of time, latitude, longitude, depth_km"
)


def read_catalog(path: Path) -> list[Event]:
    """Events in time order, from a table or any format of catalogue that ObsPy reads.

    A bad event is skipped; if all are bad, that is an error.
    """
    return _with_unique_ids(sorted(_parse(path), key=lambda event: event.origin.time), path)


def read_catalog_as_listed(path: Path) -> list[Event]:
    """The same events in the file's order, for where that says which is which."""
    return _with_unique_ids(_parse(path), path)


def _parse(path: Path) -> list[Event]:
    data, name = read_bytes(path), str(path)
    if (events := parse_packed_or_xml(data, name)) is not None:
        return events
    if format_name(data) != "QuakeML" and (looks_like_xml(data) or is_binary(data)):
        refuse_by_name(data, name, _WANTED)
    if looks_like_xml(data):
        return parse_quakeml(data, name)
    if looks_like_cmt(text := plain_spaces(decode_text(data, name))):
        return parse_cmt(text, name)
    if file_format := bulletin_format(text):
        return parse_bulletin(text, file_format, name)
    try:
        return parse_event_table(text, path)
    except NoHeaderError:
        refuse_by_name(data, name, _WANTED)
        raise


def _with_unique_ids(events: Iterable[Event], path: Path) -> list[Event]:
    by_id: dict[str, Event] = {}
    for event in events:
        stamp = to_datetime(event.origin.time).strftime("%Y%m%dT%H%M%S.%f")[:-3]
        event_id = event.id or stamp
        if event_id in by_id and by_id[event_id].origin != event.origin:
            log.warning("%s: two events are named %r; the later becomes %s-%s", path, event_id, event_id, stamp)
            event_id = f"{event_id}-{stamp}"
        if event_id in by_id:
            log.warning("%s: event %r is listed twice; the first is used", path, event_id)
        else:
            by_id[event_id] = replace(event, id=event_id)
    return list(by_id.values())
