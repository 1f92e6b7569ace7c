"""An inversion as the result that all rupture methods share."""

from dataclasses import replace
from typing import Any

import numpy as np

from tstar.network.geometry import largest_gap_deg
from tstar.numerics.source import moment_nm
from tstar.records.estimates import Estimate
from tstar.records.rupture import RUPTURE_KEYS, Rupture
from tstar.rupture.mechanisms import kagan_angle_deg, trend_and_plunge_deg
from tstar.rupture.surface import intervals
from tstar.rupture.surface.bands import LONGEST_START_S, PERIODS_PER_DURATION
from tstar.rupture.surface.inversion import Inversion
from tstar.rupture.surface.misfits import ANGLE_TURNS_DEG, amplitude_misfit
from tstar.rupture.surface.source import Source
from tstar.rupture.surface.stability import Alternative

# What a one-dimensional earth costs, however many stations there are.
_MODEL_SIGMA_MW = 0.04
_MODEL_SIGMA_DEG = 4.0
_MODEL_SIGMA_DEPTH_KM = 4.0
_MIN_SINE = 0.25  # of the dip; flatter planes are no worse, since strike and rake then trade off exactly

_RESOLVED_DEG = 30.0  # Kagan angle; a judgement: within it, two mechanisms show the same style of faulting
# A source lasts about twice its centroid's delay, and must fit well within a period. Illapel has over 3.
_MIN_PERIODS_PER_DELAY = 2.5
_SURE = 0.95  # by convention
_NEAR_EVIDENCE_SHARE = 2 / 3  # the better answer kept 0.78 in the worst synthetic rupture of three faults
_DISTINCT_DEG = 10.0  # a judgement: nearer mechanisms differ by less than the method's error
_PLANE_RISE = 3.84  # of chi-square: 95% on one degree of freedom
_ONE_SIDED_GAP_DEG = 180.0  # from one side, directivity cannot be told from duration
_MIN_PERIODS_PER_DURATION = 2.0  # a judgement: at shorter periods, moments above the second matter
_POOR_MISFIT = 0.35  # Loyalty, Illapel and their thinned records leave 0.11 to 0.26
_HOPELESS_MISFIT = 0.6  # a judgement: over a third of the power is then unexplained
_MIN_SPREAD_SHARE = 0.1


def summarise(event_id: str, inversion: Inversion) -> Rupture:
    rupture = _summary(event_id, inversion)
    if inversion.misfit.amplitude <= _HOPELESS_MISFIT:
        return rupture
    unfit = Estimate.absent(f"no one double couple fits the amplitudes (misfit {inversion.misfit.amplitude:.2f})")
    further = dict.fromkeys(rupture.further, unfit) | {"m0_nm": rupture.further["m0_nm"]}
    blanks: dict[str, Any] = {key: unfit for key in RUPTURE_KEYS if key != "mw"}
    return replace(rupture, **blanks, further=further)


