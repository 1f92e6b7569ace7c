"""What one sensor's record says about the kind of a signal."""

from collections.abc import Sequence
from functools import lru_cache
from itertools import groupby
from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d

from tstar.activity.shape import (
    ORDINARY_SITE_T_STAR_S,
    NetSpectrum,
    PathLoss,
    deficit,
    frequency_index,
    high_frequency_share,
    net_spectrum,
)
from tstar.activity.sizes import Coda, coda_of
from tstar.detect.filters import band_passed
from tstar.measure.components import Component
from tstar.measure.instrument import Band
from tstar.measure.spectra import Power, window_power
from tstar.numerics.averages import mean, quantile
from tstar.records.arrays import Floats, Integers
from tstar.records.waveforms import Segment, Window

STEP_S = 0.25
"""Between the values of an envelope."""

_SMOOTHING_S = 3.0  # several cycles of the slowest signal
_ONSET_BAND = Band(2.0, 16.0)  # wide, since a narrow filter blunts every onset
_JUMP_S = 0.75  # within this the direct wave of a small earthquake has come whole
_ABRUPTNESS = (0.65, 0.85)  # Telica's long-period events mostly lie below, and earthquakes on lossy ground above
_MIN_TOP_HZ = 12.0  # half an octave above 8 Hz
_MAX_NEAR_S = 10.0  # of S; at a Q of 100 it has then lost nine tenths at 8 Hz
_MAX_SWELLING_S = 25.0  # the slowest events at Gareloi peak after 20 s
_FADED_SHARE = 0.2  # of the energy so far; what rises again after that is another signal
# A jump by this much within this time is a new signal, once S has passed. They were chosen on the swarm at St Helens.
_LOUDER_ENERGY_RATIO, _BREAK_IN_S = 6.0, 1.5
_EARLY_CODA_S = 2.0  # the end of a signal's window, which S has passed even on slow ground
_MIN_STEADY_S = 8.0  # a coda falls by half in about this time
_QUIET_SHARE = 0.2  # a low quantile, so that a second event does not pass for tremor


class Features(NamedTuple):
    deficit: float
    frequency_index: float | None
    high_frequency_share: float
    is_dull: bool
    """It begins slowly and shows nothing above 8 Hz, though instrument and distance would let it."""
    steadiness: float
    """The amplitude that the signal keeps up after its direct waves, over its peak."""
    coda: Coda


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


def examine(record: Record, noise: Window, signal: Window, coda_start_time: float, path: PathLoss) -> Features | None:
    """`signal` runs from just before the onset. None if it does not stand clear of the noise.

    Lossy ground can take all high frequencies from an earthquake, but it leaves the onset abrupt. So the more abruptly
    a signal begins, the more absorption is accepted as the reason for a dull spectrum.
    """
    wide = record.envelope(_ONSET_BAND)
    end_time = _louder_signal_time(record, wide, signal)
    signal = _with_swelling(record, wide, noise, signal)
    signal = Window(signal.start_time, min(signal.end_time, end_time))
    spectrum = net_spectrum(record.power(signal, has_onset=True), record.power(noise, has_onset=False), record.band)
    if spectrum is None:
        return None
    envelope = record.envelope(_strongest_band(spectrum))
    background = mean(envelope[record.steps(noise)])
    after_onset = smoothed(envelope[record.steps(Window(signal.start_time, end_time))])
    late = after_onset[round((coda_start_time - signal.start_time) / STEP_S) :]
    steadiness = 0.0
    if len(late) * STEP_S >= _MIN_STEADY_S and after_onset.max() > background:
        kept = max(quantile(late, _QUIET_SHARE) - background, 0)
        steadiness = float(np.sqrt(kept / (after_onset.max() - background)))
    t_stars_s = (ORDINARY_SITE_T_STAR_S, path.max_site_t_star_s)
    abruptness, high_share = _abruptness(record, wide, noise, signal), high_frequency_share(spectrum)
    allowed_t_star_s = float(np.interp(abruptness, _ABRUPTNESS, t_stars_s))
    could_reach_high = record.band.high_hz >= _MIN_TOP_HZ and path.s_travel_time_s <= _MAX_NEAR_S
    return Features(
        deficit=deficit(spectrum, path._replace(max_site_t_star_s=allowed_t_star_s)),
        frequency_index=frequency_index(spectrum.frequencies_hz, spectrum.amplitude),
        high_frequency_share=high_share,
        is_dull=could_reach_high and not high_share and abruptness < _ABRUPTNESS[0],
        steadiness=steadiness,
        coda=coda_of(after_onset, STEP_S, float(background), signal.duration_s),
    )


def _strongest_band(spectrum: NetSpectrum) -> Band:
    """An octave to either side of the peak in velocity."""
    peak_hz = spectrum.frequencies_hz[np.argmax(spectrum.amplitude * spectrum.frequencies_hz * spectrum.clear)]
    return Band(float(peak_hz / 2), float(2 * peak_hz))


def _louder_signal_time(record: Record, envelope: Floats, signal: Window) -> float:
    """When a much louder signal breaks in after the direct waves, or else the end of the record."""
    level = smoothed(envelope, _JUMP_S)[record.steps(signal).start :]
    lag = round(_BREAK_IN_S / STEP_S)
    breaks_in = level[lag:] > _LOUDER_ENERGY_RATIO * np.maximum.accumulate(level)[:-lag]
    breaks_in[: max(round((signal.duration_s - _EARLY_CODA_S) / STEP_S) - lag, lag)] = False
    return signal.start_time + STEP_S * int(breaks_in.argmax()) if breaks_in.any() else record.window.end_time


def _with_swelling(record: Record, envelope: Floats, noise: Window, signal: Window) -> Window:
    """The window, drawn out past the peak of a signal that goes on growing."""
    level = smoothed(envelope)[record.steps(Window(signal.start_time, signal.start_time + _MAX_SWELLING_S))]
    background = mean(envelope[record.steps(noise)])
    has_faded = level - background < _FADED_SHARE * (np.maximum.accumulate(level) - background)
    has_faded[: round(signal.duration_s / STEP_S)] = False
    peak_time = signal.start_time + STEP_S * int(np.argmax(level * ~np.logical_or.accumulate(has_faded)))
    return Window(signal.start_time, min(max(signal.end_time, peak_time + _SMOOTHING_S), record.window.end_time))


def _abruptness(record: Record, envelope: Floats, noise: Window, signal: Window) -> float:
    """The share of the rise from noise to peak, in log energy, that comes in one jump."""
    steps, jump = record.steps(signal), round(_JUMP_S / STEP_S)
    level = smoothed(envelope, _JUMP_S)[max(steps.start - jump, 0) : steps.stop]
    # The highest level so far: a dip within a long train of waves is no new onset.
    reached = np.log(np.maximum(np.maximum.accumulate(level), mean(envelope[record.steps(noise)])) + 1e-300)
    return float((reached[jump:] - reached[:-jump]).max() / max(reached[-1] - reached[0], 1e-9))
