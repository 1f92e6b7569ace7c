"""A change in t* from DSAR, supposing that the sources of the noise stayed the same."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from tstar.records.activity import ChangeEvidence
from tstar.records.calibration import Instrument
from tstar.records.estimates import Estimate

Series = Mapping[Instrument, Sequence[tuple[float, float]]]
"""DSAR and the spacing of its bands in Hz, in time order."""

TOO_LITTLE = "too little continuous data in both periods"

_BLOCKS = 4  # a judgement: the fewest blocks that give a variance
_NOISE_SOURCE_LOG_SIGMA = 0.05  # weather and traffic change the noise, however long the periods


def dsar_change(before: Series, after: Series, shorter_period_s: float) -> ChangeEvidence:
    """An instrument that is not in both periods is left out. The common part is the median over the stations."""
    changes, days = {}, max(shorter_period_s / 86400, 1)
    for instrument in sorted(before.keys() & after.keys()):
        if min(len(before[instrument]), len(after[instrument])) >= _BLOCKS:
            (first, first_variance, first_hz), (last, last_variance, last_hz) = (
                _level(series[instrument]) for series in (before, after)
            )
            per_second = math.pi * (first_hz + last_hz) / 2
            # A period of a few hours may be all day or all night.
            daily = max(np.log(series[instrument])[:, 0].var() for series in (before, after)) / days
            sigma = math.sqrt(first_variance + last_variance + daily + _NOISE_SOURCE_LOG_SIGMA**2)
            changes[instrument.station_id] = (last - first) / per_second, sigma / per_second
    if not changes:
        return ChangeEvidence(Estimate.absent(TOO_LITTLE), {}, 0)
    values, sigmas = np.array(list(changes.values())).T
    # Stations share their weather, so their errors do not average out.
    common = Estimate.normal(float(np.median(values)), math.hypot(np.median(sigmas), values.std() / len(values) ** 0.5))
    return ChangeEvidence(common, {name: Estimate.normal(*change) for name, change in changes.items()}, len(changes))


def _level(series: Sequence[tuple[float, float]]) -> tuple[float, float, float]:
    """ln DSAR, its variance from the scatter between long blocks, and the spacing."""
    dsar, spacing_hz = np.array(series).T
    blocks = [np.median(block) for block in np.array_split(np.log(dsar), _BLOCKS)]
    return float(np.mean(blocks)), float(np.var(blocks, ddof=1) / _BLOCKS), float(np.median(spacing_hz))
