"""A dataselect service on loopback."""

import hashlib
import threading
from contextlib import contextmanager
from datetime import UTC, datetime
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlsplit
from urllib.request import parse_http_list, parse_keqv_list

from tstar.simulate.playback.packing import pack_segment


def md5(*parts):
    return hashlib.md5(":".join(parts).encode()).hexdigest()


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        parts = urlsplit(self.path)
        query = dict(parse_qsl(parts.query))
        self.server.queries.append(query)
        is_private = parts.path == "/fdsnws/dataselect/1/queryauth" and self.server.password
        if is_private and not self.is_known():
            self.send_response(401)
            self.send_header("WWW-Authenticate", 'Digest realm="FDSN", nonce="1", qop="auth"')
            self.end_headers()
            return
        if not is_private and self.server.restricted & set(query.get("station", "").split(",")):
            status, body = 403, b"access denied"
        elif not is_private and parts.path != "/fdsnws/dataselect/1/query":
            status, body = 404, b"no such service"
        elif self.server.mishaps:
            status, body = self.server.mishaps.pop(0)
        else:
            body = b"".join(self.matching(query))
            status = 200 if body else 204
        self.send_response(status)
        self.end_headers()
        self.wfile.write(body)

    def is_known(self):
        """Digest authentication, as in RFC 2617."""
        scheme, _, fields = self.headers.get("Authorization", "").partition(" ")
        if scheme != "Digest":
            return False
        given = parse_keqv_list(parse_http_list(fields))
        user, request = md5("operator", "FDSN", self.server.password), md5("GET", self.path)
        return given["response"] == md5(user, "1", given["nc"], given["cnonce"], "auth", request)

    def matching(self, query):
        start, end = (datetime.fromisoformat(query[key]).replace(tzinfo=UTC) for key in ("starttime", "endtime"))
        lists = [query[key].replace("--", "").split(",") for key in ("network", "station", "location", "channel")]
        start_time, end_time = start.timestamp(), end.timestamp()
        for channel, records in self.server.records:
            if all(code in codes for code, codes in zip(channel, lists, strict=True)):
                yield from (r.data for r in records if r.last_sample_time >= start_time and r.start_time <= end_time)

    def log_message(self, *arguments):
        pass


@contextmanager
def dataselect_service(segments):
    """`mishaps` holds the statuses and bodies of the next answers. `restricted` stations need the `password`."""
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.records = [(segment.channel, list(pack_segment(segment))) for segment in segments]
        server.queries, server.mishaps = [], []
        server.restricted, server.password = set(), None
        server.url = f"http://operator:hidden@127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()
