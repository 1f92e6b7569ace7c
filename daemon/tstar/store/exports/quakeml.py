"""Events as QuakeML 1.2, one at a time: an ObsPy catalogue would hold them all in memory."""

import math
import re
from collections.abc import Iterable
from typing import TextIO
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from tstar.network.geometry import KM_PER_DEGREE
from tstar.records.activity import SignalClass
from tstar.records.distant import MAGNITUDE_TYPES, DistantEvent
from tstar.records.estimates import Estimate
from tstar.records.events import Event, OriginErrors, Pick
from tstar.records.measurements import MeasuredEvent, ml_stations
from tstar.records.reviews import Review
from tstar.records.times import iso_time
from tstar.store.columns import estimate_columns
from tstar.store.database import Database, Row
from tstar.store.detections import CLASS_QUERY
from tstar.store.distant import DIRECTION_ESTIMATES, load_distant_event
from tstar.store.events import SOURCE_ESTIMATES, provisional_ids
from tstar.store.reviews import ReviewState, review_state, signal_of_event

NAMESPACE = "urn:tstar:quakeml:1"

_HEAD = f"""<?xml version="1.0" encoding="utf-8"?>
<q:quakeml xmlns="http://quakeml.org/xmlns/bed/1.2" xmlns:q="http://quakeml.org/xmlns/quakeml/1.2"
    xmlns:tstar="{NAMESPACE}">
  <eventParameters publicID="smi:local/tstar/catalog">
"""
_FOOT = "  </eventParameters>\n</q:quakeml>\n"
_MAGNITUDE_TYPES = {"mw": "Mw", "ml": "ML", "k_rautian": "K"}  # in order of preference
_EVENT_TYPES: dict[str, str] = {SignalClass.GLITCH: "not existing", SignalClass.TREMOR: "other event"}
_FROM_VERTICALS = {"vertical": "From vertical components", "both": "Partly from vertical components"}
_ONE_SIGMA_ELLIPSE_PERCENT = 39.35
_LONGEST_CODE = 8
_MAX_AUTHOR = 128  # by the schema
_NOT_XML = re.compile("[^\t\n\r\x20-\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")


def event_type(signal_class: str | None) -> str:
    """QuakeML has no volcanic classes. Long-period and hybrid events count as earthquakes, as in most bulletins."""
    return _EVENT_TYPES.get(signal_class or "", "earthquake")


def write_quakeml(db: Database, events: Iterable[MeasuredEvent], stream: TextIO) -> None:
    """The database gives each event's class and reviews, whether it is provisional, and a distant one's values."""
    provisional = set(provisional_ids(db))
    stream.write(_HEAD)
    for measured in events:
        event = measured.event
        distant = None if event.kind == "local" else load_distant_event(db, event)
        detection = next(iter(db.rows(f"{CLASS_QUERY} WHERE event_id = ?", [event.id])), {})
        signal = signal_of_event(db, event.id)
        status, _, reviews = review_state(db, signal) if signal else ReviewState(None, None, [])
        element = _event(measured, distant, "preliminary" if event.id in provisional else status, detection, reviews)
        indent(element, level=2)
        stream.write(f"    {_NOT_XML.sub('?', tostring(element, encoding='unicode'))}\n")
    stream.write(_FOOT)


def _uri(*parts: str) -> str:
    """A resource identifier. QuakeML forbids `%`, so other bytes are written `~XX`; unequal ids stay unequal."""
    escaped = (re.sub(rb"[^\w.-]", lambda byte: b"~%02X" % byte[0][0], part.encode()).decode() for part in parts)
    return "smi:local/tstar/" + "/".join(escaped)


def _add(parent: Element, **children: str | float | None) -> Element:
    """Add an element for each child that has a value."""
    for tag, value in children.items():
        if isinstance(value, str) or (value is not None and math.isfinite(value)):
            SubElement(parent, tag).text = str(value)
    return parent


def _add_own(parent: Element, **children: str | float | None) -> None:
    """Add what QuakeML has no element for. The schema wants these after all others."""
    _add(parent, **{f"tstar:{tag}": value for tag, value in children.items()})


