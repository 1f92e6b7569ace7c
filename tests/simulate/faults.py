"""What instruments and telemetry add to a record: synthetic spikes, steps, calibration pulses and dropouts."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from tstar.records.arrays import Floats
from tstar.records.waveforms import Segment

_LONGEST_S = 40.0
_MAX_STAGGER_S = 0.3

Fault = Callable[[Floats, Floats, float, np.random.Generator], None]
"""Changes counts in place, given the seconds since the fault began and its size."""


def _spike(counts: Floats, seconds: Floats, size: float, random: np.random.Generator) -> None:
    counts[: random.integers(1, 4)] += size


def _step(counts: Floats, seconds: Floats, size: float, random: np.random.Generator) -> None:
    counts[seconds < random.uniform(0.2, _LONGEST_S)] += size


def _calibration_pulse(counts: Floats, seconds: Floats, size: float, random: np.random.Generator) -> None:
    """A seismometer's answer to a current that is switched on, and off a few seconds later."""
    angular_hz = 2 * np.pi * random.choice([0.2, 1.0])
    for sign, since_s in ((1, seconds), (-1, np.maximum(seconds - random.uniform(1, 10), 0))):
        counts += sign * 10 * size * np.exp(-0.7 * angular_hz * since_s) * np.sin(0.7 * angular_hz * since_s)


def _dropout(counts: Floats, seconds: Floats, size: float, random: np.random.Generator) -> None:
    counts[seconds < random.uniform(0.1, 8)] = 0


def _garbage(counts: Floats, seconds: Floats, size: float, random: np.random.Generator) -> None:
    garbled = seconds < random.uniform(0.1, 3)
    counts[garbled] += size * random.uniform(-1, 1, garbled.sum())


_FAULTS: tuple[Fault, ...] = (_spike, _step, _calibration_pulse, _dropout, _garbage)


def with_faults(segments: Sequence[Segment], count: int, seed: int, shared_part: float = 0.25) -> list[Segment]:
    """Copies with `count` faults, of which `shared_part` hit every station: half at once, half nearly so."""
    random = np.random.default_rng(seed)
    spoiled = [replace(segment, samples=segment.samples.astype(float)) for segment in segments]
    noise = [float(np.std(np.diff(segment.samples[:1000]))) for segment in segments]
    stations = sorted({segment.channel.station_id for segment in segments})
    for _ in range(count):
        fault = _FAULTS[random.integers(len(_FAULTS))]
        time, gain = random.uniform(segments[0].start_time, segments[0].end_time), 10 ** random.uniform(0.7, 4)
        hit = stations if random.random() < shared_part else [stations[random.integers(len(stations))]]
        delays_s = dict(zip(hit, random.uniform(0, random.choice([0, _MAX_STAGGER_S]), len(hit)), strict=True))
        shape_seed = random.integers(2**32)
        for segment, level in zip(spoiled, noise, strict=True):
            if segment.channel.station_id in delays_s:
                first = max(segment.index_at(time + delays_s[segment.channel.station_id]), 0)
                counts = segment.samples[first : first + round(_LONGEST_S * segment.sample_rate_hz)]
                seconds = np.arange(len(counts)) / segment.sample_rate_hz
                fault(counts, seconds, gain * level * random.choice([-1, 1]), np.random.default_rng(shape_seed))
    return [replace(segment, samples=np.rint(segment.samples).astype(np.int32)) for segment in spoiled]
