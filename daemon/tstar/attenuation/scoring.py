"""The series that are watched, their witnesses, and each track's score."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tstar.attenuation.comparison import Changes, Comparison
from tstar.attenuation.corner import Corner
from tstar.attenuation.detector import ChangeDetector, Coupling, Likeness, Series
from tstar.attenuation.levels import GROUP_RECORDS, PATCH_CORRELATION
from tstar.attenuation.observation import Phase
from tstar.attenuation.robust import ratio, zeroed
from tstar.attenuation.state import Role, State
from tstar.records.arrays import Floats, Integers
from tstar.settings.attenuation import AttenuationSettings

BOTH, DIRECT_ONLY = "direct_and_coda", "direct"
"""A change at the site shows in both phases. One on the path may show in direct S alone."""
SIGHT_EVENTS = 10
"""`smallest_step_s` is for an alert within this many events."""

# Shares of variance that records have in common. Among the first 95 Weiyuan events, direct S correlates by 0.39 with P
# and by 0.08 with the coda; at Campi Flegrei, by 0.4 and 0.2. The others are judgements, set above what those two
# sets show, and checked by the false alerts on reordered field series.
_PHASE_CORRELATIONS = np.array([[1, 0.2, 0.4, 0], [0.2, 1, 0.1, 0], [0.4, 0.1, 1, 0], [0, 0, 0, 1]])
_SWARM_CORRELATION = 0.6
_SIZE_CORRELATION = 0.15  # events of one size share a band, a bias from the noise, and any departure from Brune's fc
_SIZE_CLASS_MW = 0.5  # fc differs by 1.8 from one class to the next
_WITNESS_LASTING_VARIANCE = 0.1  # the noise follows the hour and the weather
_PAIR_APART_S = 6 * 3600.0  # at one station. At all stations, two odd sources would be enough, so it takes three
_UNLEARNED_VARIANCE = 0.03  # what like events still share once the window has shown what is usual for them
_SEARCH_LOG_ODDS = 3.0  # what not knowing the size, and the heavy tails, cost: a judgement, checked on simulated steps


class _Watch(NamedTuple):
    """One series that the detector runs on."""

    phases: list[Phase]
    lasting_variance: float
    share_of_rate: float
    """Of the false alerts. The shares add up to more than 1, since the series mostly rise together."""
    sized_by: str
    witnesses: tuple[Phase, ...] = ()
    couplings: tuple[Coupling, ...] = ()
    """Their probabilities are judgements."""


# The noise shares a change only if it crosses the same ground.
_NOISE_COUPLINGS = (Coupling(0.5, (1,)), Coupling(0.5, (0,)))
_SHEAR_WATCH = _Watch(
    phases=[Phase.DIRECT, Phase.CODA],
    lasting_variance=0.01,
    share_of_rate=0.5,
    sized_by=BOTH,
    witnesses=(Phase.NOISE,),
    couplings=_NOISE_COUPLINGS,
)
_STATION_WATCHES = (
    _SHEAR_WATCH,
    # Rock that is partly saturated absorbs P about as much as S.
    _SHEAR_WATCH._replace(phases=[Phase.DIRECT, Phase.CODA, Phase.P], share_of_rate=1.0),
    _Watch(phases=[Phase.DIRECT], lasting_variance=0.15, share_of_rate=0.1, sized_by=DIRECT_ONLY),
)
# The network's coda and P are less its direct S. Where Q of P is half as large again as that of S, its t* changes 0.4
# times as much. A change throughout the volume acts on the coda for all its lapse time, over three times that of S.
_NETWORK_WATCH = _Watch(
    phases=[Phase.DIRECT],
    lasting_variance=0.05,
    share_of_rate=1.0,
    sized_by=DIRECT_ONLY,
    witnesses=(Phase.CODA, Phase.P, Phase.NOISE),
    couplings=(
        Coupling(0.2, (0, 0, 1)),  # in the shallow ground, alike for P and S
        Coupling(0.45, (0, 0, 0)),  # below the noise, alike for P and S
        Coupling(0.1, (0, -0.6, 1)),  # in the shallow ground, more for S
        Coupling(0.1, (0, -0.6, 0)),  # below the noise, more for S
        Coupling(0.15, (2.5, -0.6, 0)),  # throughout the volume
    ),
)


class Scores(NamedTuple):
    """By track."""

    score: Floats
    """The log odds over their threshold: 1 raises an alert."""
    series: list[str]
    onset_row: Integers


def watched(changes: Changes, name: str) -> Series:
    """The series that sizes a change. The network has only direct S for that."""
    is_network = any(track.is_network for track in changes.panel.tracks)
    watch = _NETWORK_WATCH if is_network else next(each for each in _STATION_WATCHES if each.sized_by == name)
    return _series(changes, watch.phases, watch.lasting_variance)


def witness(changes: Changes, phase: Phase) -> Series:
    return _series(changes, [phase], _WITNESS_LASTING_VARIANCE)


def score_tracks(state: State, comparison: Comparison, settings: AttenuationSettings) -> tuple[Scores, Scores]:
    """For the network's panel, and for the stations'."""
    times = np.array([entry.time for entry in state.entries])
    sizes = [Corner(*entry.corner).mw // _SIZE_CLASS_MW if entry.corner else -99 for entry in state.entries]
    likenesses = [
        Likeness(np.array([entry.patch for entry in state.entries]), PATCH_CORRELATION),
        Likeness(np.array([entry.swarm for entry in state.entries]), _SWARM_CORRELATION),
        Likeness(np.array(sizes, np.int64), _SIZE_CORRELATION),
    ]
    clusters, rate = np.array([entry.cluster for entry in state.entries]), settings.false_alert_rate
    detector = ChangeDetector(times, clusters, likenesses, settings.min_change_s)
    return (
        _scores(detector, comparison.network, [_NETWORK_WATCH], rate, math.inf),
        _scores(detector, comparison.stations, _STATION_WATCHES, rate, _PAIR_APART_S),
    )


def smallest_step_s(series: Series, column: int, false_alert_rate: float, min_change_s: float) -> float | None:
    """The step that would more likely than not raise an alert within `SIGHT_EVENTS` of the track's records.

    It follows from the scatter of its latest records and the error of its baseline, with no help from the witnesses.
    """
    rows = np.flatnonzero(series.is_context[:, column] | series.is_evidence[:, column])[-2 * SIGHT_EVENTS :]
    if not len(rows):
        return None
    precision = series.sigma_s[rows, column] ** -2.0
    shared = np.average(series.baseline_variance[rows, column], weights=precision) + series.lasting_variance
    variance = (1 / SIGHT_EVENTS + shared + _UNLEARNED_VARIANCE) / precision.mean()
    return max(math.sqrt(2 * (_SEARCH_LOG_ODDS - math.log(false_alert_rate)) * variance), min_change_s)


def _scores(
    detector: ChangeDetector, changes: Changes, watches: Sequence[_Watch], rate: float, pair_apart_s: float
) -> Scores:
    """Each track's highest, over the watches."""
    count = len(changes.panel.tracks)
    scores = Scores(np.zeros(count), [watches[0].sized_by] * count, np.zeros(count, np.int64))
    witnesses = {phase: witness(changes, phase) for phase in watches[0].witnesses}
    for watch in watches:
        series = _series(changes, watch.phases, watch.lasting_variance)
        if not len(columns := np.flatnonzero(series.is_evidence.any(axis=0))):
            continue
        seen = [witnesses[phase].of_tracks(columns) for phase in watch.witnesses]
        log_odds, onset_rows = detector.odds(series.of_tracks(columns), seen, watch.couplings, pair_apart_s)
        for column, score, row in zip(
            columns, log_odds / -math.log(rate * watch.share_of_rate), onset_rows, strict=True
        ):
            if score > scores.score[column]:
                scores.score[column], scores.series[column], scores.onset_row[column] = score, watch.sized_by, row
    return scores


