"""What the shapes of a station's latest spectra say, taken together. `faults` weighs them one event at a time."""

from typing import NamedTuple

import numpy as np

from tstar.attenuation.comparison import Changes
from tstar.attenuation.faults import ANY_GAIN, EXPLANATIONS, RESONANCE, Explanation, shape_odds
from tstar.attenuation.observation import BAND_HZ, Phase
from tstar.attenuation.reduction import BUMPS, LEVEL_SIGMA, Departures
from tstar.attenuation.robust import zeroed
from tstar.attenuation.state import State, StationPanel
from tstar.records.arrays import Floats, Mask

# Log odds against absorption or no change, chosen on WEBNET, Campi Flegrei and Weiyuan, with and without faults.
CERTAIN = 15.0
"""Enough for an alert, whatever t* does."""
DECISIVE = 4.5
"""Enough to take the blame for a change in t* that has raised an alert. No imposed absorption passed 2.5."""
DOUBTFUL = 1.0
"""Enough for a young change in t* to wait for more events."""

# To rule out the best explanation. Absorption may take a new slope at each event, which gives it a small lead at each:
# true two-pole filters, the likest to absorption, reached -2.1 in one event and -3.7 in five.
_RULED_OUT_PER_EVENT, _RULED_OUT_RANGE = -0.85, (-4.5, -2.5)
_MAX_EVENT_LOG_ODDS = 5.5  # so `CERTAIN` takes three events: a storm, or another earthquake, can spoil two
_NOISE_ALONE_LOG_ODDS = 0.8  # for one event: all of a station's latest events together then stay far from `CERTAIN`
_NOISE_PER_SIGNAL = 3.0  # a judgement: the noise reaches lower frequencies, where a wrong sensor shows best
_SUSPECT = 8.0  # one event with such odds stays out of a young baseline
_MAX_NAMING_LOG_ODDS = 100.0  # for one event, when choosing among explanations that are all far better than none
_MIN_CURVE_RECORDS = 5  # a curve's own error then adds only a fifth to the variance
_SLOPE_SIGMAS = 1.5  # an explanation must leave no more slope than this many times the station's scatter,
_SLOPE_SHARE = 0.25  # and this share of the change, since the fault lies between the corners that are tried


class Diagnosis(NamedTuple):
    position: int
    """Of the best explanation, in `EXPLANATIONS`."""
    log_odds: float
    serials: list[int]
    """The events that it rests on."""

    @property
    def explanation(self) -> Explanation:
        return EXPLANATIONS[self.position]

    @property
    def is_ruled_out(self) -> bool:
        """Only then is the ground blamed."""
        return bool(self.log_odds < np.clip(_RULED_OUT_PER_EVENT * len(self.serials), *_RULED_OUT_RANGE))


def judge_shapes(state: State, newest: Departures | None, changes: Changes) -> Mask:
    """Note what the newest event says about each instrument. Marks the tracks at which it alone looks like a fault."""
    panel, is_suspect = state.stations, np.zeros(len(state.stations.tracks), bool)
    if newest is None:
        return is_suspect
    columns = newest.columns
    change_s, sigma_s = changes.change_s[-1, columns].T, changes.sigma_s[-1, columns].T
    sigma_s = np.hypot(
        _SLOPE_SIGMAS * sigma_s * np.sqrt(1 + changes.levels.variance[-1, columns].T), _SLOPE_SHARE * change_s
    )
    weight = newest.weight * (np.isfinite(sigma_s) & (panel.curve_members[:, columns] >= _MIN_CURVE_RECORDS))[..., None]
    from_baseline = newest.log_amplitude + np.pi * BAND_HZ * zeroed(newest.t_star_s - change_s)[..., None]
    curves = panel.curve_gain[:, columns].astype(float)
    by_phase = shape_odds(from_baseline, weight, curves, np.nan_to_num(sigma_s, nan=1), BUMPS, LEVEL_SIGMA)
    is_comparable = _comparable_phases(state)[:, columns, None]
    odds = _event_odds(by_phase, is_comparable)

    is_judged = (weight * is_comparable).any(axis=(0, 2))
    judged = columns[is_judged]
    for ring, latest in ((panel.shape_odds, odds[is_judged]), (panel.shape_serial, state.serial)):
        ring[judged, :-1], ring[judged, -1] = ring[judged, 1:], latest
    is_suspect[judged] = odds[is_judged].max(axis=1) >= _SUSPECT
    return is_suspect


def _event_odds(by_phase: Floats, is_comparable: Mask) -> Floats:
    """The sum over the phases. A pump or a storm changes only the noise, so that counts as far as the signal agrees."""
    of_signal = np.delete(by_phase, Phase.NOISE, axis=0).sum(axis=0)
    excess = by_phase[Phase.NOISE] - _NOISE_ALONE_LOG_ODDS - _NOISE_PER_SIGNAL * np.maximum(of_signal, 0)
    return (by_phase * is_comparable).sum(axis=0) - np.maximum(excess, 0)


def _comparable_phases(state: State) -> Mask:
    """By phase and track. Other sources than those that shaped a station's curve may be louder or duller there.

    That leaves the noise, and the coda of an earthquake, which has forgotten its direction.
    """
    entry = state.entries[-1]
    comparable = np.tile([track.curve_cluster == entry.cluster for track in state.stations.tracks], (len(Phase), 1))
    comparable[Phase.CODA] |= entry.is_earthquake
    comparable[Phase.NOISE] = True
    return comparable


def shape_log_odds(panel: StationPanel) -> Floats:
    """By track, for the best explanation and the best onset among its latest events."""
    return _sums_from_each(panel.shape_odds).max(axis=(1, 2))


def diagnose(panel: StationPanel, column: int, since_serial: int | None = None) -> Diagnosis | None:
    """On the station's latest events: those since `since_serial`, or else from the likeliest onset."""
    serials = panel.shape_serial[column]
    is_used = serials >= max(since_serial or 0, 1)
    if not is_used.any():
        return None
    odds, serials = panel.shape_odds[column, is_used].astype(float), serials[is_used]
    sums = _sums_from_each(odds)
    first = 0 if since_serial else int(sums.max(axis=1).argmax())
    fit = odds[first:].clip(max=_MAX_NAMING_LOG_ODDS).sum(axis=0)
    best = int(np.where(ANY_GAIN, -np.inf, fit).argmax())
    # Another sensor seldom has the old one's gain, and a wrong gain would hide its shape.
    if EXPLANATIONS[best].cause != RESONANCE and sums[first, ANY_GAIN].max() > DECISIVE:
        best = int(np.where(ANY_GAIN, fit, -np.inf).argmax())
    return Diagnosis(best, float(sums[first].max()), serials[first:].tolist())


def has_ended(panel: StationPanel, column: int, position: int, since_serial: int) -> bool:
    """The latest events speak clearly against this explanation, and for no other."""
    sums = _sums_from_each(panel.shape_odds[column, panel.shape_serial[column] >= since_serial])
    return bool(((sums[:, position] < -2 * DECISIVE) & (sums.max(axis=1) < DECISIVE)).any())


def _sums_from_each(odds: Floats) -> Floats:
    """Along the last axis but one, the sum from each event to the latest."""
    capped = odds.astype(np.float32).clip(-_MAX_EVENT_LOG_ODDS, _MAX_EVENT_LOG_ODDS)
    return np.cumsum(capped[..., ::-1, :], axis=-2)[..., ::-1, :]
