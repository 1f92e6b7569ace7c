"""Waveform files and folders, read as one archive."""

import logging
import math
import platform
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterator, Sequence
from copy import copy
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from tstar.errors import InputError
from tstar.ingest.blocks import is_miniseed, read_block, scan_blocks
from tstar.ingest.folders import find_files
from tstar.ingest.formats import read_other_format
from tstar.ingest.miniseed import describe_losses
from tstar.ingest.sds import DayFiles
from tstar.ingest.segments import merge_segments, merge_windows
from tstar.network.coordinates import with_recorded_channels, without_epochs
from tstar.network.inventory import Inventory
from tstar.network.matching import match_channels
from tstar.records.arrays import Floats, Integers
from tstar.records.channels import ChannelId
from tstar.records.waveforms import Segment, Window

logger = logging.getLogger(__name__)

_SPAN_GAP_S = 1.0  # shorter breaks are not worth a span of their own
_LEAP_CHUNKS = 24  # a day file may hold a few minutes only
_CACHED_TABLES = 4096
_NOT_LOSSES = ("text", "empty")


@dataclass(frozen=True, slots=True)
class _File:
    path: Path
    is_miniseed: bool | None
    """None for a file that is known by its name alone."""
    channels: frozenset[ChannelId]
    window: Window


class _Contents(NamedTuple):
    channels: frozenset[ChannelId]
    windows: list[Window]
    losses: Counter[str]


class _BlockTable(NamedTuple):
    times: Floats
    """A row of first and last time for each block."""
    ranges: Integers
    """A row of offset and size for each block."""
    contents: _Contents


_Decoded = dict[tuple[Path, int], list[Segment]]


