"""Where and when short-period power was radiated. Of the moments only the first are stable (Gusev 1993, section 2)."""

from collections.abc import Sequence

import numpy as np

from tstar.records.arrays import Floats
from tstar.records.estimates import Estimate
from tstar.records.rupture import Rupture
from tstar.rupture.body import resolution
from tstar.rupture.body.moments import HORIZONTAL, MomentFit, fit_centroid
from tstar.rupture.body.pulses import Pulse

_LARGEST_SMALL_SHARE = 0.5  # a judgement: beyond it, the correction would exceed what was measured
_SMALL_SHARE_LOG_SIGMA = 0.4  # a judgement: durations at one size scatter by about a factor of 1.5
_SEED = 1993


def fit_radiator(event_id: str, pulses: Sequence[Pulse], s_speed_km_s: float) -> tuple[Rupture, MomentFit]:
    centroid = fit_centroid(pulses, HORIZONTAL, s_speed_km_s)
    offset_km, lag_s = centroid.moments[:, :2], centroid.moments[:, 3]
    random = np.random.default_rng(_SEED)
    draws = np.vstack([np.arange(len(pulses)), random.integers(len(pulses), size=(len(lag_s) - 1, len(pulses)))])
    energy_ratio = np.median(np.array([pulse.area for pulse in pulses])[draws], axis=1)
    share = _small_event_share(energy_ratio, random)
    time_s = lag_s / (1 - share)
    duration_s = np.median(np.array([pulse.duration_s for pulse in pulses])[draws], axis=1) / np.sqrt(1 - share**2)

    placed = {
        "centroid_north_km": resolution.interval(offset_km[:, 0]),
        "centroid_east_km": resolution.interval(offset_km[:, 1]),
        "centroid_speed_km_s": Estimate.absent("the centroid is not later than the origin"),
        "centroid_azimuth_deg": resolution.azimuth(offset_km),
    }
    if np.quantile(time_s, 0.02) > 0:
        placed["centroid_speed_km_s"] = resolution.magnitude(offset_km / np.abs(time_s[:, None]))
    if centroid.rank < centroid.unknowns:
        placed = dict.fromkeys(placed, Estimate.absent(f"short of rank: {centroid.rank} of {centroid.unknowns}"))
    rupture = Rupture(
        "envelopes",
        event_id,
        duration_s=resolution.interval(duration_s, least=0),
        centroid_speed_km_s=placed.pop("centroid_speed_km_s"),
        centroid_azimuth_deg=placed.pop("centroid_azimuth_deg"),
        further={
            "centroid_time_s": resolution.interval(time_s),
            "centroid_lag_s": resolution.interval(lag_s),
            **placed,
            "energy_ratio": resolution.interval(energy_ratio, least=0),
        },
        notes=(
            f"The small event is taken to last {share[0]:.0%} as long as the main shock. The centroid time and the "
            "duration allow for that; centroid_lag_s does not.",
        ),
    )
    return rupture, centroid


def _small_event_share(energy_ratio: Floats, random: np.random.Generator) -> Floats:
    """Its duration over the main shock's, which deconvolution takes away.

    Above the corner frequency similar sources radiate energy in proportion to their area, so to duration squared.
    """
    scatter = np.r_[0, _SMALL_SHARE_LOG_SIGMA * random.normal(size=len(energy_ratio) - 1)]
    return np.minimum(np.exp(scatter) / np.sqrt(energy_ratio), _LARGEST_SMALL_SHARE)
