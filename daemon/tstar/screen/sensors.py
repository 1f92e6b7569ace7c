"""Components that cannot be recording the ground: judged against each other, and against the Earth."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from tstar.numerics.averages import quantile
from tstar.records.channels import COUNTS_KEY, Channel, ChannelId, Response
from tstar.records.waveforms import Recording, SampleFault, Segment, Window

_RISE = 3.0  # of the loudest second over the quiet ones; noise stays under it
# Scattering shares a signal among the components. No sound one in the real sets fell this far short.
_SHORTFALL = 12.0
_ODD_GAIN = 30.0
_DIGITISER_NOISE_COUNTS = 12.0  # rms step; that of a 24-bit digitiser with no sensor is a few counts
_MIN_SECONDS = 4

_MIN_VELOCITY_M_S = 6e-11  # peak; a tenth of Peterson's (1993) low-noise model above 3 Hz
_MAX_VELOCITY_M_S = 10.0  # the strongest shaking on record is near 3 m/s
_MIN_COUNTS_PER_UNIT = 100.0  # a smaller sensitivity says that the samples are not counts


class _Level(NamedTuple):
    """Of the steps from sample to sample, which leave out offset and drift: rms over a second, in counts."""

    quiet: float
    loud: float
    gain: float
    loudest: Window
    cuts: list[Segment]


@lru_cache(maxsize=1)  # a measurement asks twice in a row
def dead_channels(recording: Recording, span: Window) -> frozenset[ChannelId]:
    """Those that send samples within `span`, but are constant, or do not show what the other components do."""
    dead, levels = set(), {}
    for channel in recording.sensor.channels:
        cuts = [cut for part in recording.segments.get(channel.id, ()) if len((cut := part.cut(span)).samples)]
        marks = (recording.marks or {}).get(channel.id, ())
        if not cuts and any(mark.fault is SampleFault.FILL for mark in marks):
            dead.add(channel.id)
        elif level := _level(channel, cuts):
            levels[channel.id] = level
    for channel_id, level in levels.items():
        others = [other for other in levels.values() if other is not level and other.loud > 0]
        # A component that had a gap during the signal has not failed to hear it.
        others = [other for other in others if any(cut.covers(other.loudest) for cut in level.cuts)]
        if level.loud == 0 or any(_is_deaf(level, other) for other in others) or _has_odd_gain(level, others):
            dead.add(channel_id)
    return frozenset(dead)


def _level(channel: Channel, cuts: list[Segment]) -> _Level | None:
    variances, seconds = [], []
    for cut in cuts:
        second = max(round(cut.sample_rate_hz), 10)
        steps = np.diff(cut.samples.astype(float))
        rows = steps[: len(steps) // second * second].reshape(-1, second)
        variances.append(np.einsum("ij,ij->i", rows, rows) / second - (rows.sum(axis=1) / second) ** 2)
        seconds.append(cut.start_time + (np.arange(len(rows)) + 0.5) * second / cut.sample_rate_hz)
    if channel.response is None or sum(map(len, variances)) < _MIN_SECONDS:
        return None
    sizes = np.sqrt(np.abs(np.concatenate(variances)))
    time = float(np.concatenate(seconds)[sizes.argmax()])
    loudest = Window(time - 0.4, time + 0.4)
    return _Level(quantile(sizes, 0.2), float(sizes.max()), abs(channel.response.sensitivity), loudest, cuts)


def _is_deaf(level: _Level, other: _Level) -> bool:
    """It stays at its noise, far below the other, which hears a signal or at least more than a digitiser."""
    if level.loud > _RISE * level.quiet:
        return False
    is_far_below = _SHORTFALL * level.loud / level.gain < other.loud / other.gain
    return is_far_below and (other.loud > _RISE * other.quiet or level.loud < _DIGITISER_NOISE_COUNTS)


def _has_odd_gain(level: _Level, others: list[_Level]) -> bool:
    """Noise and signal are both far off those of the other two, which agree, and of which one hears a signal."""
    if len(others) != 2 or all(other.loud < _RISE * other.quiet for other in others):
        return False
    ratios = [
        own / level.gain / max(their / other.gain, 1e-100)
        for other in others
        for own, their in ((level.quiet, other.quiet), (level.loud, other.loud))
    ]
    return min(ratios) > _ODD_GAIN or max(ratios[1::2]) < 1 / _ODD_GAIN


def is_impossible(response: Response, counts: Segment, velocity: Segment) -> bool:
    """Whether the samples and the response together claim a motion that the ground does not have."""
    if response.key.startswith(COUNTS_KEY):
        return False
    if not _MIN_VELOCITY_M_S < np.abs(velocity.samples).max() < _MAX_VELOCITY_M_S:
        return True
    # Samples that a program has already turned into metres a second, beside a response that expects counts.
    return bool(abs(response.sensitivity) > _MIN_COUNTS_PER_UNIT and np.ptp(counts.samples) < 0.5)
