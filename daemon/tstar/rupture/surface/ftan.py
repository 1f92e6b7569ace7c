"""Frequency-time analysis and the floating filter (Levshin and others), which isolate one dispersed wave.

The model's dispersion is taken out first. The ridge of the frequency-time diagram then gives the path's own, and with
that taken out too the wave is a short pulse, which a window parts from overtones, reflections and noise.
"""

from typing import NamedTuple

import numpy as np
from scipy import fft, integrate, ndimage

from tstar.records.arrays import Complexes, Floats, Mask
from tstar.rupture.surface.modes import MODE_PERIODS_S, ModeBranch
from tstar.rupture.surface.traces import FREQUENCIES_HZ, SPAN_S, TAPER_S, Trace

_COUNT = 2048
LAGS_S = (np.arange(_COUNT) - _COUNT // 2) * SPAN_S / _COUNT

_CENTRES_HZ = 1 / MODE_PERIODS_S[:, None]
_GAUSSIANS = np.exp(-20 * (FREQUENCIES_HZ / _CENTRES_HZ - 1) ** 2)
_HALF_WINDOWS_S = 1.5 * MODE_PERIODS_S + 120
_QUIET_QUANTILE = 0.25
_RMS_OVER_QUIET = 1 / np.sqrt(-np.log(1 - _QUIET_QUANTILE))  # for the envelope of Gaussian noise


class IsolatedMode(NamedTuple):
    """Each at `MODE_PERIODS_S`."""

    spectrum: Complexes
    """Of the wave's displacement, in m s."""
    noise: Floats
    """The rms of what the same filter lets through at other times."""
    group_time_s: Floats
    recorded: Mask
    """Whether the record holds the wave with room on both sides."""


def isolate(trace: Trace, path: ModeBranch, distance_km: float) -> IsolatedMode:
    model_phase = 2 * np.pi * FREQUENCIES_HZ * distance_km / path.phase_at(1 / FREQUENCIES_HZ)
    model_time_s = distance_km / path.group_km_s
    undispersed = trace.spectrum * _whitening(FREQUENCIES_HZ) * np.exp(1j * model_phase)
    delays_s = _ridge(np.abs(_analytic(undispersed * _GAUSSIANS)), model_time_s)
    delay_by_frequency = np.interp(FREQUENCIES_HZ, 1 / MODE_PERIODS_S[::-1], delays_s[::-1])
    path_phase = 2 * np.pi * integrate.cumulative_trapezoid(delay_by_frequency, FREQUENCIES_HZ, initial=0)
    filtered = _analytic(undispersed * np.exp(1j * path_phase) * _KERNELS) / _whitening(_CENTRES_HZ)
    phase = 2 * np.pi * distance_km / (MODE_PERIODS_S * path.phase_km_s)
    phase += np.interp(1 / MODE_PERIODS_S, FREQUENCIES_HZ, path_phase)
    group_time_s = model_time_s + delays_s
    times_s = group_time_s[:, None] + LAGS_S
    margins_s = TAPER_S + 0.5 * _HALF_WINDOWS_S[:, None]
    inside = (times_s - margins_s > trace.span.start_time) & (times_s + margins_s < trace.span.end_time)
    quiet = [
        np.quantile(row[ok], _QUIET_QUANTILE) if ok.any() else np.inf
        for row, ok in zip(np.abs(filtered), inside, strict=True)
    ]
    spectrum = filtered[:, _COUNT // 2] * np.exp(-1j * phase)
    return IsolatedMode(spectrum, _RMS_OVER_QUIET * np.array(quiet), group_time_s, inside[:, _COUNT // 2])


def _ridge(envelopes: Floats, model_time_s: Floats) -> Floats:
    """The delays behind the model of the strongest smooth ridge, by dynamic programming from long periods to short."""
    periods_s = MODE_PERIODS_S
    # Crust and upper mantle vary more the shorter the wave, and mostly to the slow side of a global average.
    earliest_s = -20 - model_time_s * (0.02 + 0.10 * np.minimum(1, (40 / periods_s) ** 1.5))
    latest_s = 40 + periods_s / 2 + model_time_s * (0.02 + 0.33 * np.minimum(1, (35 / periods_s) ** 2))
    steps_s = 10 + model_time_s * 0.03 * np.minimum(1, (40 / periods_s) ** 1.5)
    lags_s, costs = np.zeros(1), np.zeros(1)
    choices: list[tuple[Floats, np.ndarray]] = []
    for index in reversed(range(len(periods_s))):
        allowed = (earliest_s[index] <= LAGS_S) & (latest_s[index] >= LAGS_S)
        moves = costs + 0.2 * ((LAGS_S[allowed, None] - lags_s) / steps_s[index]) ** 2 * bool(choices)
        lags_s, costs = LAGS_S[allowed], moves.min(axis=1) - np.log(envelopes[index, allowed] + 1e-300)
        choices.append((lags_s, moves.argmin(axis=1)))
    best, delays_s = int(costs.argmin()), []
    for lags_s, previous in reversed(choices):
        delays_s.append(lags_s[best])
        best = previous[best]
    return ndimage.gaussian_filter1d(np.array(delays_s), 1.0, mode="nearest")


def _analytic(spectra: Complexes) -> Complexes:
    """The complex signals at `LAGS_S`."""
    return fft.fftshift(fft.ifft(np.pad(spectra, ((0, 0), (1, 0))), _COUNT, norm="forward"), axes=-1) / SPAN_S


def _whitening(frequencies_hz: Floats) -> Floats:
    """Velocity, without the tilt noise of the longest periods and with a smooth top: a flat spectrum leaks least."""
    return frequencies_hz / (1 + (frequencies_hz * 500) ** -2) / (1 + (frequencies_hz * 24) ** 6)


def _window_kernels() -> Floats:
    """The transform of each period's window, centred on its frequency. The window's middle half is flat."""
    half_s, offsets_hz = _HALF_WINDOWS_S[:, None], FREQUENCIES_HZ - _CENTRES_HZ
    ramp = offsets_hz * half_s / 2
    return 1.5 * half_s * np.sinc(1.5 * half_s * offsets_hz) * np.pi / 4 * (np.sinc(ramp + 0.5) + np.sinc(ramp - 0.5))


_KERNELS = _window_kernels()
