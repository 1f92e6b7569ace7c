"""Who is asking: a login by password or by a trusted proxy, tokens against cross-site forms, and a limit on guesses."""

import hmac
import ipaddress
import logging
import secrets
import threading
import time
import unicodedata
import zlib
from collections.abc import Callable
from contextvars import ContextVar
from pathlib import Path
from typing import NamedTuple

from starlette.exceptions import HTTPException
from starlette.requests import HTTPConnection
from starlette.types import ASGIApp, Receive, Scope, Send

from tstar.errors import InputError
from tstar.records.reviews import plain_text
from tstar.settings.login import LoginSettings
from tstar.web.passwords import is_password, read_passwords

logger = logging.getLogger(__name__)

GUESS_WINDOW_S = 900
MAX_GUESSES_BY_ADDRESS = 5
MAX_GUESSES_BY_NAME = 20  # more than one address may make, so that one stranger cannot lock a person out

_MAX_SESSIONS = 1000
_MAX_NAME_LENGTH = 64


class Visitor(NamedTuple):
    name: str | None = None
    """Only a visitor with a name may write."""
    token: str = ""
    """Every form must bring it back. Another site's page cannot read it."""
    has_passwords: bool = False
    has_proxy: bool = False
    """These two tell how one can log in here."""
    is_by_proxy: bool = False
    path: str = "/"
    """The page asked for, to come back to after a login."""


class _Session(NamedTuple):
    name: str
    hashed_password: str
    end_s: float


_VISITOR = ContextVar("visitor", default=Visitor())  # noqa: B039  (a tuple cannot change)


def visitor() -> Visitor:
    """Of the request that is being answered."""
    return _VISITOR.get()


def cookie_name(database: Path) -> str:
    """Browsers share cookies between ports, and one host may serve several volcanoes."""
    return f"tstar_{zlib.crc32(bytes(database.resolve())):08x}"


class Logins:
    """Sessions and failed guesses live in memory."""

    def __init__(self, settings: LoginSettings, cookie: str, clock: Callable[[], float] = time.monotonic) -> None:
        self.settings = settings
        self.cookie = cookie
        self._clock = clock
        self._secret = secrets.token_bytes(32)
        self._sessions: dict[str, _Session] = {}
        self._guesses: list[tuple[float, str, str]] = []
        self._lock = threading.Lock()
        if settings.password_file:
            read_passwords(settings.password_file)  # a faulty file is reported at the start, and not at night

    def identify(self, request: HTTPConnection) -> Visitor:
        ways = (bool(self.settings.password_file), bool(self.settings.proxy_header))
        if name := self._named_by_proxy(request):
            return Visitor(name, self.token(f"proxy:{name}"), *ways, True, request.scope["raw_path"].decode("latin-1"))
        key = request.cookies.get(self.cookie, "")
        session = self._sessions.get(key)
        if session and (self._clock() > session.end_s or self._hashes().get(session.name) != session.hashed_password):
            session = None
        token = self.token(f"cookie:{key}") if key else ""
        return Visitor(session and session.name, token, *ways, False, request.scope["raw_path"].decode("latin-1"))

    def token(self, holder: str) -> str:
        return hmac.new(self._secret, holder.encode(errors="replace"), "sha256").hexdigest()

    def log_in(self, name: str, password: str, address: str) -> str | None:
        """Returns the new session's key, or None for a wrong name or password."""
        name = unicodedata.normalize("NFC", name.strip())[:_MAX_NAME_LENGTH]
        guess = self._count_guess(name, address)
        hashed = self._hashes().get(name)
        if not is_password(password, hashed) or hashed is None:
            logger.warning("A login from %s failed", address)
            return None
        key = secrets.token_urlsafe(32)
        with self._lock:
            self._guesses = [each for each in self._guesses if each is not guess]
            self._sessions[key] = _Session(name, hashed, self._clock() + self.settings.session_s)
            if len(self._sessions) > _MAX_SESSIONS:
                del self._sessions[next(iter(self._sessions))]
        return key

    def log_out(self, request: HTTPConnection) -> None:
        with self._lock:
            self._sessions.pop(request.cookies.get(self.cookie, ""), None)

    def _count_guess(self, name: str, address: str) -> tuple[float, str, str]:
        """It counts before it is checked, so that guesses made at once gain nothing."""
        with self._lock:
            now_s = self._clock()
            self._guesses = [each for each in self._guesses if each[0] > now_s - GUESS_WINDOW_S]
            by_name = sum(each[1] == name for each in self._guesses)
            by_address = sum(each[2] == address for each in self._guesses)
            if by_name >= MAX_GUESSES_BY_NAME or by_address >= MAX_GUESSES_BY_ADDRESS:
                raise HTTPException(429, f"Too many logins have failed. Try again in {GUESS_WINDOW_S // 60} minutes.")
            self._guesses.append(guess := (now_s, name, address))
        return guess

    def _hashes(self) -> dict[str, str]:
        try:
            return read_passwords(self.settings.password_file) if self.settings.password_file else {}
        except InputError as error:
            logger.warning("Nobody can log in: %s", error)
            return {}

    def _named_by_proxy(self, request: HTTPConnection) -> str | None:
        """The proxy is known by the connection's own address, never by what a header says of it."""
        names = request.headers.getlist(self.settings.proxy_header) if self.settings.proxy_header else []
        try:
            peer = ipaddress.ip_address((request.scope.get("peer") or request.client or [""])[0])
        except ValueError:
            return None
        peer = getattr(peer, "ipv4_mapped", None) or peer
        networks = (ipaddress.ip_network(each, strict=False) for each in self.settings.trusted_proxies)
        if len(names) != 1 or not any(peer in network for network in networks):
            return None
        return plain_text(names[0].encode("latin-1").decode(errors="replace"))[:_MAX_NAME_LENGTH]


class Identify:
    """Middleware that lets every route and template ask for the `visitor`."""

    def __init__(self, app: ASGIApp, logins: Logins) -> None:
        self._app = app
        self._logins = logins

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        earlier = _VISITOR.set(self._logins.identify(HTTPConnection(scope)) if scope["type"] == "http" else Visitor())
        try:
            await self._app(scope, receive, send)
        finally:
            _VISITOR.reset(earlier)
