"""From recordings to a source, with all that says how far to trust it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from tstar.records.events import Origin
from tstar.records.rupture import MissingCoverage
from tstar.records.waveforms import Recording
from tstar.rupture.surface import search
from tstar.rupture.surface.bands import CLEAR_SNR, Bands, choose_bands, first_log_m0, usual_duration_s
from tstar.rupture.surface.coverage import check_coverage, lack_of_stations
from tstar.rupture.surface.excitation import Structure
from tstar.rupture.surface.fitting import POINT_FIELDS, Problem
from tstar.rupture.surface.misfits import AxisMaps, Curve, Misfit, PointMisfits, misfit_curves
from tstar.rupture.surface.observations import Observations, observe
from tstar.rupture.surface.phases import PhaseFit, rank_by_phase
from tstar.rupture.surface.source import BIAS_FIELDS, Source
from tstar.rupture.surface.stability import Alternative, alternatives, nearest_equivalent

_RESAMPLES = 30
_BAND_ROUNDS = 3
_BAND_TOLERANCE = 1.3  # a judgement: a smaller change of band does not change the answer
_MIN_KEPT_SHARE = 0.7  # of the long-period amplitudes; with fewer, synthetic half-hour records gave worse answers
_REASONS_SHOWN = 3


@dataclass(frozen=True, eq=False)
class Inversion:
    bands: Bands
    problem: Problem
    """Over both bands and all between."""
    point: Source
    """From the long periods alone."""
    source: Source
    other_plane: Source
    equivalents: list[PhaseFit]
    """The four with the amplitudes of `source`, which is the first."""
    resamples: list[Source]
    alternatives: list[Alternative]
    misfit: Misfit
    maps: AxisMaps
    curves: dict[str, Curve]
    left_out: dict[str, str]
    """Why, by the ray's name."""


class _BandFit(NamedTuple):
    """Both steps and the phases, for one choice of bands."""

    bands: Bands
    left_out: dict[str, str]
    point: Source
    problem: Problem
    planes: list[Source]
    long_problem: Problem
    duration_s: float
    equivalents: list[PhaseFit]


def invert(origin: Origin, recordings: Sequence[Recording], structure: Structure) -> Inversion:
    if shortfall := check_coverage(origin, [recording.sensor for recording in recordings]).shortfall:
        raise MissingCoverage(shortfall)
    return invert_spectra(origin, *observe(origin, recordings, structure), structure)


def invert_spectra(
    origin: Origin, observations: Observations, unusable: dict[str, str], structure: Structure
) -> Inversion:
    _require_stations(observations, "stations with surface waves above the noise", unusable)
    log_m0 = first_log_m0(observations, structure, origin.depth_km)
    duration_s = usual_duration_s(log_m0)
    expected = Source(0, 0, 0, max(origin.depth_km, 0), log_m0, duration_s / 2)
    bands = choose_bands(observations, duration_s, expected.depth_km)
    fit = _fit_in_bands(observations, structure, expected, bands, duration_s, unusable)
    for _ in range(_BAND_ROUNDS - 1):
        # A slow or complex earthquake lasts longer than its moment suggests, and then needs longer periods.
        duration_s = max(fit.duration_s, fit.equivalents[0].centroid.time_s)
        bands = choose_bands(observations, duration_s, max(expected.depth_km, fit.planes[0].depth_km))
        if bands.moments_s[0] < _BAND_TOLERANCE * fit.bands.moments_s[0]:
            break
        try:
            longer = _fit_in_bands(observations, structure, expected, bands, duration_s, unusable)
        except MissingCoverage:
            break
        # Short records hold too little of those periods. The report then says that the source outlasts the band.
        if longer.long_problem.observations.valid.sum() < _MIN_KEPT_SHARE * fit.long_problem.observations.valid.sum():
            break
        fit = longer
    bands, left_out, point, problem, planes, long_problem, duration_s, equivalents = fit
    equivalents = [each._replace(source=search.upright(each.source)) for each in equivalents]
    source = equivalents[0].source
    other_plane, point = (search.upright(nearest_equivalent(other, source)) for other in (planes[1], point))
    misfits = PointMisfits(long_problem, source, equivalents[0].centroid)
    resamples = search.resampled(problem, [source, other_plane], _RESAMPLES)
    unscreened = Problem(_above_noise(observations.within(bands.whole_s)), structure, expected).rescaled(source)
    others = alternatives(problem, unscreened, long_problem, source, duration_s)
    return Inversion(
        bands, problem, point, source, other_plane, equivalents, resamples, others,
        misfits.of_solution(), misfits.axis_maps(), misfit_curves(problem, source), left_out,
    )  # fmt: skip


