"""What an onset looks like at one station: how far it rises, at which frequencies, and its envelope."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from tstar.detect.filters import Band, band_passed
from tstar.distant.envelope import EDGES_S, Envelope
from tstar.distant.traces import counts_per_m_s, covering, mean_square
from tstar.distant.triggers import P_BAND_HZ
from tstar.records.channels import Channel, Response
from tstar.records.waveforms import Recording, Segment, Window

BEFORE_S = 12.0
AFTER_S = float(EDGES_S[-1])
"""How much of the record around an onset is looked at, if it has come."""

_HIGH_BAND_HZ = (4.5, 9.0)  # the mantle absorbs this band, and 20 samples a second still hold most of it
_WIDE_BAND_HZ = (0.9, 6.0)  # above the microseism, and shared by near and far sources
_MIN_RATE_HZ = 10.0  # below this the high band is lost altogether
_EARLY_S = 3.0  # a few cycles of the lowest band
_SETTLING_S = 2.0  # for the filters
_JUST_BEFORE_S = 4.0  # short, so that it follows a fading coda
_SLACK_S = 0.5  # for a late pick


class OnsetFeatures(NamedTuple):
    high_over_low: float
    """The amplitude that the onset adds at 4.5-9 Hz, over what it adds at 0.7-3 Hz."""
    low_rise: float
    high_rise: float
    """The amplitude in each band over that of the last few seconds before it."""
    low_m_s: float
    """What the onset adds at 0.7-3 Hz; NaN without a response."""
    envelope: Envelope


def onset_features(recording: Recording, onset_time: float) -> OnsetFeatures | None:
    """None unless the vertical has samples from some seconds before the onset until some after it."""
    channel = recording.sensor.vertical
    low, high, wide = (_velocity(recording, channel, onset_time, b) for b in (P_BAND_HZ, _HIGH_BAND_HZ, _WIDE_BAND_HZ))
    if not (channel and low and high and wide):
        return None
    early = Window(onset_time, onset_time + _EARLY_S)
    before = Window(onset_time - _JUST_BEFORE_S - _SLACK_S, onset_time - _SLACK_S)
    low_added, high_added = (max(mean_square(t, early) - _noise(t, onset_time), 0.0) for t in (low, high))
    sideways = (_velocity(recording, other, onset_time, _WIDE_BAND_HZ) for other in recording.sensor.horizontals)
    return OnsetFeatures(
        _ratio(high_added, low_added) if low_added else np.inf,
        _ratio(mean_square(low, early), mean_square(low, before)),
        _ratio(mean_square(high, early), mean_square(high, before)),
        float(np.sqrt(low_added)) if channel.response and low_added else np.nan,
        _envelope(wide, [trace for trace in sideways if trace and trace.end_time > wide.end_time - 1], onset_time),
    )


def _envelope(vertical: Segment, horizontals: list[Segment], onset_time: float) -> Envelope:
    edges = onset_time + EDGES_S[onset_time + EDGES_S <= vertical.end_time + 1]
    spans = list(map(Window, edges[:-1], edges[1:]))
    groups = [traces for traces in ([vertical], horizontals) if traces]
    power = [np.mean([[mean_square(trace, span) for span in spans] for trace in traces], axis=0) for traces in groups]
    noise = [np.mean([_noise(trace, onset_time) for trace in traces]) for traces in groups]
    return Envelope(np.array(power), np.array(noise))


def _velocity(recording: Recording, channel: Channel | None, onset_time: float, band_hz: Band) -> Segment | None:
    needed = Window(onset_time - _JUST_BEFORE_S - _SETTLING_S, onset_time + _EARLY_S)
    whole = covering(recording.segments.get(channel.id, ()), needed) if channel else None
    if channel is None or whole is None or whole.sample_rate_hz < _MIN_RATE_HZ:
        return None
    counts = whole.cut(Window(onset_time - BEFORE_S, onset_time + (AFTER_S if band_hz == _WIDE_BAND_HZ else _EARLY_S)))
    samples = band_passed(counts.samples, band_hz, counts.sample_rate_hz, order=3)
    if channel.response:
        samples /= _gain(channel.response, band_hz, counts.sample_rate_hz)
    return Segment(channel.id, counts.start_time, counts.sample_rate_hz, samples) if samples.any() else None


@lru_cache(maxsize=1024)
def _gain(response: Response, band_hz: Band, sample_rate_hz: float) -> float:
    middle_hz = np.sqrt(band_hz[0] * min(band_hz[1], 0.4 * sample_rate_hz))
    return float(abs(counts_per_m_s(response, np.array([middle_hz]))[0]))


def _noise(trace: Segment, onset_time: float) -> float:
    return mean_square(trace, Window(trace.start_time + _SETTLING_S, onset_time - _SLACK_S))


def _ratio(energy: float, other: float) -> float:
    return float(np.sqrt(energy / other)) if other > 0 else np.nan
