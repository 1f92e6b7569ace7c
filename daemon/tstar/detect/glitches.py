"""Onsets that the instrument or the telemetry made, and the ground did not."""

from collections.abc import Sequence

import numpy as np
from scipy import fft

from tstar.numerics.averages import mean
from tstar.numerics.tapers import hann
from tstar.records.arrays import Floats
from tstar.records.events import Pick
from tstar.records.waveforms import Segment, Window

BEFORE_S = 10.0
AFTER_S = 0.8
"""The record that `is_glitch` wants around an onset."""

_ONSET_ERROR_S = 0.4
_GLITCH_SAMPLES = 6  # both edges of a short box, after differencing twice
_GLITCH_SHARE = 0.9
_MIN_SAMPLES = 20
_WHITE_SHARE = 0.4  # white noise gives 2, once differenced
_SIMULTANEOUS_S = 0.03
_MIN_SIMULTANEOUS = 3


def is_glitch(segment: Segment, onset_time: float) -> bool:
    before, around = (
        segment.within(Window(onset_time + start_s, onset_time + end_s)).astype(float)
        for start_s, end_s in ((-BEFORE_S, -0.05), (-_ONSET_ERROR_S, AFTER_S))
    )
    if min(len(before), len(around)) < _MIN_SAMPLES:
        return False
    return _ends_dropout(before) or _is_abrupt(around) or _is_garbage(before, around)


def _ends_dropout(before: Floats) -> bool:
    is_flat = before[-1] == before[-2] and np.ptp(before[-_MIN_SAMPLES:]) == 0
    return bool(is_flat and np.diff(before).std() > 2)


def _is_abrupt(counts: Floats) -> bool:
    """A spike, a step or a calibration pulse is rough for a few samples only; waves scatter, and stay rough."""
    steps = counts[1:] - counts[:-1]
    roughness = np.sort((steps[1:] - steps[:-1]) ** 2)
    usual = roughness[len(roughness) // 2]
    if not roughness[-1] > 30 * usual:
        return False
    excess = np.maximum(roughness - 3 * usual, 0)
    return bool(excess[-_GLITCH_SAMPLES:].sum() > _GLITCH_SHARE * excess.sum())


def _is_garbage(before: Floats, around: Floats) -> bool:
    """Nearly as strong at the Nyquist frequency as below it: it did not come through the digitiser's filter."""
    middle, top = _band_powers(around)
    return top > _WHITE_SHARE * middle and top > 10 * _band_powers(before)[1] and not _is_clipped(around)


def _band_powers(counts: Floats) -> tuple[float, float]:
    """Spectral density in the middle of the band and at its very top, whitened against leakage."""
    steps = counts[1:] - counts[:-1]
    density = np.abs(fft.rfft(steps * hann(len(steps)))) ** 2 / len(steps)
    return mean(density[len(density) // 4 : -len(density) // 4]), mean(density[-len(density) // 20 :])


def _is_clipped(counts: Floats) -> bool:
    return max(np.sum(counts == counts.max()), np.sum(counts == counts.min())) > 3


def is_simultaneous(picks: Sequence[Pick]) -> bool:
    """Whether most stations have a pick at the very same time, as when their common line or power fails."""
    stations = len({pick.station_id for pick in picks})
    together = max(([p for p in picks if 0 <= p.time - first.time <= _SIMULTANEOUS_S] for first in picks), key=len)
    if len(together) < max(_MIN_SIMULTANEOUS, 0.75 * stations):
        return False
    # A source can lie equally far from three stations. Then its other phase comes nearly together too.
    others = [pick.time for pick in picks if pick not in together]
    return not (len(together) == len(others) == stations == 3 and np.ptp(others) < 5 * _SIMULTANEOUS_S)
