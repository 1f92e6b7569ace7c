"""Station delays, learned from the picks of many earthquakes.

A residual holds the station's delay, and also the error of its event's location. Each event's residuals are therefore
stripped of whatever a shift of its source could explain, and the delays are fitted to the rest (the parameter
separation of Pavlis and Booker 1980). What the events cannot tell, such as a delay that only moves a single cluster,
stays near zero. An origin from an outside catalogue keeps its place, so that its network's delays are learned whole.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tstar.detect.array import PHASES, StationArray
from tstar.detect.location import pick_sigmas_s
from tstar.detect.sensors import detection_sensors
from tstar.network.inventory import Inventory
from tstar.network.velocity import VelocityModel
from tstar.numerics.averages import median
from tstar.numerics.robust import MAD_TO_SIGMA
from tstar.records.arrays import Floats, Integers, Mask
from tstar.records.events import Event
from tstar.settings.detection import DetectionSettings

MIN_PICKS = 5
"""Of one phase at a station. With fewer, one wrong pick would set the delay."""

_UNKNOWNS = 4  # of an event, which needs more picks than that to tell anything
_PRIOR_SIGMAS_S = (0.3, 0.5)  # for P and S: about the largest delays at Ridgecrest, at the stations in its basin
_TAIL_DEGREES = 4.0  # as in the locator
_ROUNDS = 5
# Rock delays S about 1.7 times as much as P, and a clock delays both alike. The limits are judgements: the first is
# above the P delays of all the real sets, and the second lies between the two ratios.
_MAX_PLAIN_DELAY_S = 0.5
_MIN_ROCK_RATIO = 1.3
# Rock does not change by this much, and chance does not give this many standard errors.
_MAX_DRIFT_S = 0.15
_DRIFT_SIGMAS = 4.0


class StationDelay(NamedTuple):
    station_id: str
    delays_s: tuple[float, float]
    pick_counts: tuple[int, int]
    """These two are for P and S. A phase with too few picks has a delay of 0."""


class LearnedDelays(NamedTuple):
    stations: list[StationDelay]
    clock_faults: dict[str, str]
    """By station, why it looks like a clock's error. Such a station gets no delay, and bends no other's."""
    events: int
    residual_before_s: float
    residual_after_s: float
    """The median size of the residuals, with the sources free to move."""


class _Arrivals(NamedTuple):
    """Those of one event."""

    columns: Integers
    """Twice the station's number, plus one for S."""
    residuals_s: Floats
    """Against the model without delays."""
    sigmas_s: Floats
    jacobian: Floats
    """Of what may shift: the origin time, and the place unless a catalogue gave it."""

    def only(self, is_kept: Mask) -> "_Arrivals":
        return _Arrivals(self.columns[is_kept], *(values[is_kept] for values in self[1:]))

    def separator(self, weights: Floats) -> Floats:
        """The matrix that takes from residuals what a shift of the source explains."""
        roots = np.sqrt(weights)
        return np.eye(len(weights)) - self.jacobian @ np.linalg.pinv(roots[:, None] * self.jacobian, 1e-3) * roots


