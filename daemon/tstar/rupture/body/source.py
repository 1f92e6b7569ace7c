"""Length, width, duration and motion of a source, from its pulses."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from tstar.records.arrays import Floats
from tstar.records.estimates import Estimate
from tstar.records.rupture import Rupture
from tstar.rupture.body import resolution
from tstar.rupture.body.moments import FREE, MomentFit, fit_centroid, fit_spread
from tstar.rupture.body.pulses import Pulse
from tstar.rupture.body.resolution import UNRESOLVED
from tstar.rupture.mechanisms import Mechanism

_MIN_SHARE_OF_SIZE = 0.55  # that the interval's lower end keeps, where a size counts as resolved
_PREFERRED_SHARE = 0.9  # as for the intervals
_WIDEST_TILT_DEG = 25.0  # a judgement: a plane that is less sure could be the other nodal plane
_PLANE_TRIALS = 2000


@dataclass(frozen=True, eq=False)
class SourceFit:
    rupture: Rupture
    centroid: MomentFit
    spread: MomentFit


def fit_source(event_id: str, pulses: Sequence[Pulse], s_speed_km_s: float, mechanism: Mechanism | None) -> SourceFit:
    """Free in space, or on whichever of the mechanism's nodal planes fits better."""
    notes: list[str] = []
    details: dict[str, Any] = {}
    if mechanism is None:
        axes, spread = FREE, fit_spread(pulses, FREE, s_speed_km_s)
    else:
        plane, spread, share, details["planes"] = _better_plane(pulses, s_speed_km_s, mechanism)
        axes = plane.plane_axes
    centroid = fit_centroid(pulses, axes, s_speed_km_s)
    estimates = _shape(pulses, spread) | _centroid(centroid)

    if mechanism is None:
        estimates |= _own_plane(spread, estimates["width_km"].measured is not None)
    elif share >= _PREFERRED_SHARE and spread.rank == spread.unknowns < len(pulses):
        estimates |= {name: Estimate.between(value, value, value) for name, value in plane._asdict().items()}
        notes.append(f"Of the two nodal planes given, this one fits better in {share:.0%} of resamples.")
    else:
        estimates |= dict.fromkeys(plane._fields, Estimate.absent("the two nodal planes fit alike"))
        notes.append(f"Neither nodal plane is preferred; sizes are for {plane.strike:.0f}/{plane.dip:.0f}.")
    if spread.rank < spread.unknowns:
        notes.append(f"The rays are {_shortage(pulses, spread)}. The duration is that of the most compact source.")

    details |= {"rank": spread.rank, "unknowns": spread.unknowns, "second_moments": spread.moments[0].tolist()}
    common = {key: estimates.pop(key) for key in list(estimates) if key in Rupture.__dataclass_fields__}
    rupture = Rupture("body-waves", event_id, **common, further=estimates, details=details, notes=tuple(notes))
    return SourceFit(rupture, centroid, spread)


def _shortage(pulses: Sequence[Pulse], spread: MomentFit) -> str:
    shortage = f"short of rank: {spread.rank} of {spread.unknowns}"
    if len(pulses) >= spread.unknowns == len(FREE) + 7 and len({pulse.ray.phase for pulse in pulses}) == 1:
        return f"{shortage}, as one wave type cannot tell duration from size without a plane"
    return f"{shortage}, from {len(pulses)} rays"


def _shape(pulses: Sequence[Pulse], spread: MomentFit) -> dict[str, Estimate]:
    """The quantities of Gusev and Pavlov's table 1."""
    moments = spread.moments
    variances, directions = np.linalg.eigh(moments[:, :3, :3])
    thickness_km, width_km, length_km = 2 * np.sqrt(np.maximum(variances, 0)).T
    duration_s = 2 * np.sqrt(moments[:, 3, 3])
    velocity = moments[:, :3, 3] / moments[:, 3, 3, None]
    along = directions[:, :, 2]

    has_extent = _beats_a_point(pulses, spread)
    has_length = has_extent and _stands_clear(length_km)
    # A fault is flat, so its fitted thickness shows how much size noise alone makes.
    has_width = has_length and _stands_clear(width_km) and np.quantile(width_km - 2 * thickness_km, 0.1) > 0
    one_sidedness = 4 * np.abs(np.sum(along * moments[:, :3, 3], axis=1)) / (length_km * duration_s)
    unresolved = Estimate.absent(UNRESOLVED)
    shape = {
        "length_km": resolution.size_or_bound(length_km, has_length),
        "width_km": resolution.size_or_bound(width_km, has_width),
        "centroid_speed_km_s": resolution.magnitude(velocity),
        "centroid_azimuth_deg": resolution.azimuth(velocity),
        "one_sidedness": resolution.interval(one_sidedness, 0, 1) if has_length else unresolved,
        "long_axis_azimuth_deg": (
            resolution.angle(np.degrees(np.arctan2(along[:, 1], along[:, 0])), 180) if has_length else unresolved
        ),
    }
    if spread.rank < spread.unknowns:
        shape = dict.fromkeys(shape, Estimate.absent(_shortage(pulses, spread)))
    return {"duration_s": resolution.interval(duration_s, least=0)} | shape


