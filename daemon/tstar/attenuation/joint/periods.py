"""The analysis of Lemzikov and others (Kizimen): t*(f) and Q(f) by station and period, and a z test between periods.

All periods are inverted together. They share the site curves, and each has its own t* and Q.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations, product
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, stdtr

from tstar.attenuation.joint.calibration import own_level_and_t_star, path_line, stress_drop_pa
from tstar.attenuation.joint.dataset import pack
from tstar.attenuation.joint.separation import TrendLine, separate
from tstar.attenuation.joint.solver import Solution, solve
from tstar.records.arrays import Floats
from tstar.records.calibration import EventSpectra, PathAttenuation
from tstar.records.estimates import Estimate

FREQUENCIES_HZ = (1.0, 2.0, 3.0, 4.0, 6.0, 8.0, 10.0, 12.0)  # those of Lemzikov and others
MIN_EVENTS = 5  # with fewer, the scatter is hardly known
"""For a station to have a value in a period, at a frequency."""

_STRESS_DROP_SIGNIFICANCE = 0.05  # laxer than the test of t*, since a missed change of source passes for t*
_WILD_WEIGHT = 0.25  # a record with four times the usual squared misfit is no sample of the station's t*


class Sample(NamedTuple):
    mean: float
    standard_deviation: float
    events: int


@dataclass(frozen=True)
class PeriodValue:
    station_id: str
    period: int
    frequency_hz: float | None
    """None for the whole band."""
    attenuation: PathAttenuation
    scatter_s: float
    """The standard deviation of t* from event to event."""
    apparent_t_star_s: float | None
    """With the shape of the site curve left in, as the paper has it."""


class Difference(NamedTuple):
    change_s: float
    sigma_s: float
    freedom: int

    @property
    def z(self) -> float:
        return self.change_s / self.sigma_s

    @property
    def p_value(self) -> float:
        """Two-sided, by Student's t, since the scatter is estimated."""
        return float(2 * stdtr(self.freedom, -abs(self.z)))


@dataclass(frozen=True)
class Change:
    """Of t*, path and site together, from one period to a later one."""

    station_id: str
    earlier: int
    later: int
    frequency_hz: float | None
    best: Difference
    """With one mean stress drop for all periods, unless the data reject that."""
    any_source: Difference
    """With a mean stress drop for each period."""
    paper_z: float
    """From the scatter of the events alone."""
    instrument_changed: bool

    def cause(self, significance: float) -> str | None:
        """None unless the change is significant."""
        if self.best.p_value >= significance:
            return None
        return "medium" if self.any_source.p_value < significance else "source or medium"


@dataclass(frozen=True)
class PeriodAnalysis:
    events: list[int]
    stress_drops_pa: list[Estimate]
    """Each period's own."""
    stress_drop_changed: bool
    values: list[PeriodValue]
    changes: list[Change]

    @property
    def successive_changes(self) -> list[Change]:
        """Over the whole band, from each period to the next in which the station has a value."""
        whole = [change for change in self.changes if change.frequency_hz is None]
        nearest = {(c.station_id, c.later): c for c in sorted(whole, key=lambda change: change.earlier)}
        return sorted(nearest.values(), key=lambda change: (change.later, change.earlier, change.station_id))


def z_statistic(earlier: Sample, later: Sample) -> float:
    """For the difference of two means, as in Lemzikov and others."""
    variance = sum(each.standard_deviation**2 / each.events for each in (earlier, later))
    return (later.mean - earlier.mean) / math.sqrt(max(variance, 1e-18))


def compare_periods(periods: Sequence[Iterable[EventSpectra]]) -> PeriodAnalysis:
    """Every period against each later one."""
    free = solve(pack(periods, MIN_EVENTS))
    counts = np.bincount(free.data.period, minlength=len(periods)).tolist()
    stress_drop_changed = _stress_drop_changed(free, counts)
    best = free if stress_drop_changed or len(periods) == 1 else solve(free.data, same_source=True)
    departures = _Departures(best)
    free_departures = departures if best is free else _Departures(free, departures)

    values, changes = [], []
    for station, column in product(range(len(free.data.stations)), range(1 + len(FREQUENCIES_HZ))):
        cells = list(_cells(best, departures, station, column))
        free_cells = _cells(free, free_departures, station, column)
        values += [cell.value for cell in cells]
        for (earlier, later), free_pair in zip(combinations(cells, 2), combinations(free_cells, 2), strict=True):
            changes.append(_change(earlier, later, _difference(best, earlier, later), _difference(free, *free_pair)))
    stress_drops_pa = [
        stress_drop_pa(free, period) if count else Estimate.absent("no events") for period, count in enumerate(counts)
    ]
    return PeriodAnalysis(counts, stress_drops_pa, stress_drop_changed, values, changes)


