"""One connection to a SeedLink server, in version 3 or 4 of the protocol."""

import contextlib
import json
import logging
import re
import socket
import ssl
import time
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple
from xml.etree import ElementTree

from pymseed import MiniSEEDError, MS3Record

import tstar
from tstar.errors import InputError
from tstar.ingest.framing import Frame, FrameReader, LinkError, server_text
from tstar.records.channels import ChannelId
from tstar.records.times import to_datetime
from tstar.settings.seedlink import SeedLinkServer

logger = logging.getLogger(__name__)

LINK_ERRORS = (LinkError, OSError, ValueError)

_MAX_LISTING_PACKETS = 100_000  # some 45 MB, so that an endless answer cannot fill the memory


class Request(NamedTuple):
    """One station's channels, and where to start: at a sequence number, else at a time, else now."""

    channels: Sequence[ChannelId]
    sequence: int | None
    start_time: float | None


class Packet(NamedTuple):
    sequence: int
    record: bytes


def stream_id(channel: ChannelId) -> str:
    """`LOC_B_S_SS`, as in v4."""
    codes = channel.channel if "_" in channel.channel else "_".join(channel.channel)
    return f"{channel.location}_{codes}"


def tls_context(server: SeedLinkServer) -> ssl.SSLContext | None:
    if not server.tls:
        return None
    try:
        return ssl.create_default_context(cafile=server.tls_ca_file)
    except OSError as error:
        raise InputError(f"{server.tls_ca_file}: not a readable PEM certificate: {error.strerror}") from error


