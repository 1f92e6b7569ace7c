"""Marking a channel's bad samples, and taking them out.

Whether a sample is marked depends on the samples around it alone: on `LOOK_AHEAD_S` after it, and on `MEMORY_S`
before it or before the start of the mark that it belongs to. So the cut into packets changes nothing.
"""

import math
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from tstar.records.waveforms import Mark, Recording, Segment
from tstar.screen.disturbances import disturbances
from tstar.screen.fills import COPY_REACH_S, copies, leaps, missing_values, straight_lines
from tstar.screen.runs import Run, Samples

LOOK_AHEAD_S = 3.0
MEMORY_S = COPY_REACH_S + 5.0
MIN_RATE_HZ = 19.9
"""In a slower channel a local earthquake is a spike, and `LOOK_AHEAD_S` holds too few samples to judge by."""

_MIN_SAMPLES = 8
# Clock offsets are round numbers, and must not sit on the edge between two sample numbers.
_NUMBERING_OFFSET = 0.3719


def find_marks(segment: Segment, is_whole: bool = True) -> list[Mark]:
    """In time order. In a slow channel, fills are found only if the segment `is_whole`: no more of it will come."""
    samples, rate_hz = segment.samples, segment.sample_rate_hz
    if not len(samples):
        return []
    if samples.dtype.kind != "f" and samples.dtype != np.int32:
        samples = samples.astype(np.int64)
    runs = missing_values(samples)
    if is_whole or rate_hz >= MIN_RATE_HZ:
        for first, piece in list(_between(samples, runs)):
            runs += _shifted([*straight_lines(piece, rate_hz), *copies(piece, rate_hz)], first)
    if rate_hz >= MIN_RATE_HZ:
        first_number = math.floor(segment.start_time * rate_hz + _NUMBERING_OFFSET)
        for first, piece in list(_between(samples, runs)):
            found = list(disturbances(piece, rate_hz, first_number + first))
            found += [run for run in leaps(piece, rate_hz) if not any(run.overlaps(other) for other in found)]
            runs += _shifted(found, first)
    # Half a sample early, so that no edge of a mark falls on a sample.
    zero_time = segment.start_time - 0.5 / rate_hz
    return [
        Mark(zero_time + run.first / rate_hz, zero_time + run.stop / rate_hz, run.fault, _interpolated(run, samples))
        for run in sorted(runs, key=lambda run: run[:3])
    ]


def without_marked(segment: Segment, marks: Sequence[Mark]) -> list[Segment]:
    """The segment with its spikes interpolated, and with gaps for the other marks, which come in time order."""
    if not marks:
        return [segment]
    samples, pieces, first = segment.samples, [], 0
    for mark in marks:
        start, stop = segment.index_at(mark.start_time), segment.index_at(mark.end_time)
        if mark.interpolated:
            samples = samples.copy() if samples is segment.samples else samples
            for index, value in enumerate(mark.interpolated, start):
                if 0 <= index < len(samples):
                    samples[index] = value
        elif stop > max(first, start):
            pieces.append((first, min(start, len(samples))))
            first = stop
    pieces.append((first, len(samples)))
    rate_hz = segment.sample_rate_hz
    return [
        Segment(segment.channel, segment.start_time + first / rate_hz, rate_hz, samples[first:stop])
        for first, stop in pieces
        if stop > first
    ]


def screened(recording: Recording) -> Recording:
    """For a recording that did not come from the buffers, which screen their own."""
    if recording.marks is not None:
        return recording
    segments, marks = {}, {}
    for channel, parts in recording.segments.items():
        found = [find_marks(part) for part in parts]
        segments[channel] = [piece for pair in zip(parts, found, strict=True) for piece in without_marked(*pair)]
        marks[channel] = [mark for some in found for mark in some]
    return Recording(recording.sensor, {channel: parts for channel, parts in segments.items() if parts}, marks)


def _between(samples: Samples, runs: Sequence[Run]) -> Iterator[tuple[int, Samples]]:
    first = 0
    for start, stop in [*sorted(run[:2] for run in runs), (len(samples), len(samples))]:
        if start - first >= _MIN_SAMPLES:
            yield first, samples[first:start]
        first = max(first, stop)


def _shifted(runs: Iterable[Run], by: int) -> list[Run]:
    return [run._replace(first=run.first + by, stop=run.stop + by) for run in runs]


def _interpolated(run: Run, samples: Samples) -> tuple[float, ...]:
    if run.interpolated is None:
        return ()
    return tuple((run.interpolated if samples.dtype.kind == "f" else np.rint(run.interpolated)).tolist())
