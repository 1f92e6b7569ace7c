"""The recent samples of every channel."""

import math
from bisect import bisect_left, bisect_right
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from itertools import pairwise

import numpy as np

from tstar.ingest.packed import Held, duration_s, packed, unpacked
from tstar.ingest.segments import join_run
from tstar.records.channels import ChannelId, Sensor
from tstar.records.waveforms import Mark, Recording, Segment, Window
from tstar.screen.samples import without_marked
from tstar.screen.stream import ChannelScreen

_RATE_TOLERANCE = 1e-4
_ROUNDING_S = 6e-7  # of times near 2e9 s


class ChannelBuffer:
    """At most `capacity_s` of one channel. Records may come in any order, and each sample is kept once."""

    def __init__(self, capacity_s: float) -> None:
        self.capacity_s = capacity_s
        self.held_s = 0.0
        self.end_time = -math.inf
        self.fits = dict.fromkeys(("next", "gap", "late", "repeated"), 0)
        self._records: list[Held] = []
        self._starts: list[float] = []
        self._run_start_time, self._run_rate_hz, self._run_samples = 0.0, 0.0, 0

    def add(self, record: Segment) -> str:
        """Returns how the record fitted: `next`, `gap`, `late` or `repeated`."""
        step = (record.start_time - self.end_time) * record.sample_rate_hz
        if step < -0.5:
            parts = list(self._new_parts(record))
            for part in parts:
                self._insert(part)
            fit = "late" if parts else "repeated"
        else:
            fit = "gap" if 0.5 < step < math.inf else "next"
            self._append(record)
        self.fits[fit] += 1
        while self.held_s > self.capacity_s and self.held_s - duration_s(self._records[0]) >= self.capacity_s:
            self._drop_oldest()
        return fit

    def forget_before(self, time: float) -> None:
        while self._records and self._records[0].end_time <= time:
            self._drop_oldest()

    def read(self, window: Window) -> list[Segment]:
        records = self._overlapping(window)
        if records and records[0].start_time >= self._run_start_time:  # the newest run has no gaps
            return [segment] if (segment := _joined(records, window)) else []
        return [segment for run in _split(records, _joins) if (segment := _joined(run, window))]

    def pack(self, window: Window) -> None:
        """Hold the records that start in `window` in less memory. Reading gives the same, a little more slowly."""
        chosen = slice(*(bisect_left(self._starts, time) for time in window))
        runs = _split([unpacked(held) for held in self._records[chosen]], _joins_exactly)
        self._records[chosen] = blocks = [packed(join_run(run)) for run in runs]
        self._starts[chosen] = [block.start_time for block in blocks]

    def first_sample_time(self, after_time: float) -> float:
        index = bisect_right(self._starts, after_time)
        if index and self._records[index - 1].end_time > after_time:
            return after_time
        return self._starts[index] if index < len(self._starts) else np.inf

    def _overlapping(self, window: Window) -> list[Segment]:
        first = max(bisect_right(self._starts, window.start_time) - 1, 0)
        return list(map(unpacked, self._records[first : bisect_right(self._starts, window.end_time)]))

    def _new_parts(self, record: Segment) -> Iterator[Segment]:
        half_sample_s = 0.5 / record.sample_rate_hz
        free_from = record.start_time
        holes = []
        for held in self._overlapping(Window(record.start_time, record.end_time)):
            holes.append(Window(free_from - half_sample_s, held.start_time - half_sample_s))
            free_from = max(free_from, held.end_time)
        holes.append(Window(free_from - half_sample_s, record.end_time))
        return (part for part in map(record.cut, holes) if len(part.samples))

    def _insert(self, record: Segment) -> None:
        position = bisect_right(self._starts, record.start_time)
        if position == len(self._records):
            self._append(record)
        else:
            self._records.insert(position, record)
            self._starts.insert(position, record.start_time)
            self.held_s += duration_s(record)

    def _append(self, record: Segment) -> None:
        """A run is timed by counting its samples, so that jitter and the cut into records change nothing."""
        if not _follows(self.end_time, self._run_rate_hz, record):
            self._run_start_time, self._run_rate_hz, self._run_samples = record.start_time, record.sample_rate_hz, 0
        elif record.start_time != self.end_time or record.sample_rate_hz != self._run_rate_hz:
            record = Segment(record.channel, self.end_time, self._run_rate_hz, record.samples)
        self._records.append(record)
        self._starts.append(record.start_time)
        self._run_samples += len(record.samples)
        self.end_time = self._run_start_time + self._run_samples / self._run_rate_hz
        self.held_s += len(record.samples) / self._run_rate_hz

    def _drop_oldest(self) -> None:
        self.held_s -= duration_s(self._records.pop(0))
        del self._starts[0]
        if not self._records:
            self.end_time = -math.inf