class WaveformArchive:
    """An index of waveform files. It keeps one small entry a file, and reads samples only when asked.

    `on_progress(files_done, files_total)` is called while indexing. Given `within`, the day files of SDS archives are
    known by their names alone until they are read, and those of other days are left out; `spans` is then generous.
    """

    def __init__(
        self,
        paths: Sequence[Path],
        on_progress: Callable[[int, int], None] | None = None,
        within: Window | None = None,
    ) -> None:
        self.name = ", ".join(map(str, paths))
        self._day_files = None if within is None else DayFiles(within)
        self._files: list[_File] = []
        self._channel_sets: dict[frozenset[ChannelId], frozenset[ChannelId]] = {}
        self._reported: set[str] = set()
        self._full_names: dict[ChannelId, ChannelId] = {}
        self.skipped: list[str] = []
        """For each file in a folder that gave no samples, its name and the cause."""
        self.spans: list[Window] = []
        """The stretches in which any channel has data, in time order. Gaps of up to a second are bridged."""
        self._index(paths, on_progress)
        by_name = set(self._day_files.channels if self._day_files else ())
        self.channels: list[ChannelId] = sorted(by_name.union(*self._channel_sets))
        self._file_times = np.array([file.window for file in self._files]).reshape(-1, 2)

    def complete_names(self, inventory: Inventory) -> None:
        """From now on, channels whose headers leave codes blank go by the only name in the metadata that fits."""
        whole = Window(self.spans[0].start_time, self.spans[-1].end_time)
        if names := match_channels(self.channels, inventory, whole, self._rate_hz_of):
            self._full_names = names
            self.channels = sorted(names.get(channel, channel) for channel in self.channels)
            self._files = [replace(f, channels=frozenset(names.get(c, c) for c in f.channels)) for f in self._files]

    def add_channels_to(self, inventory: Inventory) -> Inventory:
        """With the recorded channels of those stations of which the inventory gives only the place."""
        rates_hz = {channel: self._rate_hz_of(channel) for channel in without_epochs(inventory, self.channels)}
        return with_recorded_channels(inventory, rates_hz) if rates_hz else inventory

    def read(self, window: Window, channels: Collection[ChannelId] | None = None) -> dict[ChannelId, list[Segment]]:
        """Each channel that has samples in `window`: its segments in time order, with gaps between and no overlap."""
        return self._read(window, None if channels is None else frozenset(channels), {})

    def chunks(
        self, chunk_s: float, start_time: float | None = None, channels: Collection[ChannelId] | None = None
    ) -> Iterator[tuple[Window, list[Segment]]]:
        """All samples from `start_time` on, once each, in windows that start on multiples of `chunk_s`.

        Only the first window may start later, at `start_time`. Windows with no data are left out.
        """
        decoded: _Decoded = {}
        wanted = None if channels is None else frozenset(channels)
        first_time = -math.inf if start_time is None else start_time
        next_number = -math.inf
        for span in self.spans:
            number = int(max(max(span.start_time, first_time) // chunk_s, next_number))
            while number <= span.end_time // chunk_s:
                window = Window(max(number * chunk_s, first_time), (number + 1) * chunk_s)
                if by_channel := self._read(window, wanted, decoded):
                    yield window, [segment for segments in by_channel.values() for segment in segments]
                elif self._is_blank(Window(window.end_time, (number + 1 + _LEAP_CHUNKS) * chunk_s), wanted):
                    number += _LEAP_CHUNKS
                next_number = number = number + 1

    def part(self, windows: Sequence[Window]) -> "WaveformArchive":
        """The same within these windows, and small enough to be sent to a worker."""
        part = copy(self)
        indices = sorted({index for window in windows for index in _overlapping(self._file_times, window)})
        part._files = [replace(self._files[index], path=self._files[index].path.absolute()) for index in indices]
        part._file_times = self._file_times[indices]
        part._day_files = self._day_files and self._day_files.part(windows)
        times = np.array(self.spans)
        clipped = (np.clip(times[_overlapping(times, window)], *window).tolist() for window in windows)
        part.spans = merge_windows((Window(*ends) for some in clipped for ends in some), 0)
        part._channel_sets, part.skipped = {}, []
        return part

    def check_reachable(self) -> None:
        """A disk that is not mounted must not pass for a time without data."""
        paths = [file.path for file in self._files_in(Window(-math.inf, math.inf))]
        if paths and not any(path.exists() for path in paths):
            raise InputError(f"{paths[0]}: not found on {platform.node()}, nor are the other files of that time")

    def _rate_hz_of(self, channel: ChannelId) -> float:
        window = self._day_files.channels.get(channel) if self._day_files else None
        window = window or next((file.window for file in reversed(self._files) if channel in file.channels), None)
        segments = self.read(window, [channel]).get(channel) if window else None
        return segments[0].sample_rate_hz if segments else 0.0

    def _files_in(self, window: Window, channels: frozenset[ChannelId] | None = None) -> list[_File]:
        files = [self._files[index] for index in _overlapping(self._file_times, window)]
        for path, channel, days in self._day_files.files(window) if self._day_files else ():
            files.append(_File(path, None, frozenset([self._full_names.get(channel, channel)]), days))
        return [file for file in files if channels is None or file.channels & channels]

    def _is_blank(self, window: Window, channels: frozenset[ChannelId] | None) -> bool:
        """Whether reading would find nothing there, not even a bad record to report."""
        losses: Counter[str] = Counter()
        try:
            has_blocks = any(self._block_ranges(file, window, losses) for file in self._files_in(window, channels))
        except (OSError, ValueError, InputError):
            return False
        return not (has_blocks or losses)

    def _index(self, paths: Sequence[Path], on_progress: Callable[[int, int], None] | None) -> None:
        found = find_files(paths, self._day_files)
        named = set(paths)
        windows: list[Window] = []
        for done, path in enumerate(found, 1):
            try:
                windows += self._add_file(path)
            except InputError as error:
                if path in named:
                    raise
                self.skipped.append(str(error))
                logger.debug("Skipped %s", error)
            if done % 256 == 0:
                windows = merge_windows(windows, _SPAN_GAP_S)
            if on_progress:
                on_progress(done, len(found))
        self.spans = merge_windows(windows + (self._day_files.spans if self._day_files else []), _SPAN_GAP_S)
        note = f"{len(self.skipped)} file(s), such as {self.skipped[0]}" if self.skipped else ""
        if not self.spans:
            raise InputError(f"{self.name}: no waveforms found" + (note and f"; skipped {note}"))
        if note:
            logger.warning("Skipped %s", note)

    def _add_file(self, path: Path) -> list[Window]:
        try:
            miniseed = is_miniseed(path)
            channels, windows, losses = _block_table(path).contents if miniseed else _other_contents(path)
        except OSError as error:
            raise InputError(f"{path}: {error.strerror or error}") from error
        if not windows:
            raise InputError(f"{path}: no usable samples (bad records: {describe_losses(losses) or 'none'})")
        self._report(path, losses)
        whole = Window(windows[0].start_time, windows[-1].end_time)
        self._files.append(_File(path, miniseed, self._channel_sets.setdefault(channels, channels), whole))
        return windows

    def _read(
        self, window: Window, channels: frozenset[ChannelId] | None, decoded: _Decoded
    ) -> dict[ChannelId, list[Segment]]:
        """`decoded` holds the blocks of the previous call, and is left holding this one's."""
        previous = dict(decoded)
        decoded.clear()
        for file in self._files_in(window, channels):
            self._decode_file(file, window, previous, decoded)
        parts = defaultdict(list)
        for segments in decoded.values():
            for segment in segments:
                if segment.channel in self._full_names:
                    segment = replace(segment, channel=self._full_names[segment.channel])
                if channels is None or segment.channel in channels:
                    parts[segment.channel].append(segment.cut(window))
        merged = {channel: merge_segments(parts[channel]) for channel in sorted(parts)}
        return {channel: segments for channel, segments in merged.items() if segments}

    def _decode_file(self, file: _File, window: Window, previous: _Decoded, decoded: _Decoded) -> None:
        losses: Counter[str] = Counter()
        try:
            for offset, size in self._block_ranges(file, window, losses):
                key = (file.path, offset)
                if key in previous:
                    decoded[key] = previous[key]
                elif size:
                    decoded[key] = read_block(file.path, offset, size, losses)
                else:
                    decoded[key] = read_other_format(file.path, losses)
        except (OSError, ValueError, InputError) as error:
            self._warn(file.path, f" {'cannot' if file.is_miniseed is None else 'can no longer'} be read: {error}")
        if losses:
            self._report(file.path, losses)

    def _block_ranges(self, file: _File, window: Window, losses: Counter[str]) -> list[list[int]]:
        """No size stands for the whole of a file in another format."""
        if file.is_miniseed is False:
            return [[0, 0]]
        table = _block_table(file.path)
        if file.is_miniseed is None:
            if not len(table.times):
                return [[0, 0]] if file.path.stat().st_size and str(file.path) not in self._reported else []
            losses.update(table.contents.losses)
            start_time, end_time = file.window
            held = {self._full_names.get(channel, channel) for channel in table.contents.channels}
            if held != file.channels or table.times[:, 0].min() > end_time or table.times.max() < start_time:
                self._warn(file.path, ": holds another channel or day than its name says, which may be left out")
        return list(table.ranges[_overlapping(table.times, window)].tolist())

    def _report(self, path: Path, losses: Counter[str]) -> None:
        lost = Counter({reason: count for reason, count in losses.items() if reason not in _NOT_LOSSES})
        if lost:
            self._warn(path, f": left out bad records: {describe_losses(lost)}")

    def _warn(self, path: Path, remark: str) -> None:
        """Once for each file."""
        if str(path.absolute()) not in self._reported:
            self._reported.add(str(path.absolute()))
            logger.warning("%s%s", path, remark)


def _other_contents(path: Path) -> _Contents:
    losses: Counter[str] = Counter()
    segments = read_other_format(path, losses)
    windows = merge_windows((Window(segment.start_time, segment.end_time) for segment in segments), _SPAN_GAP_S)
    return _Contents(frozenset(segment.channel for segment in segments), windows, losses)


def _block_table(path: Path) -> _BlockTable:
    status = path.stat()
    return _scanned(path.absolute(), status.st_size, status.st_mtime_ns)


@lru_cache(maxsize=_CACHED_TABLES)
def _scanned(path: Path, size_bytes: int, modified_ns: int) -> _BlockTable:
    """Size and date are arguments so that a changed file is scanned again."""
    times, ranges, windows, channels, losses = [], [], [], set[ChannelId](), Counter[str]()
    for block in scan_blocks(path, losses) if size_bytes else ():
        channels.update(extent.channel for extent in block.extents)
        covered = merge_windows((extent.window for extent in block.extents), _SPAN_GAP_S)
        times.append((covered[0].start_time, covered[-1].end_time))
        ranges.append((block.offset, block.size))
        windows += covered
    rows = np.array(times).reshape(-1, 2), np.array(ranges, dtype=np.int64).reshape(-1, 2)
    return _BlockTable(*rows, _Contents(frozenset(channels), merge_windows(windows, _SPAN_GAP_S), losses))


def _overlapping(times: Floats, window: Window) -> Integers:
    return np.flatnonzero((times[:, 0] < window.end_time) & (times[:, 1] > window.start_time))
