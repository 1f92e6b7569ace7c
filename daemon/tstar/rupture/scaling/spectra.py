"""How the spectrum's level grows with the moment at each frequency: beta(f) of Gusev (1993, equation 3.1)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from tstar.measure.brune import source_radius_m
from tstar.measure.grid import FREQUENCIES_HZ
from tstar.numerics.source import log_brune
from tstar.records.arrays import Floats, Integers, Mask
from tstar.records.estimates import Z_90, Estimate
from tstar.rupture.scaling.catalogue import StationRecord, indices_of
from tstar.rupture.scaling.fitting import MIN_EVENTS, estimate_of, event_weights, p_value

# Where noise hides many of a station's records it hides the weak ones, and those left would understate beta.
_MIN_USABLE_SHARE = 0.8
_MIN_RECORDS_A_STATION = 4  # a judgement: fewer cannot tell the site from the events
_MIN_LOG_M0_SIGMA = 0.25  # a judgement: events of nearly one size show no trend with size
_PATH_RIDGE = 1e-6


@dataclass(frozen=True, eq=False)
class SpectralScaling:
    frequencies_hz: Floats
    beta: Sequence[Estimate]
    similar_beta: Floats
    """What the same records would give if all sources were omega-squared with the median stress drop."""
    excess: Estimate
    """The mean of beta less `similar_beta` above the median corner frequency."""
    similar_p: float | None
    """The chance of such an excess if the sources are self-similar."""


def corner_frequency_hz(m0_nm: ArrayLike, stress_drop_pa: float, vs_m_s: ArrayLike) -> Floats:
    """Brune (1970)."""
    return source_radius_m(1, 1) * np.asarray(vs_m_s) / np.cbrt(7 * np.asarray(m0_nm) / (16 * stress_drop_pa))


def log_omega_squared(m0_nm: ArrayLike, fc_hz: ArrayLike) -> Floats:
    """The ln moment spectrum, with the frequency grid as a last axis."""
    return np.log(m0_nm)[..., None] + log_brune(FREQUENCIES_HZ, np.asarray(fc_hz)[..., None])


def fit_beta(records: Sequence[StationRecord], stress_drop_pa: Estimate) -> SpectralScaling:
    """At each frequency, ln spectrum on ln M0 and travel time, with a level for each station: sites cancel."""
    nothing = Estimate.absent(f"needs {MIN_EVENTS} events of differing size at the same stations")
    if len({record.event_id for record in records}) < MIN_EVENTS or stress_drop_pa.value is None:
        return SpectralScaling(np.empty(0), [], np.empty(0), nothing, None)
    events, stations = indices_of([r.event_id for r in records]), indices_of([r.station_id for r in records])
    m0_nm, vs_m_s = np.array([(r.m0_nm, 1e3 * r.vs_km_s) for r in records]).T
    levels = np.log([record.displacement_m_s / record.plateau_per_moment for record in records])
    predictors = np.column_stack([np.log(m0_nm), [record.travel_time_s for record in records]])
    stress_drops_pa = (stress_drop_pa.value, stress_drop_pa.high or stress_drop_pa.value)
    corners_hz = [corner_frequency_hz(m0_nm, each, vs_m_s) for each in stress_drops_pa]
    responses = np.stack([levels, *(log_omega_squared(m0_nm, each) for each in corners_hz)], axis=-1)

    weights = event_weights(events.max() + 1)
    slopes = {}
    for index in range(len(FREQUENCIES_HZ)):
        kept = _well_recorded(np.isfinite(levels[:, index]), stations)
        if len(set(events[kept])) >= MIN_EVENTS:
            x, y = (within_groups(each[kept], stations[kept]) for each in (predictors, responses[:, index]))
            if x[:, 0].std() >= _MIN_LOG_M0_SIGMA:
                slopes[index] = resampled_slopes(x, y, events[kept], weights)
    if not slopes:
        return SpectralScaling(np.empty(0), [], np.empty(0), nothing, None)

    frequencies_hz = FREQUENCIES_HZ[list(slopes)]
    beta, similar, similar_if_higher = np.moveaxis(np.array(list(slopes.values())), -1, 0)
    excess, similar_p = Estimate.absent("the band ends below the corner frequencies"), None
    if (high := frequencies_hz >= np.median(corners_hz[0])).any():
        excesses = (beta - similar)[high].mean(axis=0)
        by_stress_drop = (similar_if_higher - similar)[high, 0].mean() / Z_90
        sigma = float(np.hypot(excesses[1:].std(), by_stress_drop))
        excess, similar_p = Estimate.normal(excesses[0], sigma), p_value(excesses[0], sigma, weights.shape[1])
    return SpectralScaling(frequencies_hz, [estimate_of(each) for each in beta], similar[:, 0], excess, similar_p)


def within_groups(columns: Floats, groups: Integers) -> Floats:
    """Each column less its mean in the row's group."""
    sums = np.zeros((groups.max() + 1, columns.shape[1]))
    np.add.at(sums, groups, columns)
    return columns - sums[groups] / np.bincount(groups)[groups, None]


def resampled_slopes(x: Floats, y: Floats, events: Integers, weights: Floats) -> Floats:
    """The first predictor's coefficient, for each row of event weights and each column of `y`."""
    size = x.shape[1]
    products = np.zeros((weights.shape[1], size, size + y.shape[1]))
    np.add.at(products, events, x[:, :, None] * np.hstack([x, y])[:, None])
    sums = np.tensordot(weights, products, 1)
    return np.linalg.solve(sums[..., :size] + _PATH_RIDGE * np.eye(size), sums[..., size:])[:, 0].astype(float)


def _well_recorded(usable: Mask, stations: Integers) -> Mask:
    counts = np.bincount(stations, weights=usable)
    good = (counts >= _MIN_USABLE_SHARE * np.bincount(stations)) & (counts >= _MIN_RECORDS_A_STATION)
    return usable & good[stations]
