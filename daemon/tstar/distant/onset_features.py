"""What an onset looks like at the stations: its frequencies, its length, and whether S follows."""

from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from tstar.detect.filters import Band, band_passed
from tstar.distant.traces import counts_per_m_s, covering, mean_square
from tstar.distant.triggers import P_BAND_HZ
from tstar.numerics.averages import median
from tstar.records.channels import Channel, Response
from tstar.records.waveforms import Recording, Segment, Window

BEFORE_S = 12.0
AFTER_S = 12.0
"""How much of the record around an onset is looked at."""

_HIGH_BAND_HZ = (4.5, 9.0)
_WIDE_BAND_HZ = (0.7, 6.0)
_MIN_RATE_HZ = 10.0
_EARLY_S = 3.0
_JUST_BEFORE_S = 4.0
_SLACK_S = 0.5


class OnsetFeatures(NamedTuple):
    """Ratios of amplitudes, but for `low_m_s`. NaN where the record cannot tell."""

    high_over_low: float
    """What the onset adds at 4.5-9 Hz, over what it adds at 0.7-3 Hz."""
    low_rise: float
    high_rise: float
    """Over the last few seconds before it."""
    lasting: float
    """What is left after 7 s, over the first 3 s."""
    swelling: float
    """The strongest 3 s of the vertical, over the first."""
    horizontal: float
    """The strongest 3 s of the horizontals, over those of the vertical."""
    horizontal_swelling: float
    """The horizontals' swelling over the vertical's."""
    low_m_s: float


def onset_features(recording: Recording, onset_time: float) -> OnsetFeatures | None:
    channel = recording.sensor.vertical
    traces = [_velocity(recording, channel, onset_time, band) for band in (P_BAND_HZ, _HIGH_BAND_HZ, _WIDE_BAND_HZ)]
    low, high, wide = traces
    if not (channel and low and high and wide):
        return None
    early = Window(onset_time, onset_time + _EARLY_S)
    late = Window(onset_time + 7, onset_time + AFTER_S)
    before = Window(onset_time - _JUST_BEFORE_S - _SLACK_S, onset_time - _SLACK_S)
    low_added, high_added, wide_added = (_added(trace, early, onset_time) for trace in (low, high, wide))
    strongest = _strongest(wide, onset_time)
    swelling = _ratio(strongest, mean_square(wide, early))
    sideways = [_velocity(recording, other, onset_time, _WIDE_BAND_HZ) for other in recording.sensor.horizontals]
    horizontals = [trace for trace in sideways if trace]
    peak = sum(_strongest(trace, onset_time) for trace in horizontals)
    return OnsetFeatures(
        _ratio(high_added, low_added) if low_added else np.inf,
        _ratio(mean_square(low, early), mean_square(low, before)),
        _ratio(mean_square(high, early), mean_square(high, before)),
        _ratio(_added(wide, late, onset_time), wide_added) if wide.end_time > late.start_time + 2 else np.nan,
        swelling,
        _ratio(peak / len(horizontals), strongest) if horizontals else np.nan,
        _ratio(peak, sum(mean_square(trace, early) for trace in horizontals)) / swelling,
        float(np.sqrt(low_added)) if channel.response else np.nan,
    )


def typical(onsets: Iterable[OnsetFeatures]) -> OnsetFeatures:
    """The median of each value over the stations that have it."""
    columns = np.array(list(onsets)).reshape(-1, len(OnsetFeatures._fields)).T
    known = (column[~np.isnan(column)] for column in columns)
    return OnsetFeatures(*(median(values) if len(values) else np.nan for values in known))


def _velocity(recording: Recording, channel: Channel | None, onset_time: float, band_hz: Band) -> Segment | None:
    needed = Window(onset_time - _JUST_BEFORE_S - 2, onset_time + _EARLY_S)
    whole = covering(recording.segments.get(channel.id, ()), needed) if channel else None
    if channel is None or whole is None or whole.sample_rate_hz < _MIN_RATE_HZ:
        return None
    counts = whole.cut(Window(onset_time - BEFORE_S, onset_time + AFTER_S))
    samples = band_passed(counts.samples, band_hz, counts.sample_rate_hz, order=3)
    if channel.response:
        samples /= _gain(channel.response, band_hz, counts.sample_rate_hz)
    return Segment(channel.id, counts.start_time, counts.sample_rate_hz, samples) if samples.any() else None


@lru_cache(maxsize=1024)
def _gain(response: Response, band_hz: Band, sample_rate_hz: float) -> float:
    middle_hz = np.sqrt(band_hz[0] * min(band_hz[1], 0.4 * sample_rate_hz))
    return float(abs(counts_per_m_s(response, np.array([middle_hz]))[0]))


def _added(trace: Segment, window: Window, onset_time: float) -> float:
    noise = mean_square(trace, Window(onset_time - BEFORE_S + 2, onset_time - _SLACK_S))
    return max(mean_square(trace, window) - noise, 0.0)


def _strongest(trace: Segment, onset_time: float) -> float:
    sums = np.cumsum(trace.within(Window(onset_time, trace.end_time)) ** 2)
    length = min(round(_EARLY_S * trace.sample_rate_hz), len(sums) - 1)
    return float((sums[length:] - sums[:-length]).max() / length)


def _ratio(energy: float, other: float) -> float:
    return float(np.sqrt(energy / other)) if other > 0 else np.nan
