"""Cutting sound samples out of a recording."""

import logging
import math
from collections.abc import Callable
from functools import lru_cache
from typing import TypeVar

import numpy as np
from scipy import signal

from tstar.measure import reasons
from tstar.records.arrays import Floats
from tstar.records.channels import Channel
from tstar.records.waveforms import Recording, Segment, Window
from tstar.screen.saturation import is_clipped

logger = logging.getLogger(__name__)

_MIN_SAMPLES = 8

T = TypeVar("T")


class Unusable(Exception):
    """A ray yields no pulse. The message is the reason."""


def attempt(work: Callable[[], T], sensor_id: str) -> T | str:
    """The work's result, or why there is none: one bad station must not stop the rest."""
    try:
        with np.errstate(divide="raise", over="raise", invalid="raise"):
            return work()
    except Unusable as why:
        return str(why)
    except Exception:
        logger.exception("Could not find a pulse at %s", sensor_id)
        return reasons.FAILED


def sound_counts(recording: Recording, channel: Channel, needed: Window, wanted: Window) -> Segment:
    """As much of `wanted` as runs unbroken through `needed`, in floats. Raises Unusable on a gap or dead channel."""
    whole = next((s for s in recording.segments.get(channel.id, ()) if s.covers(needed)), None)
    if whole is None:
        raise Unusable(reasons.GAP)
    cut = whole.cut(wanted)
    counts = Segment(cut.channel, cut.start_time, cut.sample_rate_hz, np.asarray(cut.samples, dtype=float))
    inside = counts.within(needed)
    if len(inside) < _MIN_SAMPLES:
        raise Unusable(reasons.TOO_SHORT)
    if not counts.is_finite:
        raise Unusable(reasons.GAP)
    if np.ptp(inside) == 0:
        raise Unusable(reasons.NO_SIGNAL)
    return counts


def refuse_clipped(counts: Segment, window: Window) -> None:
    if len(counts.within(window)) and is_clipped(counts, window):
        raise Unusable(reasons.CLIPPED)


@lru_cache(maxsize=256)
def butterworth(order: int, corners_hz: float | tuple[float, float], kind: str, rate_hz: float) -> Floats:
    """Second-order sections. Designing them takes longer than applying them."""
    return signal.butter(order, corners_hz, kind, fs=rate_hz, output="sos")


def sample_times(segment: Segment, zero_time: float) -> Floats:
    return segment.start_time - zero_time + np.arange(len(segment.samples)) / segment.sample_rate_hz


def transverse_weights(horizontals: tuple[Channel, ...], back_azimuth_deg: float) -> Floats:
    """What to multiply two horizontals by, at any angle to each other, for the motion across the ray."""
    azimuths = [channel.azimuth_deg for channel in horizontals if channel.azimuth_deg is not None]
    if len(azimuths) != 2 or len(horizontals) != 2:
        raise Unusable("no two horizontals of known direction")
    turns = np.radians(azimuths) - math.radians(back_azimuth_deg)
    if abs(math.sin(turns[1] - turns[0])) < 0.5:
        raise Unusable("the horizontals point the same way")
    return np.linalg.inv(np.column_stack([np.cos(turns), np.sin(turns)]))[1]
