"""Limits on every request, and the headers of every answer."""

import asyncio
import ipaddress
import socket
from collections.abc import Collection
from contextlib import nullcontext
from urllib.parse import urlsplit

from starlette.datastructures import Headers, MutableHeaders
from starlette.requests import ClientDisconnect, Request
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from tstar.settings.root import Settings

LONGEST_URL_BYTES = 4096
MAX_WAITING = 64
MAX_FORM_BYTES = 32_768  # the longest note, in the widest characters

_AT_ONCE = 3  # each is a thread that competes with ingest for the interpreter
_FORM_TIMEOUT_S = 10.0
_NEVER_QUEUED = ("/healthz", "/metrics")
_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; style-src 'self'; script-src 'self'; img-src 'self' data:; "
    "connect-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-cache",
}


def host_names(settings: Settings) -> frozenset[str]:
    """The names that the operator has given to this server."""
    host = settings.listen_address.host
    names = [host, urlsplit(settings.alerts.public_url or "").hostname or "", *settings.service.allowed_hosts]
    if host not in ("127.0.0.1", "::1", "localhost"):
        names.append(socket.getfqdn())
    return frozenset(name.lower().rstrip(".") for name in names)


def _is_own_host(header: str, names: Collection[str]) -> bool:
    """A foreign page can point its own domain at this server (DNS rebinding). An address or a bare name is not one."""
    try:
        host = (urlsplit(f"//{header}").hostname or "").rstrip(".")
        if "." in host and host not in names and "*" not in names and not host.endswith(".localhost"):
            ipaddress.ip_address(host)
    except ValueError:
        return False
    return True


async def _with_whole_body(scope: Scope, receive: Receive) -> Receive:
    """The body is read before the request takes a turn, so a slow sender holds up nobody."""
    body = await asyncio.wait_for(Request(scope, receive).body(), _FORM_TIMEOUT_S)

    async def again() -> Message:
        return {"type": "http.request", "body": body}

    return again


class Guard:
    """Only `form_paths` take a POST."""

    def __init__(self, app: ASGIApp, host_names: Collection[str] = (), form_paths: Collection[str] = ()) -> None:
        self._form_paths = form_paths
        self._host_names = host_names
        self._app = app
        self._turn = asyncio.Semaphore(_AT_ONCE)
        self._admitted = 0

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self._app(scope, receive, send)
            return
        messages: list[Message] = []

        async def keep(message: Message) -> None:
            messages.append(message)

        # The answer is sent only once its turn is over, so a slow reader holds up nobody.
        refusal, is_form = self._refusal(scope), scope["method"] == "POST"
        if is_form and not refusal:
            try:
                receive = await _with_whole_body(scope, receive)
            except (TimeoutError, ClientDisconnect):
                refusal = PlainTextResponse("The form did not arrive whole.\n", 408, {"Connection": "close"})
        if refusal:
            await refusal(scope, receive, keep)
        else:
            self._admitted += 1
            try:
                async with nullcontext() if scope["path"] in _NEVER_QUEUED else self._turn:
                    await self._app(scope if is_form else {**scope, "method": "GET"}, receive, keep)
            finally:
                self._admitted -= 1
        MutableHeaders(scope=messages[0]).update(_HEADERS)
        for message in messages:
            await send(message)

    def _refusal(self, scope: Scope) -> PlainTextResponse | None:
        headers = Headers(scope=scope)
        if not _is_own_host(headers.get("host", ""), self._host_names):
            return PlainTextResponse("This name is not the server's. Add it to service.allowed_hosts.\n", 400)
        is_form = scope["method"] == "POST" and scope["path"] in self._form_paths
        if scope["method"] not in ("GET", "HEAD") and not is_form:
            return PlainTextResponse("This address is read-only.\n", 405, {"Allow": "GET, HEAD", "Connection": "close"})
        if len(scope["raw_path"]) + len(scope["query_string"]) > LONGEST_URL_BYTES:
            return PlainTextResponse(f"An address may be {LONGEST_URL_BYTES} bytes long.\n", 414)
        length, max_length = headers.get("content-length", "0"), MAX_FORM_BYTES if is_form else 0
        if not length.isdecimal() or int(length) > max_length or "transfer-encoding" in headers:
            limit = f"Only a form may have a body, of a stated length up to {MAX_FORM_BYTES} bytes.\n"
            return PlainTextResponse(limit, 413, {"Connection": "close"})
        if self._admitted >= MAX_WAITING and scope["path"] not in _NEVER_QUEUED:
            return PlainTextResponse("Too many requests are waiting.\n", 503, {"Retry-After": "5"})
        return None
