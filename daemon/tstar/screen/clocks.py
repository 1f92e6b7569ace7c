"""Stations whose clock is off: P and S both come late or early by the same time, event after event.

Slow rock under a station delays S about 1.7 times as much as P, and a wrong location changes from event to event. The
picker looks only near the predicted times, so the residual of a station that is far off is sought in its record.
"""

from collections.abc import Sequence

import numpy as np
from scipy.ndimage import maximum_filter1d

from tstar.numerics.averages import median
from tstar.records.arrays import Floats
from tstar.records.channels import Channel
from tstar.records.waveforms import Recording, Window

EVENTS = 5
"""A station is judged by its latest residuals, this many at most."""

_MIN_AGREEING = 3
_AGREEMENT_S = 0.3  # the scatter of residuals among nearby events
_ROCK_S, _ROCK_SHARE = 0.4, 0.1  # a station's delay, and the model's error as a share of P's travel time
_REACH_S = 8.0  # an event's recording begins about ten seconds before P
_BIN_S = 0.05
_AFTER_BINS, _BEFORE_BINS = 6, 16
_MIN_P_RISE, _MIN_S_RISE = 10.0, 4.0  # in energy; noise seldom rises by 4, and S arrives in the coda of P
_S_DOUBT_S, _S_DOUBT_SHARE = 0.1, 0.12  # of S minus P: vp/vs is known to about 5%


def shared_residual_s(recording: Recording, p_time: float, s_time: float) -> float | None:
    """The shift at which the record shows both arrivals. None if it shows them at no shift, or at two."""
    sensor, reach = recording.sensor, round(_REACH_S / _BIN_S)
    s_bins = round((s_time - p_time) / _BIN_S)
    if s_bins < 2 * _AFTER_BINS:
        return None
    edges = p_time + _BIN_S * np.arange(-reach - _BEFORE_BINS, reach + s_bins + _AFTER_BINS + 1)
    vertical = [sensor.vertical] if sensor.vertical else sensor.channels
    p_rise, s_rise = (_rise(recording, channels, edges) for channels in (vertical, sensor.horizontals or vertical))
    doubt = round((_S_DOUBT_S + _S_DOUBT_SHARE * (s_time - p_time)) / _BIN_S)
    p_rise, s_rise = p_rise[: 2 * reach + 1], maximum_filter1d(s_rise, 2 * doubt + 1)[s_bins:]
    scores = np.where((p_rise >= _MIN_P_RISE) & (s_rise >= _MIN_S_RISE), p_rise * s_rise, 0)
    best = int(scores.argmax())
    rivals = scores[np.abs(np.arange(len(scores)) - best) > _BEFORE_BINS]
    return (best - reach) * _BIN_S if scores[best] > 4 * rivals.max() else None


def _rise(recording: Recording, channels: Sequence[Channel], edges: Floats) -> Floats:
    """At each edge, the energy of the steps just after it over that before it; 0 near gaps."""
    energy = np.zeros(len(edges) - 1)
    for channel in channels:
        own = np.full(len(energy), np.nan)
        for segment in recording.segments.get(channel.id, ()):
            part = segment.cut(Window(edges[0] - 1, edges[-1] + 1))
            if len(part.samples) > 1:
                total = np.r_[0, np.cumsum(np.diff(part.samples.astype(float)) ** 2)]
                places = (edges - part.start_time) * part.sample_rate_hz
                own = np.fmax(own, np.diff(np.interp(places, np.arange(len(total)), total, np.nan, np.nan)))
        if not np.isnan(own).all():
            energy += own
    after = np.convolve(energy, np.full(_AFTER_BINS, 1 / _AFTER_BINS), "valid")[_BEFORE_BINS:]
    before = np.convolve(energy, np.full(_BEFORE_BINS, 1 / _BEFORE_BINS), "valid")[:-_AFTER_BINS]
    return np.nan_to_num(after / np.where(before > 0, before, np.nan))


def rock_limit_s(p_travel_time_s: float) -> float:
    """The largest residual that the ground and the velocity model can explain."""
    return _ROCK_S + _ROCK_SHARE * p_travel_time_s


def clock_error_s(residuals: Sequence[Sequence[float]]) -> float | None:
    """From a station's latest residuals, each with its `rock_limit_s`. 0 for a sound clock; None while undecided."""
    if sum(abs(late_s) <= limit_s for late_s, limit_s in residuals[-_MIN_AGREEING:]) == _MIN_AGREEING:
        return 0.0
    beyond = [late_s for late_s, limit_s in residuals if abs(late_s) > limit_s]
    if len(beyond) < max(_MIN_AGREEING, len(residuals) - 1):
        return None
    usual_s = median(np.array(beyond))
    agreeing = sum(abs(late_s - usual_s) <= _AGREEMENT_S for late_s in beyond)
    return usual_s if agreeing >= _MIN_AGREEING else None
