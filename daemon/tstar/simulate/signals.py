"""Synthetic signals beyond lone earthquakes: long-period events and tremor."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft, rfftfreq

from tstar.records.arrays import Floats
from tstar.records.waveforms import Segment, Window
from tstar.simulate.instruments import FULL_SCALE_COUNTS
from tstar.simulate.noise import add_overlap
from tstar.simulate.quakes import Quake
from tstar.simulate.stations import Station
from tstar.simulate.truth import station_truth
from tstar.simulate.volcano import Volcano
from tstar.simulate.wavefield import causal_attenuation

_LEAD_S = 2.0
_RINGING_S = 40.0
_REFERENCE_KM = 5.0


@dataclass(frozen=True)
class Resonance:
    """A fluid-filled crack, as a damped oscillator: struck once it gives a long-period event, driven on, tremor."""

    source: Quake
    """Gives the time and place alone."""
    frequency_hz: float = 2.0
    quality: float = 6.0
    velocity_m_s: float = 5e-6
    """The rms over the strongest seconds at 5 km, before attenuation."""
    driven_s: float = 0.0
    """How long it is driven; 0 for one blow."""


def record_with(
    volcano: Volcano, resonances: Sequence[Resonance], window: Window, quakes: Iterable[Quake] = ()
) -> list[Segment]:
    """As `Volcano.record`, with the resonances added."""
    recorded, segments = iter(volcano.record(quakes, window)), []
    for station in volcano.stations:
        own = [next(recorded) for _ in station.channels]
        counts = np.array([segment.samples for segment in own], dtype=float)
        for resonance in resonances:
            first, motion = _counts(volcano, resonance, station)
            add_overlap(counts, round(own[0].start_time * station.sample_rate_hz), motion, first)
        samples = np.clip(np.rint(counts), -FULL_SCALE_COUNTS, FULL_SCALE_COUNTS - 1).astype(np.int32)
        segments += [replace(segment, samples=row) for segment, row in zip(own, samples, strict=True)]
    return segments


def _counts(volcano: Volcano, resonance: Resonance, station: Station) -> tuple[int, Floats]:
    """The first sample, counted from 1970, and a row for each component."""
    truth, rate_hz = station_truth(volcano.model, volcano.medium, resonance.source, station), station.sample_rate_hz
    length = 2 * next_fast_len(math.ceil((_LEAD_S + resonance.driven_s + _RINGING_S) * rate_hz / 2), real=True)
    since_p_s = np.arange(length) / rate_hz - _LEAD_S
    rise_s = truth.s.time - truth.p.time
    # Scattering draws the blow out into an emergent train of waves.
    fade = np.exp(-np.maximum(since_p_s - rise_s - resonance.driven_s, 0) / 2.5)
    envelope = np.where(since_p_s > 0, np.minimum(0.3 + 0.7 * since_p_s / rise_s, 1), 0) * fade
    drive = resonance.source.random(volcano.seed, f"resonance at {station.id}").standard_normal((3, length))

    frequencies_hz = rfftfreq(length, 1 / rate_hz)
    s = 1j * frequencies_hz / resonance.frequency_hz
    displacement = rfft(drive * envelope) / ((s**2 + s / resonance.quality + 1) * (1 + s / 2))
    energy = (irfft(displacement * 2j * np.pi * frequencies_hz) ** 2).mean(axis=0).sum()
    scale = resonance.velocity_m_s * math.sqrt((envelope @ envelope) / energy) * _REFERENCE_KM / truth.distance_km
    path = causal_attenuation(frequencies_hz, truth.t_star_s) * station.resonance(frequencies_hz)
    counts = irfft(scale * displacement * path * station.counts_per_metre(frequencies_hz))
    return round((truth.p.time - _LEAD_S) * rate_hz), counts