class Connection:
    """Used once, by one thread. Only `abort` may be called from another."""

    _sock: socket.socket
    _reader: FrameReader

    def __init__(self, server: SeedLinkServer, context: ssl.SSLContext | None) -> None:
        self._server = server
        self._context = context
        self._aborted = False
        self._sockets: list[socket.socket] = []
        self.version = 3
        self.greeting = ""

    def connect(self) -> None:
        """Greet the server, and agree on the newest version that both it and the settings allow."""
        self._open_socket()
        self._reader = FrameReader(self._sock)
        self._send("HELLO")
        software, _, capabilities = self._reader.line().partition("::")
        self.greeting = f"{software.strip()}, {self._reader.line()}"
        offered = set(re.findall(r"SLPROTO:(\d+)", capabilities)) or {"3"}
        allowed = {"3", "4"} if self._server.protocol == "auto" else {self._server.protocol}
        if "4" in offered & allowed and self._accepts("SLPROTO 4.0"):
            self.version = 4
            self._accepts(f"USERAGENT tstar/{tstar.__version__}")
        elif "3" not in offered & allowed:
            raise LinkError(f"the server does not support SeedLink v{' or v'.join(sorted(allowed))}")

    def close(self) -> None:
        for sock in self._sockets:
            sock.close()

    def abort(self) -> None:
        """Make whatever the connection is waiting for fail."""
        self._aborted = True
        for sock in self._sockets[-1:]:
            with contextlib.suppress(OSError):
                socket.socket.shutdown(sock, socket.SHUT_RDWR)  # below TLS, whose state is the other thread's

    def subscribe(self, requests: Sequence[Request]) -> None:
        """Ask for the stations and start the stream. A station that is refused does not stop the rest."""
        accepted = [self._request_station(request) for request in requests]
        if not any(accepted):
            raise LinkError("the server accepts none of the stations")
        self._send("END")

    def packets(self, first_within_s: float) -> Iterator[Packet]:
        """Data packets until the link fails. Time spent in the caller does not count as silence."""
        patience_s = first_within_s
        deadline = time.monotonic() + patience_s
        while (left_s := deadline - time.monotonic()) > 0:
            if not self._reader.has_bytes_within(min(left_s, self._server.keepalive_s)):
                if left_s > self._server.keepalive_s:
                    self._send("INFO ID")
            elif (frame := self._next_frame()).kind == "data":
                yield Packet(frame.sequence, frame.payload)
                patience_s = self._server.idle_timeout_s
                deadline = time.monotonic() + patience_s
        raise LinkError(f"no data for {patience_s:g} s")

    def info_dict(self, level: str) -> Any:
        """The answer to INFO, before the stream starts. v3's XML takes the shape of v4's JSON."""
        self._send(f"INFO {level}")
        frames = [self._next_frame()]
        while frames[-1].kind == "partial info" and len(frames) < _MAX_LISTING_PACKETS:
            frames.append(self._next_frame())
        if frames[-1].kind != "info":
            raise LinkError("the answer to INFO does not end as it should")
        if self.version == 4:
            return json.loads(server_text(frames[0].payload))
        try:
            records = (MS3Record.parse(frame.payload, unpack_data=True) for frame in frames)
            root = ElementTree.fromstring(server_text(b"".join(bytes(record.datasamples) for record in records)))
        except (MiniSEEDError, ElementTree.ParseError) as error:
            raise LinkError(f"the answer to INFO is damaged: {error}") from error
        return {root.tag: _as_dict(root)}

    def _next_frame(self) -> Frame:
        frame = self._reader.frame()
        if frame.kind == "error":
            text = server_text(frame.payload)
            message = re.search(r'"message"\s*:\s*"([^"]*)', text)
            raise LinkError(f"the server reports an error: {message[1] if message else text or 'no reason given'}")
        return frame

    def _request_station(self, request: Request) -> bool:
        network, station = request.channels[0][:2]
        if not self._accepts(f"STATION {network}_{station}" if self.version == 4 else f"STATION {station} {network}"):
            logger.warning("%s refuses station %s.%s", self._server.address, network, station)
            return False
        # A refused selector only brings more than was wanted.
        for selector in dict.fromkeys(map(self._selector, request.channels)):
            self._accepts(f"SELECT {selector}")
        if request.sequence is not None and self._accepts(self._from_sequence(request.sequence)):
            return True
        if request.start_time is not None:
            if self._accepts(self._from_time(request.start_time)):
                return True
            logger.warning("%s refuses a start time for %s.%s: starting now", self._server.address, network, station)
        return self._accepts("DATA")

    def _selector(self, channel: ChannelId) -> str:
        if self.version == 4:
            return stream_id(channel)
        # Servers disagree on how v3 spells an empty or a short location, so those ask for any.
        return (channel.location if len(channel.location) == 2 else "") + channel.channel

    def _from_sequence(self, sequence: int) -> str:
        return f"DATA {sequence}" if self.version == 4 else f"DATA {sequence:06X}"

    def _from_time(self, start_time: float) -> str:
        start = to_datetime(start_time)
        return (
            f"DATA ALL {start:%Y-%m-%dT%H:%M:%S.%f}Z"
            if self.version == 4
            else "TIME {},{},{},{},{},{}".format(*start.timetuple())
        )

    def _accepts(self, command: str) -> bool:
        if not (command.isascii() and command.isprintable()):
            return False
        self._send(command)
        return self._reader.line().startswith("OK")

    def _send(self, command: str) -> None:
        self._sock.sendall(command.encode() + b"\r\n")

    def _open_socket(self) -> None:
        """Each socket is on the list before it can block, so that `abort` finds it."""
        failure = OSError("interrupted")
        host, port = self._server.endpoint
        for family, kind, _, _, address in socket.getaddrinfo(host, port, type=socket.SOCK_STREAM):
            try:
                self._use(socket.socket(family, kind))
                self._sock.settimeout(self._server.timeout_s)
                self._sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                self._sock.connect(address)
            except OSError as error:
                failure = error
                continue
            if self._context is not None:
                self._use(
                    secure := self._context.wrap_socket(self._sock, server_hostname=host, do_handshake_on_connect=False)
                )
                secure.do_handshake()
            return
        raise failure

    def _use(self, sock: socket.socket) -> None:
        self._sock = sock
        self._sockets.append(sock)
        if self._aborted:
            raise OSError("interrupted")


def _as_dict(element: ElementTree.Element) -> dict[str, Any]:
    found: dict[str, Any] = dict(element.attrib)
    for child in element:
        found.setdefault(child.tag, []).append(_as_dict(child))
    return found
