"""Counts in half the memory, without loss."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tstar.records.channels import ChannelId
from tstar.records.waveforms import Segment


class Packed(NamedTuple):
    """A segment of 32-bit counts that span no more than 16 bits, as they do unless the ground shakes."""

    channel: ChannelId
    start_time: float
    sample_rate_hz: float
    lowest: int
    excess: NDArray[np.uint16]

    @property
    def end_time(self) -> float:
        return self.start_time + len(self.excess) / self.sample_rate_hz


Held = Segment | Packed


def packed(segment: Segment) -> Held:
    """The segment itself if it does not fit."""
    samples = segment.samples
    if samples.dtype != np.int32 or not len(samples):
        return segment
    lowest = int(samples.min())
    if int(samples.max()) - lowest >= 2**16:
        return segment
    excess = (samples - np.int32(lowest)).astype(np.uint16)
    return Packed(segment.channel, segment.start_time, segment.sample_rate_hz, lowest, excess)


def unpacked(held: Held) -> Segment:
    if isinstance(held, Segment):
        return held
    return Segment(held.channel, held.start_time, held.sample_rate_hz, np.add(held.excess, held.lowest, dtype=np.int32))


def duration_s(held: Held) -> float:
    return len(held.samples if isinstance(held, Segment) else held.excess) / held.sample_rate_hz
