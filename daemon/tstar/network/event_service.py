"""Asking an FDSN event service for recent earthquakes."""

from dataclasses import replace
from urllib.parse import parse_qsl, urlencode, urlsplit

from tstar.network.catalog_quakeml import QuakeMLEvents, parse_quakeml, sift_quakeml
from tstar.network.station_service import fetch_answer, public_name
from tstar.records.events import Event
from tstar.records.times import iso_time
from tstar.records.waveforms import Window

LOOK_BACK_S = 86400.0
"""Agencies add and revise events for hours, so each poll asks again for this much."""

_OWN_KEYS = ("start", "starttime", "end", "endtime", "format", "nodata")


def fetch_events(url: str, window: Window) -> list[Event]:
    """The events whose origins lie in the window, in time order. A failure is an InputError without the password."""
    body = fetch_answer(_query_url(url, window), public_name(url))
    events = parse_quakeml(body, public_name(url)) if body else []
    named = (replace(event, id=event.id or iso_time(event.origin.time)) for event in events)
    return sorted(named, key=lambda event: event.origin.time)


def poll_events(url: str, data_time: float) -> list[Event]:
    """What the service knows of the day up to the data's time, which a playback may put in the past."""
    return fetch_events(url, Window(data_time - LOOK_BACK_S, data_time + 1))


def fetch_with_picks(url: str, window: Window) -> QuakeMLEvents:
    """All that the service lists in the window, with the picks of each origin unless the address says otherwise."""
    body = fetch_answer(_query_url(url, window, includearrivals="true"), public_name(url))
    return sift_quakeml(body, public_name(url)) if body else QuakeMLEvents([], set(), [])


def _query_url(url: str, window: Window, **defaults: str) -> str:
    """Completes a service's base address."""
    parts = urlsplit(url)
    path = parts.path.rstrip("/") or "/fdsnws/event/1"
    if path.endswith("/event/1"):
        path += "/query"
    kept = [(key, value) for key, value in parse_qsl(parts.query) if key not in _OWN_KEYS]
    kept += [pair for pair in defaults.items() if pair[0] not in dict(kept)]
    times = [("starttime", iso_time(window.start_time)[:19]), ("endtime", iso_time(window.end_time)[:19])]
    return parts._replace(path=path, query=urlencode([*kept, *times], safe=",:")).geturl()
