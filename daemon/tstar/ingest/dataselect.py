"""An FDSN dataselect service, read as an archive."""

import logging
import math
import time
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from copy import copy
from fnmatch import fnmatchcase
from itertools import groupby
from operator import attrgetter
from typing import NamedTuple
from urllib.parse import parse_qsl, urlencode, urlsplit

from tstar.errors import InputError
from tstar.ingest.blocks import decode_records
from tstar.ingest.miniseed import describe_losses
from tstar.ingest.segments import merge_segments
from tstar.network.station_service import RefusedError, credentials, fetch_answer, public_name
from tstar.records.channels import ChannelId
from tstar.records.times import iso_time
from tstar.records.waveforms import Segment, Window

logger = logging.getLogger(__name__)

RETRY_WAITS_S = (2.0, 10.0, 60.0, 300.0)  # long enough for a server to reboot

_REQUEST_S = 900.0  # with the next, an answer of some 10 MB at 100 Hz
_STATIONS_A_REQUEST = 20
_MARGIN_S = 1.0  # services differ in how they round the ends
_SHORT_NAMES = {"net": "network", "sta": "station", "loc": "location", "cha": "channel"}
_OUR_PARAMETERS = ("start", "starttime", "end", "endtime", "nodata", "format")
# EarthScope's web service shell ends an answer that broke off with a block of 256 bytes that repeats this word.
_STREAM_ERROR, _STREAM_ERROR_BYTES = b"#STREAMERROR#", 256
_SHORTEST_V2_RECORD_BYTES = 128
_REFUSAL_HOLDS_S = 3600.0  # so that a restricted station costs few requests, but access that is granted is noticed


class Answer(NamedTuple):
    segments: list[Segment]
    error: str | None
    """Why some of the stations could not be asked, if so. The others' segments are there all the same."""


