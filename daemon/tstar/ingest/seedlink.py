"""Live samples from a SeedLink server."""

import logging
import math
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from fnmatch import fnmatchcase
from typing import Any

from tstar.errors import InputError
from tstar.ingest.connection import LINK_ERRORS, Connection, Packet, tls_context
from tstar.ingest.miniseed import BadRecord, decode_record
from tstar.ingest.resume import ResumePoints
from tstar.records.channels import ChannelId
from tstar.records.status import LinkStatus, ServerReport
from tstar.records.waveforms import Segment
from tstar.settings.seedlink import SeedLinkServer
from tstar.textfiles.times import parse_time

logger = logging.getLogger(__name__)

_STOP_WAIT_S = 1.0
_MAX_ERROR_LENGTH = 200
_LISTING_ERRORS = (*LINK_ERRORS, KeyError, TypeError, AttributeError, OverflowError, RecursionError)


class _NumbersChanged(Exception):
    """The server no longer has the last packets under the numbers that it gave them."""


class SeedLinkSource:
    """Keeps a link up in its own thread, and calls `deliver` there with each good record of `channels`.

    `deliver` may block. After a reconnect it may see records again. `start_time` is in data time; None means now.
    The channels in `earlier_ends` start there instead.
    """

    def __init__(
        self,
        server: SeedLinkServer,
        channels: Sequence[ChannelId],
        deliver: Callable[[Segment], None],
        start_time: float | None,
        earlier_ends: Mapping[ChannelId, float] | None = None,
    ) -> None:
        selected = select_channels(server, channels)
        if not selected:
            raise InputError(f"SeedLink server {server.address}: none of the inventory's channels matches its streams")
        self._server = server
        self._context = tls_context(server)
        self._channels = frozenset(selected)
        self._deliver = deliver
        self._resume = ResumePoints(selected, start_time, earlier_ends or {})
        self._started_s = time.monotonic()
        self._lists_streams = True
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, name=f"seedlink {server.address}", daemon=True)
        self._connection: Connection | None = None
        self._connected = False
        self._connections = 0
        self._protocol: int | None = None
        self._records = 0
        self._bad_records: Counter[str] = Counter()
        self._last_record_at: float | None = None
        self._last_error: str | None = None

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        """Return within a second, even if `deliver` or a name look-up is blocked. No new delivery starts."""
        self._stopping.set()
        if (connection := self._connection) is not None:
            connection.abort()
        if self._thread.is_alive():
            self._thread.join(_STOP_WAIT_S)

    def status(self) -> LinkStatus:
        last_record_at = self._last_record_at
        return LinkStatus(
            address=str(self._server.endpoint),
            connected=self._connected,
            protocol=self._protocol,
            records=self._records,
            bad_records=dict(self._bad_records),
            reconnects=max(self._connections - 1, 0),
            seconds_since_record=None if last_record_at is None else time.monotonic() - last_record_at,
            last_error=self._last_error,
        )

    def _run(self) -> None:
        while True:
            self._connection = connection = Connection(self._server, self._context)
            delay_s = self._server.retry_delay_s
            try:
                if not self._stopping.is_set():
                    self._stream(connection)
            except _NumbersChanged:
                logger.info("%s cannot resume by sequence number: resuming by time", self._server.address)
                delay_s = 0
            except Exception as error:  # whatever it was, a dead thread would be worse than another try
                self._note_failure(error)
            finally:
                self._connected = False
                connection.close()
            if self._stopping.wait(delay_s):
                return

    def _stream(self, connection: Connection) -> None:
        connection.connect()
        if connection.version != self._protocol:
            self._resume.forget_numbers()
        if self._resume.start_time is None:
            self._resume.start_time = self._missed_since(connection)
        connection.subscribe(self._resume.new_requests())
        self._protocol, self._connected = connection.version, True
        self._connections += 1
        logger.info("Connected to %s with SeedLink v%d", self._server.address, connection.version)
        for packet in self._resumed_packets(connection):
            if self._stopping.is_set():
                return
            self._handle(packet)

    def _missed_since(self, connection: Connection) -> float | None:
        """When a link that has had no record yet was started, if the server holds newer data. A playback does not."""
        waited_s = time.monotonic() - self._started_s
        if self._last_error is None or not self._lists_streams:
            return None
        started_time, newest_time = time.time() - waited_s, _newest_time(connection)
        self._lists_streams = newest_time is not None
        return started_time if newest_time is not None and newest_time > started_time else None

    def _resumed_packets(self, connection: Connection) -> Iterator[Packet]:
        if not self._resume.by_number:
            return connection.packets(self._server.idle_timeout_s)
        packets = connection.packets(min(self._server.timeout_s, self._server.idle_timeout_s))
        try:
            confirmed = self._resume.confirm_by_repeat(next(packets))
        except LINK_ERRORS:
            confirmed = False
        if not confirmed:
            self._resume.forget_numbers()
            raise _NumbersChanged
        return packets

    def _handle(self, packet: Packet) -> None:
        try:
            segment = decode_record(packet.record)
        except BadRecord as bad:
            self._bad_records[bad.reason] += 1
            return
        if segment.channel not in self._channels:
            return
        if self._resume.has_skipped(segment):
            raise _NumbersChanged
        self._last_record_at, self._last_error = time.monotonic(), None
        try:
            self._deliver(segment)
        except Exception:  # asking for the record again would only fail again
            logger.exception("A record of %s could not be handed on", segment.channel)
            self._bad_records["refused"] += 1
        else:
            self._records += 1
        self._resume.note(packet, segment)

    def _note_failure(self, error: Exception) -> None:
        message = _describe(error)
        if self._stopping.is_set() or message == self._last_error:
            return
        self._last_error = message
        unexpected = not isinstance(error, LINK_ERRORS)
        logger.warning("SeedLink server %s: %s; retrying", self._server.address, message, exc_info=unexpected)


