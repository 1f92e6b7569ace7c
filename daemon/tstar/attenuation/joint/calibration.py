"""The joint inversion's results as a calibration, and fitting an event against one."""

from collections.abc import Iterable, Iterator

import numpy as np

from tstar.attenuation.joint.dataset import pack
from tstar.attenuation.joint.separation import TrendLine, separate
from tstar.attenuation.joint.solver import Solution, solve
from tstar.attenuation.joint.sources import SourceFits, inverse
from tstar.measure import reasons
from tstar.measure.event import fit_event
from tstar.network.velocity import VelocityModel
from tstar.records.arrays import Floats
from tstar.records.calibration import Calibration, EventSpectra, JointSource, SiteCurve
from tstar.records.estimates import Z_90, Estimate
from tstar.records.measurements import MeasuredEvent
from tstar.records.waveforms import Window
from tstar.settings.measurement import MeasurementSettings


def calibrate(events: Iterable[EventSpectra], min_events: int) -> tuple[Calibration, list[JointSource]]:
    """Raises `TooFewEventsError` unless some instruments share `min_events` events."""
    data = pack([events], min_events)
    solution = solve(data)
    sources: list[JointSource] = []
    misfits = []
    for fits in solution.fits():
        sources += _sources(solution, fits)
        level, t_star_s = own_level_and_t_star(fits)
        usable = fits.variance > 0
        left = usable * (fits.residual - level[:, None] - np.outer(t_star_s, fits.decay))
        misfits.append(np.sqrt(np.sum(left**2, axis=1) / usable.sum(axis=1)))
    sigmas = solution.sigmas()
    calibration = Calibration(
        span=Window(float(data.time.min()), float(data.time.max())),
        events=len(data.event_ids),
        misfit=float(np.median(np.concatenate(misfits))),
        stress_drop_pa=stress_drop_pa(solution, 0),
        stations={
            station: separate(path_line(solution, path), data.extra_travel_time_s[data.path == path])
            for path, station in enumerate(data.stations)
        },
        sites={instrument: _site_curve(solution, sigmas, index) for index, instrument in enumerate(data.instruments)},
    )
    return calibration, sources


def fit_against(
    calibration: Calibration, measured: MeasuredEvent, model: VelocityModel, settings: MeasurementSettings
) -> MeasuredEvent:
    """Fit the event's spectra again, less the site curves. Its t* stay its own, of path and site together."""
    return fit_event(measured.event, measured.stations, model, settings, calibration.log_sites(measured.stations))


def path_line(solution: Solution, path: int) -> TrendLine:
    data, layout = solution.data, solution.layout
    travel_time_s = float(data.mean_travel_time_s[path // data.period_count])
    places = [layout.t_star[path], layout.inverse_q[path]]
    t_star_s, inverse_q = solution.values[places]
    sigmas = [solution.sigma(places, factors) for factors in ([1.0, 0.0], [0.0, 1.0], [1.0, -travel_time_s])]
    return TrendLine(travel_time_s, float(t_star_s), sigmas[0], float(inverse_q), sigmas[1], sigmas[2])


def stress_drop_pa(solution: Solution, period: int) -> Estimate:
    """The median for events of the set's mean size."""
    place = solution.layout.log_stress_drop[period]
    return _log_normal(solution.values[place], solution.sigma([place], [1.0]))


def own_level_and_t_star(fits: SourceFits) -> tuple[Floats, Floats]:
    """How far each record's ln level and t* lie from the model, as with its radiation pattern and its own ray."""
    design = np.column_stack([np.ones_like(fits.decay), fits.decay])
    own = inverse(design.T @ fits.precision @ design) @ (fits.precise_residual @ design)[:, :, None]
    return own[:, 0, 0], own[:, 1, 0]


def _site_curve(solution: Solution, sigmas: Floats, instrument: int) -> SiteCurve:
    data = solution.data
    usable = data.variance[data.instrument == instrument] > 0
    seen = usable.any(axis=0)
    places = solution.layout.curves[instrument, seen]
    return SiteCurve(data.frequencies_hz[seen], solution.values[places], sigmas[places], len(usable))


def _sources(solution: Solution, fits: SourceFits) -> Iterator[JointSource]:
    """Their intervals hold the errors of the shared unknowns too."""
    data = solution.data
    following = (fits.covariance @ fits.coupling()).reshape(-1, solution.layout.size)
    shared = np.einsum("ip,ip->i", following @ solution.covariance, following).reshape(-1, 2)
    sigmas = np.sqrt(np.einsum("eii->ei", fits.covariance) + shared)
    for row, event in enumerate(fits.batch.events):
        usable = fits.variance[fits.batch.owner == row] > 0
        common_hz = data.frequencies_hz[2 * usable.sum(axis=0) >= usable.sum(axis=0).max()]
        m0_nm, fc_hz = _log_normal(fits.log_m0[row], sigmas[row, 0]), _log_normal(fits.log_fc[row], sigmas[row, 1])
        yield JointSource(data.event_ids[event], *_bounded(m0_nm, fc_hz, common_hz[0], common_hz[-1]))


def _bounded(m0_nm: Estimate, fc_hz: Estimate, low_hz: float, high_hz: float) -> tuple[Estimate, Estimate]:
    """A corner outside the band comes from the other events' stress drops, so it is only a bound."""
    assert fc_hz.value and fc_hz.low and fc_hz.high and m0_nm.low
    if fc_hz.value > high_hz:
        return m0_nm, Estimate.at_least(min(fc_hz.low, high_hz), reasons.FC_ABOVE_BAND)
    if fc_hz.value < low_hz:
        reason = reasons.FC_BELOW_BAND
        return Estimate.at_least(m0_nm.low, reason), Estimate.at_most(max(fc_hz.high, low_hz), reason)
    return m0_nm, fc_hz


def _log_normal(log_value: float, log_sigma: float) -> Estimate:
    return Estimate.between(*np.exp(log_value + Z_90 * log_sigma * np.array([0, -1, 1])))