def _follows(end_time: float, rate_hz: float, record: Segment) -> bool:
    same_rate = abs(record.sample_rate_hz - rate_hz) <= _RATE_TOLERANCE * rate_hz
    return same_rate and abs(record.start_time - end_time) * rate_hz <= 0.5


def _joins(last: Segment, record: Segment) -> bool:
    return _follows(last.end_time, last.sample_rate_hz, record)


def _joins_exactly(last: Segment, record: Segment) -> bool:
    """Late records keep their jitter, which must not add up."""
    is_alike = (last.sample_rate_hz, last.samples.dtype) == (record.sample_rate_hz, record.samples.dtype)
    return is_alike and abs(record.start_time - last.end_time) < _ROUNDING_S


def _split(records: list[Segment], joins: Callable[[Segment, Segment], bool]) -> list[list[Segment]]:
    stops = [stop for stop, pair in enumerate(pairwise(records), 1) if not joins(*pair)]
    return [records[first:stop] for first, stop in pairwise([0, *stops, len(records)])] if records else []


def _joined(run: list[Segment], window: Window) -> Segment | None:
    """The part of a gapless run that lies in the window. Only that part is copied."""
    head = run[0]
    inside = head.indices(window)
    first, stop = inside.start, inside.stop
    parts = [record.samples for record in run]
    last_offset = sum(map(len, parts)) - len(parts[-1])
    if first <= len(parts[0]) and stop >= last_offset:
        parts[-1] = parts[-1][: stop - last_offset]
        parts[0] = parts[0][first:]
        samples = parts[0] if len(parts) == 1 else np.concatenate(parts)
    else:  # jitter has moved an edge of the window into the next record
        samples = np.concatenate(parts)[inside]
    if not len(samples):
        return None
    return Segment(head.channel, head.start_time + first / head.sample_rate_hz, head.sample_rate_hz, samples)


class WaveformBuffers:
    """One buffer for each channel that has sent data. What is read from here has passed the screen for bad samples.

    The screen's verdict on a sample is final once the channel is complete for its `LOOK_AHEAD_S` beyond it.
    """

    def __init__(self, capacity_s: float, is_screened: bool = True) -> None:
        self._is_screened = is_screened
        self._screens: dict[ChannelId, ChannelScreen] = {}
        self._capacity_s = capacity_s
        self._buffers: dict[ChannelId, ChannelBuffer] = {}

    @property
    def channels(self) -> Mapping[ChannelId, ChannelBuffer]:
        return self._buffers

    @property
    def fits(self) -> Counter[tuple[str, str]]:
        """Records by station and by how they fitted."""
        counts: Counter[tuple[str, str]] = Counter()
        for channel, buffer in self._buffers.items():
            counts.update({(channel.station_id, fit): count for fit, count in buffer.fits.items() if count})
        return counts

    def add(self, record: Segment) -> None:
        buffer = self._buffers.get(record.channel)
        if buffer is None:
            buffer = self._buffers[record.channel] = ChannelBuffer(self._capacity_s)
            self._screens[record.channel] = ChannelScreen(buffer.read)
        if buffer.add(record) != "repeated":
            self._screens[record.channel].note_arrival(record)

    def read(self, channel: ChannelId, window: Window) -> list[Segment]:
        """With spikes interpolated, and gaps in place of other bad samples."""
        buffer = self._buffers.get(channel)
        segments = buffer.read(window) if buffer else []
        if segments and (marks := self.marks(channel, window)):
            return [piece for segment in segments for piece in without_marked(segment, marks)]
        return segments

    def marks(self, channel: ChannelId, window: Window) -> list[Mark]:
        buffer = self._buffers.get(channel)
        if not (buffer and buffer.end_time > -math.inf and self._is_screened):
            return []
        return self._screens[channel].marks(window, Window(buffer.first_sample_time(-math.inf), buffer.end_time))

    def first_sample_times(self, after_time: float) -> dict[ChannelId, float]:
        """For each channel, when it next has data: `after_time` itself, or later, or infinity."""
        return {channel: buffer.first_sample_time(after_time) for channel, buffer in self._buffers.items()}

    def has_data(self, sensor: Sensor, window: Window) -> bool:
        buffers = (self._buffers.get(channel.id) for channel in sensor.channels)
        return any(buffer and buffer.first_sample_time(window.start_time) < window.end_time for buffer in buffers)

    def recording(self, sensor: Sensor, window: Window) -> Recording:
        segments = {channel.id: self.read(channel.id, window) for channel in sensor.channels}
        marks = {channel: self.marks(channel, window) for channel in segments} if self._is_screened else None
        return Recording(sensor, {channel: found for channel, found in segments.items() if found}, marks)

    def pack(self, window: Window) -> None:
        for buffer in self._buffers.values():
            buffer.pack(window)

    def forget_before(self, time: float) -> None:
        for buffer in self._buffers.values():
            buffer.forget_before(time)
