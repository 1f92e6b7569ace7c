"""The review panel of an event's or a detection's page, and the list of all reviews."""

from typing import Annotated, NamedTuple

from fastapi import APIRouter, Query, Response

from tstar.records.activity import SignalClass
from tstar.records.reviews import Review, ReviewStatus
from tstar.store.database import Database
from tstar.store.reviews import Signal, latest_reviews, review_state, signal_near, signal_of_event
from tstar.web.formats import signal_link
from tstar.web.pages.rendering import render
from tstar.web.site import WebSite

PAGE_REVIEWS = 100


class ReviewPanel(NamedTuple):
    """What `review_panel.html` shows."""

    signal: Signal
    status: ReviewStatus | None
    signal_class: SignalClass | None
    reviews: list[Review]
    classes: tuple[SignalClass, ...]
    """To choose from. An event that has no detection has none."""


def review_panel(db: Database, event_id: str | None = None, detection_time: float | None = None) -> ReviewPanel | None:
    if (signal := find_signal(db, event_id, detection_time)) is None:
        return None
    return ReviewPanel(signal, *review_state(db, signal), tuple(SignalClass) if signal.kind == "detection" else ())


def review_router(site: WebSite) -> APIRouter:
    router = APIRouter(include_in_schema=False)

    @router.get("/reviews")
    def reviews(page: Annotated[int, Query(ge=1, le=10**9)] = 1) -> Response:
        with site.reading() as db:
            found = latest_reviews(db, PAGE_REVIEWS + 1, (page - 1) * PAGE_REVIEWS)
        rows = [(signal, page_of(signal), status, review) for signal, status, review in found[:PAGE_REVIEWS]]
        return render(site, "reviews", {"rows": rows, "next_page": page + 1 if len(found) > PAGE_REVIEWS else None})

    return router


def find_signal(db: Database, event_id: str | None, detection_time: float | None) -> Signal | None:
    if event_id is not None:
        return signal_of_event(db, event_id)
    return None if detection_time is None else signal_near(db, detection_time)


def page_of(signal: Signal) -> str | None:
    """None for one that is not stored."""
    is_stored = signal.event_id is not None or signal.detection_id is not None
    return signal_link({"event_id": signal.event_id, "time_s": signal.time}) if is_stored else None
