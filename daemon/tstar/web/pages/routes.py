"""The pages' addresses."""

from typing import Annotated, Any, Literal

from fastapi import APIRouter, Query, Request, Response
from fastapi.exceptions import RequestValidationError
from pydantic import ValidationError
from starlette.convertors import PathConvertor, register_url_convertor
from starlette.exceptions import HTTPException

from tstar.web.pages.alerts import alert_list, alert_page
from tstar.web.pages.event import event_page
from tstar.web.pages.events import event_list
from tstar.web.pages.network import station_rows
from tstar.web.pages.overview import overview
from tstar.web.pages.rendering import render
from tstar.web.pages.station import station_page
from tstar.web.parameters import Cursor
from tstar.web.site import WebSite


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
        try:
            with site.reading() as db:
                return render(site, "events", event_list(site, db, dict(request.query_params)))
        except ValidationError as error:
            raise RequestValidationError(error.errors()) from None

    @router.get("/events/{event_id:name}")
    def event(event_id: str, page: Annotated[int, Query(ge=1)] = 1) -> Response:
        missing = f"There is no event {event_id}. A revised event may have taken its place under another id."
        with site.reading() as db:
            return render(site, "event", _found(event_page(site, db, event_id, page), missing))

    @router.get("/stations")
    def stations() -> Response:
        with site.reading() as db:
            return render(site, "stations", {"stations": station_rows(site, db)})

    @router.get("/stations/{station_id:name}")
    def station(station_id: str, period: Literal["day", "week", "month", "year", "all"] = "all") -> Response:
        missing = f"There is no station {station_id}."
        with site.reading() as db:
            return render(site, "station", _found(station_page(site, db, station_id, period), missing))

    return router


def _found(page: dict[str, Any] | None, message: str) -> dict[str, Any]:
    if page is None:
        raise HTTPException(404, message)
    return page