def _stress_drop_changed(solution: Solution, counts: Sequence[int]) -> bool:
    pairs = [list(pair) for pair in combinations(solution.layout.log_stress_drop[np.flatnonzero(counts)], 2)]
    z = [np.diff(solution.values[pair])[0] / solution.sigma(pair, [-1.0, 1.0]) for pair in pairs]
    return any(2 * ndtr(-abs(each)) < _STRESS_DROP_SIGNIFICANCE / len(pairs) for each in z)


class _Departures:
    """How each record's t* departs from its path's. Column 0 is the whole band; NaN marks what cannot be read."""

    def __init__(self, solution: Solution, like: "_Departures | None" = None) -> None:
        """With `like`, the same records count as there."""
        data, decay = solution.data, -np.pi * np.array(FREQUENCIES_HZ)
        reading = _interpolation(data.frequencies_hz)
        self.t_star_s = np.empty((len(data.event), 1 + len(FREQUENCIES_HZ)))
        for fits in solution.fits():
            level, t_star_s = own_level_and_t_star(fits)
            readable = (fits.variance > 0) @ reading > 0.999
            in_band_s = np.where(readable, (fits.residual - level[:, None]) @ reading / decay, np.nan)
            tame = np.isfinite(like.t_star_s[fits.batch.records]) if like else fits.weight[:, None] > _WILD_WEIGHT
            self.t_star_s[fits.batch.records] = np.where(tame, np.column_stack([t_star_s, in_band_s]), np.nan)
        curves = solution.values[solution.layout.curves]
        self.site_shape_s = (curves - curves.mean(axis=1, keepdims=True)) @ reading / decay


class _Cell(NamedTuple):
    value: PeriodValue
    path: int
    sample: Sample
    band_variance: float
    """What reading a single frequency adds to the variance of the mean."""
    instruments: frozenset[int]


def _cells(solution: Solution, departures: _Departures, station: int, column: int) -> Iterator[_Cell]:
    data = solution.data
    for period in range(data.period_count):
        path = station * data.period_count + period
        own = np.flatnonzero((data.path == path) & np.isfinite(departures.t_star_s[:, column]))
        if len(own) < MIN_EVENTS:
            continue
        line, extra_s = path_line(solution, path), data.extra_travel_time_s[own]
        frequency_hz, apparent_s, band_variance = None, None, 0.0
        if column:
            frequency_hz = FREQUENCIES_HZ[column - 1]
            beyond_s = departures.t_star_s[own, column] - departures.t_star_s[own, 0]
            line, band_variance = _in_band(line, beyond_s, extra_s), float(beyond_s.var(ddof=1)) / len(own)
            apparent_s = line.t_star_s + float(departures.site_shape_s[data.instrument[own], column - 1].mean())
        sample = Sample(line.t_star_s, float(departures.t_star_s[own, column].std(ddof=1)), len(own))
        value = PeriodValue(
            data.stations[station], period, frequency_hz, separate(line, extra_s), sample.standard_deviation, apparent_s
        )
        yield _Cell(value, path, sample, band_variance, frozenset(data.instrument[own].tolist()))


def _in_band(line: TrendLine, beyond_s: Floats, extra_travel_time_s: Floats) -> TrendLine:
    """The whole band's line, plus that through what each record shows beyond its own t* at one frequency."""
    variance, offsets_s = float(beyond_s.var(ddof=1)), extra_travel_time_s - extra_travel_time_s.mean()
    leverage = max(float(offsets_s @ offsets_s), 1e-9)
    mean_variance, slope_variance = variance / len(beyond_s), variance / leverage
    return TrendLine(
        line.travel_time_s,
        line.t_star_s + float(beyond_s.mean()),
        math.sqrt(line.t_star_sigma_s**2 + mean_variance),
        line.inverse_q + float(offsets_s @ beyond_s) / leverage,
        math.sqrt(line.inverse_q_sigma**2 + slope_variance),
        math.sqrt(line.site_t_star_sigma_s**2 + mean_variance + slope_variance * line.travel_time_s**2),
    )


def _difference(solution: Solution, earlier: _Cell, later: _Cell) -> Difference:
    whole_sigma_s = solution.sigma(solution.layout.t_star[[earlier.path, later.path]], [-1.0, 1.0])
    sigma_s = math.sqrt(whole_sigma_s**2 + earlier.band_variance + later.band_variance)
    return Difference(later.sample.mean - earlier.sample.mean, sigma_s, earlier.sample.events + later.sample.events - 2)


def _change(earlier: _Cell, later: _Cell, best: Difference, any_source: Difference) -> Change:
    return Change(
        station_id=earlier.value.station_id,
        earlier=earlier.value.period,
        later=later.value.period,
        frequency_hz=earlier.value.frequency_hz,
        best=best,
        any_source=any_source,
        paper_z=z_statistic(earlier.sample, later.sample),
        instrument_changed=earlier.instruments != later.instruments,
    )


def _interpolation(bands_hz: Floats) -> Floats:
    """The matrix that reads spectra at the paper's frequencies; a column of zeros for one outside the bands."""
    return np.array([np.interp(FREQUENCIES_HZ, bands_hz, row, left=0, right=0) for row in np.eye(len(bands_hz))])
