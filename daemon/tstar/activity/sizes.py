"""The size of a signal, in measures that need no spectrum: its peak, duration magnitude and reduced displacement."""

import math
from collections.abc import Sequence
from statistics import median
from typing import NamedTuple

import numpy as np

from tstar.activity.reduced_displacement import reduced_displacement_cm2
from tstar.measure import reasons
from tstar.records.arrays import Floats
from tstar.records.estimates import Z_90, Estimate, Standing
from tstar.settings.activity import ActivitySettings

NOT_LOCATED = "not located"
_OUTLASTS = "the coda outlasts the record"
_HIDDEN = "the coda is hidden by other shaking"

_END_ENERGY_RATIO = 4.0  # a coda ends at twice the noise's amplitude, as is usual after Lee and others (1972)
_INTRUDER_ENERGY_RATIO = 6.0  # over the lowest level so far; a judgement, to tell a second signal from scatter
_NOISE_OVER_LOWEST = 2.0  # the smoothed energy of steady noise seldom falls below half of its mean
_MIN_FIT_S = 4.0  # longer than the envelope's smoothing
_MIN_DECAY = 1.5  # energy in a coda falls at least as the square of time (Aki and Chouet 1975); less is no coda yet
_MAX_EXTRAPOLATION = 3.0  # times the length seen
_MAX_MD_SHORTFALL = 1.0  # below ML. St Helens and most of Telica keep to it; in Ridgecrest's coda, Md lacks up to 3
_STATION_MD_SIGMA = 0.25  # a judgement: durations that differ by a third between stations
_STATION_LOG_SIGMA = 0.7  # sites differ by a factor of two in amplitude


class Coda(NamedTuple):
    duration_s: float
    """From the onset."""
    has_ended: bool
    """False if the duration is only the least that it can be."""


def coda_of(envelope: Floats, step_s: float, background: float, peak_within_s: float) -> Coda:
    """How long a signal stands above the noise, from its smoothed energy since the onset.

    If the record ends first, or another signal comes, the decay so far is carried on as a power of time.
    """
    # What came before the onset may have been the coda of another signal, and not the noise.
    background = min(background, _NOISE_OVER_LOWEST * float(envelope[len(envelope) // 2 :].min()))
    peak = int(np.argmax(envelope[: max(round(peak_within_s / step_s), 1)]))
    fading = envelope[peak:]
    (intruders,) = np.nonzero(fading > _INTRUDER_ENERGY_RATIO * np.minimum.accumulate(fading))
    if len(intruders):
        fading = fading[: np.argmin(fading[: intruders[0]]) + 1]
    (quiet,) = np.nonzero(fading < _END_ENERGY_RATIO * background)
    if len(quiet):
        return Coda(step_s * float(peak + quiet[0]), True)
    seen_s = step_s * (peak + len(fading))
    times_s = step_s * np.arange(peak + 1, peak + len(fading) + 1)
    late = times_s > (times_s[0] + seen_s) / 3
    if np.count_nonzero(late) * step_s < _MIN_FIT_S or background <= 0:
        return Coda(seen_s, False)
    slope, level = np.polyfit(np.log(times_s[late] / seen_s), np.log(fading[late] / background), 1)
    log_extension = max(level - math.log(_END_ENERGY_RATIO), 0) / max(-slope, _MIN_DECAY)
    if -slope < _MIN_DECAY or log_extension > math.log(_MAX_EXTRAPOLATION):
        return Coda(seen_s, False)
    return Coda(seen_s * math.exp(log_extension), True)


def duration_magnitude(codas: Sequence[tuple[Coda, float]], settings: ActivitySettings) -> Estimate:
    """The median over the stations of a + b log10(seconds) + c km (Lee and others 1972). Each coda has its distance.

    The interval assumes a usual scatter of the stations. It omits the error of coefficients fitted elsewhere.
    """
    a, b, c = settings.md_constant, settings.md_per_log_duration, settings.md_per_km
    values = [(a + b * math.log10(coda.duration_s) + c * km, coda.has_ended) for coda, km in codas if coda.duration_s]
    if not values:
        return Estimate.absent(reasons.NOISE)
    middle = median(value for value, _ in values)
    # A coda that was cut short leaves the median alone only if it lies above it already.
    if sum(not has_ended and value <= middle for value, has_ended in values) > len(values) / 4:
        return Estimate.at_least(middle, _OUTLASTS)
    return Estimate.normal(middle, _STATION_MD_SIGMA / math.sqrt(len(values)))


def checked_against_ml(md: Estimate, ml: Estimate) -> Estimate:
    """In tremor, or in the coda of a larger earthquake, a coda sinks out of sight long before it ends."""
    if md.measured is None or ml.value is None or ml.standing is Standing.UPPER_BOUND:
        return md
    return Estimate.at_least(md.measured, _HIDDEN) if md.measured < ml.value - _MAX_MD_SHORTFALL else md


def reduced_displacement(swings: Sequence[tuple[float, float]]) -> Estimate:
    """In cm2, as the median over the stations. Each gives its peak-to-peak displacement in m, and its distance."""
    value = median(reduced_displacement_cm2(swing_m / math.sqrt(8), distance_km) for swing_m, distance_km in swings)
    factor = math.exp(Z_90 * _STATION_LOG_SIGMA / math.sqrt(len(swings)))
    return Estimate.between(value, value / factor, value * factor)