def _summary(event_id: str, inversion: Inversion) -> Rupture:
    source = inversion.source
    sigmas = inversion.problem.deviations(source)
    planes = np.array([intervals.angles_near(draw.mechanism, source.mechanism) for draw in inversion.resamples])
    others = np.array([intervals.angles_near(each.source.mechanism, source.mechanism) for each in _others(inversion)])
    angles = {}
    for (name, value), draws, answers in zip(source.mechanism._asdict().items(), planes.T, others.T, strict=True):
        # A small turn of a gently dipping plane changes its strike and rake a long way.
        model_sigma = _MODEL_SIGMA_DEG / (1 if name == "dip" else max(np.sin(np.radians(source.dip)), _MIN_SINE))
        estimate = intervals.resampled_estimate(value, draws, sigmas[name], model_sigma)
        angles[name] = intervals.covering(estimate, answers, model_sigma)
    mw = intervals.resampled_estimate(
        source.mw, _draws(inversion, "mw"), sigmas["log_m0"] / (1.5 * np.log(10)), _MODEL_SIGMA_MW
    )
    mw = intervals.covering(mw, [each.source.mw for each in inversion.alternatives], _MODEL_SIGMA_MW)
    if _outlasts_band(inversion):
        mw = _as_lower_bound(mw)
    moments = _second_moments(inversion)
    centroid, sigma = inversion.equivalents[0].centroid, inversion.equivalents[0].centroid_sigma
    further = {
        "m0_nm": _as_moment(mw),
        "long_axis_from_strike_deg": _direction(inversion, "axis_angle_deg", moments["length_km"]),
        "centroid_velocity_from_strike_deg": _direction(
            inversion, "velocity_angle_deg", moments["centroid_speed_km_s"]
        ),
    }
    for name, value, spread in zip(centroid._fields, centroid, sigma, strict=True):
        further[f"centroid_{name}"] = Estimate.normal(value, spread)
    return Rupture(
        "surface-waves", event_id, mw=mw, depth_km=_depth(inversion, sigmas["depth_km"]), **angles, **moments,
        further=further, details=_details(inversion), notes=tuple(_notes(inversion, moments)),
    )  # fmt: skip


def _second_moments(inversion: Inversion) -> dict[str, Any]:
    source = inversion.source
    band = f"{inversion.bands.moments_s[0]:.0f} s and longer"
    duration, length, width, speed = (
        intervals.size_estimate(getattr(source, name), inversion.curves[name], _draws(inversion, name), band)
        for name in ("duration_s", "length_km", "width_km", "speed_km_s")
    )
    if speed.high is not None and source.speed_km_s > 0.97 * inversion.problem.fastest_km_s:
        speed = Estimate.at_least(speed.low or 0, "the fit lies on its limit, the speed of Rayleigh waves")
    if _outlasts_band(inversion):
        duration, length, width = (_as_lower_bound(estimate) for estimate in (duration, length, width))
    if (gap_deg := _gap_deg(inversion)) > _ONE_SIDED_GAP_DEG:
        length = width = speed = Estimate.absent(f"the rays leave a gap of {gap_deg:.0f} degrees in azimuth")
    elif inversion.equivalents[0].opposed_rays:
        length = width = speed = Estimate.absent("the phases contradict the mechanism")
    elif duration.standing in ("upper_bound", "absent"):
        speed = Estimate.absent("the duration is not resolved")
    return {
        "duration_s": duration,
        "length_km": length,
        "width_km": width,
        "centroid_speed_km_s": speed,
        "centroid_azimuth_deg": _azimuth(inversion, speed),
    }


def _direction(inversion: Inversion, name: str, size: Estimate) -> Estimate:
    if size.standing not in ("measured", "lower_bound"):
        return Estimate.absent("its size is not resolved")
    value = getattr(inversion.source, name)
    draws = [getattr(draw, name) for draw in inversion.resamples if _on_same_plane(draw, inversion)]
    limits = intervals.curve_interval(inversion.curves[name], value)
    return intervals.angle_estimate(value, limits, [value, *draws], ANGLE_TURNS_DEG[name])


def _azimuth(inversion: Inversion, speed: Estimate) -> Estimate:
    """Resampled on both planes, since either may be the fault."""
    source = inversion.source
    in_plane = _direction(inversion, "velocity_angle_deg", speed)
    if in_plane.low is None or in_plane.high is None:
        return Estimate.absent(in_plane.reason or "") if speed.value is not None else speed
    ends = np.radians([in_plane.low, in_plane.high])
    limits = [source._replace(velocity_x=np.cos(end), velocity_y=np.sin(end)).velocity_azimuth_deg for end in ends]
    return intervals.angle_estimate(source.velocity_azimuth_deg, limits, _draws(inversion, "velocity_azimuth_deg"), 360)