def _stands_clear(sizes: Floats) -> bool:
    low, high = np.quantile(sizes[1:], [0.05, 0.95])
    return bool(_MIN_SHARE_OF_SIZE * sizes[0] < low and _MIN_SHARE_OF_SIZE * high < sizes[0])


def _beats_a_point(pulses: Sequence[Pulse], spread: MomentFit) -> bool:
    """Whether the pulses differ from ray to ray in a way that the fitted source explains."""
    variances = np.array([pulse.variance_s2 for pulse in pulses])
    point = np.average(variances, weights=spread.weights**2)
    misfit, point_misfit = (
        np.sum(((variances - fitted) * spread.weights) ** 2) for fitted in (spread.predicted, point)
    )
    return resolution.fits_better(misfit, point_misfit, spread.unknowns - 1, len(pulses) - spread.unknowns)


def _centroid(centroid: MomentFit) -> dict[str, Estimate]:
    names = ("centroid_north_km", "centroid_east_km", "centroid_down_km", "centroid_time_s")
    estimates = {name: resolution.interval(values) for name, values in zip(names, centroid.moments.T, strict=True)}
    if centroid.rank < centroid.unknowns:
        estimates |= dict.fromkeys(names[:3], Estimate.absent(f"short of rank: {centroid.rank} of {centroid.unknowns}"))
    return estimates


def _own_plane(spread: MomentFit, has_width: bool) -> dict[str, Estimate]:
    """The plane of the two long axes, which needs no mechanism."""
    normals = np.linalg.eigh(spread.moments[:, :3, :3])[1][:, :, 0]
    normals *= np.sign(normals @ normals[0])[:, None] * (-1 if normals[0, 2] > 0 else 1)
    tilts_deg = np.degrees(np.arccos(np.clip(normals[1:] @ normals[0], -1, 1)))
    if not has_width or np.quantile(tilts_deg, 0.9) > _WIDEST_TILT_DEG:
        return dict.fromkeys(("strike", "dip"), Estimate.absent(UNRESOLVED))
    return {
        "strike": resolution.angle(np.degrees(np.arctan2(-normals[:, 0], normals[:, 1]))),
        "dip": resolution.interval(np.degrees(np.arccos(np.clip(-normals[:, 2], -1, 1))), 0, 180),
    }


def _better_plane(
    pulses: Sequence[Pulse], s_speed_km_s: float, mechanism: Mechanism
) -> tuple[Mechanism, MomentFit, float, list[dict[str, float]]]:
    """That plane, its fit, the share of resamples of the rays that agree, and both planes' misfits."""
    planes = [mechanism.normalised(), mechanism.auxiliary]
    fits = [fit_spread(pulses, plane.plane_axes, s_speed_km_s) for plane in planes]
    variances = np.array([pulse.variance_s2 for pulse in pulses])
    weights = np.minimum(fits[0].weights, fits[1].weights)
    losses = np.array([((variances - fit.predicted) * weights) ** 2 for fit in fits])
    better = int(np.argmin(losses.sum(axis=1)))
    gains = losses[1 - better] - losses[better]
    share = float(np.mean(np.random.default_rng(0).choice(gains, (_PLANE_TRIALS, len(gains))).sum(axis=1) > 0))
    misfits = [plane._asdict() | {"misfit": float(loss.mean())} for plane, loss in zip(planes, losses, strict=True)]
    return planes[better], fits[better], share, misfits
