"""Finding the records in a miniSEED file, and reading them a block at a time."""

import mmap
import re
from collections import Counter
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple, TypeVar

from pymseed import clibmseed, ffi

from tstar.ingest.miniseed import BadRecord, Extent, decode_record, decode_run, record_extent, run_extents
from tstar.records.waveforms import Segment

BLOCK_BYTES = 1 << 17
MAX_RECORD_BYTES = 1 << 20

_HEADER = re.compile(rb"[0-9 \x00]{6}[DRQM][ \x00]|MS\x03")
_QUALITY_OFFSET = 6
# A record with no blockette 1000 shows its length only by where the next one starts.
_DETECT_BYTES = (256, 8192 + 64)

_Bytes = bytes | mmap.mmap
_Result = TypeVar("_Result")


class Block(NamedTuple):
    """A byte range of whole records."""

    offset: int
    size: int
    extents: list[Extent]


def is_miniseed(path: Path) -> bool:
    """Whether a record starts early in the file. Volume headers or damage may come before it.

    Samples in other formats may look like the start of a record, so one that comes later must also be sound.
    """
    with path.open("rb") as file:
        head = file.read(BLOCK_BYTES)
    offset = _next_record(head, 0)
    while 0 < offset < len(head):
        try:
            record_extent(head[offset : offset + _record_length(head, offset)])
        except BadRecord:
            offset = _next_record(head, offset + 1)
        else:
            return True
    return offset < len(head)


def scan_blocks(path: Path, losses: Counter[str]) -> Iterator[Block]:
    """Go through a file's headers, counting in `losses` what cannot be used."""
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
        offset = 0
        while offset < len(data):
            stop = _even_stop(data, offset) or _walked_stop(data, offset)
            if stop == offset:
                stop = _next_record(data, offset + 1)
                losses["damaged"] += 1
            else:
                records = data[offset:stop]
                extents = run_extents(records) or _one_by_one(records, record_extent, losses)
                if extents:
                    yield Block(offset, stop - offset, extents)
            offset = stop


def read_block(path: Path, offset: int, size: int, losses: Counter[str]) -> list[Segment]:
    with path.open("rb") as file:
        file.seek(offset)
        return decode_records(file.read(size), losses)


def decode_records(records: bytes, losses: Counter[str]) -> list[Segment]:
    return decode_run(records) or _one_by_one(records, decode_record, losses)


def _one_by_one(records: bytes, parse: Callable[[bytes], _Result], losses: Counter[str]) -> list[_Result]:
    results = []
    offset = 0
    while offset < len(records):
        length = _record_length(records, offset)
        stop = offset + length if length else _next_record(records, offset + 1)
        try:
            results.append(parse(records[offset:stop]))
        except BadRecord as bad:
            losses[bad.reason] += 1
        offset = stop
    return results


def _even_stop(data: _Bytes, offset: int) -> int | None:
    """The end of a block of miniSEED 2 records of one length, found without visiting each; None for any other."""
    length = _record_length(data, offset)
    if not length:
        return None
    stop = min(offset + max(BLOCK_BYTES // length, 1) * length, len(data))
    qualities = data[offset + _QUALITY_OFFSET : stop + length : length]
    return None if (stop - offset) % length or qualities.strip(b"DRQM") else stop


def _walked_stop(data: _Bytes, offset: int) -> int:
    """The end of the whole records that start at `offset`, up to a block of them."""
    stop = offset
    length = _record_length(data, stop)
    while length and stop - offset < BLOCK_BYTES:
        following = _record_length(data, stop + length)
        if not following and _next_record(data, stop + 1) < stop + length:
            break  # cut short: the next record, or the end of the file, comes too soon
        stop, length = stop + length, following
    return stop


def _next_record(data: _Bytes, offset: int) -> int:
    while match := _HEADER.search(data, offset):
        if _record_length(data, match.start()):
            return match.start()
        offset = match.start() + 1
    return len(data)


def _record_length(data: _Bytes, offset: int) -> int:
    """0 where no record starts."""
    for size in _DETECT_BYTES:
        head = data[offset : offset + size]
        length: int = clibmseed.ms3_detect(head, len(head), ffi.new("uint8_t *"))
        if length:
            return length if clibmseed.MINRECLEN <= length <= MAX_RECORD_BYTES else 0
    return 0