def _depth(inversion: Inversion, sigma_km: float) -> Estimate:
    depth_km = inversion.source.depth_km
    model_sigma_km = np.hypot(_MODEL_SIGMA_DEPTH_KM, min(0.1 * depth_km, 15))
    estimate = intervals.resampled_estimate(depth_km, _draws(inversion, "depth_km"), sigma_km, model_sigma_km)
    estimate = intervals.covering(estimate, [each.source.depth_km for each in inversion.alternatives], model_sigma_km)
    assert estimate.low is not None and estimate.high is not None
    if depth_km < 1.05 * inversion.problem.shallowest_km:
        return Estimate.at_most(estimate.high, "the fit lies on the shallowest depth searched")
    return Estimate.between(depth_km, max(estimate.low, 0), estimate.high)


def _as_lower_bound(estimate: Estimate) -> Estimate:
    reason = "the source lasts too long for the longest periods"
    least = estimate.value if estimate.standing == "lower_bound" else estimate.low
    return Estimate.absent(reason) if least is None else Estimate.at_least(least, reason)


def _as_moment(mw: Estimate) -> Estimate:
    value, low, high = (None if part is None else moment_nm(part) for part in (mw.value, mw.low, mw.high))
    return Estimate(mw.standing, value, low, high, mw.reason)


def _notes(inversion: Inversion, moments: dict[str, Any]) -> list[str]:
    source, notes = inversion.source, []
    if doubts := _doubts(inversion):
        notes.append(f"The data do not hold the mechanism: {'; '.join(doubts)}.")
    if rivals := _rivals(inversion):
        listed = " or ".join("{:.0f}/{:.0f}/{:.0f}".format(*rival.mechanism) for rival in rivals)
        notes.append(f"The phases do not rule out {listed}, whose amplitudes are the same.")
    if not _plane_is_resolved(inversion):
        notes.append("Either nodal plane may be the fault; the one given fits a little better.")
    spread = np.linalg.norm([source.spread_xx, source.spread_yx, source.spread_yy])
    if moments["length_km"].measured and spread < _MIN_SPREAD_SHARE * source.speed_km_s:
        notes.append("The length is the least that the centroid's travel allows; the true one is likely larger.")
    if not inversion.problem.observations.love.any():
        notes.append("Without Love waves, a shallow source's dip and moment trade off.")
    if inversion.misfit.amplitude > _POOR_MISFIT:
        notes.append(f"The long-period amplitudes fit poorly ({inversion.misfit.amplitude:.2f}).")
    if reversed_rays := inversion.equivalents[0].reversed_rays:
        notes.append(f"Polarity seems reversed for {', '.join(reversed_rays)}.")
    return notes


def _details(inversion: Inversion) -> dict[str, Any]:
    source, seen = inversion.source, inversion.problem.observations
    trends, plunges = trend_and_plunge_deg(source.mechanism.axes)
    return {
        "mechanism_band_s": list(inversion.bands.point_s),
        "moments_band_s": list(inversion.bands.moments_s),
        "misfit": inversion.misfit._asdict() | {"all_periods": amplitude_misfit(inversion.problem, source)},
        "auxiliary_plane": source.mechanism.auxiliary._asdict(),
        "plane_resolved": _plane_is_resolved(inversion),
        "t_axis": {"trend_deg": float(trends[0]), "plunge_deg": float(plunges[0])},
        "p_axis": {"trend_deg": float(trends[1]), "plunge_deg": float(plunges[1])},
        "mechanism_resolved": not _doubts(inversion),
        "alternatives": [
            {"condition": each.condition, **each.source.mechanism._asdict(), "kagan_angle_deg": _turn_deg(each, source)}
            | {"mw": float(each.source.mw), "depth_km": each.source.depth_km}
            for each in inversion.alternatives
        ],
        "ambiguity_resolved": not _rivals(inversion),
        "equal_amplitude_solutions": [
            fit.source.mechanism._asdict() | {"probability": fit.probability} for fit in inversion.equivalents
        ],
        "long_period_solution": inversion.point.mechanism._asdict()
        | {"depth_km": inversion.point.depth_km, "mw": float(inversion.point.mw)},
        "misfit_curves": {
            name: {part: values.tolist() for part, values in curve._asdict().items()}
            for name, curve in inversion.curves.items()
        },
        "gap_deg": _gap_deg(inversion),
        "waves": [ray.name for ray in seen.rays],
        "rejected": dict(sorted(inversion.left_out.items())),
    }


