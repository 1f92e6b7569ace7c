"""The service's answers: events as text or QuakeML, and its description."""

import io
import math
import re
from collections.abc import Iterator, Sequence
from typing import Any
from xml.etree.ElementTree import Element, SubElement, tostring

from lxml import etree

from tstar.records.times import iso_time
from tstar.records.waveforms import Window
from tstar.store.database import Database, Row
from tstar.store.events import iter_events
from tstar.store.exports.quakeml import event_type, write_quakeml
from tstar.web.fdsn.query import CATALOG, EventQuery

_HEADER = (
    "#EventID|Time|Latitude|Longitude|Depth/km|Author|Catalog|Contributor|ContributorID"
    "|MagType|Magnitude|MagAuthor|EventLocationName|EventType"
)
_WADL_TYPES = {"number": "xs:double", "integer": "xs:int", "boolean": "xs:boolean", "string": "xs:string"}


def events_text(rows: Sequence[Row]) -> str:
    return "\n".join([_HEADER, *map(_line, rows), ""])


def _line(row: Row) -> str:
    event_id = re.sub(r'[|"\x00-\x1f\x85\u2028\u2029]', "_", row["id"])  # the format has no escapes
    place = [f"{row['latitude']:.5f}", f"{row['longitude']:.5f}", f"{row['depth_km']:.3f}"]
    size = ["", "", ""] if row["magnitude"] is None else [row["scale"], f"{row['magnitude']:.2f}", CATALOG]
    credit = [row["located_by"], CATALOG, CATALOG, event_id]
    return "|".join(
        [event_id, iso_time(row["time_s"]).removesuffix("Z"), *place, *credit, *size, "", event_type(row["class"])]
    )


def events_quakeml(db: Database, rows: Sequence[Row], query: EventQuery) -> bytes:
    """The export's QuakeML, without the parts that were not asked for. One event's tree is in memory at a time."""
    empty = io.StringIO()
    write_quakeml(db, [], empty)
    head, closing, foot = empty.getvalue().encode().partition(b"</eventParameters>")
    return b"".join([head, *(_event_element(db, row, query) for row in rows), closing, foot])


def _event_element(db: Database, row: Row, query: EventQuery) -> bytes:
    instant = Window(row["time_s"], math.nextafter(row["time_s"], math.inf))
    events = [each for each in iter_events(db, instant, spectra=False) if each.event.id == row["id"]]
    stream = io.StringIO()
    write_quakeml(db, events, stream)
    event = etree.fromstring(stream.getvalue().encode()).find("*/{*}event")
    for part in list(_unwanted(event, row, query)):
        part.getparent().remove(part)
    return etree.tostring(event)


def _unwanted(event: Any, row: Row, query: EventQuery) -> Iterator[Any]:
    if not query.includearrivals:
        yield from event.iter("{*}pick", "{*}arrival")
    if not query.includeallmagnitudes:
        yield from event.iter("{*}stationMagnitude", "{*}stationMagnitudeContribution")
        preferred = event.findtext("{*}preferredMagnitudeID")
        for magnitude in event.iterfind("{*}magnitude"):
            if magnitude.get("publicID") != preferred and magnitude.findtext("{*}type") != row["scale"]:
                yield magnitude


def names_document(tag: str) -> str:
    return f'<?xml version="1.0" encoding="utf-8"?>\n<{tag}s><{tag}>{CATALOG}</{tag}></{tag}s>\n'


def wadl(base_path: str) -> bytes:
    """The base has no host: ObsPy tells services apart by words in it, and would find `station` in `workstation`."""
    namespaces = {"xmlns": "http://wadl.dev.java.net/2009/02", "xmlns:xs": "http://www.w3.org/2001/XMLSchema"}
    root = Element("application", namespaces)
    resources = SubElement(root, "resources", base=f"{base_path}/")
    method = SubElement(SubElement(resources, "resource", path="query"), "method", name="GET", id="query")
    request = SubElement(method, "request")
    for name, schema in EventQuery.model_json_schema()["properties"].items():
        value = schema.get("anyOf", [schema])[0]
        kind = "xs:dateTime" if value.get("format") == "date-time" else _WADL_TYPES[value["type"]]
        parameter = SubElement(request, "param", name=name, style="query", type=kind)
        if (default := schema["default"]) is not None:
            parameter.set("default", str(default).lower())
        SubElement(parameter, "doc", title=schema["description"])
        for option in value.get("enum", ()):
            SubElement(parameter, "option", value=option)
    response = SubElement(method, "response", status="200")
    for media_type in ("application/xml", "text/plain"):
        SubElement(response, "representation", mediaType=media_type)
    for path in ("catalogs", "contributors", "version", "application.wadl"):
        SubElement(SubElement(resources, "resource", path=path), "method", name="GET")
    return tostring(root, encoding="utf-8", xml_declaration=True)
