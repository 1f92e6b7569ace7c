"""miniSEED 2 and 3 records into segments."""

import threading
import time
from collections import Counter
from functools import lru_cache
from typing import Literal, NamedTuple

import numpy as np
from pymseed import (
    DataEncoding,
    MiniSEEDError,
    MS3Record,
    MS3TraceList,
    clibmseed,
    configure_logging,
    ffi,
    get_error_messages,
    sourceid2nslc,
)

from tstar.errors import TstarError
from tstar.records.channels import ChannelId
from tstar.records.waveforms import Segment, Window

Reason = Literal["text", "empty", "damaged", "time", "rate", "not_finite"]

_DAY_S = 86400.0
# A digitiser that has lost its clock starts again at 1970.
_EARLIEST_TIME = 365 * 86400.0
_MAX_AHEAD_S = 86400.0  # more than any time zone that was mistaken for UTC
_MIN_RATE_HZ, _MAX_RATE_HZ = 1e-6, 1e6  # beyond any instrument
_PLAIN_FLAGS = clibmseed.MSF_UNPACKDATA | clibmseed.MSF_VALIDATECRC
_PARSE_ERRORS = (MiniSEEDError, ValueError)


class BadRecord(TstarError):
    """A record that gives no samples. `reason` is one of a few words, fit for a metric's label."""

    def __init__(self, reason: Reason) -> None:
        super().__init__(reason)
        self.reason = reason


class Extent(NamedTuple):
    """Where a channel has samples, known from headers alone."""

    channel: ChannelId
    window: Window


class _PlainDecoder(threading.local):
    """For faultless records of whole counts, in two calls of libmseed: each lets another thread in, at a cost."""

    def __init__(self) -> None:
        configure_logging()  # or this thread's messages would be printed and not kept
        self._parsed = ffi.gc(ffi.new("MS3Record **"), clibmseed.msr3_free)

    def decode(self, record: bytes) -> Segment | None:
        """None for any record that needs a closer look."""
        status = clibmseed.msr3_parse(record, len(record), self._parsed, _PLAIN_FLAGS, 0)
        if clibmseed.ms_rlog_free(ffi.NULL) or status:
            return None
        parsed = self._parsed[0]
        count, rate_hz = parsed.numsamples, parsed.samprate
        if parsed.sampletype != b"i" or count != parsed.samplecnt:
            return None
        if rate_hz < 0:  # a period
            rate_hz = -1 / rate_hz
        try:
            channel = _channel_id(ffi.string(parsed.sid).decode())
            window = checked_window(parsed.starttime / 10**9, rate_hz, count)
        except (BadRecord, ValueError):
            return None
        if _leap_midnight(window):
            return None
        samples = np.empty(count, np.int32)
        ffi.memmove(samples, parsed.datasamples, samples.nbytes)
        return Segment(channel, window.start_time, rate_hz, samples)


_plain_decoder = _PlainDecoder()


def decode_record(record: bytes) -> Segment:
    """The samples of one record, or BadRecord."""
    return _plain_decoder.decode(record) or _decode_with_care(record)


def _decode_with_care(record: bytes) -> Segment:
    parsed, extent = _parse_header(record)
    try:
        parsed.unpack_data()
    except _PARSE_ERRORS:
        raise BadRecord("damaged") from None
    if _steim_check_failed():
        raise BadRecord("damaged")
    segment = Segment(extent.channel, extent.window.start_time, parsed.samprate, parsed.np_datasamples.copy())
    if not segment.is_finite:
        raise BadRecord("not_finite")
    return _before_leap_second(segment, parsed)


def record_extent(record: bytes) -> Extent:
    """One record's channel and times, or BadRecord."""
    return _parse_header(record)[1]


def checked_window(start_time: float, sample_rate_hz: float, sample_count: int) -> Window:
    """The time that some samples cover, or BadRecord if no instrument could have recorded them."""
    if sample_count <= 0:
        raise BadRecord("empty")
    if not _MIN_RATE_HZ <= sample_rate_hz <= _MAX_RATE_HZ:
        raise BadRecord("rate")
    end_time = start_time + sample_count / sample_rate_hz
    if start_time < _EARLIEST_TIME or end_time > time.time() + _MAX_AHEAD_S:
        raise BadRecord("time")
    return Window(start_time, end_time)


