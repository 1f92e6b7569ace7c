"""What can be played back."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import Protocol

from tstar.records.channels import ChannelId
from tstar.records.waveforms import Segment, Window


class PlaybackSource(Protocol):
    """Met by WaveformArchive."""

    @property
    def channels(self) -> Sequence[ChannelId]: ...

    @property
    def spans(self) -> Sequence[Window]:
        """When there are data."""

    def chunks(self, chunk_s: float) -> Iterator[tuple[Window, list[Segment]]]:
        """All samples, in consecutive windows of about `chunk_s`. It is read only a little ahead of the clients."""


class SegmentSource:
    """Segments in memory. Repeats and overlaps are played as they are."""

    def __init__(self, segments: Sequence[Segment]) -> None:
        self._segments = list(segments)
        self.channels = sorted({segment.channel for segment in segments})
        self.spans = sorted(Window(segment.start_time, segment.end_time) for segment in segments)

    def chunks(self, chunk_s: float) -> Iterator[tuple[Window, list[Segment]]]:
        by_number = defaultdict(list)
        for segment in self._segments:
            for number in range(int(segment.start_time // chunk_s), int(segment.end_time // chunk_s) + 1):
                by_number[number].append(segment)
        for number in sorted(by_number):
            window = Window(number * chunk_s, (number + 1) * chunk_s)
            parts = (segment.cut(window) for segment in by_number[number])
            yield window, [part for part in parts if len(part.samples)]


class OrderedSource:
    """Batches of segments, played in the order given: this is how faulty telemetry is staged. It can be read once."""

    def __init__(self, channels: Sequence[ChannelId], span: Window, batches: Iterable[list[Segment]]) -> None:
        self.channels = channels
        self.spans = [span]
        self._batches = batches

    def chunks(self, chunk_s: float) -> Iterator[tuple[Window, list[Segment]]]:
        return ((self.spans[0], batch) for batch in self._batches)
