"""The routes that write: logins, reviews and the handling of alerts. Each takes a form and leads back to a page."""

import hmac
import re
import secrets
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated, Literal, TypeVar
from urllib.parse import parse_qsl

from fastapi import APIRouter, Depends, Request, Response
from fastapi.responses import RedirectResponse
from pydantic import BaseModel, Field, FiniteFloat, ValidationError
from starlette.exceptions import HTTPException

from tstar.errors import InputError
from tstar.records.activity import SignalClass
from tstar.records.notices import Acknowledgement, Silence
from tstar.records.reviews import MAX_NOTE_LENGTH, Review, ReviewAction, plain_text
from tstar.store import silences
from tstar.store.alerts import load_alert
from tstar.store.database import Database, StorageError
from tstar.store.reviews import ApplyReview
from tstar.web.formats import link
from tstar.web.login import Logins, visitor
from tstar.web.pages.rendering import render
from tstar.web.pages.review import find_signal, page_of
from tstar.web.parameters import explained
from tstar.web.site import WebSite

FORM_PATHS = ("/login", "/logout", "/actions/review", "/actions/alert")

_OWN_PAGE = re.compile(r"/(?![/\\])[!-~]*")  # a browser takes // and /\ for another host
_Model = TypeVar("_Model", bound=BaseModel)


class ReviewForm(BaseModel):
    action: ReviewAction
    event_id: str | None = None
    detection_time: FiniteFloat | None = None
    signal_class: SignalClass | None = None
    note: str = Field("", max_length=MAX_NOTE_LENGTH)


class AlertForm(BaseModel):
    action: Literal["acknowledge", "silence", "unsilence"]
    key: str
    hours: float = Field(1, gt=0, le=366 * 24)
    silence_id: int = Field(0, ge=0, le=2**62)
    note: str = Field("", max_length=MAX_NOTE_LENGTH)


async def _own_form(request: Request) -> dict[str, str]:
    """The fields of a form that one of our pages has sent."""
    fields, token = dict(parse_qsl((await request.body()).decode(errors="replace"))), visitor().token
    if request.headers.get("sec-fetch-site", "same-origin") not in ("same-origin", "none"):
        raise HTTPException(403, "This form came from another site.")
    if not (token and hmac.compare_digest(fields.get("token", "").encode(), token.encode())):
        raise HTTPException(403, "This form is out of date. Go back, load the page again, and repeat it.")
    return {name: value.replace("\r\n", "\n") for name, value in fields.items()}


Fields = Annotated[dict[str, str], Depends(_own_form)]


def login_router(site: WebSite, logins: Logins) -> APIRouter:
    router = APIRouter(include_in_schema=False)

    def with_cookie(answer: Response, request: Request, key: str) -> Response:
        is_secure = "https" in (request.url.scheme, request.headers.get("x-forwarded-proto"))
        lifetime_s = round(logins.settings.session_s)
        # Not "strict", or the link in a notice would always arrive logged out.
        answer.set_cookie(logins.cookie, key, lifetime_s, secure=is_secure, httponly=True, samesite="lax")
        return answer

    @router.get("/login")
    def login_page(request: Request, back: str = "/") -> Response:
        if token := visitor().token:
            return render(site, "login", {"token": token, "back": back})
        key = secrets.token_urlsafe(32)  # no session yet: it only ties the form to this browser
        return with_cookie(render(site, "login", {"token": logins.token(f"cookie:{key}"), "back": back}), request, key)

    @router.post("/login")
    def log_in(request: Request, fields: Fields) -> Response:
        back, address = fields.get("back", "/"), request.client.host if request.client else ""
        if key := logins.log_in(fields.get("name", ""), fields.get("password", ""), address):
            return with_cookie(_redirect(back), request, key)
        return render(site, "login", {"token": visitor().token, "back": back, "has_failed": True}, 403)

    @router.post("/logout")
    def log_out(request: Request, fields: Fields) -> Response:
        logins.log_out(request)
        return _redirect(fields.get("back", "/"))

    return router


def action_router(site: WebSite, apply_review: ApplyReview) -> APIRouter:
    router = APIRouter(prefix="/actions", include_in_schema=False)

    @router.post("/review")
    def review(fields: Fields) -> Response:
        name, form = _name(), _checked(ReviewForm, fields)
        chosen = form.signal_class if form.action == "reclassify" else None
        with _writing(site) as db:
            if (signal := find_signal(db, form.event_id, form.detection_time)) is None:
                raise HTTPException(404, "This event is no longer stored. A revised one may have taken its place.")
            apply_review(db, signal, Review(form.action, time.time(), name, form.note, chosen), site.settings)
        return _redirect(f"{page_of(signal)}#review")

    @router.post("/alert")
    def handle_alert(fields: Fields) -> Response:
        name, form, now = _name(), _checked(AlertForm, fields), time.time()
        note = plain_text(form.note)
        with _writing(site) as db:
            if load_alert(db, form.key) is None:
                raise HTTPException(404, f"There is no alert {form.key}.")
            if form.action == "acknowledge":
                silences.acknowledge(db, form.key, Acknowledgement(now, name, note))
            elif form.action == "silence":
                silences.add_silence(db, Silence(now + 3600 * form.hours, key=form.key, by=name, note=note))
            else:
                silences.end_silence(db, form.silence_id, now)
        return _redirect(link("alerts", form.key))

    return router


def _name() -> str:
    if not (name := visitor().name):
        raise HTTPException(403, "Log in first.")
    return name


def _checked(model: type[_Model], fields: dict[str, str]) -> _Model:
    try:
        return model.model_validate(fields)
    except ValidationError as error:
        raise HTTPException(400, explained(error.errors())) from None


@contextmanager
def _writing(site: WebSite) -> Iterator[Database]:
    Database.open(site.database, write=False, as_it_is=True).close()  # writing would make a lost database anew
    try:
        with Database.open(site.database, write=True) as db, db.atomic():
            try:
                yield db
            except InputError as error:
                raise HTTPException(400, str(error).capitalize() + ".") from None
    except StorageError as error:
        raise HTTPException(503, "Nothing was saved: the database is busy or full. Try again.") from error


def _redirect(page: str) -> Response:
    return RedirectResponse(page if _OWN_PAGE.fullmatch(page) else "/", 303)
