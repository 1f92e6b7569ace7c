"""The samples around each event, as miniSEED."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import lru_cache
from typing import Any
from urllib.parse import quote, unquote

import numpy as np
from numpy.typing import NDArray
from pymseed import DataEncoding, MS3Record, MS3TraceList, nslc2sourceid, sourceid2nslc

from tstar.records.channels import ChannelId
from tstar.records.waveforms import Segment
from tstar.store.database import Database

_RECORD_BYTES = 4096
_OWN_PREFIX = "tstar:"
_STEIM2_LARGEST_STEP = 2**29 - 1


def save_waveforms(db: Database, event_id: str, segments: Iterable[Segment]) -> None:
    """Keep the samples of an event that is already stored, in place of any that it had."""
    miniseed = to_miniseed(segments)
    with db.atomic():
        saved = db.sql.execute(
            "INSERT OR REPLACE INTO waveforms (event_id, time_s, size_bytes, miniseed)"
            " SELECT id, time_s, ?, ? FROM events WHERE id = ?",
            [len(miniseed), miniseed, event_id],
        )
        if not saved.rowcount:
            raise KeyError(f"no stored event {event_id!r}")


def to_miniseed(segments: Iterable[Segment]) -> bytes:
    """miniSEED 3, without loss."""
    return b"".join(record for segment in segments if len(segment.samples) for record in _records(segment))


def load_waveforms(db: Database, event_id: str) -> list[Segment]:
    """By channel and time; empty if none were kept, or they have been pruned."""
    rows = list(db.rows("SELECT miniseed FROM waveforms WHERE event_id = ? AND size_bytes > 0", [event_id]))
    return from_miniseed(rows[0]["miniseed"]) if rows else []


def from_miniseed(miniseed: bytes) -> list[Segment]:
    return [
        Segment(_channel(trace.sourceid), run.starttime / 10**9, run.samprate, run.np_datasamples.copy())
        for trace in MS3TraceList.from_buffer(miniseed, unpack_data=True)
        for run in trace
    ]


def prune_waveforms(db: Database, max_bytes: int) -> int:
    """Drop the oldest events' waveforms until the rest fit, and say how many went. The results stay."""
    with db.atomic():
        return db.sql.execute(
            """DELETE FROM waveforms WHERE rowid IN (
                SELECT rowid FROM (
                    SELECT rowid, sum(size_bytes) OVER (ORDER BY time_s DESC ROWS UNBOUNDED PRECEDING) AS with_newer
                    FROM waveforms
                ) WHERE with_newer > ?
            )""",
            [int(max_bytes)],
        ).rowcount


def _records(segment: Segment) -> Iterator[bytes]:
    samples, sample_type, encoding = _lossless(segment.samples)
    record = MS3Record(reclen=_RECORD_BYTES, encoding=encoding)
    record.formatversion = 3
    record.sourceid = _source_id(segment.channel)
    record.starttime = round(segment.start_time * 10**6) * 1000
    record.samprate = segment.sample_rate_hz
    return record.generate(samples, sample_type)


@lru_cache(maxsize=4096)
def _source_id(channel: ChannelId) -> str:
    """Files in SAC and other formats can carry codes that an FDSN identifier cannot."""
    with suppress(ValueError):
        source_id = nslc2sourceid(*channel)
        if _channel(source_id) == channel:
            return source_id
    return _OWN_PREFIX + "/".join(quote(code, safe="") for code in channel)


def _channel(source_id: str) -> ChannelId:
    if source_id.startswith(_OWN_PREFIX):
        return ChannelId(*map(unquote, source_id.removeprefix(_OWN_PREFIX).split("/")))
    return ChannelId(*sourceid2nslc(source_id))


def _lossless(samples: NDArray[Any]) -> tuple[NDArray[Any], str, int]:
    """Whole counts are compressed, even where they come as floats."""
    if samples.dtype == np.int32 and int(samples.max()) - int(samples.min()) <= _STEIM2_LARGEST_STEP:
        return np.ascontiguousarray(samples), "i", DataEncoding.STEIM2
    with np.errstate(invalid="ignore"):
        counts = samples.astype(np.int32)
    if np.array_equal(counts, samples):
        smooth = np.abs(np.diff(counts.astype(np.int64))).max(initial=0) <= _STEIM2_LARGEST_STEP
        return counts, "i", DataEncoding.STEIM2 if smooth else DataEncoding.INT32
    if samples.dtype == np.float32:
        return np.ascontiguousarray(samples), "f", DataEncoding.FLOAT32
    return samples.astype(np.float64), "d", DataEncoding.FLOAT64
