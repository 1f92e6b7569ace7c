"""Finding the time scale of a pair's pulses, since no magnitude is given to set it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from tstar.measure import reasons
from tstar.records.events import Event
from tstar.records.waveforms import Window
from tstar.rupture.body.pairs import PairedRay
from tstar.rupture.body.pulses import Pulse, PulseSet
from tstar.rupture.body.traces import attempt

LONGEST_SPAN_S = 320.0
"""Of lags: it holds the pulse of a magnitude 8.5."""
OVERRUNS = "the pulse does not end within the window"
_CRAMPED = "the next phase comes before a pulse can end"

# Of the rays. Noise makes up to 0.15 overrun a window that holds Anza's pulses; Ridgecrest's Mw 6.4 overruns at 0.33.
_MAX_OVERRUN_SHARE = 0.2
_MAX_SHRINKINGS = 8  # to a hundredth of the first span
_MAX_WIDENINGS = 3  # to six times the travel time, which is about as far as the records are read
_EARLY_SHARE = 0.15  # of the first span, before the arrival
_SHRINKING = 0.55  # a judgement: just over a half, so that some span holds a pulse closely
_GOOD_SHARE = 0.7  # of the most pulses that any pass found
_SPENT_SHARE = 0.4  # a judgement: of the most pulses found; with fewer, the span has become too short
_MIN_STATIONS = 3  # the fewest whose median survives one bad pulse


class Deconvolver(NamedTuple):
    pulse: Callable[[PairedRay, Window], Pulse]
    """Finds the pulse within a window of lags, or raises Unusable."""
    max_fill: float
    """The share of that window which the shorter pulses may take up."""


@dataclass(frozen=True)
class _Pass:
    span_s: float
    found: PulseSet
    count: int
    """Of the rays that gave a pulse, with those that were then dropped as cramped."""

    @property
    def explains_its_rays(self) -> bool:
        """A long window loses rays to clipping and to the next phase. That is no evidence against it."""
        failed = sum(reason not in (_CRAMPED, reasons.CLIPPED) for reason in self.found.rejections.values())
        return self.found.station_count >= _MIN_STATIONS and failed <= _MAX_OVERRUN_SHARE * len(self.found.best)

    @property
    def fill(self) -> float:
        return float(np.quantile([pulse.length_s for pulse in self.found.pulses] or [0], 0.25)) / self.span_s

    @property
    def misfit(self) -> float:
        return float(np.median([pulse.misfit for pulse in self.found.pulses] or [1]))


def search_pulses(main: Event, paired: Sequence[PairedRay], deconvolver: Deconvolver) -> PulseSet:
    """Those of the shortest span of lags that still holds them: in a longer one, noise lengthens every pulse."""
    passes = _passes(main, paired, deconvolver) if paired else []
    most = max((each.count for each in passes), default=0)
    chosen = wider = PulseSet()
    for before, this in zip([None, *passes], passes, strict=False):
        # A jump in misfit means that only a part of the pulse has found room.
        holds = this.fill <= deconvolver.max_fill and not (before and this.misfit > 1.5 * before.misfit + 0.02)
        if this.count >= _GOOD_SHARE * most or this.explains_its_rays:
            if not holds and (chosen.best or chosen.reasons):
                break
            chosen, wider = this.found, before.found if before else PulseSet()
    found = _with_long_pulses(chosen, wider)
    # What fits a window must fit a wider one too. If it does not, the narrow one has only cut the pulses short.
    found.is_cut_short = max(_overrun_share(found), _overrun_share(wider)) > _MAX_OVERRUN_SHARE
    return found


def _overrun_share(found: PulseSet) -> float:
    """Of the rays that show a pulse, the share on which it outlasts the window."""
    overruns = sum(reason == OVERRUNS for reason in found.rejections.values())
    return overruns / max(overruns + len(found.best), 1)


def _passes(main: Event, paired: Sequence[PairedRay], deconvolver: Deconvolver) -> list[_Pass]:
    """From a span that holds the pulses, each centred on those of the last, until they no longer fit.

    The first span tried is the travel time. Near a large earthquake that is too short, and it is widened.
    """
    span_s = float(min(np.median([each.ray.predicted_time - main.origin.time for each in paired]), LONGEST_SPAN_S))
    passes = [_one_pass(paired, deconvolver, span_s, (0.5 - _EARLY_SHARE) * span_s, {})]
    while len(passes) <= _MAX_WIDENINGS and (wider_s := passes[0].span_s / _SHRINKING) <= LONGEST_SPAN_S:
        if _overrun_share(passes[0].found) <= _MAX_OVERRUN_SHARE and passes[0].fill <= deconvolver.max_fill:
            break
        passes.insert(0, _one_pass(paired, deconvolver, wider_s, (0.5 - _EARLY_SHARE) * wider_s, {}))
    middle_s = (0.5 - _EARLY_SHARE) * span_s
    for _ in range(_MAX_SHRINKINGS):
        last, most = passes[-1], max(each.count for each in passes)
        if most >= len({each.key for each in paired}) / 2 and last.count < _SPENT_SHARE * most:
            break
        span_s, middle_s, middles_s = span_s * _SHRINKING, middle_s * _SHRINKING, {}
        if last.found.station_count >= _MIN_STATIONS:
            middles_s = {key: _middle_s(pulse) for key, pulse in last.found.best.items()}
            middle_s = float(np.median(list(middles_s.values())))
        passes.append(_one_pass(paired, deconvolver, span_s, middle_s, middles_s))
    return passes


def _one_pass(
    paired: Sequence[PairedRay],
    deconvolver: Deconvolver,
    span_s: float,
    middle_s: float,
    middles_s: Mapping[tuple[str, str], float],
) -> _Pass:
    found = PulseSet()
    for each in paired:
        centre_s = middles_s.get(each.key, middle_s)
        lags = Window(centre_s - span_s / 2, centre_s + span_s / 2)
        found.add(*each.key, attempt(partial(deconvolver.pulse, each, lags), each.main.sensor.id))
    count = len(found.best)
    _drop_cramped_rays(found, {each.key: each.free_s for each in paired}, span_s)
    return _Pass(span_s, found, count)


def _drop_cramped_rays(found: PulseSet, free_s: Mapping[tuple[str, str], float], span_s: float) -> None:
    """Where S comes before a usual pulse can end, P shows only its beginning, which would pass for a short pulse.

    Such a ray goes whatever it showed, so that its leaving does not depend on its answer.
    """
    ends_s = [pulse.times_s[-1] for key, pulse in found.best.items() if free_s[key] >= span_s]
    if len(ends_s) >= _MIN_STATIONS:
        for key in (key for key in free_s if free_s[key] < np.median(ends_s)):
            found.best.pop(key, None)
            found.reasons[key] = _CRAMPED


def _middle_s(pulse: Pulse) -> float:
    """The median time, which a tail of noise hardly moves."""
    return float(pulse.times_s[np.searchsorted(np.cumsum(pulse.values), pulse.values.sum() / 2)])


def _with_long_pulses(last: PulseSet, wider: PulseSet) -> PulseSet:
    """Behind the rupture a pulse may outlast a span that suits the rest, so the pass before stands in."""
    for key, pulse in wider.best.items():
        if last.reasons.get(key) == OVERRUNS or (key in last.best and last.best[key].misfit > 2 * pulse.misfit):
            last.add(*key, pulse)
    return last
