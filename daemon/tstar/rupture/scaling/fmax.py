"""fmax: where acceleration spectra end, and whether that depends on the source's size."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from tstar.measure.grid import FREQUENCIES_HZ
from tstar.numerics.source import log_brune
from tstar.records.estimates import Estimate
from tstar.rupture.scaling.catalogue import StationRecord, indices_of
from tstar.rupture.scaling.fitting import MIN_EVENTS, TOO_FEW, estimate_of, event_weights, median_of
from tstar.rupture.scaling.spectra import resampled_slopes, within_groups

_ABOVE_BAND = "the spectra have not fallen by the top of the band"
_SMOOTHING_BINS = 2.0
_MIN_LOG_M0_SIGMA = 0.25  # a judgement: events of nearly one size show no trend with size


@dataclass(frozen=True)
class FmaxScaling:
    median_hz: Estimate
    by_station_hz: Mapping[str, Estimate]
    by_record_hz: Sequence[tuple[StationRecord, Estimate]]
    moment_exponent: Estimate
    """d log fmax / d log M0 at a fixed station and distance: zero if path and site alone set fmax."""


def _record_fmax_hz(record: StationRecord, usual_fc_hz: float) -> Estimate:
    """The frequency above which the acceleration spectrum stays under half its top.

    The event's corner is first exchanged for the usual one, as it would pass for a dependence on size.
    """
    fc_hz = record.source.fc_hz.measured
    if fc_hz is None:
        return Estimate.absent("no corner frequency")
    usable = np.isfinite(record.displacement_m_s)
    frequencies_hz = FREQUENCIES_HZ[usable]
    exchange = np.exp(log_brune(frequencies_hz, usual_fc_hz) - log_brune(frequencies_hz, fc_hz))
    acceleration = np.log(record.displacement_m_s[usable] * frequencies_hz**2 * exchange)
    level = ndimage.gaussian_filter1d(acceleration, _SMOOTHING_BINS, mode="nearest")
    level += np.log(2) - level.max()
    last = int(np.flatnonzero(level >= 0)[-1])
    if last == len(level) - 1:
        return Estimate.at_least(frequencies_hz[-1], _ABOVE_BAND)
    low_hz, high_hz = frequencies_hz[last : last + 2]
    return Estimate.between(np.interp(0, -level[last : last + 2], [low_hz, high_hz]), low_hz, high_hz)


def fit_fmax(records: Sequence[StationRecord]) -> FmaxScaling:
    usual_fc_hz = float(np.median([fc_hz for record in records if (fc_hz := record.source.fc_hz.value)] or [1.0]))
    found = [(r, fmax) for r in records if (fmax := _record_fmax_hz(r, usual_fc_hz)).value is not None]
    if len({record.event_id for record, _ in found}) < MIN_EVENTS:
        absent = Estimate.absent(f"{TOO_FEW} with a corner frequency")
        return FmaxScaling(absent, {}, found, absent)
    names = sorted({record.station_id for record, _ in found})
    by_station = {name: _median([fmax for record, fmax in found if record.station_id == name]) for name in names}
    inside = [(r, fmax.value) for r, fmax in found if fmax.measured and by_station[r.station_id].measured]
    return FmaxScaling(_median(list(by_station.values())), by_station, found, _moment_exponent(inside))


def _median(values: Sequence[Estimate]) -> Estimate:
    median = median_of(np.array([each.value for each in values]))
    if 2 * sum(each.measured is None for each in values) >= len(values):
        return Estimate.at_least(median.value or 0.0, _ABOVE_BAND)
    return median


def _moment_exponent(found: Sequence[tuple[StationRecord, float | None]]) -> Estimate:
    if len({record.event_id for record, _ in found}) < MIN_EVENTS:
        return Estimate.absent(_ABOVE_BAND)
    events, stations = indices_of([r.event_id for r, _ in found]), indices_of([r.station_id for r, _ in found])
    columns = within_groups(np.log(np.array([(r.m0_nm, r.distance_km, fmax) for r, fmax in found])), stations)
    if columns[:, 0].std() < _MIN_LOG_M0_SIGMA:
        return Estimate.absent("the events are too alike in size")
    return estimate_of(resampled_slopes(columns[:, :2], columns[:, 2:], events, event_weights(events.max() + 1))[:, 0])
