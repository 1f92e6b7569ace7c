"""Events and picks from QuakeML.

Only origins and picks are looked at, so a fault elsewhere in an event, which ObsPy would refuse, costs nothing.
"""

from collections.abc import Iterator
from typing import NamedTuple
from xml.etree.ElementTree import Element, ParseError, fromstring

from tstar.errors import InputError
from tstar.network.catalog_rules import (
    checked_origin,
    earliest_picks,
    first_arrival_phase,
    named_pick,
    short_id,
    unless_all_bad,
)
from tstar.records.events import Event, Origin, Pick
from tstar.textfiles.markup import checked_xml
from tstar.textfiles.numbers import parse_number
from tstar.textfiles.times import parse_time

_WITHDRAWN = "not existing"


class QuakeMLEvents(NamedTuple):
    events: list[Event]
    withdrawn_ids: set[str]
    faults: list[str]
    """Why each of the other events, and each pick that is left out, cannot be used."""


def parse_quakeml(data: bytes, name: str) -> list[Event]:
    events, _, faults = sift_quakeml(data, name)
    return unless_all_bad(events, faults)


def sift_quakeml(data: bytes, name: str) -> QuakeMLEvents:
    root, document = checked_xml(data, name)
    if root != "quakeml":
        raise InputError(f"{name}: XML, but <{root}> is not QuakeML")
    try:
        elements = _without_namespaces(fromstring(document)).findall("eventParameters/event")
    except ParseError as error:
        raise InputError(f"{name}: damaged XML: {error}") from error
    events = []
    faults: list[str] = []
    for number, element in enumerate(elements, 1):
        where = f"{name}, event {number} ({element.get('publicID')})"
        try:
            origin = _preferred_origin(element)
            picks = earliest_picks(_picks(element, origin, where, faults))
            events.append(Event(short_id(element.get("publicID", "")), _origin(origin), picks, located_by="catalog"))
        except ValueError as error:
            faults.append(f"{where}: {error}")
    withdrawn_ids = {short_id(each.get("publicID", "")) for each in elements if _text(each, "type") == _WITHDRAWN}
    return QuakeMLEvents(events, withdrawn_ids, faults)


def _preferred_origin(event: Element) -> Element:
    if _text(event, "type") == _WITHDRAWN:
        raise ValueError("its agency has withdrawn it")
    origins = event.findall("origin")
    if not origins:
        raise ValueError("no origin")
    preferred_id = _text(event, "preferredOriginID")
    return next((origin for origin in origins if origin.get("publicID") == preferred_id), origins[0])


def _origin(origin: Element) -> Origin:
    if not (time := _text(origin, "time", "value")):
        raise ValueError("no origin time")
    latitude, longitude, depth_m = (_quantity(origin, name) for name in ("latitude", "longitude", "depth"))
    return checked_origin(parse_time(time), latitude, longitude, depth_m / 1000)


def _picks(event: Element, origin: Element, where: str, faults: list[str]) -> Iterator[Pick]:
    """The picks that the origin's arrivals name, or all of the event's if it names none."""
    picks = event.findall("pick")
    phases = {_text(arrival, "pickID"): _text(arrival, "phase") for arrival in origin.findall("arrival")}
    for pick in [pick for pick in picks if pick.get("publicID") in phases] or picks:
        phase = first_arrival_phase(phases.get(pick.get("publicID", "")) or _text(pick, "phaseHint"))
        stream = pick.find("waveformID")
        if phase is None or stream is None or _text(pick, "evaluationStatus") == "rejected":
            continue
        codes = [stream.get(f"{part}Code", "").strip() for part in ("network", "station", "location", "channel")]
        try:
            time = parse_time(_text(pick, "time", "value"))
            yield named_pick(codes, phase, time, _sigma_s(pick))
        except ValueError as error:
            faults.append(f"{where}, {phase} pick at {codes[1]}: {error}")


def _sigma_s(pick: Element) -> float | None:
    for names in (("uncertainty",), ("lowerUncertainty", "upperUncertainty")):
        try:
            sigma_s = sum(parse_number(_text(pick, "time", name)) for name in names) / len(names)
        except ValueError:
            continue
        if sigma_s > 0:
            return sigma_s
    return None


def _quantity(origin: Element, name: str) -> float:
    if not (text := _text(origin, name, "value")):
        raise ValueError(f"no {name}")
    return parse_number(text)


def _without_namespaces(root: Element) -> Element:
    """Agencies differ in them, and a search for any namespace is slow."""
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    return root


def _text(element: Element, name: str, inner_name: str | None = None) -> str:
    if inner_name is None:
        return element.findtext(name, "").strip()
    texts = (child.findtext(inner_name) for child in element.findall(name))
    return next((text.strip() for text in texts if text is not None), "")
