"""The JSON routes: the flat exports, in pages."""

from collections.abc import Callable, Sequence
from typing import Annotated, Any

from fastapi import APIRouter, Query, Response
from pydantic import BaseModel, ConfigDict, Field

from tstar.store.columns import strict_json
from tstar.store.exports.tables import TABLES
from tstar.store.paging import export_page
from tstar.web.parameters import Cursor, Time, decode_cursor, encode_cursor, window_between
from tstar.web.site import WebSite

MAX_ROWS = 10_000

_REFUSAL = {"description": "A parameter cannot be used; `detail` names it and the cause"}
_SUMMARIES = {
    "events": "Events, with their source parameters",
    "detections": "Local detections, located or not, with their classes and families",
    "measurements": "t* and its change, for each event and station",
    "alerts": "Alerts, open and cleared",
    "distant": "Magnitudes and relative P-wave t*, for each distant event and channel",
    "amplitudes": "RSAM, SSAM and DSAR, for each station and five minutes",
    "reviews": "What people have said about events and detections",
}


class PageQuery(BaseModel):
    model_config = ConfigDict(extra="forbid")

    start: Time | None = Field(None, description="ISO 8601, in UTC unless it has an offset. Included.")
    end: Time | None = Field(None, description="Not included.")
    station: str | None = Field(None, description="`NET.STA`. For events and detections: those seen there.")
    limit: int = Field(1000, ge=1, le=MAX_ROWS, description="Rows in a page.")
    cursor: Cursor | None = Field(None, description="The `next` of the page before.")


def api_router(site: WebSite) -> APIRouter:
    router = APIRouter(prefix="/api", tags=["JSON"])
    for name, summary in _SUMMARIES.items():
        columns = TABLES[name].columns
        answer = {"description": "One page, oldest first", "content": {"application/json": _schema(columns)}}
        router.get(f"/{name}", summary=summary, operation_id=name, responses={200: answer, "4XX": _REFUSAL})(
            _route(site, name)
        )
    return router


def _route(site: WebSite, name: str) -> Callable[[PageQuery], Response]:
    def page(query: Annotated[PageQuery, Query()]) -> Response:
        window, after = window_between(query.start, query.end), decode_cursor(query.cursor) if query.cursor else None
        with site.reading() as db:
            rows, last = export_page(db, name, window, query.station or None, after, query.limit)
        # Row by row: one long call into the encoder would keep the interpreter from the ingest thread.
        items = ",\n".join(map(strict_json, rows))
        body = f'{{"items": [{items}], "next": {strict_json(encode_cursor(last))}}}\n'
        return Response(body, media_type="application/json")

    return page


def _schema(columns: Sequence[str]) -> dict[str, Any]:
    cell = {"type": ["string", "number", "boolean", "null"]}
    row = {"type": "object", "properties": dict.fromkeys(columns, cell), "required": list(columns)}
    cursor = {"type": ["string", "null"], "description": "Give it as `cursor` for the next page; null on the last."}
    properties = {"items": {"type": "array", "items": row}, "next": cursor}
    return {"schema": {"type": "object", "properties": properties, "required": list(properties)}}
