"""One client's conversation with the playback server."""

import math
import re
import socket
import ssl
import threading
from collections.abc import Callable

from tstar.simulate.playback.packets import ORGANIZATION, SOFTWARE, data_packet, info_packets
from tstar.simulate.playback.requests import Selector, StationRequest
from tstar.simulate.playback.sources import PlaybackSource
from tstar.simulate.playback.tape import Tape

_MAX_LINE_BYTES = 4096
_MAX_REQUESTS = 10000
_POLL_S = 0.05
# Records come in order of their end, so those that start inside a time window can end this long after it.
_LONGEST_RECORD_S = 60.0
_OK = b"OK\r\n"


class Session:
    def __init__(self, sock: socket.socket, source: PlaybackSource, tape: Tape, finished: threading.Event) -> None:
        self._sock = sock
        self._source = source
        self._tape = tape
        self._finished = finished
        self._unread = b""
        self._version = 3
        self._batch = False
        self._dial_up = False
        self._ready = False
        self._stations: list[StationRequest] = []
        self._all_stations = StationRequest("*")
        self._request_count = 0
        self._handlers: dict[str, Callable[[list[str]], None]] = {
            "HELLO": lambda _: sock.sendall(f"{SOFTWARE}\r\n{ORGANIZATION}\r\n".encode()),
            "USERAGENT": lambda _: self._acknowledge(),
            "CAPABILITIES": lambda _: self._acknowledge(),
            "SLPROTO": self._on_slproto,
            "BATCH": self._on_batch,
            "STATION": self._on_station,
            "SELECT": self._on_select,
            "DATA": self._on_data,
            "FETCH": self._on_fetch,
            "TIME": self._on_time,
            "END": self._on_end,
            "ENDFETCH": self._on_endfetch,
            "INFO": self._on_info,
        }

    def run(self) -> None:
        """Serve until the client leaves, which raises OSError, or until what it asked for is complete."""
        while not self._ready:
            if words := self._next_command(wait=True):
                self._obey(words[0].upper(), words[1:])
        self._stream(self._stations or [self._all_stations])

    def _next_command(self, wait: bool) -> list[str]:
        while len(parts := re.split(rb"[\r\n]", self._unread.lstrip(), maxsplit=1)) < 2:
            if len(self._unread) > _MAX_LINE_BYTES:
                raise ConnectionError("command too long")
            self._sock.setblocking(wait)
            try:
                received = self._sock.recv(_MAX_LINE_BYTES)
            except (BlockingIOError, ssl.SSLWantReadError):
                return []
            finally:
                self._sock.setblocking(True)
            if not received:
                raise ConnectionError("closed by the client")
            self._unread += received
        line, self._unread = parts
        words = line.decode("ascii", errors="replace").split()
        if words and words[0].upper() == "BYE":
            raise ConnectionError("the client said goodbye")
        return words

    def _obey(self, command: str, arguments: list[str]) -> None:
        self._request_count += command in ("STATION", "SELECT")
        if self._request_count > _MAX_REQUESTS:
            raise ConnectionError("too many requests")
        if command not in self._handlers:
            self._refuse(f"UNSUPPORTED Unrecognized command: {command[:40]}")
            return
        try:
            self._handlers[command](arguments)
        except (ValueError, OverflowError):
            self._refuse(f"ARGUMENTS Bad arguments for {command}")

    def _acknowledge(self) -> None:
        if not self._batch:
            self._sock.sendall(_OK)

    def _refuse(self, reason: str) -> None:
        if not self._batch:
            line = f"ERROR {reason}\r\n" if self._version == 4 else "ERROR\r\n"
            self._sock.sendall(line.encode("ascii", errors="replace"))

    @property
    def _current(self) -> StationRequest:
        return self._stations[-1] if self._stations else self._all_stations

    def _on_slproto(self, arguments: list[str]) -> None:
        if arguments not in (["4.0"], ["3.1"], ["3.0"]):
            raise ValueError("unknown version")
        self._version = int(arguments[0][0])
        self._acknowledge()

    def _on_batch(self, _: list[str]) -> None:
        self._acknowledge()
        self._batch = True

    def _on_station(self, arguments: list[str]) -> None:
        if self._version == 4:
            (pattern,) = arguments
        else:
            station, network = arguments if len(arguments) == 2 else (*arguments, "*")
            pattern = f"{network}_{station}"
        self._stations.append(StationRequest(pattern))
        self._acknowledge()

    def _on_select(self, arguments: list[str]) -> None:
        selectors = [Selector.parse(text, self._version) for text in arguments]
        self._current.selectors = self._current.selectors + selectors if selectors else []
        self._acknowledge()

    def _on_data(self, arguments: list[str]) -> None:
        self._current.set_start(arguments, self._version)
        self._end_station()

    def _on_fetch(self, arguments: list[str]) -> None:
        self._on_data(arguments)
        self._dial_up = True

    def _on_time(self, arguments: list[str]) -> None:
        self._current.set_window(arguments)
        self._end_station()

    def _end_station(self) -> None:
        if self._version == 3 and not self._stations:
            self._ready = True  # uni-station mode: the stream is the only answer
        else:
            self._acknowledge()

    def _on_end(self, _: list[str]) -> None:
        self._ready = True

    def _on_endfetch(self, _: list[str]) -> None:
        self._ready = self._dial_up = True

    def _on_info(self, arguments: list[str]) -> None:
        level = arguments[0].upper() if arguments else ""
        self._sock.sendall(info_packets(self._version, level, self._source, self._tape.length))

    def _stream(self, requests: list[StationRequest]) -> None:
        starts = self._join(requests)
        if not starts:
            self._sock.sendall(b"END")
            return
        wanted = {
            channel: [pair for pair in zip(requests, starts, strict=True) if pair[0].wants_channel(channel)]
            for channel in self._source.channels
        }
        stop_time = max(request.end_time for request in requests) + _LONGEST_RECORD_S
        position, reached = min(starts), -math.inf
        while reached <= stop_time and not self._is_complete(position, stop_time):
            packets = []
            for record in self._tape.read(position, _POLL_S):
                if any(position >= start and request.wants_times(record) for request, start in wanted[record.channel]):
                    packets.append(data_packet(self._version, position + 1, record))
                position, reached = position + 1, record.last_sample_time
            self._sock.sendall(b"".join(packets))
            while words := self._next_command(wait=False):
                if words[0].upper() == "INFO":
                    self._on_info(words[1:])
        self._sock.sendall(b"END")

    def _join(self, requests: list[StationRequest]) -> list[int]:
        """Each request's first position on the tape; none for a dial-up that asks only for what is yet to come."""
        if self._dial_up and all(request.sequence is None and request.start_time is None for request in requests):
            return []
        times = [request.start_time for request in requests if request.start_time is not None]
        length = self._tape.join(min(times) if len(times) == len(requests) else None)
        if length == 0 and self._dial_up:
            return [max((request.sequence or 1) - 1, 0) for request in requests]
        starts = [request.first_position(self._version, length) for request in requests]
        # As in ringserver, a station that names no start goes along with those that do.
        default = max((start for start in starts if start is not None), default=length)
        return [default if start is None else start for start in starts]

    def _is_complete(self, position: int, stop_time: float) -> bool:
        ended, caught_up = self._tape.ended, self._tape.caught_up
        if position < self._tape.length:
            return False
        if ended:
            self._finished.set()
        return (self._dial_up and caught_up) or (ended and math.isfinite(stop_time))
