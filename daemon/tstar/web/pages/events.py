"""The list of events, with its map."""

from collections.abc import Mapping
from typing import Any
from urllib.parse import urlencode

from pydantic import Field

from tstar.records.activity import SignalClass
from tstar.records.events import EventKind
from tstar.store.catalogue import Search, find_events
from tstar.store.database import Database
from tstar.web.charts.maps import map_charts
from tstar.web.pages.network import station_places
from tstar.web.parameters import Cursor, Time, decode_cursor, encode_cursor
from tstar.web.site import WebSite
from tstar.web.timeframe import FormQuery

PAGE_EVENTS = 50
MAPPED_EVENTS = 500


class EventFilter(FormQuery):
    start: Time | None = None
    end: Time | None = None
    kind: EventKind | None = None
    signal_class: SignalClass | None = Field(None, alias="class")
    station: str | None = None
    family: str | None = None
    min_magnitude: float | None = None
    cursor: Cursor | None = None

    @property
    def search(self) -> Search:
        return Search(
            start_time=self.start.timestamp() if self.start else None,
            end_time=self.end.timestamp() if self.end else None,
            kind=self.kind,
            signal_class=self.signal_class and self.signal_class.value,
            station_id=self.station,
            family_id=self.family,
            min_magnitude=self.min_magnitude,
            before=decode_cursor(self.cursor)[:2] if self.cursor else None,
        )


def event_list(site: WebSite, db: Database, asked: EventFilter, given: Mapping[str, str]) -> dict[str, Any]:
    """The map has this page's events and those of the following pages, up to a limit."""
    rows = find_events(db, asked.search, MAPPED_EVENTS)
    mapped = [row for row in rows if row["kind"] == (asked.kind or "local")]
    kept = {name: text for name, text in given.items() if text and name != "cursor"}
    older = None
    if len(rows) > PAGE_EVENTS:
        last = rows[PAGE_EVENTS - 1]
        older = "/events?" + urlencode(kept | {"cursor": encode_cursor((last["time_s"], last["id"], ""))})
    places = station_places(site.inventory(), rows[-1]["time_s"] if rows else 0)
    return {
        "asked": asked,
        "is_filtered": bool(kept),
        "classes": [each.value for each in SignalClass],
        "station_ids": list(places),
        "events": rows[:PAGE_EVENTS],
        "mapped": len(mapped),
        "maps": map_charts(mapped, places, volcano=site.settings.volcano),
        "older": older,
        "newest": f"/events?{urlencode(kept)}" if asked.cursor else None,
    }
