"""The routes, put together."""

import logging
from collections.abc import Callable, Collection
from http import HTTPStatus
from pathlib import Path

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse, PlainTextResponse
from fastapi.staticfiles import StaticFiles
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest
from starlette.exceptions import HTTPException

from tstar import __version__
from tstar.errors import TstarError
from tstar.network.inventory import Inventory
from tstar.records.status import DaemonStatus
from tstar.settings.root import Settings
from tstar.store.reviews import ApplyReview
from tstar.web.actions import FORM_PATHS, action_router, login_router
from tstar.web.api import api_router
from tstar.web.fdsn.routes import fdsn_router
from tstar.web.guard import Guard
from tstar.web.health import health_report
from tstar.web.login import Identify, Logins, cookie_name
from tstar.web.metrics.daemon import Metrics
from tstar.web.pages.rendering import render
from tstar.web.pages.review import review_router
from tstar.web.pages.routes import page_router
from tstar.web.parameters import explained
from tstar.web.site import WebSite

logger = logging.getLogger(__name__)


def create_app(
    status: Callable[[], DaemonStatus],
    metrics: Metrics,
    database: Path,
    inventory: Callable[[], Inventory],
    host_names: Collection[str] = (),
    settings: Settings | None = None,
    apply_review: ApplyReview | None = None,
) -> FastAPI:
    """All that the daemon serves."""
    app = create_view(WebSite(database, inventory, status, settings or Settings()), host_names, apply_review)

    @app.get("/metrics", tags=["daemon"], response_class=PlainTextResponse)
    def prometheus_metrics() -> Response:
        return Response(generate_latest(metrics.registry), media_type=CONTENT_TYPE_LATEST)

    @app.get("/healthz", tags=["daemon"])
    def health() -> Response:
        report = health_report(status())
        return JSONResponse(report, status_code=503 if report["status"] == "stalled" else 200)

    return app


def create_view(site: WebSite, host_names: Collection[str] = (), apply_review: ApplyReview | None = None) -> FastAPI:
    """What needs a database alone: the pages, the JSON routes and fdsnws-event.

    It writes only if it is given `apply_review` and the settings have a login.
    """
    # FastAPI's own documentation pages load from a CDN.
    app = FastAPI(title="tstar", version=__version__, docs_url=None, redoc_url=None)
    form_paths: Collection[str] = ()
    if apply_review and site.settings.login.is_set_up:
        logins, form_paths = Logins(site.settings.login, cookie_name(site.database)), FORM_PATHS
        app.add_middleware(Identify, logins=logins)
        app.include_router(login_router(site, logins))
        app.include_router(action_router(site, apply_review))
    app.add_middleware(Guard, host_names=host_names, form_paths=form_paths)
    app.mount("/static", StaticFiles(packages=[("tstar.web", "static")]))
    for router in (review_router, page_router, api_router, fdsn_router):
        app.include_router(router(site))

    def refuse(request: Request, error: Exception) -> Response:
        status, cause = _status_and_cause(error)
        if request.url.path.startswith("/api/"):
            return JSONResponse({"detail": cause}, status)
        if request.url.path.startswith("/fdsnws/"):
            return PlainTextResponse(f"Error {status}: {HTTPStatus(status).phrase}\n\n{cause}\n", status)
        return render(site, "error", {"phrase": HTTPStatus(status).phrase, "cause": cause}, status)

    for kind in (HTTPException, RequestValidationError, TstarError):
        app.add_exception_handler(kind, refuse)
    return app


def _status_and_cause(error: Exception) -> tuple[int, str]:
    if isinstance(error, HTTPException):
        return error.status_code, error.detail
    if isinstance(error, RequestValidationError):
        return 400, explained(error.errors())
    logger.warning("Cannot answer a request: %s", error)
    return 503, "The database cannot be read. The log says why."
