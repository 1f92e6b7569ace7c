"""Which other earthquakes spoil this one's record at a station, judged by how strong they are there.

A faint foreshock or aftershock must not cost a large earthquake its measurement, and a main shock must not lend its
size to the foreshock before it.
"""

import math
from collections.abc import Sequence

import numpy as np

from tstar.measure.arrivals import Arrivals
from tstar.records.waveforms import Recording, Window

_NEGLIGIBLE_AMPLITUDE = 0.1  # adds a hundredth to the power
_NEGLIGIBLE_AFTERSHOCK = 0.5  # of the S wave so far: it cannot hold the peak, and adds little at long periods
_OVERWHELMING_P = 3.0  # S is about five times its own P, so a P this much stronger than that rivals it
_SURGE = 10.0  # the filters leak under a thousandth of a signal to the seconds before it
_BEFORE_SURGE_S = 0.3  # for its first, weaker cycles
_LONGEST_P_S = 1.0  # the direct waves of a small event
_LONGEST_S_S = 2.0
_PICK_ERROR_S = 0.1  # of a sharp P
_MIN_SAMPLES = 10  # for an rms


def disturbances(own: Arrivals, others: Sequence[Arrivals], recording: Recording) -> list[Arrivals]:
    """The events that the windows must avoid. One whose P drowns this event's S counts as if its S came with it."""
    kept = (other for other in others if not _is_negligible(other, own, recording))
    return [other._replace(s_time=other.p_time) if _overwhelms(other, own, recording) else other for other in kept]


def surge_time(recording: Recording, own: Window, until: float) -> float:
    """When, after the event's `own` waves, the record grows far beyond them; infinite if it does not.

    The record is cut there before it is filtered, since a filter that keeps the phase spreads a signal backwards too.
    This needs no catalogue, which may lack the larger event.
    """
    earliest = math.inf
    for segment in (segment for segments in recording.segments.values() for segment in segments):
        inside, later = segment.within(own), segment.cut(Window(own.end_time, until))
        if len(inside) < _MIN_SAMPLES or not len(later.samples):
            continue
        low, high = float(inside.min()), float(inside.max())
        reach = (_SURGE - 1) * (high - low) / 2
        if reach and (later.samples.max() > high + reach or later.samples.min() < low - reach):
            first = int(((later.samples > high + reach) | (later.samples < low - reach)).argmax())
            earliest = min(earliest, later.start_time + first / later.sample_rate_hz)
    return max(earliest - _BEFORE_SURGE_S, own.end_time + 0.01)


def _is_negligible(other: Arrivals, own: Arrivals, recording: Recording) -> bool:
    if other.p_time < own.p_time < other.s_time + _LONGEST_P_S:
        earlier = _p_roughness(recording, other, until=own.p_time - _PICK_ERROR_S)
        return earlier < _NEGLIGIBLE_AMPLITUDE * _p_roughness(recording, own, until=own.s_time)
    if own.rupture_s and own.s_time + _LONGEST_S_S < other.p_time:
        later = _roughness(recording, Window(other.s_time, other.s_time + _LONGEST_S_S))
        strong_s = Window(own.s_time, min(own.s_time + _LONGEST_S_S + own.rupture_s, other.p_time))
        return later < _NEGLIGIBLE_AFTERSHOCK * _roughness(recording, strong_s)
    return False


def _overwhelms(other: Arrivals, own: Arrivals, recording: Recording) -> bool:
    if not own.p_time < other.p_time < own.s_time:
        return False
    before_own_s = _roughness(recording, Window(other.p_time, max(own.s_time, other.p_time + _LONGEST_P_S / 2)))
    return before_own_s > _OVERWHELMING_P * _p_roughness(recording, own, until=other.p_time - _PICK_ERROR_S)


def _p_roughness(recording: Recording, arrivals: Arrivals, until: float) -> float:
    return _roughness(recording, Window(arrivals.p_time, min(until, arrivals.p_time + _LONGEST_P_S)))


def _roughness(recording: Recording, window: Window) -> float:
    """The rms step from sample to sample, which ignores offset and microseism. NaN without enough samples."""
    parts = [segment.within(window) for segments in recording.segments.values() for segment in segments]
    steps = [np.diff(part.astype(float)) for part in parts if len(part) >= _MIN_SAMPLES]
    return float(np.sqrt(np.mean(np.concatenate(steps) ** 2))) if steps else np.nan
