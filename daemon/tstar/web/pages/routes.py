"""The pages' addresses."""

from collections.abc import Callable
from typing import Any, Literal, TypeVar

from fastapi import APIRouter, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import RedirectResponse
from pydantic import ValidationError
from starlette.convertors import PathConvertor, register_url_convertor
from starlette.exceptions import HTTPException

from tstar.store.database import Database
from tstar.store.timeline import detection_near
from tstar.web.formats import link
from tstar.web.pages.activity import activity_page
from tstar.web.pages.alerts import alert_list, alert_page
from tstar.web.pages.detection import SAME_SIGNAL_S, DetectionFilter, detection_list, detection_page, family_page
from tstar.web.pages.event import EventPageQuery, event_page
from tstar.web.pages.events import EventFilter, event_list
from tstar.web.pages.map import MapQuery, map_page
from tstar.web.pages.network import station_rows
from tstar.web.pages.overview import overview
from tstar.web.pages.rendering import render
from tstar.web.pages.signals import SignalQuery, helicorder_page, spectrogram_page
from tstar.web.pages.station import station_page
from tstar.web.parameters import Cursor, Time
from tstar.web.site import WebSite
from tstar.web.timeframe import FormQuery, PageAddress, TimeQuery

Asked = TypeVar("Asked", bound=FormQuery)


class _AnyName(PathConvertor):
    regex = "(?s:.+)"  # slashes and line ends too


register_url_convertor("name", _AnyName())


def page_router(site: WebSite) -> APIRouter:
    router = APIRouter(include_in_schema=False)

    @router.get("/")
    def front() -> Response:
        with site.reading() as db:
            return render(site, "overview", overview(site, db))

    @router.get("/alerts")
    def alerts(cursor: Cursor | None = None) -> Response:
        with site.reading() as db:
            return render(site, "alerts", alert_list(db, cursor))

    @router.get("/alerts/{key:name}")
    def alert(key: str) -> Response:
        with site.reading() as db:
            return render(site, "alert", _found(alert_page(site, db, key), f"There is no alert {key}."))

    @router.get("/events")
    def events(request: Request) -> Response:
        with site.reading() as db:
            return render(site, "events", event_list(site, db, _asked(request, EventFilter), request.query_params))

    @router.get("/events/{event_id:name}")
    def event(event_id: str, request: Request) -> Response:
        missing = f"There is no event {event_id}. A revised event may have taken its place under another id."
        with site.reading() as db:
            address = PageAddress(link("events", event_id), dict(request.query_params))
            page = event_page(site, db, event_id, _asked(request, EventPageQuery), address)
            return render(site, "event", _found(page, missing))

    @router.get("/stations")
    def stations() -> Response:
        with site.reading() as db:
            return render(site, "stations", {"stations": station_rows(site, db)})

    @router.get("/stations/{station_id:name}")
    def station(station_id: str, period: Literal["day", "week", "month", "year", "all"] = "all") -> Response:
        missing = f"There is no station {station_id}."
        with site.reading() as db:
            return render(site, "station", _found(station_page(site, db, station_id, period), missing))

    _add_signal_pages(router, site)
    return router


def _add_signal_pages(router: APIRouter, site: WebSite) -> None:
    def add(
        name: str, model: type[Asked], page: Callable[[WebSite, Database, Asked, PageAddress], dict[str, Any]]
    ) -> None:
        @router.get(f"/{name}")
        def through_time(request: Request) -> Response:
            asked, address = _asked(request, model), PageAddress(f"/{name}", dict(request.query_params))
            with site.reading() as db:
                return render(site, name, page(site, db, asked, address))

    add("helicorders", SignalQuery, helicorder_page)
    add("spectrograms", SignalQuery, spectrogram_page)
    add("activity", TimeQuery, activity_page)
    add("map", MapQuery, map_page)
    add("detections", DetectionFilter, detection_list)

    @router.get("/detections/{time}")
    def detection(time: Time) -> Response:
        with site.reading() as db:
            row = _found(detection_near(db, time.timestamp(), SAME_SIGNAL_S), "Nothing was detected at that time.")
            if row["event_id"] is not None:
                return RedirectResponse(link("events", row["event_id"]))
            return render(site, "detection", detection_page(site, db, row))

    @router.get("/families/{family_id:name}")
    def family(family_id: str) -> Response:
        with site.reading() as db:
            return render(site, "family", _found(family_page(site, db, family_id), f"There is no family {family_id}."))


def _asked(request: Request, model: type[Asked]) -> Asked:
    try:
        return model.model_validate(dict(request.query_params))
    except ValidationError as error:
        raise RequestValidationError(error.errors()) from None


def _found(page: dict[str, Any] | None, message: str) -> dict[str, Any]:
    if page is None:
        raise HTTPException(404, message)
    return page
