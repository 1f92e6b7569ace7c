"""What one sensor's record says about the kind of a signal."""

from collections.abc import Sequence
from functools import lru_cache
from itertools import groupby
from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d

from tstar.activity.shape import NetSpectrum, PathLoss, deficit, frequency_index, net_spectrum
from tstar.detect.filters import band_passed
from tstar.measure.components import Component
from tstar.measure.instrument import Band
from tstar.measure.spectra import Power, window_power
from tstar.numerics.averages import mean, quantile
from tstar.records.arrays import Floats, Integers
from tstar.records.waveforms import Segment, Window

STEP_S = 0.25
"""Between the values of an envelope."""

_SMOOTHING_S = 3.0
_AUDIBLE_POWER_RATIO = 4.0
_SHORTEST_STEADY_S = 8.0
_QUIET_SHARE = 0.2
_GLITCH_SAMPLES = 4
_GLITCH_ENERGY_SHARE = 0.9
_IDLE_COMPONENT_SHARE = 0.001


class Features(NamedTuple):
    is_glitch: bool
    deficit: float
    frequency_index: float | None
    has_high_frequencies: bool
    """Clear of the noise above 8 Hz."""
    duration_s: float
    steadiness: float
    """The amplitude that the signal keeps up after its direct waves, over its peak."""


class Record(NamedTuple):
    """The components of one sensor over a window in which none has a gap."""

    components: Sequence[Component]
    window: Window

    @property
    def band(self) -> Band:
        bands = [component.band for component in self.components]
        return Band(max(band.low_hz for band in bands), min(band.high_hz for band in bands))

    def velocities(self, window: Window) -> list[Segment]:
        return [component.motion_in(self.window).velocity.cut(window) for component in self.components]

    def power(self, window: Window, *, has_onset: bool) -> Power:
        bands = [component.band for component in self.components]
        return window_power(self.velocities(window), bands, has_onset=has_onset)

    def envelope(self, band: Band) -> Floats:
        """Squared velocity, summed over the components, for each step of the window."""
        steps = int(self.window.duration_s / STEP_S)
        total = np.zeros(steps)
        for (rate_hz, count), alike in groupby(self.velocities(self.window), _rate_and_count):
            squares = band_passed(np.array([velocity.samples for velocity in alike]), band, rate_hz) ** 2
            edges = _edges(count, steps)
            for means in np.add.reduceat(squares, edges[:-1], axis=1) / np.maximum(edges[1:] - edges[:-1], 1):
                total += means
        return total

    def steps(self, window: Window) -> slice:
        first, stop = (max(round((time - self.window.start_time) / STEP_S), 0) for time in window)
        return slice(first, stop)


@lru_cache(maxsize=512)
def _edges(count: int, steps: int) -> Integers:
    return np.linspace(0, count, steps + 1).astype(np.int64)


def _rate_and_count(segment: Segment) -> tuple[float, int]:
    return segment.sample_rate_hz, len(segment.samples)


def smoothed(envelope: Floats, length_s: float = _SMOOTHING_S) -> Floats:
    return np.maximum(uniform_filter1d(envelope, round(length_s / STEP_S), output=np.empty_like(envelope)), 0)


def examine(record: Record, noise: Window, signal: Window, direct_end_time: float, path: PathLoss) -> Features | None:
    """`signal` runs from just before the onset. None if it does not stand clear of the noise."""
    spectrum = net_spectrum(record.power(signal, has_onset=True), record.power(noise, has_onset=False), record.band)
    if spectrum is None:
        return None
    envelope = record.envelope(_strongest_band(spectrum))
    background = mean(envelope[record.steps(noise)])
    after_onset = smoothed(envelope[record.steps(signal).start :])
    late = after_onset[round((direct_end_time - signal.start_time) / STEP_S) :]
    steadiness = 0.0
    if len(late) * STEP_S >= _SHORTEST_STEADY_S and after_onset.max() > background:
        kept = max(quantile(late, _QUIET_SHARE) - background, 0)
        steadiness = float(np.sqrt(kept / (after_onset.max() - background)))
    return Features(
        is_glitch=_is_glitch(record, noise, signal),
        deficit=deficit(spectrum, path),
        frequency_index=frequency_index(spectrum.frequencies_hz, spectrum.amplitude),
        has_high_frequencies=bool(spectrum.clear[spectrum.frequencies_hz > 8].any()),
        duration_s=_duration_s(after_onset, background, signal.duration_s),
        steadiness=steadiness,
    )


def _strongest_band(spectrum: NetSpectrum) -> Band:
    """An octave to either side of the peak in velocity."""
    peak_hz = spectrum.frequencies_hz[np.argmax(spectrum.amplitude * spectrum.frequencies_hz * spectrum.clear)]
    return Band(float(peak_hz / 2), float(2 * peak_hz))


def _duration_s(envelope: Floats, background: float, peak_within_s: float) -> float:
    peak = int(np.argmax(envelope[: round(peak_within_s / STEP_S)]))
    quiet = np.flatnonzero(envelope[peak:] < _AUDIBLE_POWER_RATIO * background)
    return STEP_S * float(peak + quiet[0] if len(quiet) else len(envelope))


def _is_glitch(record: Record, noise: Window, signal: Window) -> bool:
    """Spikes and steps lie in a few samples, which no digitiser's filter would pass. Ground moves all components."""
    during = [_squared_steps(component, signal) for component in record.components]
    totals = [float(steps.sum()) for steps in during]
    before = (float(mean(_squared_steps(component, noise))) for component in record.components)
    added = [max(total - level * len(steps), 0) for total, level, steps in zip(totals, before, during, strict=True)]
    strongest = added.index(max(added))
    if added[strongest] < totals[strongest] / 2:
        return False  # too weak to show in single samples
    is_sharp = np.sort(during[strongest])[-_GLITCH_SAMPLES:].sum() > _GLITCH_ENERGY_SHARE * added[strongest]
    others = sum(totals) - totals[strongest]
    return bool(is_sharp or (len(during) == 3 and others < _IDLE_COMPONENT_SHARE * added[strongest]))


def _squared_steps(component: Component, window: Window) -> Floats:
    cuts = (counts.within(window) for counts in component.counts)
    return np.concatenate([cut[1:] - cut[:-1] for cut in cuts]) ** 2
