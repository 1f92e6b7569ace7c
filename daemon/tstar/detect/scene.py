"""The triggers that are known at one moment, laid out so that the one nearest to any time is found at once."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from tstar.detect.array import StationArray
from tstar.detect.energy import BINS_PER_S
from tstar.detect.trigger import Trigger
from tstar.records.arrays import Floats, Integers, Mask, Singles

_MATCH_SCORE = 2.0
_SILENT_STATION_COST = 0.8
_SHADOW_COST = 1.5
_MARGIN_S = 10.0


class Scene:
    """The stations' time axes are laid end to end. A table then gives the best trigger for each moment and phase."""

    def __init__(self, array: StationArray, triggers: Sequence[Trigger], is_shadowed: Mask, is_working: Mask) -> None:
        self.triggers = triggers
        self.silence_costs = (_SILENT_STATION_COST * is_working).astype(np.float32)
        times = np.array([trigger.time for trigger in triggers])
        stations = np.array([array.index[trigger.station_id] for trigger in triggers])
        self._start_time = times.min() - _MARGIN_S
        self._bins = round((times.max() + _MARGIN_S - self._start_time) * BINS_PER_S)
        self._places = (stations * self._bins + np.round((times - self._start_time) * BINS_PER_S)).astype(np.float32)
        self._weights = _weights(triggers, is_shadowed).astype(np.float32)
        self._best = np.array([self._best_triggers(weights, len(array.sensors)) for weights in self._weights])

    def _best_triggers(self, weights: Singles, stations: int) -> Integers:
        """For each bin, the better of the trigger before it and the one after it."""
        order = np.argsort(self._places)
        places, weights = self._places[order], weights[order]
        gaps = np.diff(places)
        shares = np.clip(0.5 - 0.15 * np.diff(weights), 0.05, 0.95)
        borders = np.ceil(places[:-1] + shares * gaps).astype(int)
        return np.repeat(order, np.diff(borders, prepend=0, append=stations * self._bins))

    def match(
        self, stations: NDArray[np.int16], time: float, lags_s: Singles, sigmas_s: Singles, costs: Singles
    ) -> tuple[Singles, Integers]:
        """The score of arrivals expected `lags_s` after `time`, and their triggers. The first axis is the phase."""
        places = lags_s + np.float32(time - self._start_time)
        places *= BINS_PER_S
        np.clip(places, 0, self._bins - 1, out=places)
        places += stations * np.float32(self._bins)
        bins = places.astype(np.intp)
        matches = np.array([self._best[phase].take(bins[phase]) for phase in (0, 1)])
        scores = places - self._places.take(matches)
        scores /= sigmas_s
        np.square(scores, out=scores)
        scores *= 0.25 / BINS_PER_S**2
        # Slower than a normal law's fall, because real rock delays some arrivals much more than the rest.
        np.log1p(scores, out=scores)
        scores *= -2.5
        scores -= costs
        for phase in (0, 1):
            scores[phase] += self._weights[phase].take(matches[phase])
        np.maximum(scores, 0, out=scores)
        # A trigger is one phase only.
        is_shared, is_s = matches[0] == matches[1], scores[1] > scores[0]
        scores[0] *= ~(is_shared & is_s)
        scores[1] *= ~is_shared | is_s
        return scores, matches


def _weights(triggers: Sequence[Trigger], is_shadowed: Mask) -> Floats:
    """The evidence in each trigger if it comes on time, as P and as S."""
    weight = _MATCH_SCORE - _SHADOW_COST * is_shadowed
    rise = np.log([trigger.strength for trigger in triggers])
    lean = 0.7 * np.clip([trigger.verticality for trigger in triggers], -1.5, 1.5)
    # S rises out of the coda of P, so a very great rise is a first arrival.
    s_rise = np.clip(np.minimum(rise, 5.5 - rise), -1, 2.5)
    return weight + np.array([0.5 * np.minimum(rise, 8) + np.minimum(lean, 0), 0.5 * s_rise - np.maximum(lean, 0)])
