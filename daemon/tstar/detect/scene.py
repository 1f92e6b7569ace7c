"""What each trigger is worth as evidence of an arrival, laid out so that a trial source is scored at once.

A trigger's weight is the log of the odds that it is the arrival and not chance. It falls with the number of triggers
as good that the same station gave in the scene. So a coda or a noisy site discounts itself, and needs no rule.
"""

from bisect import bisect_left
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from tstar.detect.array import PHASES, StationArray
from tstar.detect.energy import BINS_PER_S
from tstar.detect.trigger import Trigger
from tstar.records.arrays import Floats, Integers, Mask, Singles
from tstar.records.events import Phase

# These were fitted together on Andorra, St Helens and Ridgecrest, to tell their weakest known earthquakes from the
# best that chance gave once each station's triggers had been shifted by a few seconds. Pairs are for P and S.
_MATCH_SCORES = np.array([[1.6], [2.0]])  # of a lone trigger at its threshold
_SCORES_PER_RISE = np.array([[0.3], [0.5]])  # a rise is the ln of a strength
_COST_PER_WEAKNESS = 0.4  # for a rise below 0, in addition
_WRONG_COMPONENT_COSTS = np.array([[1.3], [0.4]])  # for each unit of verticality that speaks for the other phase
_MAX_VERTICALITY = 1.5
_CHANCE_INTERVAL_S = 76.0  # one more trigger as good in this time halves the odds of a trigger at its threshold
_OWN_TRIGGERS = 0.5  # of the better triggers, this many are the earthquake's own other phase
_SILENT_STATION_COST = 1.1
_SHAKEN_STATION_COST = 0.44  # silence says less where another earthquake is passing
# S rises out of the coda of P, so a rise beyond this is ever more likely a first arrival.
_BEST_S_RISE = 2.75
# On a vertical alone a burst of coda looks like S, and a strong first onset is P. So at St Helens an S there does
# little more than excuse the station, and not even that if it is the first trigger and exceeds this rise.
_MAX_VERTICAL_S_RISE = 2.0
_VERTICAL_S_COST = 1.7
_MAX_VERTICAL_S_SCORE = 0.8

_MIN_SEED_WEIGHT = 0.5  # a higher value loses events in the coda at Ridgecrest
_TAIL_DEGREES = 4  # of Student's t law: real rock delays some arrivals much more than the rest
_MARGIN_S = 10.0  # an arrival this far from every trigger matches none