def learn_delays(
    events: Sequence[Event], inventory: Inventory, model: VelocityModel, model_error: float
) -> LearnedDelays:
    """From local events in time order. The result does not depend on the delays that they were located with."""
    station_ids = sorted({pick.station_id for event in events for pick in event.picks})
    numbers = {station_id: number for number, station_id in enumerate(station_ids)}
    settings = DetectionSettings(model_error=model_error)
    usable = list(filter(None, (_arrivals(event, inventory, model, settings, numbers) for event in events)))
    faults: dict[str, str] = {}
    while True:
        dropped = [numbers[station_id] for station_id in faults]
        kept = (each.only(~np.isin(each.columns // 2, dropped)) for each in usable)
        usable = [each for each in kept if len(each.columns) > _UNKNOWNS]
        if not usable:
            return LearnedDelays([], faults, 0, np.nan, np.nan)
        columns = np.concatenate([each.columns for each in usable])
        counts = np.bincount(columns, minlength=2 * len(station_ids))
        delays_s, before_s, after_s = _fit(usable, counts >= MIN_PICKS)
        pairs_s = delays_s.reshape(-1, 2)
        suspects = [
            found for n in numbers.values() if (found := _clock_fault(n, pairs_s[n], after_s[columns == 2 * n]))
        ]
        if not suspects:
            break
        _, number, reason = max(suspects)  # the worst one may have bent the others
        faults[station_ids[number]] = reason
    stations = [
        StationDelay(station_id, (p_delay_s, s_delay_s), (p_count, s_count))
        for station_id, (p_delay_s, s_delay_s), (p_count, s_count) in zip(
            station_ids, pairs_s.tolist(), counts.reshape(-1, 2).tolist(), strict=True
        )
        if max(p_count, s_count) >= MIN_PICKS
    ]
    return LearnedDelays(stations, faults, len(usable), median(np.abs(before_s)), median(np.abs(after_s)))


def _arrivals(
    event: Event, inventory: Inventory, model: VelocityModel, settings: DetectionSettings, numbers: dict[str, int]
) -> _Arrivals | None:
    origin = event.origin
    sensors = detection_sensors(inventory.sensors_at(origin.time))
    known = {sensor.station_id for sensor in sensors}
    picks = [pick for pick in event.picks if pick.station_id in known]
    if len(picks) <= _UNKNOWNS:
        return None
    array = StationArray(sensors, model, settings)
    stations = np.array([array.index[pick.station_id] for pick in picks])
    phases = np.array([PHASES.index(pick.phase) for pick in picks])
    paths = array.paths(origin.latitude, origin.longitude, origin.depth_km)
    jacobian = paths.jacobian(stations, phases)[0]
    return _Arrivals(
        columns=2 * np.array([numbers[pick.station_id] for pick in picks]) + phases,
        residuals_s=np.array([pick.time - origin.time for pick in picks]) - paths.time_s[0, stations, phases],
        sigmas_s=np.hypot(pick_sigmas_s(picks), array.model_sigma_s(paths.time_s)[0, stations, phases]),
        jacobian=jacobian[:, -1:] if event.located_by == "catalog" else jacobian,
    )


def _fit(events: Sequence[_Arrivals], is_free: Mask) -> tuple[Floats, Floats, Floats]:
    """The delays, and all the residuals without and with them, by iteratively reweighted least squares."""
    weights = [each.sigmas_s**-2 for each in events]
    before_s = [each.separator(weight) @ each.residuals_s for each, weight in zip(events, weights, strict=True)]
    delays_s, after_s = np.zeros(len(is_free)), before_s
    for _ in range(_ROUNDS):
        normal = np.diag(np.resize(_PRIOR_SIGMAS_S, len(is_free)) ** -2)
        pull = np.zeros(len(is_free))
        separators = [each.separator(weight) for each, weight in zip(events, weights, strict=True)]
        for each, weight, separator in zip(events, weights, separators, strict=True):
            weighted = weight[:, None] * separator
            np.add.at(normal, np.ix_(each.columns, each.columns), weighted)
            np.add.at(pull, each.columns, weighted @ each.residuals_s)
        delays_s[is_free] = np.linalg.solve(normal[np.ix_(is_free, is_free)], pull[is_free])
        after_s = [
            separator @ (each.residuals_s - delays_s[each.columns])
            for each, separator in zip(events, separators, strict=True)
        ]
        weights = [
            (_TAIL_DEGREES + 1) / (_TAIL_DEGREES * each.sigmas_s**2 + residuals_s**2)
            for each, residuals_s in zip(events, after_s, strict=True)
        ]
    return delays_s, np.concatenate(before_s), np.concatenate(after_s)


def _clock_fault(number: int, delays_s: Floats, p_residuals_s: Floats) -> tuple[float, int, str] | None:
    """The size, the station and the reason, if its delay is not one of rock. The residuals are in time order."""
    p_delay_s, s_delay_s = delays_s
    if abs(p_delay_s) > _MAX_PLAIN_DELAY_S and s_delay_s / p_delay_s < _MIN_ROCK_RATIO:
        return abs(p_delay_s), number, f"P is {p_delay_s:+.2f} s off, and S does not show the larger delay of rock"
    if len(p_residuals_s) < 3 * MIN_PICKS:
        return None
    thirds = np.array_split(p_residuals_s, 3)
    drift_s = float(np.ptp([median(third) for third in thirds]))
    scatter_s = MAD_TO_SIGMA * median(np.abs(np.concatenate([third - median(third) for third in thirds])))
    if drift_s > max(_MAX_DRIFT_S, _DRIFT_SIGMAS * scatter_s * np.sqrt(np.pi / len(thirds[0]))):
        return drift_s, number, f"its P delay changes with time, by {drift_s:.2f} s"
    return None
