"""The paper's two searches: for a point source at long periods, then for its second moments at shorter ones."""

from dataclasses import replace

import numpy as np

from tstar.records.arrays import Floats
from tstar.rupture.mechanisms import Mechanism, moment_tensors
from tstar.rupture.surface.fitting import POINT_FIELDS, Problem
from tstar.rupture.surface.source import BIAS_FIELDS, Source

# Half the strikes and half the rakes: the others give the same amplitudes.
_GRID = np.reshape(np.meshgrid(np.arange(0, 180, 10.0), np.arange(8, 90, 10.0), np.arange(0, 180, 15.0)), (3, -1)).T
_DEPTHS_KM = np.r_[4.0, 8, 12, 18, 25, 33, 42, 55, 70, 90, 110, 135, 160, 190, 220, 260:741:40]
_DEPTH_REACH_KM = 100.0  # a judgement: more than the error of a first hypocentre
_POLISHED = 6
_OUTLIER_SIGMAS = 3.5  # a judgement: normal scatter passes it once in 2000 rays
_MIN_OUTLIER = np.log(1.5)
_SURE_OUTLIER = np.log(2.5)  # however wide the others scatter
_GROSS_FACTOR = 6.0  # a judgement: no radiation pattern stands so far above its median
_FIRST_SPREAD_KM_S = 0.7


def point_source(problem: Problem, sigma_s: float) -> Source:
    """The best double couple, depth and moment on a grid, polished. The source is taken to last as `sigma_s` says."""
    seen = problem.observations
    observed = np.abs(seen.spectra) * np.exp((2 * np.pi * sigma_s / seen.periods_s) ** 2 / 2)
    plausible = np.abs(seen.spectra) < _GROSS_FACTOR * seen.levels
    weights = (
        (seen.valid & plausible)
        * np.sqrt(problem.ray_weights)
        / (problem.sigmas * np.hypot(seen.levels, np.abs(seen.spectra)))
    )
    tensors = moment_tensors(*_GRID.T)
    nodes = []
    for depth_km in _DEPTHS_KM[np.abs(_DEPTHS_KM - problem.expected.depth_km) <= _DEPTH_REACH_KM]:
        predicted = np.concatenate(
            [np.abs(problem.radiation.of_points(part, depth_km)) for part in np.array_split(tensors, 8)]
        )
        moments_nm, misfits = amplitude_misfits(observed * weights, predicted * weights)
        best = misfits.argmin()
        strike, dip, rake = _GRID[best]
        nodes.append(Source(strike, dip, rake, depth_km, np.log(moments_nm[best]), sigma_s))
    starts = sorted(nodes, key=problem.cost)[:_POLISHED]
    return min((problem.fit(start, POINT_FIELDS) for start in starts), key=problem.cost)


def amplitude_misfits(observed: Floats, predicted: Floats) -> tuple[Floats, Floats]:
    """For each prediction, its least-squares factor and the misfit of equation 2."""
    flat = predicted.reshape(len(predicted), -1)
    products, powers = flat @ observed.ravel(), np.einsum("ij,ij->i", flat, flat) + 1e-300
    return products / powers, np.sqrt(np.maximum(1 - products**2 / (powers * np.sum(observed**2)), 0))


def outliers(problem: Problem, source: Source) -> dict[str, str]:
    """By name, the rays that are far too strong or weak at most periods, each with a reason."""
    seen = problem.observations
    ratios = np.ma.array(problem.log_ratios(np.array([source]))[0], mask=~seen.valid)
    offsets, scores = (np.ma.median(values, axis=1) for values in (ratios, ratios / problem.sigmas))
    factors = np.ma.median(
        np.ma.array(np.abs(seen.spectra) / problem.amplitudes(np.array([source]))[0], mask=~seen.valid), axis=1
    )
    wrong = np.abs(offsets) > np.where(np.abs(scores) > _OUTLIER_SIGMAS, _MIN_OUTLIER, _SURE_OUTLIER)
    return {
        ray.name: f"amplitude {factor:.2g} times the fit's"
        for ray, factor, bad in zip(seen.rays, factors, wrong, strict=True)
        if bad
    }


def finite_sources(problem: Problem, point: Source) -> tuple[Problem, list[Source]]:
    """The best source on each nodal plane, the better first, and the problem with the scatter that it leaves.

    Mechanism, depth and moment stay free, held by the long periods, so that their errors do not pass for size.
    """
    depths_km = point.depth_km + min(point.depth_km, 40) * np.array([0, -0.5, 0.8])
    # Long periods leave a shallow source's dip and rake loose, so the grid is searched again with the short ones.
    starts = [point_source(problem, point.sigma_s), *(point._replace(depth_km=depth_km) for depth_km in depths_km)]
    # Strong directivity can pass for another strike.
    starts += [point._replace(strike=point.strike + turn_deg) for turn_deg in (45, 90, 135)]
    point = min((problem.fit(loosened(start, problem)) for start in starts), key=problem.cost)
    problem = problem.rescaled(point)
    planes = [_on_plane(problem, point, plane) for plane in (point.mechanism, point.mechanism.auxiliary)]
    problem = problem.rescaled(min(planes, key=problem.cost))
    return problem, sorted((upright(problem.fit(source)) for source in planes), key=problem.cost)


def resampled(problem: Problem, sources: list[Source], count: int) -> list[Source]:
    """Fits to stations drawn with replacement and to redrawn model biases; each is the better of the two planes."""
    rng = np.random.default_rng(0)
    _, stations = np.unique([ray.station_id for ray in problem.observations.rays], return_inverse=True)
    fits = []
    for _ in range(count):
        # Smooth weights (Rubin 1981) never leave a small network with too few stations.
        counts = rng.dirichlet(np.ones(stations.max() + 1))[stations, None] * (stations.max() + 1)
        expected = problem.expected.with_biases(rng.normal(size=len(BIAS_FIELDS)))
        drawn = replace(problem, counts=counts, expected=expected)
        fits.append(min((drawn.fit(loosened(source, problem)) for source in sources), key=drawn.cost))
    return fits


def loosened(source: Source, problem: Problem) -> Source:
    """A start from which a fit can move: at zero, a duration or spread has no gradient."""
    spreads = {
        name: np.copysign(max(abs(getattr(source, name)), 0.2), getattr(source, name))
        for name in ("spread_xx", "spread_yy")
    }
    return source._replace(sigma_s=max(source.sigma_s, problem.observations.periods_s[0] / 40), **spreads)


def upright(source: Source) -> Source:
    """The same source, with its angles in their usual ranges."""
    plane = source.mechanism.normalised()
    along, down = np.sign(np.sum(plane.plane_axes * source.mechanism.plane_axes, axis=1))
    return Source(*plane, *source[3:])._replace(
        velocity_x=along * source.velocity_x,
        velocity_y=down * source.velocity_y,
        spread_yx=along * down * source.spread_yx,
    )


def _on_plane(problem: Problem, point: Source, plane: Mechanism) -> Source:
    start = loosened(Source(*plane, *point[3:]), problem)._replace(
        spread_yx=0.0, spread_xx=_FIRST_SPREAD_KM_S, spread_yy=_FIRST_SPREAD_KM_S
    )
    starts = (start._replace(velocity_x=x, velocity_y=y) for x, y in ((1, 0.5), (-1, 0.5), (0, -1)))
    return min(map(problem.fit, starts), key=problem.cost)