class Scene:
    """The sorted triggers known at one moment, over `duration_s`, with the stations that had data or are in a coda.

    The stations' time axes are laid end to end. A table then gives the best trigger for each moment and phase, so that
    the cost of a search does not grow with the number of triggers.
    """

    def __init__(
        self, array: StationArray, triggers: Sequence[Trigger], is_working: Mask, is_shaken: Mask, duration_s: float
    ) -> None:
        self.triggers = triggers
        self.silence_costs = (np.where(is_shaken, _SHAKEN_STATION_COST, _SILENT_STATION_COST) * is_working).astype(
            np.float32
        )
        times = np.array([trigger.time for trigger in triggers])
        stations = np.array([array.index[trigger.station_id] for trigger in triggers])
        self._start_time = times.min() - _MARGIN_S
        self._bins = round((times.max() + _MARGIN_S - self._start_time) * BINS_PER_S)
        self._places = (stations * self._bins + np.round((times - self._start_time) * BINS_PER_S)).astype(np.float32)
        self._weights = _weights(triggers, times, stations, duration_s).astype(np.float32)

    def likely_phases(self, trigger: Trigger) -> list[Phase]:
        """Those as which the trigger is worth a search of its own. This bounds the work in a coda."""
        weights = self._weights[:, bisect_left(self.triggers, trigger)]
        return [phase for phase, weight in zip(PHASES, weights, strict=True) if weight >= _MIN_SEED_WEIGHT]

    @cached_property
    def _best(self) -> list[Integers]:
        """By phase and bin, the trigger before the bin or the one after it. The weightier takes more of the time."""
        order = np.argsort(self._places)
        places, weights = self._places[order], self._weights[:, order]
        shares = (0.5 - 0.15 * (weights[:, 1:] - weights[:, :-1])).clip(0.05, 0.95)
        borders = np.zeros((len(PHASES), len(order) + 1), dtype=int)
        borders[:, 1:-1] = np.ceil(
            places[:-1] + shares * np.minimum(places[1:] - places[:-1], 2 * _MARGIN_S * BINS_PER_S)
        )
        borders[:, -1] = len(self.silence_costs) * self._bins
        return [order.repeat(lengths) for lengths in borders[:, 1:] - borders[:, :-1]]

    def match(
        self, stations: NDArray[np.int16], time: float, lags_s: Singles, sigmas_s: Singles, costs: Singles
    ) -> tuple[Singles, Integers]:
        """The scores of arrivals expected `lags_s` after `time`, and their triggers. The first axis is the phase."""
        places = lags_s + np.float32(time - self._start_time)
        places *= BINS_PER_S
        np.clip(places, 0, self._bins - 1, out=places)
        places += stations * np.float32(self._bins)
        matches = places.astype(np.intp)
        for best, bins in zip(self._best, matches, strict=True):
            bins[:] = best.take(bins)
        # In place, since the arrays are large.
        scores = places - self._places.take(matches)
        scores /= sigmas_s
        np.square(scores, out=scores)
        scores *= 1 / (_TAIL_DEGREES * BINS_PER_S**2)
        np.log1p(scores, out=scores)
        scores *= -(_TAIL_DEGREES + 1) / 2
        scores -= costs
        for score, weights, matched in zip(scores, self._weights, matches, strict=True):
            score += weights.take(matched)
        np.maximum(scores, 0, out=scores)
        # A trigger is one phase only.
        is_shared, is_s = matches[0] == matches[1], scores[1] > scores[0]
        scores[0] *= ~(is_shared & is_s)
        scores[1] *= ~is_shared | is_s
        return scores, matches


def _weights(triggers: Sequence[Trigger], times: Floats, stations: Integers, duration_s: float) -> Floats:
    """The evidence in each trigger if it comes on time, as P and as S."""
    rise = np.log([trigger.strength for trigger in triggers])
    verticality = np.array([trigger.verticality for trigger in triggers])
    has_horizontals = np.array([trigger.has_horizontals for trigger in triggers])
    merits = _SCORES_PER_RISE * np.array([rise, np.clip(2 * _BEST_S_RISE - rise, -1, rise)])
    merits += _COST_PER_WEAKNESS * np.minimum(rise, 0)
    merits -= _WRONG_COMPONENT_COSTS * np.clip([-verticality, verticality], 0, _MAX_VERTICALITY)
    better = np.empty_like(merits)
    for merit, counts in zip(merits, better, strict=True):
        order = np.lexsort((-merit, stations))
        counts[order] = np.arange(len(order)) - np.searchsorted(stations[order], stations[order])
    chance = np.maximum(better - _OWN_TRIGGERS * (rise > 0), 0) * _CHANCE_INTERVAL_S / duration_s
    weights = _MATCH_SCORES - np.log(np.exp(-merits) + chance)
    on_vertical = np.minimum(weights[1] - _VERTICAL_S_COST, _MAX_VERTICAL_S_SCORE)
    for strong in np.flatnonzero((rise > _MAX_VERTICAL_S_RISE) & ~has_horizontals):
        lags_s = times[strong] - times
        if not np.any((stations == stations[strong]) & (rise > 0) & (lags_s > 0) & (lags_s < _MARGIN_S)):
            on_vertical[strong] -= rise[strong] - _MAX_VERTICAL_S_RISE
    weights[1] = np.where(has_horizontals, weights[1], on_vertical)
    return weights
