"""Hours of every channel, at a rate that suffices for distant earthquakes."""

import math
from collections import deque
from collections.abc import Iterable, Sequence

from tstar.ingest.buffers import WaveformBuffers
from tstar.ingest.decimation import MARGIN_SAMPLES, decimate, decimated_channel, with_margins
from tstar.records.channels import ChannelId, Sensor
from tstar.records.waveforms import Recording, Segment, Window
from tstar.screen.saturation import is_clipped

RATE_HZ = 10.0
LONG_PERIOD_RATE_HZ = 1.0
BLOCK_S = 60
LAG_S = MARGIN_SAMPLES / RATE_HZ
"""A block can be taken once the source is complete this far past its end."""

_CHANNELS_AT_ONCE = 64  # bounds the working memory of a large network


class LongBuffer:
    """Filled a whole minute at a time from the samples alone, so neither packets nor a restart leave a trace.

    Slower channels are kept as they are. Decimation rounds off flat tops, so `is_clipped` sees the original samples.
    """

    def __init__(self, capacity_s: float) -> None:
        self._capacity_s = capacity_s
        self._held = WaveformBuffers(capacity_s + BLOCK_S, is_screened=False)
        self._clipped: deque[tuple[ChannelId, Window]] = deque()
        self.end_time = -math.inf

    def next_block(self, source: WaveformBuffers) -> Window | None:
        """The next minute in which the source has data."""
        first_time = min(source.first_sample_times(self.end_time).values(), default=math.inf)
        if first_time == math.inf:
            return None
        start_time = first_time // BLOCK_S * BLOCK_S
        return Window(start_time, start_time + BLOCK_S)

    def take(self, source: WaveformBuffers, block: Window) -> None:
        padded, channels = with_margins(block, RATE_HZ), list(source.channels)
        for first in range(0, len(channels), _CHANNELS_AT_ONCE):
            some = channels[first : first + _CHANNELS_AT_ONCE]
            self._keep([segment for channel in some for segment in source.read(channel, padded)], block)
        self.end_time = block.end_time

    def _keep(self, segments: Sequence[Segment], block: Window) -> None:
        for segment in segments:
            if is_clipped(segment, block):
                self._clipped.append((segment.channel, block))
        for segment in at_buffer_rate(segments, block):
            self._held.add(segment)

    def forget_old(self) -> None:
        oldest_time = self.end_time - self._capacity_s
        self._held.forget_before(oldest_time)
        while self._clipped and self._clipped[0][1].end_time <= oldest_time:
            self._clipped.popleft()

    def read(self, channel: ChannelId, window: Window) -> list[Segment]:
        return self._held.read(channel, window)

    def has_data(self, sensor: Sensor, window: Window) -> bool:
        return self._held.has_data(sensor, window)

    def clipped_blocks(self) -> dict[ChannelId, list[Window]]:
        blocks: dict[ChannelId, list[Window]] = {}
        for channel, block in self._clipped:
            blocks.setdefault(channel, []).append(block)
        return blocks

    def recording(self, sensor: Sensor, window: Window) -> Recording:
        """With the responses of the decimated samples."""
        held = self._held.recording(sensor, window)
        decimated = {channel for channel, parts in held.segments.items() if parts[0].sample_rate_hz == RATE_HZ}
        return _described(held, decimated, RATE_HZ)

    def long_period_recording(self, sensor: Sensor, window: Window) -> Recording:
        """At one sample a second, or the channel's own rate if that is lower."""
        held = self.recording(sensor, with_margins(window, LONG_PERIOD_RATE_HZ))
        segments, decimated = {}, set()
        for channel, parts in held.segments.items():
            if parts[0].sample_rate_hz > 1.01 * LONG_PERIOD_RATE_HZ:
                decimated.add(channel)
                cuts = [cut for part in parts for cut in decimate([part], _overlap(part, window), LONG_PERIOD_RATE_HZ)]
            else:
                cuts = _cut(parts, window)
            if cuts:
                segments[channel] = cuts
        return _described(Recording(held.sensor, segments), decimated, LONG_PERIOD_RATE_HZ)


def at_buffer_rate(segments: Sequence[Segment], window: Window) -> list[Segment]:
    fast = [segment for segment in segments if segment.sample_rate_hz >= RATE_HZ]
    slow = [segment for segment in segments if segment.sample_rate_hz < RATE_HZ]
    return decimate(fast, window, RATE_HZ) + _cut(slow, window)


def _cut(segments: Iterable[Segment], window: Window) -> list[Segment]:
    return [cut for segment in segments if len((cut := segment.cut(window)).samples)]


def _overlap(segment: Segment, window: Window) -> Window:
    start_time = max(segment.start_time, window.start_time)
    return Window(start_time, max(min(segment.end_time, window.end_time), start_time))


def _described(recording: Recording, decimated: set[ChannelId], rate_hz: float) -> Recording:
    channels = (decimated_channel(c, rate_hz) if c.id in decimated else c for c in recording.sensor.channels)
    return Recording(Sensor(tuple(channels)), recording.segments)
