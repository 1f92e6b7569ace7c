"""The duration law d^2 = A M0^(2/3) + B + C r^2 (Gusev 1993, equation 2.16)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import optimize

from tstar.records.arrays import Floats
from tstar.records.estimates import Estimate
from tstar.rupture.scaling.catalogue import StationRecord, indices_of
from tstar.rupture.scaling.fitting import MIN_EVENTS, TOO_FEW, estimate_of, event_weights

NO_WAVEFORMS = f"{TOO_FEW} with stored waveforms, and the inventory"
_REWEIGHTINGS = 4


@dataclass(frozen=True)
class DurationLaw:
    source: Estimate
    """A, in s2 / (N m)^(2/3)."""
    site_s2: Estimate
    path_s2_km2: Estimate
    log_scatter: float | None
    """The standard deviation of log10 d about the law."""


def fit_durations(records: Sequence[StationRecord]) -> DurationLaw:
    """No term may be negative, and one that may be zero is given as a bound."""
    rows = [(r.m0_nm ** (2 / 3), 1, r.distance_km**2, r.shaking.rms_duration_s**2) for r in records if r.shaking]
    names = [record.event_id for record in records if record.shaking]
    if len(set(names)) < MIN_EVENTS:
        absent = Estimate.absent(NO_WAVEFORMS)
        return DurationLaw(absent, absent, absent, None)
    events, table = indices_of(names), np.array(rows)
    units = table[:, :3].mean(axis=0)
    terms, squares_s2 = table[:, :3] / units, table[:, 3]

    def solve(weights: Floats) -> Floats:
        return optimize.nnls(terms * weights[:, None], squares_s2 * weights)[0]

    # Durations scatter by a share of themselves.
    predicted_s2 = np.ones(len(rows))
    for _ in range(_REWEIGHTINGS):
        predicted_s2 = terms @ solve(1 / predicted_s2)
    fits = np.array([solve(np.sqrt(row[events]) / predicted_s2) for row in event_weights(events.max() + 1)]) / units
    source, site, path = (_term(values) for values in fits.T)
    return DurationLaw(source, site, path, float(np.log10(squares_s2 / predicted_s2).std() / 2))


def _term(values: Floats) -> Estimate:
    estimate = estimate_of(values)
    return estimate if estimate.low else Estimate.at_most(estimate.high or 0.0, "not told from zero")
