"""One connection to a SeedLink server.

seedlink-client does the handshake and the framing. It cannot take a CA file, be interrupted, set a start time for
each station, or get past a damaged v3 record, so this subclass reaches into it. That is why its version is pinned.
"""

import contextlib
import logging
import socket
import ssl
import struct
import time
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from seedlink_client import Protocol, SeedLink, SeedLinkError, SeedLinkResponse, _commands
from seedlink_client.mseed import detect_record_length
from seedlink_client.protocol import HEADSIZE_V3, MAX_STATIONID, _RawFrame, parse_header_v3, parse_reply
from seedlink_client.time_utils import to_comma_timestring, to_iso_timestring

import tstar
from tstar.errors import InputError
from tstar.records.channels import ChannelId
from tstar.records.times import to_datetime
from tstar.settings.seedlink import SeedLinkServer

logger = logging.getLogger(__name__)

LINK_ERRORS = (SeedLinkError, OSError, ValueError)

_V3_RECORD_BYTES = 512
_MAX_RECORD_BYTES = 1 << 20
_V4_HEADER = struct.Struct("<4sIQB")
_V4_DATA = (b"SE2D", b"SE3D")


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


class Connection(SeedLink):
    """Used once, by one thread. Only `abort` may be called from another."""

    def __init__(self, server: SeedLinkServer, context: ssl.SSLContext | None) -> None:
        super().__init__(
            *server.endpoint,
            timeout=server.timeout_s,
            tls=server.tls,
            protocol=None if server.protocol == "auto" else Protocol(server.protocol),
            clientname="tstar",
            clientversion=tstar.__version__,
        )
        self._server = server
        self._context = context
        self._aborted = False

    @property
    def version(self) -> int:
        return 4 if self.protocol is Protocol.V4 else 3

    def abort(self) -> None:
        """Make whatever the connection is waiting for fail."""
        self._aborted = True
        if (sock := self._sock) is not None:
            with contextlib.suppress(OSError):
                socket.socket.shutdown(sock, socket.SHUT_RDWR)  # below TLS, whose state is the other thread's

    def subscribe(self, requests: Sequence[Request]) -> None:
        """Ask for the stations and start the stream. A station that is refused does not stop the rest."""
        accepted = [self._request_station(request) for request in requests]
        if not any(accepted):
            raise SeedLinkError("the server accepts none of the stations")
        self._send_command(_commands.Command("END"))

    def packets(self, first_within_s: float) -> Iterator[Packet]:
        """Data packets until the link fails. Time spent in the caller does not count as silence."""
        patience_s = first_within_s
        deadline = time.monotonic() + patience_s
        while (left_s := deadline - time.monotonic()) > 0:
            if not self._poll_readable(min(left_s, self._server.keepalive_s)):
                if left_s > self._server.keepalive_s:
                    self._send_command(_commands.info("ID"))
            elif packet := self._read_packet():
                yield packet
                if self.version == 4:
                    yield from self._received_v4_packets()
                patience_s = self._server.idle_timeout_s
                deadline = time.monotonic() + patience_s
        raise SeedLinkError(f"no data for {patience_s:g} s")

    def _read_packet(self) -> Packet | None:
        frame = self._recv_frame()
        if frame is None:
            raise SeedLinkError("the server ended the stream")
        if isinstance(frame, SeedLinkResponse):
            raise SeedLinkError(f"the server reports an error: {frame.message or 'no reason given'}")
        if self._is_json_error_frame(frame):
            raise SeedLinkError(f"the server reports an error: {self._json_error_message(frame.payload)}")
        return None if self._is_info_frame(frame) else Packet(frame.seqnum or 0, frame.payload)

    def _received_v4_packets(self) -> Iterator[Packet]:
        """The plain data packets that are already here, in a third of the library's time. It gets all others."""
        while (start := self._recv_start) + _V4_HEADER.size < self._recv_end:
            kind, length, sequence, name_length = _V4_HEADER.unpack_from(self._recv_view, start)
            stop = start + _V4_HEADER.size + name_length + length
            if kind not in _V4_DATA or name_length > MAX_STATIONID or stop >= self._recv_end:
                return
            self._recv_start = stop
            yield Packet(sequence, bytes(self._recv_view[stop - length : stop]))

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
        return f"DATA ALL {to_iso_timestring(start)}" if self.version == 4 else f"TIME {to_comma_timestring(start)}"

    def _accepts(self, command: str) -> bool:
        if not (command.isascii() and command.isprintable()):
            return False
        return bool(self._send_command(_commands.Command(command, parse=parse_reply)))

    def _connect_socket(self) -> None:
        failure = OSError("interrupted")
        for family, kind, _, _, address in socket.getaddrinfo(self._host, self._port, type=socket.SOCK_STREAM):
            try:
                self._sock = socket.socket(family, kind)
                if self._aborted:
                    break
                self._sock.settimeout(self._timeout)
                self._sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                self._sock.connect(address)
            except OSError as error:
                failure = error
                self.close()
            else:
                self._start_tls(self._sock)
                return
        raise failure

    def _start_tls(self, sock: socket.socket) -> None:
        if self._context is not None:
            secure = self._context.wrap_socket(sock, server_hostname=self._host, do_handshake_on_connect=False)
            self._sock, self._is_ssl = secure, True
            secure.do_handshake()

    def _recv_frame_v3(self) -> _RawFrame:
        """Hand on a damaged record for the caller to count. Failing here would meet it again on every reconnect."""
        header = parse_header_v3(self._peek(HEADSIZE_V3))
        if header.is_info:
            return super()._recv_frame_v3()
        self._take(HEADSIZE_V3)
        return _RawFrame("", header.seqnum, "2", "D", self._take(self._v3_record_length()), False)

    def _v3_record_length(self) -> int:
        for size in (64, 128, 256):
            head = self._peek(size)
            try:
                detected = detect_record_length(head)
            except SeedLinkError:
                break
            if detected:
                return detected[0] if 40 <= detected[0] <= _MAX_RECORD_BYTES else _V3_RECORD_BYTES
        return _V3_RECORD_BYTES
