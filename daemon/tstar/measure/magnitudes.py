"""One station's ML and Rautian's K from its peak amplitudes.

Both scales are defined on horizontal S. A station that has only a vertical gets them from the vertical peak times the
usual ratio of the two, with a wider interval.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from tstar.measure import reasons
from tstar.records.estimates import Estimate
from tstar.records.measurements import HORIZONTAL_PEAKS, VERTICAL_PEAKS, PeakNames
from tstar.settings.measurement import MeasurementSettings
from tstar.textfiles.distance_tables import DistanceTable

_MIN_PEAK_SNR = 2.0  # noise then adds at most a tenth to the peak, if their powers add
_VERTICAL_LOG_SIGMA = 0.17  # of horizontal over vertical peaks, between the stations of the real data sets
_LARGER_OVER_MEAN_HORIZONTAL = 1.25  # K takes the larger horizontal and ML their mean; from the same data
_WOOD_ANDERSON_MM_PER_NM = 2080e-6  # tables of -log A0 are for the trace of the real instrument


class Branch(NamedTuple):
    up_to_km: float
    log_distance_factor: float
    per_km: float
    constant: float


@dataclass(frozen=True)
class DistanceLaw:
    """magnitude = slope * (log A + a log R + b R + c), with R hypocentral, and a, b and c by range."""

    author: str
    from_km: float
    branches: tuple[Branch, ...]
    station_scatter: float
    """The usual standard deviation of one station's value."""
    slope: float = 1.0
    table: DistanceTable = ()
    """Terms to add, by distance, which also end the law's range."""

    def magnitude(self, amplitude: float, distance_km: float) -> float | None:
        """None outside the law's range."""
        branch = next((branch for branch in self.branches if self.from_km <= distance_km <= branch.up_to_km), None)
        term = self._tabulated_term(distance_km)
        if branch is None or math.isnan(term):
            return None
        decay = branch.log_distance_factor * math.log10(distance_km) + branch.per_km * distance_km
        return self.slope * (math.log10(amplitude) + decay + branch.constant) + term

    def _tabulated_term(self, distance_km: float) -> float:
        if not self.table:
            return 0.0
        distances_km, terms = zip(*self.table, strict=True)
        return float(np.interp(distance_km, distances_km, terms, math.nan, math.nan))


IASPEI_ML = DistanceLaw("IASPEI", 0, (Branch(1000, 1.11, 0.00189, -2.09),), station_scatter=0.25)
"""For the amplitude in nm on a horizontal Wood-Anderson of gain 1."""

RAUTIAN_K = DistanceLaw(
    "Rautian's nomogram, as fitted in K_Class_plugin_SC",
    0,
    (Branch(75, 2.11, 0, 1.32), Branch(264, 1.10, 0, 3.21), Branch(800, 2.98, 0, -1.34)),
    station_scatter=0.5,
    slope=1.84,
)
"""For the sum of the vertical P and horizontal S displacements in micrometres."""


def k_law(settings: MeasurementSettings) -> DistanceLaw:
    if not isinstance(table := settings.k_distance_table, tuple):
        return RAUTIAN_K
    return replace(RAUTIAN_K, author="the operator", branches=(Branch(math.inf, 0, 0, 0),), table=table)


def ml_law(settings: MeasurementSettings) -> DistanceLaw:
    if isinstance(table := settings.ml_distance_table, tuple):
        to_mm = Branch(settings.ml_max_distance_km, 0, 0, math.log10(_WOOD_ANDERSON_MM_PER_NM))
        return DistanceLaw("the operator", settings.ml_min_distance_km, (to_mm,), IASPEI_ML.station_scatter, 1, table)
    branch = Branch(
        settings.ml_max_distance_km, settings.ml_log_distance_factor, settings.ml_per_km, settings.ml_constant
    )
    law = DistanceLaw("the operator", settings.ml_min_distance_km, (branch,), IASPEI_ML.station_scatter)
    return IASPEI_ML if (law.from_km, law.branches) == (IASPEI_ML.from_km, IASPEI_ML.branches) else law


def station_ml(
    station_id: str,
    amplitudes: Mapping[str, float],
    distance_km: float,
    shortfall: str | None,
    settings: MeasurementSettings,
) -> Estimate:
    """`shortfall` is the reason why the true peak may be larger than the one that was read, if there is one."""
    law, (keys, gain, log_sigma) = ml_law(settings), _reading(amplitudes, settings)
    peak_nm, noise_nm = gain * amplitudes[keys.wood_anderson_nm], gain * amplitudes.get(keys.wood_anderson_noise_nm, 0)
    term = settings.ml_station_terms.get(station_id, 0)
    return _station_value(law, _Peak(peak_nm, noise_nm, log_sigma, shortfall), distance_km, term)


def station_k(
    amplitudes: Mapping[str, float], distance_km: float, shortfall: str | None, settings: MeasurementSettings
) -> Estimate:
    if "p_vertical_um" not in amplitudes:
        return Estimate.absent(reasons.NO_VERTICAL)
    keys, gain, log_sigma = _reading(amplitudes, settings)
    gain *= _LARGER_OVER_MEAN_HORIZONTAL if keys is VERTICAL_PEAKS else 1
    peak_um = amplitudes["p_vertical_um"] + gain * amplitudes[keys.s_um]
    noise_um = 2 * gain * amplitudes.get(keys.noise_um, 0)
    return _station_value(k_law(settings), _Peak(peak_um, noise_um, log_sigma, shortfall), distance_km)


class _Peak(NamedTuple):
    signal: float
    noise: float
    log_sigma: float
    """In log10, beyond the law's own scatter."""
    shortfall: str | None


def _reading(amplitudes: Mapping[str, float], settings: MeasurementSettings) -> tuple[PeakNames, float, float]:
    """Which peaks there are, the factor that makes horizontal ones of them, and the error of its log10."""
    if VERTICAL_PEAKS.wood_anderson_nm in amplitudes:
        return VERTICAL_PEAKS, settings.horizontal_over_vertical, _VERTICAL_LOG_SIGMA
    return HORIZONTAL_PEAKS, 1.0, 0.0


def _station_value(law: DistanceLaw, peak: _Peak, distance_km: float, term: float = 0) -> Estimate:
    is_faint = peak.signal < _MIN_PEAK_SNR * peak.noise and peak.shortfall is None
    # The bound is the level that the peak failed to reach: a bound at the peak itself would drag the event down.
    value = law.magnitude(_MIN_PEAK_SNR * peak.noise if is_faint else peak.signal, distance_km)
    if value is None:
        return Estimate.absent(reasons.OUTSIDE_LAW)
    if is_faint:
        return Estimate.at_most(value + term, reasons.NOISE)
    if peak.signal < _MIN_PEAK_SNR * peak.noise:
        return Estimate.absent(reasons.NOISE)  # what clipped it was there before this event
    if peak.shortfall:
        return Estimate.at_least(value + term, peak.shortfall)
    return Estimate.normal(value + term, math.hypot(law.station_scatter, law.slope * peak.log_sigma))
