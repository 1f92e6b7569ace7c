"""SeedLink's lines and packets, cut from a stream of bytes."""

import socket
import struct
from typing import Literal, NamedTuple

from pymseed import clibmseed, ffi

_MAX_LINE_BYTES = 8192  # real replies have under 300
# A damaged length must not make the link wait for gigabytes. Real records are 4 KiB at most, and listings a few MB.
_MAX_V3_RECORD_BYTES, _MAX_V4_PAYLOAD_BYTES = 1 << 20, 1 << 24
_V3_HEADER_BYTES = 8
_V3_USUAL_RECORD_BYTES = 512
_V4_HEADER = struct.Struct("<2s2sIQB")
_V4_KINDS: dict[bytes, Literal["info", "error"]] = {b"JI": "info", b"JE": "error"}
_RECEIVE_BYTES = 1 << 16


class LinkError(Exception):
    """The server has said something that ends the connection."""


class Frame(NamedTuple):
    kind: Literal["data", "info", "partial info", "error"]
    sequence: int
    payload: bytes


class FrameReader:
    """Each wait for more bytes lasts as long as the socket's timeout."""

    def __init__(self, sock: socket.socket) -> None:
        self._sock = sock
        self._held, self._start = b"", 0

    def has_bytes_within(self, wait_s: float) -> bool:
        if self._start < len(self._held):
            return True
        timeout_s = self._sock.gettimeout()
        self._sock.settimeout(wait_s)
        try:
            self._peek(1)
        except TimeoutError:
            return False
        finally:
            self._sock.settimeout(timeout_s)
        return True

    def line(self) -> str:
        """The protocol asks for ASCII, but servers pass on descriptions as their operators typed them."""
        while (end := self._held.find(b"\r\n", self._start)) < 0:
            if (count := len(self._held) - self._start) >= _MAX_LINE_BYTES:
                raise LinkError(f"a reply is longer than {_MAX_LINE_BYTES} bytes")
            self._fill(count + 1)
        return server_text(self._take(end + 2 - self._start)).strip()

    def frame(self) -> Frame:
        """Raises LinkError where the stream ends, or holds anything but a packet."""
        signature = self._peek(2)
        if signature == b"SE":
            return self._v4_frame()
        if signature == b"SL":
            return self._v3_frame()
        if signature == b"EN":
            raise LinkError("the server ended the stream")
        if signature == b"ER":
            return Frame("error", 0, self.line().removeprefix("ERROR").strip().encode())
        raise LinkError(f"unexpected bytes in the stream: {signature!r}")

    def _v4_frame(self) -> Frame:
        _, formats, length, sequence, name_length = _V4_HEADER.unpack(self._take(_V4_HEADER.size))
        if length > _MAX_V4_PAYLOAD_BYTES:
            raise LinkError(f"a packet claims {length} bytes, beyond the limit of {_MAX_V4_PAYLOAD_BYTES}")
        kind: Literal["data", "info", "error"] = _V4_KINDS.get(formats) or ("info" if formats[:1] == b"X" else "data")
        return Frame(kind, sequence, self._take(name_length + length)[name_length:])

    def _v3_frame(self) -> Frame:
        header = self._take(_V3_HEADER_BYTES)
        if header.startswith(b"SLINFO"):
            return Frame("partial info" if header.endswith(b"*") else "info", 0, self._take(self._v3_record_bytes()))
        try:
            sequence = int(header[2:], 16)
        except ValueError:
            raise LinkError(f"unexpected bytes in the stream: {header!r}") from None
        return Frame("data", sequence, self._take(self._v3_record_bytes()))

    def _v3_record_bytes(self) -> int:
        """Only the record tells its length. A damaged one is handed on, or every reconnect would meet it again."""
        for size in (64, 128, 256):
            if length := clibmseed.ms3_detect(self._peek(size), size, ffi.new("uint8_t *")):
                return int(length) if clibmseed.MINRECLEN <= length <= _MAX_V3_RECORD_BYTES else _V3_USUAL_RECORD_BYTES
        return _V3_USUAL_RECORD_BYTES

    def _take(self, count: int) -> bytes:
        taken = self._peek(count)
        self._start += count
        return taken

    def _peek(self, count: int) -> bytes:
        if self._start + count > len(self._held):
            self._fill(count)
        return self._held[self._start : self._start + count]

    def _fill(self, count: int) -> None:
        held = bytearray(self._held[self._start :])
        try:
            while len(held) < count:
                if not (received := self._sock.recv(_RECEIVE_BYTES)):
                    raise LinkError("the server closed the connection")
                held += received
        finally:
            self._held, self._start = bytes(held), 0


def server_text(data: bytes) -> str:
    try:
        return data.decode()
    except UnicodeDecodeError:
        return data.decode("latin-1")