def _event(
    measured: MeasuredEvent, distant: DistantEvent | None, status: str | None, detection: Row, reviews: list[Review]
) -> Element:
    event, signal_class = measured.event, detection.get("class")
    element = Element("event", publicID=_uri("event", event.id))
    _add_origin(element, measured, distant, status)
    for number, pick in enumerate(event.picks):
        _add_pick(element, event, number, pick)
    magnitudes = [name for name in _MAGNITUDE_TYPES if getattr(measured.source, name).measured is not None]
    for name in magnitudes:
        _add_magnitude(element, measured, name)
    if distant:
        magnitudes += _add_distant_magnitudes(element, distant)
    preferred = _uri("magnitude", event.id, magnitudes[0]) if magnitudes else None
    _add(element, preferredOriginID=_uri("origin", event.id), preferredMagnitudeID=preferred)
    _add(element, type=event_type(signal_class))
    if signal_class:  # programs that drop foreign elements keep comments
        _add(SubElement(element, "comment", id=_uri("class", event.id)), text=f"Class: {signal_class}")
    for number, review in enumerate(reviews, 1):
        comment = SubElement(element, "comment", id=_uri("review", event.id, str(number)))
        _add(comment, text=f"Review: {review.deed}" + (f". {review.note}" if review.note else ""))
        _add(SubElement(comment, "creationInfo"), author=review.by[:_MAX_AUTHOR], creationTime=iso_time(review.time))
    _add_own(element, **{name: detection.get(name) for name in ("class", "family", "md")})
    _add_own(element, id=event.id, kind=event.kind, located_by=event.located_by, ml_components=measured.ml_components)
    for name in SOURCE_ESTIMATES:
        _add_own(element, **estimate_columns(name, getattr(measured.source, name)))
    if distant:
        _add_distant_extras(element, distant)
    return element


def _add_origin(parent: Element, measured: MeasuredEvent, distant: DistantEvent | None, status: str | None) -> None:
    event, origin, errors = measured.event, measured.event.origin, measured.event.origin.errors
    element = SubElement(parent, "origin", publicID=_uri("origin", event.id))
    north_deg, east_deg = _position_errors_deg(errors, origin.latitude) if errors else (None, None)
    _add(SubElement(element, "time"), value=iso_time(origin.time), uncertainty=errors.time_s if errors else None)
    _add(SubElement(element, "latitude"), value=origin.latitude, uncertainty=north_deg)
    _add(SubElement(element, "longitude"), value=origin.longitude, uncertainty=east_deg)
    depth_error_m = 1000 * errors.depth_km if errors else None
    _add(SubElement(element, "depth"), value=1000 * origin.depth_km, uncertainty=depth_error_m)
    _add(element, methodID=_uri("located-by", event.located_by), evaluationStatus=status)
    if errors:
        _add_location_quality(element, event, errors)
    paths = _paths_deg(measured, distant)
    for number, pick in enumerate(event.picks):
        arrival = SubElement(element, "arrival", publicID=_uri("arrival", event.id, str(number)))
        distance, azimuth = paths.get(pick.station_id, (None, None))
        pick_id = _uri("pick", event.id, str(number))
        _add(arrival, pickID=pick_id, phase=pick.phase, azimuth=azimuth, distance=distance)
        _add(arrival, timeResidual=pick.residual_s, timeWeight=1.0)
    _add_own(element, grade=origin.grade)


def _paths_deg(measured: MeasuredEvent, distant: DistantEvent | None) -> dict[str, tuple[float, float]]:
    """Epicentral distance and azimuth, by station. SeisComP computes no magnitude for an arrival without a distance."""
    paths = {c.channel.station_id: (c.distance_deg, c.azimuth_deg) for c in (distant.channels if distant else ())}
    for station in measured.stations:
        if (epicentral_km := station.epicentral_km) is None:  # an old measurement: take the station at sea level
            epicentral_km = math.sqrt(max(station.distance_km**2 - measured.event.origin.depth_km**2, 0))
        paths[station.station_id] = epicentral_km / KM_PER_DEGREE, station.azimuth_deg
    return paths


def _position_errors_deg(errors: OriginErrors, latitude: float) -> tuple[float, float]:
    """The error ellipse's extent to the north and east."""
    azimuth = math.radians(errors.major_azimuth_deg)
    north_km = math.hypot(errors.major_km * math.cos(azimuth), errors.minor_km * math.sin(azimuth))
    east_km = math.hypot(errors.major_km * math.sin(azimuth), errors.minor_km * math.cos(azimuth))
    return north_km / KM_PER_DEGREE, east_km / (KM_PER_DEGREE * math.cos(math.radians(latitude)))


def _add_location_quality(origin: Element, event: Event, errors: OriginErrors) -> None:
    _add(origin, evaluationMode="automatic", depthType="other" if errors.depth_note else "from location")
    if errors.depth_note:
        _add(SubElement(origin, "comment"), text=f"Depth: {errors.depth_note}")
    _add(SubElement(origin, "comment"), text=f"Location grade: {errors.grade}")
    _add(
        SubElement(origin, "quality"),
        usedPhaseCount=len(event.picks),
        usedStationCount=len({pick.station_id for pick in event.picks}),
        standardError=errors.rms_s,
        azimuthalGap=errors.gap_deg,
    )
    _add(
        SubElement(origin, "originUncertainty"),
        minHorizontalUncertainty=1000 * errors.minor_km,
        maxHorizontalUncertainty=1000 * errors.major_km,
        azimuthMaxHorizontalUncertainty=errors.major_azimuth_deg,
        preferredDescription="uncertainty ellipse",
        confidenceLevel=_ONE_SIGMA_ELLIPSE_PERCENT,
    )