def decode_run(records: bytes) -> list[Segment] | None:
    """Decode many records in one pass of libmseed; None if any needs looking at by itself."""
    try:
        with MS3TraceList() as traces:
            traces.add_buffer(records, unpack_data=True)
            if _steim_check_failed():
                return None
            joined = [(_channel_id(trace.sourceid), part) for trace in traces for part in trace]
            segments = []
            for channel, part in joined:
                window = checked_window(part.starttime_seconds, part.samprate, part.samplecnt)
                # libmseed joins each record to the last one, so a drifting clock can add up unnoticed.
                drift_samples = (window.end_time - part.endtime_seconds) * part.samprate - 1
                if part.sampletype == "t" or abs(drift_samples) > 0.5 or _leap_midnight(window):
                    return None
                segments.append(Segment(channel, window.start_time, part.samprate, part.np_datasamples.copy()))
    except (*_PARSE_ERRORS, BadRecord):
        return None
    return segments if all(segment.is_finite for segment in segments) else None


def run_extents(records: bytes) -> list[Extent] | None:
    """Like `decode_run`, for the headers alone."""
    try:
        with MS3TraceList() as traces:
            traces.add_buffer(records)
            extents = []
            for trace in traces:
                for part in trace:
                    window = checked_window(part.starttime_seconds, part.samprate, part.samplecnt)
                    end_time = max(window.end_time, part.endtime_seconds + 1 / part.samprate)
                    extents.append(Extent(_channel_id(trace.sourceid), Window(window.start_time, end_time)))
    except (*_PARSE_ERRORS, BadRecord):
        return None
    return extents


def describe_losses(losses: Counter[str]) -> str:
    """As in `2 damaged, 1 time`."""
    return ", ".join(f"{count} {reason}" for reason, count in sorted(losses.items()))


def _parse_header(record: bytes) -> tuple[MS3Record, Extent]:
    try:
        record, carried_s = _with_proper_fraction(record)
        parsed = MS3Record.parse(record)
        channel = _channel_id(parsed.sourceid)
    except _PARSE_ERRORS:
        raise BadRecord("damaged") from None
    if parsed.encoding == DataEncoding.TEXT and parsed.samplecnt:
        raise BadRecord("text")
    return parsed, Extent(
        channel, checked_window(parsed.starttime_seconds + carried_s, parsed.samprate, parsed.samplecnt)
    )


def _with_proper_fraction(record: bytes) -> tuple[bytes, int]:
    """Some miniSEED 2 writers round a start up to 10000 ten-thousandths, which libmseed refuses. That is a second."""
    order: Literal["big", "little"] = "big" if 1900 <= int.from_bytes(record[20:22], "big") <= 2100 else "little"
    if record[:2] != b"MS" and int.from_bytes(record[28:30], order) == 10_000:
        return record[:28] + bytes(2) + record[30:], 1
    return record, 0


def _before_leap_second(segment: Segment, parsed: MS3Record) -> Segment:
    """Our times have no leap seconds, so the rest of a record that holds one would be a second late.

    One more sample goes, to leave a gap: the next record must not be spliced on as if nothing were missing.
    """
    midnight = _leap_midnight(Window(segment.start_time, segment.end_time))
    if midnight is None or not _has_leap_second(parsed):
        return segment
    before = segment.cut(Window(segment.start_time, midnight - 1 / segment.sample_rate_hz))
    if not len(before.samples):
        raise BadRecord("time")
    return before


def _leap_midnight(window: Window) -> float | None:
    """The end of June or December, if the window reaches it: only then are leap seconds inserted."""
    midnight = window.end_time // _DAY_S * _DAY_S
    if window.start_time >= midnight + 1:
        return None
    date = time.gmtime(midnight)
    return midnight if (date.tm_mon, date.tm_mday) in ((1, 1), (7, 1)) else None


def _has_leap_second(parsed: MS3Record) -> bool:
    try:
        return bool(parsed.get_extra_header("/FDSN/Time/LeapSecond"))
    except _PARSE_ERRORS:
        return False


def _steim_check_failed() -> bool:
    """libmseed only warns when a record does not end on the value that it should, and hands the samples over."""
    return any("integrity" in message for message in get_error_messages())


@lru_cache(maxsize=16384)
def _channel_id(source_id: str) -> ChannelId:
    if not (source_id.isascii() and source_id.isprintable()):
        raise ValueError("a source identifier is printable ASCII")
    channel = ChannelId(*sourceid2nslc(source_id))
    # A code with blanks, as `HZ` or `S Z`, is left in its parts: `H_Z_`, `S__Z`.
    if len(parts := channel.channel.split("_")) == 3 and max(map(len, parts)) <= 1:
        return channel._replace(channel="".join(part or " " for part in parts).strip())
    return channel
