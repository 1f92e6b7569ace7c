"""Fetching StationXML from an FDSN station service."""

import time
from urllib.parse import parse_qsl, urlencode, urlsplit

import requests
import urllib3
from requests.auth import HTTPDigestAuth
from requests.utils import get_auth_from_url, get_netrc_auth

from tstar import __version__
from tstar.errors import InputError
from tstar.textfiles.decoding import MAX_FILE_MB, MEGABYTE

SILENCE_TIMEOUT_S = 60.0  # a busy data centre answers sooner
TOTAL_TIMEOUT_S = 300.0  # enough for 30 MB over a link of 1 Mbit/s


class RefusedError(InputError):
    """The service does not know the user (401), or will not give them these data (403)."""

    def __init__(self, message: str, status: int) -> None:
        super().__init__(message)
        self.status = status

    def __reduce__(self) -> tuple[type, tuple[str, int]]:
        return RefusedError, (str(self), self.status)


def public_name(url: str) -> str:
    """The address without a user name or password, for messages."""
    scheme, _, rest = url.partition("://")
    authority, slash, path = rest.partition("/")
    return f"{scheme}://{authority.rpartition('@')[2]}{slash}{path}"


def fetch_station_xml(url: str) -> bytes:
    name = public_name(url)
    if (body := fetch_answer(_query_url(url), name)) is None:
        raise InputError(f"{name}: the service has no station that matches the query")
    return body


def fetch_answer(url: str, name: str) -> bytes | None:
    """From any FDSN service; None if nothing matches. `name` stands for the address in messages."""
    try:
        with requests.get(
            url,
            auth=_digest_auth(url),
            headers={"User-Agent": f"tstar/{__version__}"},
            timeout=SILENCE_TIMEOUT_S,
            stream=True,
        ) as answer:
            if answer.status_code == 204:
                return None
            if answer.status_code != 200:
                explanation = " ".join(answer.raw.read1(300, decode_content=True).decode(errors="replace").split())
                message = f"{name}: the service answered {answer.status_code} {explanation!r}"
                raise (
                    RefusedError(message, answer.status_code)
                    if answer.status_code in (401, 403)
                    else InputError(message)
                )
            return _body(answer, name)
    except (requests.Timeout, urllib3.exceptions.ReadTimeoutError) as error:
        raise InputError(f"{name}: the service was silent for {SILENCE_TIMEOUT_S:g} s") from error
    except (requests.RequestException, urllib3.exceptions.HTTPError, ValueError) as error:
        raise InputError(f"{name}: cannot be fetched: {_first_cause(error).replace(url, name)}") from error


def credentials(url: str) -> tuple[str, str] | None:
    """From the address, or else from the user's `.netrc`."""
    user, password = get_auth_from_url(url)
    return (user, password) if user else get_netrc_auth(url)


def _digest_auth(url: str) -> HTTPDigestAuth | None:
    """FDSN's queryauth takes Digest authentication. Other addresses get Basic, which `requests` sends by itself."""
    given = credentials(url) if urlsplit(url).path.endswith("/queryauth") else None
    return given and HTTPDigestAuth(*given)


def _query_url(url: str) -> str:
    """Completes a service's base address, and asks for responses: its default is to stop at stations."""
    parts = urlsplit(url)
    path = parts.path.rstrip("/") or "/fdsnws/station/1"
    if path.endswith("/station/1"):
        path += "/query"
    if not path.endswith("/query"):
        return url
    query = [(key, value) for key, value in parse_qsl(parts.query) if key not in ("level", "format")]
    return parts._replace(path=path, query=urlencode([*query, ("level", "response")], safe="*?,:")).geturl()


def _body(answer: requests.Response, name: str) -> bytes:
    deadline = time.monotonic() + TOTAL_TIMEOUT_S
    body = bytearray()
    # read1 returns what has come so far, so a trickle cannot outlast the deadline.
    while chunk := answer.raw.read1(MEGABYTE, decode_content=True):
        body += chunk
        if len(body) > MAX_FILE_MB * MEGABYTE:
            raise InputError(f"{name}: the answer is larger than the limit of {MAX_FILE_MB:g} MB; narrow the query")
        if time.monotonic() > deadline:
            raise InputError(f"{name}: the answer took longer than {TOTAL_TIMEOUT_S:g} s; narrow the query")
    return bytes(body)


def _first_cause(error: BaseException) -> str:
    while cause := error.__cause__ or error.__context__:
        error = cause
    return str(error)
