"""The channels of a recording that can be measured, and the samples they hold."""

import hashlib
import logging
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from tstar.measure import reasons
from tstar.measure.instrument import Band, GroundMotion, Stretch, ends_at_rate, ground_motions, instrument_band
from tstar.records.channels import Channel, ChannelId, Response
from tstar.records.waveforms import DISTURBANCES, Recording, SampleFault, Segment, Window, free_stretches
from tstar.screen.hidden import has_pulse, has_tone
from tstar.screen.samples import screened
from tstar.screen.saturation import is_clipped, is_distorted
from tstar.screen.sensors import dead_channels, is_impossible

logger = logging.getLogger(__name__)

_RATE_TOLERANCE = 0.01  # clocks drift far less, and rates differ by far more
_MAX_REMEMBERED = 32  # sensors; beside more than these, classifying the nearest few costs little


@dataclass(frozen=True, eq=False)
class Component:
    channel: Channel
    response: Response
    band: Band
    counts: Sequence[Segment]
    motions: Sequence[GroundMotion]
    """One for each of `counts`."""

    def gaps(self, span: Window) -> list[Window]:
        """Segments that touch, as at a change of rate, have a gap between them too: no window may lie across."""
        *earlier, last = self.counts
        covered = [Window(segment.start_time, segment.end_time - 0.5 / segment.sample_rate_hz) for segment in earlier]
        return free_stretches(span, [*covered, Window(last.start_time, last.end_time)])

    def motion_in(self, window: Window) -> GroundMotion:
        """The stretch that holds `window`, which must be free of gaps."""
        return self.motions[self._index_of(window)]

    def is_clipped(self, window: Window) -> bool:
        return is_clipped(self.counts[self._index_of(window)], window)

    def is_distorted(self, window: Window) -> bool:
        return is_distorted(self.counts[self._index_of(window)], self.motion_in(window).velocity, window)

    def hidden_fault(self, window: Window) -> SampleFault | None:
        counts = self.counts[self._index_of(window)]
        if self.response.motion == "velocity" and has_pulse(counts, window):
            return SampleFault.PULSE
        return SampleFault.TONE if has_tone(counts, window) else None

    def _index_of(self, window: Window) -> int:
        if len(self.counts) == 1:
            return 0
        middle = (window.start_time + window.end_time) / 2
        return next(index for index, segment in enumerate(self.counts) if segment.end_time > middle)


Prepare = Callable[[Recording, Window], list[Component] | str]


def live_components(recording: Recording, span: Window) -> list[Component] | str:
    """The channels that have a response and pass the screen within `span`, or why there is none."""
    recording = screened(recording)
    live, reason, dead = [], reasons.GAP, dead_channels(recording, span)
    for channel in sorted(recording.sensor.channels, key=lambda channel: channel.id):
        cuts = [segment.cut(span) for segment in recording.segments.get(channel.id, ())]
        counts = [replace(cut, samples=np.asarray(cut.samples, dtype=float)) for cut in cuts if len(cut.samples) > 1]
        if channel.id in dead:
            reason = reasons.NO_SIGNAL
        elif not counts:
            continue
        elif channel.response is None:
            reason = reasons.NO_RESPONSE
        elif band := instrument_band(channel.id, channel.response, _limiting_rate_hz(channel, counts)):
            live.append((channel, channel.response, band, counts))
        else:
            reason = reasons.NARROW_BAND
    stretches = [Stretch(piece, response, band) for _, response, band, counts in live for piece in counts]
    motions = iter(ground_motions(stretches))
    components = [Component(*parts, [next(motions) for _ in parts[-1]]) for parts in live]
    possible = [component for component in components if _is_possible(component)]
    return possible or (reasons.IMPOSSIBLE_LEVEL if components else reason)


def _is_possible(component: Component) -> bool:
    counts, motion = max(zip(component.counts, component.motions, strict=True), key=lambda pair: len(pair[0].samples))
    if is_impossible(component.response, counts, motion.velocity):
        _warn_of_level(component.channel.id)
        return False
    return True


@lru_cache(maxsize=4096)
def _warn_of_level(channel: ChannelId) -> None:
    logger.warning("%s is not measured: with its response, its samples give a motion that no ground has", channel)


def gap_reason(recording: Recording, window: Window) -> str:
    """What the screen took out of `window`. Marks and fills only stand for a gap."""
    inside = recording.faults_in(window)
    return next((str(fault) for fault in (*DISTURBANCES, SampleFault.COPY) if fault in inside), reasons.GAP)


def remembering_components() -> Prepare:
    """`live_components` for one event, whose classification mostly takes the same samples as its measurement."""
    prepared: dict[tuple[Recording, tuple[range, ...]], list[Component] | str] = {}

    def prepare(recording: Recording, span: Window) -> list[Component] | str:
        parts = (part for segments in recording.segments.values() for part in segments)
        key = recording, tuple(range(len(part.samples))[part.indices(span)] for part in parts)
        components = prepared.get(key) or live_components(recording, span)
        if len(prepared) < _MAX_REMEMBERED:
            prepared[key] = components
        return components

    return prepare


def _limiting_rate_hz(channel: Channel, counts: Sequence[Segment]) -> float:
    """The data's own rate, unless the response was written for a slower stream and is of no use beyond that."""
    rate_hz, nominal_hz = min(piece.sample_rate_hz for piece in counts), channel.sample_rate_hz
    if not nominal_hz or math.isclose(rate_hz, nominal_hz, rel_tol=_RATE_TOLERANCE):
        return rate_hz
    is_cut_off = nominal_hz < rate_hz and channel.response is not None and ends_at_rate(channel.response, nominal_hz)
    _warn_once(channel.id, round(rate_hz, 1), nominal_hz, is_cut_off)
    return nominal_hz if is_cut_off else rate_hz


@lru_cache(maxsize=4096)
def _warn_once(channel: ChannelId, rate_hz: float, nominal_hz: float, is_cut_off: bool) -> None:
    outcome = "the band ends where the metadata's filters do" if is_cut_off else "the data's rate is used"
    logger.warning("%s: the data come at %g Hz but the metadata say %g Hz; %s", channel, rate_hz, nominal_hz, outcome)


def response_key(channels: Sequence[Channel]) -> str:
    return _digest(tuple((channel.id, channel.response.key if channel.response else "") for channel in channels))


@lru_cache(maxsize=4096)
def _digest(keys: tuple[tuple[ChannelId, str], ...]) -> str:
    return hashlib.sha256(" ".join(sorted(f"{channel}={key}" for channel, key in keys)).encode()).hexdigest()[:16]
