"""The service's routes, with the status codes and error text of the specification."""

import time
from http import HTTPStatus

from fastapi import APIRouter, Request, Response
from fastapi.responses import PlainTextResponse
from pydantic import ValidationError

from tstar.records.times import iso_time
from tstar.store.catalogue import find_events
from tstar.web.fdsn.documents import events_quakeml, events_text, names_document, wadl
from tstar.web.fdsn.query import CATALOG, EventQuery
from tstar.web.parameters import explained
from tstar.web.site import WebSite

BASE_PATH = "/fdsnws/event/1"
MAX_EVENTS = {"xml": 2000, "text": 20_000}

_VERSION = "1.2.0"
_XML = "application/xml"


def fdsn_router(site: WebSite) -> APIRouter:
    router = APIRouter(prefix=BASE_PATH, tags=["fdsnws-event"], default_response_class=Response)
    properties = EventQuery.model_json_schema()["properties"]
    parameters = [{"name": name, "in": "query", "schema": schema} for name, schema in properties.items()]

    @router.get("/query", summary="Search the catalogue", openapi_extra={"parameters": parameters})
    def query(request: Request) -> Response:
        if len(request.query_params.multi_items()) > len(request.query_params):
            return _error(request, 400, "a parameter is given twice")
        try:
            asked = EventQuery.model_validate(dict(request.query_params))
        except ValidationError as error:
            return _error(request, 400, explained(error.errors()))
        return _answer(site, request, asked)

    @router.get("/application.wadl", summary="Describe the service")
    def description() -> Response:
        return Response(wadl(BASE_PATH), media_type=_XML)

    @router.get("/catalogs")
    def catalogs() -> Response:
        return Response(names_document("Catalog"), media_type=_XML)

    @router.get("/contributors")
    def contributors() -> Response:
        return Response(names_document("Contributor"), media_type=_XML)

    @router.get("/version")
    def version() -> Response:
        return PlainTextResponse(_VERSION)

    return router


def _answer(site: WebSite, request: Request, asked: EventQuery) -> Response:
    most = MAX_EVENTS[asked.format]
    with site.reading() as db:
        rows = []
        if {asked.catalog, asked.contributor} <= {None, CATALOG}:
            rows = find_events(
                db, asked.search, min(asked.limit or most + 1, most + 1), asked.orderby, asked.offset - 1
            )
        if len(rows) > most:
            return _error(request, 413, f"more than {most} events match: narrow the search, or use limit and offset")
        if not rows:
            return Response(status_code=204) if asked.nodata == "204" else _error(request, 404, "no event matches")
        if asked.format == "text":
            return PlainTextResponse(events_text(rows))
        return Response(events_quakeml(db, rows, asked), media_type=_XML)


def _error(request: Request, status: int, cause: str) -> Response:
    paragraphs = [
        f"Error {status}: {HTTPStatus(status).phrase}",
        cause,
        f"Usage details are available from {BASE_PATH}/application.wadl",
        f"Request:\n{request.url.path}?{request.url.query}",
        f"Request Submitted:\n{iso_time(time.time())}",
        f"Service version:\n{_VERSION}\n",
    ]
    return PlainTextResponse("\n\n".join(paragraphs), status)