def _add_pick(parent: Element, event: Event, number: int, pick: Pick) -> None:
    element = SubElement(parent, "pick", publicID=_uri("pick", event.id, str(number)))
    _add(SubElement(element, "time"), value=iso_time(pick.time), uncertainty=pick.sigma_s)
    _add_waveform_id(element, pick.channel or pick.station_id)
    _add(element, phaseHint=pick.phase, evaluationMode="automatic" if event.located_by != "catalog" else None)
    _add_own(element, snr=pick.snr)


def _add_waveform_id(parent: Element, dotted_codes: str) -> None:
    names = ("networkCode", "stationCode", "locationCode", "channelCode")
    codes = {name: code[:_LONGEST_CODE] for name, code in zip(names, dotted_codes.split("."), strict=False)}
    SubElement(parent, "waveformID", {"stationCode": ""} | codes)


def _add_magnitude(parent: Element, measured: MeasuredEvent, name: str) -> None:
    event_id = measured.event.id
    counted = measured.stations if name == "mw" else ml_stations(measured.stations)
    stations = [station for station in counted if getattr(station, name).measured is not None]
    magnitude = SubElement(parent, "magnitude", publicID=_uri("magnitude", event_id, name))
    _add_size(magnitude, event_id, name, getattr(measured.source, name))
    _add(magnitude, stationCount=len(stations), evaluationMode="automatic")
    if name != "mw" and measured.ml_components in _FROM_VERTICALS:
        _add(SubElement(magnitude, "comment"), text=_FROM_VERTICALS[measured.ml_components])
    for station in stations:
        uri = _uri("station-magnitude", event_id, name, station.station_id)
        _add(SubElement(magnitude, "stationMagnitudeContribution"), stationMagnitudeID=uri)
        element = SubElement(parent, "stationMagnitude", publicID=uri)
        _add_size(element, event_id, name, getattr(station, name))
        _add_waveform_id(element, station.sensor_id)
        if name == "mw":
            _add_own(element, **estimate_columns("t_star_s", station.t_star_s))


def _add_distant_magnitudes(parent: Element, distant: DistantEvent) -> list[str]:
    """Returns their names, in order of preference."""
    event_id = distant.event.id
    names = [name for name in MAGNITUDE_TYPES if distant.magnitudes[name].measured is not None]
    for name in names:
        channels = [channel for channel in distant.channels if channel.magnitudes[name].measured is not None]
        magnitude = SubElement(parent, "magnitude", publicID=_uri("magnitude", event_id, name))
        _add_size(magnitude, event_id, name, distant.magnitudes[name])
        _add(magnitude, stationCount=len({c.channel.station_id for c in channels}), evaluationMode="automatic")
        for channel in channels:
            uri = _uri("station-magnitude", event_id, name, str(channel.channel))
            _add(SubElement(magnitude, "stationMagnitudeContribution"), stationMagnitudeID=uri)
            element = SubElement(parent, "stationMagnitude", publicID=uri)
            _add_size(element, event_id, name, channel.magnitudes[name])
            _add_waveform_id(element, str(channel.channel))
    return names


def _add_distant_extras(parent: Element, distant: DistantEvent) -> None:
    for name, estimate in [*distant.magnitudes.items(), *((n, getattr(distant, n)) for n in DIRECTION_ESTIMATES)]:
        _add_own(parent, **estimate_columns(name, estimate))
    _add_own(
        parent,
        rejected_channels=" ".join(str(c.channel) for c in distant.channels if c.rejection) or None,
        clipped_channels=" ".join(str(c.channel) for c in distant.channels if c.clipped) or None,
    )


def _add_size(parent: Element, event_id: str, name: str, estimate: Estimate) -> None:
    mag = _add(SubElement(parent, "mag"), value=estimate.value)
    if estimate.value is not None and estimate.low is not None and estimate.high is not None:
        below, above = estimate.value - estimate.low, estimate.high - estimate.value
        _add(mag, lowerUncertainty=below, upperUncertainty=above, confidenceLevel=90)
    _add(parent, type=(_MAGNITUDE_TYPES | MAGNITUDE_TYPES)[name], originID=_uri("origin", event_id))