class DataselectArchive:
    """It asks for those of `channels` that the address's own net, sta, loc and cha select."""

    def __init__(
        self, url: str, channels: Iterable[ChannelId], within: Window, retry_waits_s: Sequence[float] | None = None
    ) -> None:
        self._retry_waits_s = retry_waits_s
        self._refused_s: dict[str, float] = {}
        self.name = public_name(url)
        try:
            parts = urlsplit(url)
        except ValueError as error:
            raise InputError(f"{self.name}: not an address: {error}") from error
        path = parts.path.rstrip("/") or "/fdsnws/dataselect/1"
        self._address = parts._replace(path=path if path.endswith(("/query", "/queryauth")) else f"{path}/query")
        query = {_SHORT_NAMES.get(key, key): value for key, value in parse_qsl(parts.query)}
        patterns = [query.pop(code, "*").upper().split(",") for code in ChannelId._fields]
        self._options = {key: value for key, value in query.items() if key not in _OUR_PARAMETERS}
        self.channels = sorted(channel for channel in set(channels) if all(map(_is_selected, channel, patterns)))
        if not self.channels:
            raise InputError(f"{self.name}: selects none of the inventory's channels")
        self.spans = [Window(max(within.start_time, 0.0), min(within.end_time, time.time()))]

    def read(self, window: Window, channels: Collection[ChannelId] | None = None) -> dict[ChannelId, list[Segment]]:
        """InputError if the service fails, as that must not pass for a gap. Restricted stations are left out."""
        answer = self.fetch(window, channels)
        if answer.error is not None:
            raise InputError(answer.error)
        return {channel: list(own) for channel, own in groupby(answer.segments, attrgetter("channel"))}

    def fetch(self, window: Window, channels: Collection[ChannelId] | None = None) -> Answer:
        """All that can be had, by channel and time."""
        wanted = set(self.channels if channels is None else channels) & set(self.channels)
        since_s = time.monotonic() - _REFUSAL_HOLDS_S
        groups = list(_groups(c for c in wanted if self._refused_s.get(c.station_id, -math.inf) < since_s))
        parts, failure, waits_s = defaultdict(list), None, self._retry_waits_s
        for group in groups:
            try:
                for segment in self._fetch_patiently(group, window, RETRY_WAITS_S if waits_s is None else waits_s):
                    parts[segment.channel].append(segment.cut(window))
            except RefusedError as error:
                if error.status == 401:
                    return Answer([], f"{error}; the user name or password is missing or wrong")
                groups += self._after_refusal(group, error)  # this loop goes on to them
            except InputError as error:
                failure, waits_s = str(error), ()  # the service has had its time to come back
        if all(self._refused_s.get(channel.station_id, -math.inf) >= since_s for channel in self.channels):
            failure = f"{self.name}: the service refuses every station (403); restricted data need a user and password"
        return Answer(
            [each for channel in sorted(wanted & parts.keys()) for each in merge_segments(parts[channel])], failure
        )

    def chunks(
        self, chunk_s: float, start_time: float | None = None, channels: Collection[ChannelId] | None = None
    ) -> Iterator[tuple[Window, list[Segment]]]:
        (span,), a_request = self.spans, max(round(_REQUEST_S / chunk_s), 1)
        first_time = span.start_time if start_time is None else start_time
        for first in range(int(first_time // chunk_s), int(span.end_time // chunk_s) + 1, a_request):
            windows = [Window(max(n * chunk_s, first_time), (n + 1) * chunk_s) for n in range(first, first + a_request)]
            fetched = self.read(Window(windows[0].start_time, windows[-1].end_time), channels)
            for window in windows:
                cuts = (segment.cut(window) for segments in fetched.values() for segment in segments)
                if found := [cut for cut in cuts if len(cut.samples)]:
                    yield window, found

    def part(self, windows: Sequence[Window]) -> "DataselectArchive":
        part, (span,) = copy(self), self.spans
        part.spans = [Window(span.start_time, min(span.end_time, max(window.end_time for window in windows)))]
        return part

    def check_reachable(self) -> None:
        """Does nothing: a worker waits for a service that is away, and `probe` has tried the address."""

    def probe(self) -> None:
        """One small request, not repeated, so that a wrong address is told at once."""
        end_time = self.spans[-1].end_time
        try:
            self._fetch(self.channels[:1], Window(end_time - _MARGIN_S, end_time))
        except RefusedError as error:
            if error.status == 401:  # a 403 may be about this one station
                raise

    def _after_refusal(self, group: list[ChannelId], error: RefusedError) -> list[list[ChannelId]]:
        """What to ask for instead: each station alone, as one restricted station can spoil a request for all."""
        stations = [list(own) for _, own in groupby(group, attrgetter("station_id"))]
        if len(stations) > 1:
            return stations
        if group[0].station_id not in self._refused_s:
            logger.warning("Leaving out %s, whose data are restricted: %s", group[0].station_id, error)
        self._refused_s[group[0].station_id] = time.monotonic()
        return []

    def _fetch_patiently(
        self, channels: Sequence[ChannelId], window: Window, waits_s: Sequence[float]
    ) -> list[Segment]:
        for wait_s in waits_s:
            try:
                return self._fetch(channels, window)
            except RefusedError:
                raise
            except InputError as error:
                logger.warning("%s; trying again in %g s", error, wait_s)
                time.sleep(wait_s)
        return self._fetch(channels, window)

    def _fetch(self, channels: Sequence[ChannelId], window: Window) -> list[Segment]:
        codes = (",".join(sorted({code or "--" for code in column})) for column in zip(*channels, strict=True))
        query = dict(zip(ChannelId._fields, codes, strict=True)) | {
            "starttime": iso_time(window.start_time - _MARGIN_S).removesuffix("Z"),
            "endtime": iso_time(window.end_time + _MARGIN_S).removesuffix("Z"),
        }
        if not (body := self._ask(urlencode(self._options | query, safe=",:"))):
            return []
        losses: Counter[str] = Counter()
        segments = decode_records(body, losses)
        if not segments and set(losses) == {"damaged"} and body.isascii():
            raise InputError(f"{self.name}: the answer is not miniSEED")
        is_cut = losses["damaged"] and not body.startswith(b"MS") and len(body) % _SHORTEST_V2_RECORD_BYTES
        if is_cut or _STREAM_ERROR in body[-_STREAM_ERROR_BYTES:]:
            raise InputError(f"{self.name}: the answer broke off")
        if losses:
            logger.warning("%s, %s: left out bad records: %s", self.name, query["starttime"], describe_losses(losses))
        return segments

    def _ask(self, query: str) -> bytes | None:
        """With credentials, a refusal is put to the service's queryauth, which is kept if it answers."""
        url = self._address._replace(query=query).geturl()
        try:
            return fetch_answer(url, self.name)
        except RefusedError as refusal:
            if self._address.path.endswith("auth") or not credentials(url):
                raise
            address = self._address._replace(path=f"{self._address.path}auth")
            try:
                body = fetch_answer(address._replace(query=query).geturl(), self.name)
            except InputError:
                raise refusal from None
            self._address = address
            return body


def _is_selected(code: str, patterns: Sequence[str]) -> bool:
    return any(fnmatchcase(code.upper(), "" if pattern == "--" else pattern) for pattern in patterns)


def _groups(channels: Iterable[ChannelId]) -> Iterator[list[ChannelId]]:
    """A request gets every combination of its codes, so it holds only stations that have the same channels."""
    by_station, alike = defaultdict(list), defaultdict(list)
    for channel in sorted(channels):
        by_station[channel.station_id].append(channel)
    for own in by_station.values():
        alike[tuple(channel._replace(station="") for channel in own)].append(own)
    for stations in alike.values():
        for first in range(0, len(stations), _STATIONS_A_REQUEST):
            yield [channel for own in stations[first : first + _STATIONS_A_REQUEST] for channel in own]