def select_channels(server: SeedLinkServer, channels: Sequence[ChannelId]) -> tuple[ChannelId, ...]:
    """Those of `channels` that the server's `streams` choose, once each."""
    patterns = [stream.replace(".--.", "..").upper().split(".") for stream in server.streams or ("*.*",)]
    return tuple(
        channel
        for channel in dict.fromkeys(channels)
        if any(all(map(fnmatchcase, map(str.upper, channel), pattern)) for pattern in patterns)
    )


def probe_server(server: SeedLinkServer, channels: Sequence[ChannelId]) -> ServerReport:
    """Greet a server and ask what it has, without starting a stream. InputError if it cannot be reached."""
    connection = Connection(server, tls_context(server))
    try:
        connection.connect()
        greeting = _printable(connection.greeting)
        return ServerReport(greeting, connection.version, select_channels(server, channels), _offered(connection))
    except LINK_ERRORS as error:
        raise InputError(f"SeedLink server {server.address}: {_describe(error)}") from error
    finally:
        connection.close()


def _streams(connection: Connection) -> list[tuple[dict[str, Any], dict[str, Any]]]:
    """Each stream that the server lists, with its station."""
    info = connection.info_dict("STREAMS")
    stations = (info if connection.version == 4 else info["seedlink"])["station"]
    return [(station, stream) for station in stations for stream in station.get("stream", ())]


def _offered(connection: Connection) -> frozenset[ChannelId] | None:
    try:
        return frozenset(_listed_channel(station, stream) for station, stream in _streams(connection)) or None
    except _LISTING_ERRORS:
        return None


def _newest_time(connection: Connection) -> float | None:
    try:
        return max((parse_time(stream["end_time"]) for _, stream in _streams(connection)), default=-math.inf)
    except _LISTING_ERRORS:
        return None


def _listed_channel(station: dict[str, Any], stream: dict[str, Any]) -> ChannelId:
    if "seedname" in stream:
        codes = [station["network"], station["name"], stream.get("location", ""), stream["seedname"]]
        return ChannelId(*(code.strip() for code in codes))
    network, name = station["id"].split("_")
    location, *codes = stream["id"].split("_")
    return ChannelId(network, name, location, ("" if all(len(code) == 1 for code in codes) else "_").join(codes))


def _describe(error: Exception) -> str:
    return _printable(getattr(error, "strerror", None) or str(error) or type(error).__name__)


def _printable(text: str) -> str:
    """A server's words, made safe for a log line."""
    return "".join(character if character.isprintable() else " " for character in text[:_MAX_ERROR_LENGTH])
