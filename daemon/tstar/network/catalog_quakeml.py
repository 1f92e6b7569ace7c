"""Events and picks from QuakeML.

Only origins and picks are looked at, so a fault elsewhere in an event, which ObsPy would refuse, costs nothing.
"""

import re
from collections.abc import Iterator
from xml.etree.ElementTree import Element, ParseError, fromstring

from tstar.errors import InputError
from tstar.network.catalog_rules import DEPTH_RANGE_KM, earliest_picks, first_arrival_phase, unless_all_bad
from tstar.records.events import Event, Origin, Pick
from tstar.textfiles.markup import checked_xml
from tstar.textfiles.numbers import parse_number
from tstar.textfiles.times import parse_time


def parse_quakeml(data: bytes, name: str) -> list[Event]:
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
            events.append(Event(_short_id(element.get("publicID", "")), _origin(origin), picks, located_by="catalog"))
        except ValueError as error:
            faults.append(f"{where}: {error}")
    return unless_all_bad(events, faults)


def _short_id(public_id: str) -> str:
    """`smi:agency/event/2024abcd` and `smi:agency/query?eventid=2024abcd&format=quakeml` are both `2024abcd`."""
    if match := re.search(r"(?:eventid|evid)=([^&;]+)", public_id, re.IGNORECASE):
        return match[1]
    return re.split(r"[/=#]", public_id.strip().rstrip("/"))[-1].removesuffix(".quakeml")


def _preferred_origin(event: Element) -> Element:
    if _text(event, "type") == "not existing":
        raise ValueError("its agency has withdrawn it")
    origins = event.findall("origin")
    if not origins:
        raise ValueError("no origin")
    preferred_id = _text(event, "preferredOriginID")
    return next((origin for origin in origins if origin.get("publicID") == preferred_id), origins[0])


def _origin(origin: Element) -> Origin:
    if not (time := _text(origin, "time", "value")):
        raise ValueError("no origin time")
    low_m, high_m = (1000 * limit for limit in DEPTH_RANGE_KM)
    longitude = _quantity(origin, "longitude", -180, 360)
    return Origin(
        parse_time(time),
        _quantity(origin, "latitude", -90, 90),
        longitude - 360 * (longitude > 180),
        _quantity(origin, "depth", low_m, high_m) / 1000,
    )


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
        codes[2] = codes[2].replace("--", "")
        try:
            time = parse_time(_text(pick, "time", "value"))
            yield Pick(".".join(codes[:2]), phase, time, _sigma_s(pick), ".".join(codes) if codes[3] else None)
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


def _quantity(origin: Element, name: str, low: float, high: float) -> float:
    if not (text := _text(origin, name, "value")):
        raise ValueError(f"no {name}")
    if not low <= (value := parse_number(text)) <= high:
        raise ValueError(f"{name} is {value:g}, outside {low:g} to {high:g}")
    return value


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
