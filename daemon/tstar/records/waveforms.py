"""Samples, and spans of time."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from enum import StrEnum
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tstar.records.channels import ChannelId, Sensor

# A sample this close before a boundary (in samples) counts as on it: float times carry rounding.
# It is no round number, since real clock offsets are, and would sit exactly on it.
_BOUNDARY_TOLERANCE = 0.00137


class Window(NamedTuple):
    """From `start_time` up to, but without, `end_time`."""

    start_time: float
    end_time: float

    @property
    def duration_s(self) -> float:
        return self.end_time - self.start_time


def free_stretches(window: Window, obstacles: Iterable[Window]) -> list[Window]:
    """The parts of `window` that no obstacle touches, in time order."""
    stretches, start = [], window.start_time
    for obstacle in sorted(obstacles):
        if min(obstacle.start_time, window.end_time) > start:
            stretches.append(Window(start, min(obstacle.start_time, window.end_time)))
        start = max(start, obstacle.end_time)
    if start < window.end_time:
        stretches.append(Window(start, window.end_time))
    return stretches


@dataclass(frozen=True, slots=True, eq=False)
class Segment:
    """Evenly spaced samples of one channel, in counts, with no gap."""

    channel: ChannelId
    start_time: float
    sample_rate_hz: float
    samples: NDArray[Any]

    @property
    def end_time(self) -> float:
        """The time of the sample that would come next."""
        return self.start_time + len(self.samples) / self.sample_rate_hz

    @property
    def is_finite(self) -> bool:
        return self.samples.dtype.kind != "f" or bool(np.isfinite(self.samples).all())

    def index_at(self, time: float) -> int:
        """The first sample at or after `time`; it may lie outside the segment."""
        return math.ceil((time - self.start_time) * self.sample_rate_hz - _BOUNDARY_TOLERANCE)

    def covers(self, window: Window) -> bool:
        return self.index_at(window.start_time) >= 0 and self.index_at(window.end_time) <= len(self.samples)

    def indices(self, window: Window) -> slice:
        """Of the samples inside `window`; they may reach past the last."""
        start_time, end_time = window
        first = math.ceil((start_time - self.start_time) * self.sample_rate_hz - _BOUNDARY_TOLERANCE)
        stop = math.ceil((end_time - self.start_time) * self.sample_rate_hz - _BOUNDARY_TOLERANCE)
        return slice(first, stop if stop > first else first) if first > 0 else slice(0, stop if stop > 0 else 0)

    def within(self, window: Window) -> NDArray[Any]:
        """The samples of `cut`, where their times are not needed."""
        return self.samples[self.indices(window)]

    def cut(self, window: Window) -> "Segment":
        """The part inside `window`, possibly empty. It shares this segment's samples."""
        inside, rate_hz = self.indices(window), self.sample_rate_hz
        return Segment(self.channel, self.start_time + inside.start / rate_hz, rate_hz, self.samples[inside])


class SampleFault(StrEnum):
    """What is wrong with marked samples. These words are stored and exported as reasons."""

    MISSING = "missing-data mark"
    FILL = "filled gap"
    COPY = "repeated samples"
    SPIKE = "spike"
    PULSE = "step or pulse"
    TONE = "calibration tone"
    GARBAGE = "garbled samples"


DISTURBANCES = (SampleFault.PULSE, SampleFault.TONE, SampleFault.GARBAGE)
"""Signals that the instrument made, and that were cut out."""


class Mark(NamedTuple):
    """Samples that do not show the ground's motion."""

    start_time: float
    end_time: float
    fault: SampleFault
    interpolated: tuple[float, ...] = ()
    """The values that replace a spike. Other marked samples become a gap."""


@dataclass(frozen=True, eq=False)
class Recording:
    """What one sensor recorded: for each channel that has data, its segments in time order, with gaps between."""

    sensor: Sensor
    segments: Mapping[ChannelId, Sequence[Segment]]
    marks: Mapping[ChannelId, Sequence[Mark]] | None = None
    """What the screen took out of `segments`. None if they have not been screened."""

    def cut(self, window: Window) -> "Recording":
        """The part inside `window`. It shares this recording's samples."""
        cuts = {channel: [part.cut(window) for part in parts] for channel, parts in self.segments.items()}
        kept = {channel: [part for part in parts if len(part.samples)] for channel, parts in cuts.items()}
        return Recording(self.sensor, {channel: parts for channel, parts in kept.items() if parts}, self.marks)

    def faults_in(self, window: Window) -> set[SampleFault]:
        marks = (mark for some in (self.marks or {}).values() for mark in some)
        return {mark.fault for mark in marks if mark.start_time < window.end_time and mark.end_time > window.start_time}

    def has_glitch(self, window: Window) -> bool:
        return not self.faults_in(window).isdisjoint((*DISTURBANCES, SampleFault.SPIKE))

    def was_sent(self, channel: ChannelId) -> bool:
        """Whether the channel gave any samples, good or bad."""
        return bool(self.segments.get(channel) or (self.marks or {}).get(channel))

    @property
    def has_data(self) -> bool:
        return any(self.was_sent(channel.id) for channel in self.sensor.channels)


def all_segments(recordings: Iterable[Recording]) -> list[Segment]:
    return [part for recording in recordings for parts in recording.segments.values() for part in parts]
