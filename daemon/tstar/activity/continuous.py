"""Thinning a channel for display, and its spectrogram."""

from collections.abc import Sequence

import numpy as np
from scipy import fft

from tstar.ingest.decimation import decimate
from tstar.numerics.tapers import hann
from tstar.records.channels import Channel
from tstar.records.continuous import CONTINUOUS_RATE_HZ, FRAME_S, LINES, ContinuousTrace, Samples
from tstar.records.waveforms import Segment, Window

_UNITS = {"velocity": "m/s", "acceleration": "m/s²", "displacement": "m"}
_FRAME = FRAME_S * CONTINUOUS_RATE_HZ
_FRAMES_A_MINUTE = 60 // FRAME_S
_TAPER = hann(_FRAME).astype(np.float32)
# Frames are differenced, or the microseism would leak into every line. This undoes that, and gives a density.
_TO_DENSITY = (
    2 / (CONTINUOUS_RATE_HZ * (_TAPER @ _TAPER)) / (2 * np.sin(np.pi * np.arange(1, LINES + 1) / _FRAME)) ** 2
).astype(np.float32)


def thinned(channel: Channel, segments: Sequence[Segment], window: Window) -> ContinuousTrace:
    """The window must begin on a whole second."""
    samples = np.full(round(window.duration_s * CONTINUOUS_RATE_HZ), np.nan, np.float32)
    for part in decimate([_from_the_start(segment, window) for segment in segments], window, CONTINUOUS_RATE_HZ):
        first = round((part.start_time - window.start_time) * CONTINUOUS_RATE_HZ)
        samples[first : first + len(part.samples)] = part.samples
    if channel.response is None or not channel.response.sensitivity:
        return ContinuousTrace(channel.id, window.start_time, "counts", samples)
    unit, sensitivity = _UNITS[channel.response.motion], np.float32(channel.response.sensitivity)
    return ContinuousTrace(channel.id, window.start_time, unit, samples / sensitivity)


def _from_the_start(segment: Segment, window: Window) -> Segment:
    """Samples seldom fall on the window's start. The first is repeated, so that no gap opens between windows."""
    rate_hz = segment.sample_rate_hz
    if not 0 < (segment.start_time - window.start_time) * rate_hz <= 1:
        return segment
    samples = np.concatenate([segment.samples[:1], segment.samples])
    return Segment(segment.channel, segment.start_time - 1 / rate_hz, rate_hz, samples)


def spectrogram(samples: Samples, hop: int) -> Samples:
    """Power spectral density, with a row for the frame that starts at every `hop`-th sample. NaN for a gap."""
    frames = np.lib.stride_tricks.sliding_window_view(np.diff(samples, prepend=samples[:1]), _FRAME)[::hop]
    lines = fft.rfft(frames * _TAPER)[:, 1 : LINES + 1]
    return (np.square(lines.real) + np.square(lines.imag)) * _TO_DENSITY


def minute_spectra(trace: ContinuousTrace) -> Samples:
    """The mean density in each minute of a trace, in dB. NaN for a minute without one whole frame."""
    frames = spectrogram(trace.samples, _FRAME).reshape(-1, _FRAMES_A_MINUTE, LINES)
    is_whole = np.isfinite(frames[..., :1])
    with np.errstate(divide="ignore", invalid="ignore"):
        return (10 * np.log10(np.where(is_whole, frames, 0).sum(axis=1) / is_whole.sum(axis=1))).astype(np.float32)
