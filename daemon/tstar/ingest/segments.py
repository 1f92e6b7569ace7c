"""Joining segments and spans of time."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from tstar.records.channels import ChannelId, Sensor
from tstar.records.waveforms import Mark, Recording, Segment, Window

_RATE_TOLERANCE = 1e-6


def merge_segments(segments: Iterable[Segment]) -> list[Segment]:
    """One channel's segments in time order, each sample once, and joined where they meet within half a sample."""
    runs: list[list[Segment]] = []
    end_time = -np.inf
    for segment in sorted(segments, key=lambda segment: (segment.start_time, -segment.end_time)):
        if runs:
            covered_until = runs[-1][-1].end_time - 0.5 / max(segment.sample_rate_hz, runs[-1][-1].sample_rate_hz)
            segment = segment.cut(Window(covered_until, segment.end_time))
        if not len(segment.samples):
            continue
        if runs and _continues(runs[-1][0], end_time, segment):
            runs[-1].append(segment)
            end_time += len(segment.samples) / runs[-1][0].sample_rate_hz
        else:
            runs.append([segment])
            end_time = segment.end_time
    return [join_run(run) for run in runs]


def merge_windows(windows: Iterable[Window], max_gap_s: float) -> list[Window]:
    """The union, in time order, bridging gaps up to `max_gap_s`."""
    merged: list[Window] = []
    for window in sorted(windows):
        if merged and window.start_time <= merged[-1].end_time + max_gap_s:
            merged[-1] = Window(merged[-1].start_time, max(merged[-1].end_time, window.end_time))
        else:
            merged.append(window)
    return merged


def _continues(first: Segment, end_time: float, segment: Segment) -> bool:
    same_rate = abs(segment.sample_rate_hz / first.sample_rate_hz - 1) < _RATE_TOLERANCE
    return same_rate and abs(segment.start_time - end_time) * first.sample_rate_hz <= 0.5


def join_run(run: list[Segment]) -> Segment:
    """Segments that follow each other without a gap, as one."""
    first = run[0]
    if len(run) == 1:
        return first
    return Segment(first.channel, first.start_time, first.sample_rate_hz, np.concatenate([s.samples for s in run]))


def recording_of(
    sensor: Sensor, segments: Sequence[Segment], marks: Mapping[ChannelId, Sequence[Mark]] | None = None
) -> Recording:
    """The sensor's own share of some segments, which are in time order, and of their marks if they were screened."""
    own = {c.id: [segment for segment in segments if segment.channel == c.id] for c in sensor.channels}
    own_marks = None if marks is None else {channel: marks.get(channel, []) for channel in own}
    return Recording(sensor, {channel: parts for channel, parts in own.items() if parts}, own_marks)