def _fit_in_bands(
    observations: Observations,
    structure: Structure,
    expected: Source,
    bands: Bands,
    duration_s: float,
    unusable: dict[str, str],
) -> _BandFit:
    left_out = dict(unusable)
    point = _long_periods(observations, structure, expected, bands, duration_s, left_out)
    problem, planes = _all_periods(observations, structure, expected, bands, point, left_out)
    duration_s = max(duration_s, planes[0].duration_s)
    long_problem = _narrowed(problem, bands.point_s, planes[0])
    equivalents = rank_by_phase(long_problem, planes[0], duration_s)
    return _BandFit(bands, left_out, point, problem, planes, long_problem, duration_s, equivalents)


def _long_periods(
    observations: Observations,
    structure: Structure,
    expected: Source,
    bands: Bands,
    duration_s: float,
    left_out: dict[str, str],
) -> Source:
    """Step 1. Rays that cannot be used are added to `left_out`."""
    kind = "stations with waves above the noise at {:.0f} to {:.0f} s".format(*bands.point_s)
    recorded = observations.within(bands.point_s)
    seen = _above_noise(recorded)
    first_orbits = {ray.name for ray in observations.rays if ray.arc.orbit == 1}
    left_out |= dict.fromkeys(first_orbits - {ray.name for ray in seen.rays}, "noise")
    left_out |= dict.fromkeys(
        first_orbits - {ray.name for ray in recorded.rays}, "too short a record or path for the band"
    )
    _require_stations(seen, kind, left_out)
    problem = Problem(seen, structure, expected)
    point = search.point_source(problem, min(duration_s, bands.point_s[0] / 3) / 2)
    for _ in range(2):
        problem = problem.rescaled(point)
        point = problem.fit(point, POINT_FIELDS)
    if wrong := search.outliers(problem, point):
        # They stay out of this step only: directivity may yet explain them.
        seen = _without(seen, wrong)
        _require_stations(seen, kind, left_out | wrong)
        point = search.point_source(Problem(seen, structure, expected).rescaled(point), point.sigma_s)
    return point


def _all_periods(
    observations: Observations,
    structure: Structure,
    expected: Source,
    bands: Bands,
    point: Source,
    left_out: dict[str, str],
) -> tuple[Problem, list[Source]]:
    """Step 2, and again without the rays whose long periods it cannot fit, which are added to `left_out`."""
    seen = _without(_above_noise(observations.within(bands.whole_s)), left_out)
    problem, planes = search.finite_sources(Problem(seen, structure, expected).rescaled(point), point)
    if wrong := search.outliers(_narrowed(problem, bands.point_s, planes[0]), _unbiased(planes[0])):
        left_out |= wrong
        seen = _without(seen, wrong)
        _require_stations(seen, "stations whose amplitudes agree", left_out)
        problem, planes = search.finite_sources(Problem(seen, structure, expected).rescaled(planes[0]), planes[0])
    return problem, planes


def _narrowed(problem: Problem, band_s: tuple[float, float], source: Source) -> Problem:
    seen = problem.observations.within(band_s)
    return Problem(seen, problem.structure, problem.expected).rescaled(_unbiased(source))


def _unbiased(source: Source) -> Source:
    """The biases belong to the shortest periods of the band that they were fitted in."""
    return source.with_biases([0.0] * len(BIAS_FIELDS))


def _above_noise(observations: Observations) -> Observations:
    """Noise is held against the other rays' amplitude too, since a weak wave on a quiet record shows a node."""
    own = np.abs(observations.spectra)
    clear = observations.valid & (own > CLEAR_SNR * observations.noise)
    level = replace(observations, valid=clear).levels
    return observations.keeping(clear | (2 * observations.noise < level))


def _without(observations: Observations, names: dict[str, str]) -> Observations:
    return observations.keeping(np.array([ray.name not in names for ray in observations.rays], dtype=bool)[:, None])


def _require_stations(observations: Observations, kind: str, left_out: dict[str, str]) -> None:
    clear = observations.keeping(np.abs(observations.spectra) > CLEAR_SNR * observations.noise)
    azimuths_deg = {ray.station_id: ray.arc.azimuth_deg for ray in clear.rays}
    if shortfall := lack_of_stations(list(azimuths_deg.values()), kind):
        examples = "".join(f"; {name}: {left_out[name]}" for name in sorted(left_out)[:_REASONS_SHOWN])
        raise MissingCoverage(shortfall + examples)