def _rivals(inversion: Inversion) -> list[Source]:
    """The distinct equivalents that it takes to reach a sure total of probability.

    Where no point source can explain the phases, their probabilities are far too sure, and all that come near count.
    """
    best, rivals, total = inversion.equivalents[0], [], 0.0
    is_unsure = bool(best.opposed_rays) or _is_late(inversion)
    for fit in inversion.equivalents:
        is_open = total < _SURE or (is_unsure and fit.log_evidence > _NEAR_EVIDENCE_SHARE * best.log_evidence)
        if is_open and kagan_angle_deg(fit.source.mechanism, inversion.source.mechanism) > _DISTINCT_DEG:
            rivals.append(fit.source)
        total += fit.probability
    return rivals


def _others(inversion: Inversion) -> list[Alternative]:
    """Every answer that the data allow besides the one given."""
    return [*inversion.alternatives, *(Alternative("with the same amplitudes", each) for each in _rivals(inversion))]


def _turn_deg(other: Alternative, source: Source) -> float:
    return float(kagan_angle_deg(other.source.mechanism, source.mechanism))


def _doubts(inversion: Inversion) -> list[str]:
    """Why the mechanism is not resolved, if it is not."""
    doubts, source = [], inversion.source
    furthest = max(_others(inversion), key=lambda other: _turn_deg(other, source))
    if (turn_deg := _turn_deg(furthest, source)) > _RESOLVED_DEG:
        doubts.append(f"they allow one {turn_deg:.0f} degrees away {furthest.condition}")
    if opposed := inversion.equivalents[0].opposed_rays:
        doubts.append(f"neighbouring stations have the opposite polarity ({', '.join(opposed)})")
    if _is_late(inversion):
        delay_s = inversion.equivalents[0].centroid.time_s
        doubts.append(f"its centroid comes after {delay_s:.0f} s, too late for a point source at the periods recorded")
    if inversion.misfit.amplitude > _POOR_MISFIT:
        doubts.append("no one double couple fits the amplitudes well")
    return doubts


def _plane_is_resolved(inversion: Inversion) -> bool:
    rise = inversion.problem.cost(inversion.other_plane) - inversion.problem.cost(inversion.source)
    share = np.mean([_on_same_plane(draw, inversion) for draw in inversion.resamples])
    return bool(rise > _PLANE_RISE and share >= 0.9 and not _rivals(inversion) and not _doubts(inversion))


def _on_same_plane(draw: Source, inversion: Inversion) -> bool:
    normal, own, other = (np.cross(*s.mechanism.plane_axes) for s in (draw, inversion.source, inversion.other_plane))
    return bool(abs(normal @ own) >= abs(normal @ other))


def _is_late(inversion: Inversion) -> bool:
    return inversion.bands.point_s[0] < _MIN_PERIODS_PER_DELAY * inversion.equivalents[0].centroid.time_s


def _outlasts_band(inversion: Inversion) -> bool:
    shortest_s = inversion.bands.moments_s[0]
    periods = shortest_s / max(inversion.source.duration_s, 1e-9)
    return periods < (PERIODS_PER_DURATION if shortest_s >= LONGEST_START_S else _MIN_PERIODS_PER_DURATION)


def _gap_deg(inversion: Inversion) -> float:
    return largest_gap_deg(inversion.problem.observations.azimuths_deg.tolist())


def _draws(inversion: Inversion, name: str) -> list[float]:
    """From resampled stations, and from what remains without a sector or half of the band."""
    others = [each.source for each in inversion.alternatives]
    return [getattr(draw, name) for draw in (*inversion.resamples, *others)]
