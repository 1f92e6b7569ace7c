"""Limits on every request, and the headers of every answer."""

import asyncio
from contextlib import nullcontext

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

LONGEST_URL_BYTES = 4096
MAX_WAITING = 64

_AT_ONCE = 3  # each is a thread that competes with ingest for the interpreter
_NEVER_QUEUED = ("/healthz", "/metrics")
_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; style-src 'self'; script-src 'self'; img-src 'self'; "
    "connect-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-cache",
}


class Guard:
    def __init__(self, app: ASGIApp) -> None:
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
        if refusal := self._refusal(scope):
            await refusal(scope, receive, keep)
        else:
            self._admitted += 1
            try:
                async with nullcontext() if scope["path"] in _NEVER_QUEUED else self._turn:
                    await self._app({**scope, "method": "GET"}, receive, keep)
            finally:
                self._admitted -= 1
        MutableHeaders(scope=messages[0]).update(_HEADERS)
        for message in messages:
            await send(message)

    def _refusal(self, scope: Scope) -> PlainTextResponse | None:
        headers = Headers(scope=scope)
        if scope["method"] not in ("GET", "HEAD"):
            return PlainTextResponse("This service is read-only.\n", 405, {"Allow": "GET, HEAD", "Connection": "close"})
        if len(scope["raw_path"]) + len(scope["query_string"]) > LONGEST_URL_BYTES:
            return PlainTextResponse(f"An address may be {LONGEST_URL_BYTES} bytes long.\n", 414)
        if headers.get("content-length", "0") != "0" or "transfer-encoding" in headers:
            return PlainTextResponse("A request may not have a body.\n", 413, {"Connection": "close"})
        if self._admitted >= MAX_WAITING and scope["path"] not in _NEVER_QUEUED:
            return PlainTextResponse("Too many requests are waiting.\n", 503, {"Retry-After": "5"})
        return None