def _series(changes: Changes, phases: list[Phase], lasting_variance: float) -> Series:
    """The weighted mean over some phases, of the records whose own baseline stands."""
    levels = changes.levels
    role, change_s, sigma_s = (each[..., phases] for each in (changes.panel.role, changes.change_s, changes.sigma_s))
    stands = np.isfinite(change_s + sigma_s) & changes.panel.is_armed[:, None]
    stands &= levels.records[..., phases] + (role == Role.MEMBER) >= GROUP_RECORDS
    fresh = stands & (role == Role.FRESH)
    used = np.where(fresh.any(axis=2, keepdims=True), fresh, stands)

    weight = np.where(used, sigma_s**-2.0, 0)
    share = ratio(weight, weight.sum(axis=2, keepdims=True))
    parts_s = share * zeroed(sigma_s)
    variance = (parts_s @ _PHASE_CORRELATIONS[np.ix_(phases, phases)] * parts_s).sum(axis=2)
    return Series(
        change_s=(share * zeroed(change_s)).sum(axis=2),
        sigma_s=np.sqrt(variance),
        is_evidence=fresh.any(axis=2),
        is_context=np.any(stands & (role != Role.SPENT), axis=2),
        baseline_variance=zeroed((share * levels.variance[..., phases]).sum(axis=2)),
        lasting_variance=lasting_variance,
    )
