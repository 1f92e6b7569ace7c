"""From counts to the displacement spectrum of the component that carries a wave."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import fft, signal

from tstar.measure.instrument import cosine_taper
from tstar.records.arrays import Complexes, Mask
from tstar.records.channels import Channel
from tstar.records.waveforms import Recording, Segment, Window
from tstar.rupture.surface.coverage import MIN_RATE_HZ, Arc, can_serve
from tstar.rupture.surface.modes import MODE_PERIODS_S, Wave
from tstar.screen.saturation import is_clipped

SPAN_S = 8192.0
FREQUENCIES_HZ = np.arange(1, 512) / SPAN_S
TAPER_S = 60.0

_BRIDGED_GAP_S = 5.0  # a sixth of the shortest period, over which a straight line will do
_SHORTEST_S = 600.0  # a judgement: about the length of a dispersed wave with its tapers
_TYPICAL_KM_S = {"rayleigh": 3.7, "love": 4.35}
_LOWEST_GAIN = 0.01  # of the gain to velocity at 20 s
_NOMINAL_AZIMUTHS_DEG = {"N": 0.0, "E": 90.0}
_MIN_SINE = 0.5  # of the angle between two horizontals


class UnusableRecordError(Exception):
    """The message says why."""


class Trace(NamedTuple):
    spectrum: Complexes
    """In m s at `FREQUENCIES_HZ`, with time counted from the origin."""
    span: Window
    """What was recorded, in seconds after the origin."""
    trusted: Mask
    """At which of `MODE_PERIODS_S` the sensor responds enough."""


def wave_trace(recording: Recording, wave: Wave, arc: Arc, origin_time: float) -> Trace:
    """The vertical for Rayleigh waves, and the transverse for Love waves, of a recording that has been screened."""
    weights = _vertical(recording) if wave == "rayleigh" else _transverse(recording, arc.arrival_azimuth_deg + 90)
    arrival = origin_time + arc.length_km / _TYPICAL_KM_S[wave]
    pieces = [_piece_around(recording.segments.get(c.id, ()), arc.window(origin_time), arrival) for c in weights]
    shared = Window(max(piece.start_time for piece in pieces), min(piece.end_time for piece in pieces))
    if shared.duration_s < _SHORTEST_S:
        raise UnusableRecordError("gap")
    spectrum = np.zeros(len(FREQUENCIES_HZ), dtype=complex)
    trusted = np.ones(len(MODE_PERIODS_S), dtype=bool)
    for (channel, weight), piece in zip(weights.items(), pieces, strict=True):
        if is_clipped(piece, shared):
            raise UnusableRecordError("clipped")
        assert channel.response is not None
        counts_per_metre = channel.response.counts_per_metre(FREQUENCIES_HZ.copy())
        if not (np.isfinite(counts_per_metre).all() and counts_per_metre.all()):
            raise UnusableRecordError("no response")
        spectrum += weight * _spectrum(piece.cut(shared), origin_time) / counts_per_metre
        gain = np.interp(1 / MODE_PERIODS_S, FREQUENCIES_HZ, np.abs(counts_per_metre) / FREQUENCIES_HZ)
        trusted &= gain >= _LOWEST_GAIN * gain[0]
    return Trace(spectrum, Window(shared.start_time - origin_time, shared.end_time - origin_time), trusted)


def _vertical(recording: Recording) -> dict[Channel, float]:
    channel = recording.sensor.vertical
    if channel is None or not can_serve(channel) or not recording.was_sent(channel.id):
        raise UnusableRecordError("no vertical with data and a response")
    return {channel: -1.0 if (channel.dip_deg or 0) > 0 else 1.0}


def _transverse(recording: Recording, azimuth_deg: float) -> dict[Channel, float]:
    """The weights that give the motion in that azimuth; the horizontals need not be at right angles."""
    channels = [c for c in recording.sensor.horizontals if can_serve(c) and recording.was_sent(c.id)][:2]
    if len(channels) < 2:
        raise UnusableRecordError("no two horizontals with data and a response")
    nominal = [_NOMINAL_AZIMUTHS_DEG.get(channel.id.channel[-1:]) for channel in channels]
    for azimuths_deg in ([channel.azimuth_deg for channel in channels], nominal):
        first, second = np.radians(np.array(azimuths_deg, dtype=float) - azimuth_deg)
        if abs(sine := np.sin(second - first)) >= _MIN_SINE:
            return dict(zip(channels, (np.sin(second) / sine, -np.sin(first) / sine), strict=True))
    raise UnusableRecordError("the horizontals' directions are unknown")


def _piece_around(segments: Sequence[Segment], window: Window, time: float) -> Segment:
    """The unbroken stretch that holds `time`. Gaps of a few seconds are bridged."""
    if not segments:
        raise UnusableRecordError("dead channel")
    cuts = [cut for segment in segments if len((cut := segment.cut(window)).samples)]
    cuts = [cut for cut in cuts if cut.sample_rate_hz == cuts[-1].sample_rate_hz]
    if not cuts or not cuts[0].start_time < time < cuts[-1].end_time:
        raise UnusableRecordError("the record does not reach the wave")
    start_time, rate_hz = cuts[0].start_time, cuts[0].sample_rate_hz
    if rate_hz < MIN_RATE_HZ:
        raise UnusableRecordError("too few samples a second")
    samples = np.full(round((cuts[-1].end_time - start_time) * rate_hz) + 1, np.nan)
    for cut in cuts:
        first = round((cut.start_time - start_time) * rate_hz)
        samples[first : first + len(cut.samples)] = cut.samples
    known = np.flatnonzero(np.isfinite(samples))
    breaks = np.flatnonzero(np.diff(known) > 1 + _BRIDGED_GAP_S * rate_hz) + 1
    for run in np.split(known, breaks):
        if len(run) and run[0] < (time - start_time) * rate_hz < run[-1]:
            bridged = np.interp(np.arange(run[0], run[-1] + 1), run, samples[run])
            return Segment(cuts[0].channel, start_time + run[0] / rate_hz, rate_hz, bridged)
    raise UnusableRecordError("gap")


def _spectrum(counts: Segment, origin_time: float) -> Complexes:
    rate_hz = counts.sample_rate_hz
    ramp = round(TAPER_S * rate_hz)
    samples = signal.detrend(counts.samples) * cosine_taper(len(counts.samples), ramp, ramp)
    spectrum = fft.rfft(samples, round(SPAN_S * rate_hz))[1 : len(FREQUENCIES_HZ) + 1] / rate_hz
    return spectrum * np.exp(-2j * np.pi * FREQUENCIES_HZ * (counts.start_time - origin_time))
