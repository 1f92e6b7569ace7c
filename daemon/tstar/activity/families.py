"""Repeating events, by the correlation of their waveforms."""

from collections.abc import Mapping
from statistics import median

import numpy as np
from scipy import fft

from tstar.activity.features import Record
from tstar.detect.filters import band_passed
from tstar.records.activity import Membership, Snippets

_BAND_HZ = (1.5, 8.0)
_RATE_HZ = 40.0
_LEAD_S = 0.5
_SAMPLES = 240
_MAX_LAG = 16  # samples: two picks may differ by this much
_FFT_LENGTH = _SAMPLES + _MAX_LAG
_MIN_CHANNELS = 2


def snippet_of(record: Record, p_time: float) -> Snippets:
    """Six seconds of the vertical, or else of the first component. Empty if the record ends too soon."""
    times = p_time - _LEAD_S + np.arange(_SAMPLES) / _RATE_HZ
    if times[-1] > record.window.end_time:
        return {}
    component = max(record.components, key=lambda component: component.channel.is_vertical)
    velocity = component.motion_in(record.window).velocity
    places = (times - velocity.start_time) * velocity.sample_rate_hz
    filtered = band_passed(velocity.samples[: max(int(places[-1]), 0) + 2], _BAND_HZ, velocity.sample_rate_hz, order=3)
    samples = np.interp(places, np.arange(len(filtered), dtype=float), filtered)
    return {str(velocity.channel): np.rint(127 * samples / np.abs(samples).max()).astype(np.int8)}


def best_family(snippets: Snippets, templates: Mapping[str, Snippets], min_correlation: float) -> Membership | None:
    """The family whose template fits best, by the median over the channels that the two share."""
    correlations: dict[str, list[float]] = {family_id: [] for family_id in templates}
    for channel, snippet in snippets.items():
        if sharing := [family_id for family_id, template in templates.items() if channel in template]:
            rows = np.array([snippet, *(templates[family_id][channel] for family_id in sharing)], dtype=float)
            spectra = fft.rfft(rows / np.linalg.norm(rows, axis=1, keepdims=True), _FFT_LENGTH)
            # Twice the rate, so that the peak is not missed between samples.
            by_lag = 2 * fft.irfft(spectra[1:] * spectra[0].conj(), 2 * _FFT_LENGTH)
            peaks = by_lag[:, np.arange(-2 * _MAX_LAG, 2 * _MAX_LAG + 1)].max(axis=1)
            for family_id, peak in zip(sharing, peaks.tolist(), strict=True):
                correlations[family_id].append(peak)
    fits = [
        Membership(family_id, min(median(values), 1.0))
        for family_id, values in correlations.items()
        if len(values) >= max(_MIN_CHANNELS, len(snippets) / 2)
    ]
    return max((fit for fit in fits if fit.correlation >= min_correlation), key=lambda f: f.correlation, default=None)


def can_found_family(snippets: Snippets) -> bool:
    return len(snippets) >= _MIN_CHANNELS
