"""The records played so far, which every client reads at its own pace."""

import logging
import math
import os
import struct
import tempfile
import threading
import time
from collections.abc import Iterator, Sequence
from itertools import accumulate

from pymseed import MiniSEEDError

from tstar.records.channels import ChannelId
from tstar.records.waveforms import Segment
from tstar.simulate.playback.packing import RECORD_BYTES, PackedRecord, pack_segment
from tstar.simulate.playback.sources import PlaybackSource

logger = logging.getLogger(__name__)

_CHUNK_S = 60.0
_SKIPPED_GAP_S = 10.0
_READ_AHEAD_RECORDS = 4096
_BATCH_RECORDS = 256
# Channel number, first and last sample's time, record length, record.
_SLOT = struct.Struct(f"<IddH{RECORD_BYTES}s")


class Tape:
    """Packs and paces a source in a thread. Nothing is ever dropped: records are kept in a temporary file."""

    def __init__(self, source: PlaybackSource, speed: float, max_record_s: float | None) -> None:
        self._source = source
        self._speed = speed or math.inf
        self._max_record_s = max_record_s
        self._channel_numbers = {channel: number for number, channel in enumerate(source.channels)}
        self._channels = list(self._channel_numbers)
        self._unpackable: set[ChannelId] = set()
        self._file = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115  (closed in `close`)
        self._changed = threading.Condition()
        self._thread = threading.Thread(target=self._play, name="playback tape", daemon=True)
        self._started = False
        self._closed = False
        self._wanted = 0
        self._skip_until = -math.inf
        self._clock_offset_s: float | None = None
        self.length = 0
        self.caught_up = False
        """Every record that is due is on the tape."""
        self.ended = False
        self.error: Exception | None = None
        """What ended the tape early, if anything did."""

    def join(self, start_time: float | None) -> int:
        """The position of the next record. The first caller starts the playback, and may skip to a time."""
        with self._changed:
            if not self._started and not self._closed:
                self._started = True
                self._skip_until = -math.inf if start_time is None else start_time
                self._thread.start()
            return self.length

    def read(self, position: int, wait_s: float) -> list[PackedRecord]:
        """Some records from `position` on; none if none comes within `wait_s`."""
        with self._changed:
            if position > self._wanted:
                self._wanted = position
                self._changed.notify_all()
            self._changed.wait_for(lambda: self.length > position or self._closed, wait_s)
            count = min(self.length - position, _BATCH_RECORDS)
            if self._closed or count <= 0:
                return []
            slots = os.pread(self._file.fileno(), count * _SLOT.size, position * _SLOT.size)
        return [
            PackedRecord(self._channels[number], start_time, last_time, data[:size])
            for number, start_time, last_time, size, data in _SLOT.iter_unpack(slots)
        ]

    def close(self) -> None:
        with self._changed:
            self._closed = True
            self._file.close()
            self._changed.notify_all()

    def _play(self) -> None:
        try:
            due: list[PackedRecord] = []
            for played_s, record in self._schedule():
                delay_s = self._delay_s(played_s, record)
                if delay_s > 0 or len(due) >= _BATCH_RECORDS:
                    if not self._append_and_wait(due, delay_s):
                        return
                    due = []
                due.append(record)
            self._append_and_wait(due, 0)
        except Exception as error:  # a full disk, or a fault in the source: the owner of the server decides
            logger.error("Playback stopped early: %s", error)
            self.error = error
        finally:
            self.ended = self.caught_up = True

    def _delay_s(self, played_s: float, record: PackedRecord) -> float:
        if math.isinf(self._speed) or record.last_sample_time < self._skip_until:
            return 0
        if self._clock_offset_s is None:
            self._clock_offset_s = time.monotonic() - played_s / self._speed
        return self._clock_offset_s + played_s / self._speed - time.monotonic()

    def _append_and_wait(self, records: Sequence[PackedRecord], delay_s: float) -> bool:
        """False once closed."""
        slots = b"".join(
            _SLOT.pack(self._channel_numbers[r.channel], r.start_time, r.last_sample_time, len(r.data), r.data)
            for r in records
        )
        with self._changed:
            if self._closed:
                return False
            if self._file.write(slots) < len(slots):
                raise OSError("no room for the temporary file")
            self.length += len(records)
            self.caught_up = delay_s > 0
            self._changed.notify_all()
            self._changed.wait_for(lambda: self._closed, delay_s)
            if math.isinf(self._speed):
                self._changed.wait_for(lambda: self._closed or self.length < self._wanted + _READ_AHEAD_RECORDS)
            return not self._closed

    def _schedule(self) -> Iterator[tuple[float, PackedRecord]]:
        """Records by the time of their last sample, each with that time less the long silences before it."""
        skipped_s = 0.0
        reached: float | None = None
        for _, segments in self._source.chunks(_CHUNK_S):
            records = [record for segment in segments for record in self._pack(segment)]
            records.sort(key=lambda record: record.last_sample_time)
            next_starts = reversed(list(accumulate((record.start_time for record in reversed(records)), min)))
            for record, next_start in zip(records, next_starts, strict=True):
                if reached is not None and next_start - reached > _SKIPPED_GAP_S:
                    skipped_s += next_start - reached
                reached = record.last_sample_time
                yield reached - skipped_s, record

    def _pack(self, segment: Segment) -> list[PackedRecord]:
        try:
            return list(pack_segment(segment, self._max_record_s))
        except (MiniSEEDError, ValueError) as error:
            if segment.channel not in self._unpackable:
                self._unpackable.add(segment.channel)
                logger.warning("%s cannot be written as miniSEED and is left out: %s", segment.channel, error)
            return []
