"""The fault as many small strong patches (Gusev 1993, section 4)."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from tstar.measure.grid import FREQUENCIES_HZ
from tstar.records.estimates import Estimate
from tstar.rupture.scaling.catalogue import StationRecord, indices_of
from tstar.rupture.scaling.durations import NO_WAVEFORMS
from tstar.rupture.scaling.fitting import MIN_EVENTS, estimate_of, event_weights, median_of
from tstar.rupture.scaling.shaking import TAIL_SHARE

GAUSSIAN_EXPONENT = float(2 * TAIL_SHARE / special.exp1(-math.log(TAIL_SHARE)))
"""What the same estimator gives for steady Gaussian noise, whose peaks follow Rayleigh's law."""

_MEAN_S_RADIATION = 0.62
_VECTOR_PER_HORIZONTAL = 1.5
_MIN_TAIL_PEAKS = 50  # a Pareto exponent is then known to a seventh


@dataclass(frozen=True)
class Asperities:
    """Medians over the events."""

    radius_m: Estimate
    stress_drop_pa: Estimate
    force_n: Estimate
    filling: Estimate
    """The share of the fault that they cover."""
    count: Estimate


def fit_asperities(records_with_fmax: Sequence[tuple[StationRecord, Estimate]]) -> Asperities:
    """Radius from fmax, stress drop from the peak acceleration (equation 4.4), and the rest by 4.2, 4.6 and 4.7."""
    by_event = defaultdict(list)
    for record, fmax in records_with_fmax:
        fmax_hz, source = fmax.measured, record.source
        if record.shaking and fmax_hz and source.stress_drop_pa.measured and source.radius_m.measured:
            stress_drop_pa = _stress_drop_pa(record, record.shaking.peak_m_s2, fmax_hz)
            radius_m = 1e3 * record.vs_km_s / (2 * fmax_hz)
            by_event[record.event_id].append(
                (radius_m, stress_drop_pa, source.radius_m.value, source.stress_drop_pa.value)
            )
    if len(by_event) < MIN_EVENTS:
        return Asperities(*[Estimate.absent(f"{NO_WAVEFORMS}, with fc and fmax inside the band")] * 5)
    medians = np.array([np.median(np.array(rows), axis=0) for rows in by_event.values()])
    radius_m, stress_drop_pa, fault_radius_m, mean_stress_drop_pa = medians.T
    filling = mean_stress_drop_pa / stress_drop_pa
    count = filling * (fault_radius_m / radius_m) ** 2
    share, number = median_of(filling), median_of(count)
    if np.median(filling) > 1 or np.median(count) < 1:
        share = number = Estimate.absent("these sources are too small to hold separate asperities")
    force_n = stress_drop_pa * np.pi * radius_m**2
    return Asperities(median_of(radius_m), median_of(stress_drop_pa), median_of(force_n), share, number)


def pareto_exponent(records: Sequence[StationRecord]) -> Estimate:
    """Hill's (1975) estimator on each record's largest peaks, pooled."""
    tails = [(r.event_id, r.shaking) for r in records if r.shaking and r.shaking.tail_peaks]
    if len({name for name, _ in tails}) < MIN_EVENTS:
        return Estimate.absent(NO_WAVEFORMS)
    events = indices_of([name for name, _ in tails])
    counts = np.bincount(events, [shaking.tail_peaks for _, shaking in tails])
    if counts.sum() < _MIN_TAIL_PEAKS:
        return Estimate.absent("the records hold too few peaks")
    weights = event_weights(len(counts))
    return estimate_of(weights @ counts / (weights @ np.bincount(events, [s.tail_log_excess for _, s in tails])))


def _stress_drop_pa(record: StationRecord, peak_m_s2: float, fmax_hz: float) -> float:
    """The equation is for a uniform elastic space, so the surface, the soft rock and t* up to fmax are taken out."""
    below = np.isfinite(record.displacement_m_s) & (fmax_hz >= FREQUENCIES_HZ)
    frequencies_hz = FREQUENCIES_HZ[below]
    energy = record.displacement_m_s[below] ** 2 * frequencies_hz**5
    gain = np.sqrt(np.average(np.exp(2 * np.pi * frequencies_hz * max(record.t_star_s or 0, 0)), weights=energy))
    density_by_distance = _MEAN_S_RADIATION / (4 * np.pi * (1e3 * record.vs_km_s) ** 3 * record.plateau_per_moment)
    return float(_VECTOR_PER_HORIZONTAL * peak_m_s2 * gain * density_by_distance / 3)
