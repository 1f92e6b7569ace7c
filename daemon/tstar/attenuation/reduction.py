"""From spectra to the window's records of t*."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from tstar.attenuation.corner import fit_shared
from tstar.attenuation.lines import LineFit
from tstar.attenuation.observation import AGAINST_DIRECT, BAND_HZ, MIN_BINS, Phase, Spectra
from tstar.attenuation.robust import median
from tstar.attenuation.slopes import Curves, Slopes, fit_slopes, learn_curves, usual_levels
from tstar.attenuation.state import ARMING_EVENTS, BaselineSums, Role, State
from tstar.records.arrays import Floats, Integers, Mask

Recall = Callable[[int], Spectra]
"""Gives back the spectra of an event in the window, by its serial number."""

# By phase, in ln amplitude: how far a station's spectrum strays from its curve, in smooth bumps and in its level.
# Chosen on Campi Flegrei, WEBNET and the first 45 Weiyuan events. The coda averages over directions.
BUMPS = np.array([[0.25], [0.15], [0.25], [0.35]])
LEVEL_SIGMA = np.array([[0.25], [0.15], [0.25], [0.4]])
_BIN_WEIGHT = 2.0  # since the bumps hold half of what the weights allow for; chosen with them
_WILD_LEVEL_SIGMAS = 2.0  # a level that is farther off, as from a wrong gain, must not pass for slope
_MIN_CURVE_RECORDS = 3  # each is then read with a curve from two others
_GROWTH_BEFORE_REFIT = 1.5  # less growth would change the curve by little
_CODA_AGEING = (
    0.001  # s of t* for each s by which a window's middle is later than the other stations': a coda Q of 1000
)
_SHARED_SIGMA_FLOOR_S = 0.002  # the scatter of WEBNET's network series, the steadiest of the field sets
_FAULTY_WEIGHT = 0.01  # enough to give a faulty station its own residual, too little to bend the event's spectrum
_MIN_NOISE_HZ = 2.0  # below, the noise of all stations follows the sea and the weather
_BATCH_RECORDS = 400  # events times stations that are read in one go, which bounds the memory
_RATIO_BUMPS = 0.2  # in the ratio of two phases, or in the noise, averaged over the network: as for direct S


class _Stack(NamedTuple):
    """By event, phase, track and frequency; the last by event and track."""

    log_amplitude: Floats
    weight: Floats
    coda_length_s: Floats


class Departures(NamedTuple):
    """What sets each station apart from one event's spectrum, by phase, station and frequency."""

    columns: Integers
    log_amplitude: Floats
    weight: Floats
    t_star_s: Floats
    """Its slope, by phase and station."""


def read_newest(state: State, spectra: Spectra) -> Departures | None:
    """Fill in the last row."""
    row = len(state.entries) - 1
    stack = _stacked(state, [row], [spectra])
    return _read(
        state, np.array([row]), _Stack(*_curves(state).remove(stack.log_amplitude, stack.weight), stack.coda_length_s)
    )


def refit_curves(state: State, recall: Recall) -> bool:
    """Let young baselines learn their curves again, and read their records with those. Says if any did.

    A curve is final once part of its baseline has left the window: old and new must be read with the same one.
    """
    panel = state.stations
    members, fitted = (panel.role == Role.MEMBER).sum(axis=0).T, panel.curve_members
    is_open = (members >= _MIN_CURVE_RECORDS) & ~BaselineSums(*panel.departed).records.any(axis=0).T
    most, most_fitted = (members * is_open).max(axis=0), (fitted * is_open).max(axis=0)
    is_due = (most > most_fitted) & ((most_fitted < ARMING_EVENTS) | (most >= _GROWTH_BEFORE_REFIT * most_fitted))
    is_due |= (is_open & (members >= _GROWTH_BEFORE_REFIT**2 * fitted)).any(axis=0)  # a phase that is seldom read
    if not is_due.any():
        return False
    free, rows = is_open & is_due, np.flatnonzero(panel.role[:, is_due].any(axis=(1, 2))).tolist()
    stack = _stacked(state, rows, [recall(state.entries[row].serial) for row in rows])
    teaches = (panel.role[rows] == Role.MEMBER).swapaxes(1, 2)
    learned, without_own = learn_curves(stack.log_amplitude, stack.weight, teaches, _curves(state), free)
    panel.curve_gain[:], panel.curve_records[:] = learned
    panel.curve_members[free] = members[free]
    _note_curve_clusters(state, (panel.role == Role.MEMBER) & free.T)
    _read_all(state, rows, stack, without_own)
    return True


def read_with_levels(state: State, recall: Recall) -> None:
    """Give curves that have only a shape their level, and read the whole window again.

    Absorption leaves the level alone, so every record can teach it, under an alert too.
    """
    rows = list(range(len(state.entries)))
    stack = _stacked(state, rows, [recall(entry.serial) for entry in state.entries])
    slopes = fit_slopes(*_curves(state).remove(stack.log_amplitude, stack.weight))
    state.stations.curve_gain += usual_levels(slopes, state.stations.curve_members > 0)[0][..., None]
    _note_curve_clusters(state, state.stations.role != Role.ABSENT)
    _read_all(state, rows, stack, _curves(state))


def _note_curve_clusters(state: State, has_taught: Mask) -> None:
    clusters = np.array([entry.cluster for entry in state.entries])
    for track, rows in zip(state.stations.tracks, has_taught[..., Phase.DIRECT].T, strict=True):
        if rows.any():
            track.curve_cluster = int(np.bincount(clusters[rows]).argmax())


def _curves(state: State) -> Curves:
    return Curves(state.stations.curve_gain.astype(float), state.stations.curve_records.astype(float))


def _stacked(state: State, rows: Sequence[int], recalled: Sequence[Spectra]) -> _Stack:
    panel = state.stations
    columns = {(track.station_id, track.epoch): column for column, track in enumerate(panel.tracks)}
    log_amplitude, weight = np.zeros((2, len(rows), len(panel.tracks), len(Phase), len(BAND_HZ)))
    coda_length_s = np.full(weight.shape[:2], np.nan)
    for index, spectra in enumerate(recalled):
        kept = [position for position, key in enumerate(spectra.keys) if key in columns]
        places, phases = [columns[spectra.keys[position]] for position in kept], slice(spectra.weight.shape[1])
        log_amplitude[index, places, phases] = spectra.log_amplitude[kept]
        weight[index, places, phases] = spectra.weight[kept]
        coda_length_s[index, places] = spectra.coda_length_s[kept]
    weight *= (panel.role[list(rows)] != Role.ABSENT)[..., None]
    return _Stack(log_amplitude.swapaxes(1, 2), weight.swapaxes(1, 2), coda_length_s)


def _read_all(state: State, rows: Sequence[int], stack: _Stack, curves: Curves) -> None:
    log_amplitude, weight = curves.remove(stack.log_amplitude, stack.weight)
    step = max(_BATCH_RECORDS // len(state.stations.tracks), 1)
    for part in (slice(first, first + step) for first in range(0, len(rows), step)):
        _read(state, np.array(rows[part]), _Stack(log_amplitude[part], weight[part], stack.coda_length_s[part]))


def _read(state: State, rows: Integers, stack: _Stack) -> Departures | None:
    """The t* of some events, from spectra that have lost their curves. Returns the last event's departures."""
    panel = state.stations
    panel.t_star_s[rows] = panel.sigma_s[rows] = state.network.sigma_s[rows] = np.nan
    columns = np.flatnonzero(stack.weight.any(axis=(0, 1, 3)))
    if len(columns) < 2:
        return None
    log_amplitude, weight = stack.log_amplitude.take(columns, axis=2), stack.weight.take(columns, axis=2)
    has_other_shape = [bool(track.episode and not track.episode.is_absorption) for track in panel.tracks]
    is_faulty = (~state.unchanged(panel) & has_other_shape)[np.ix_(rows, columns)]
    slopes = fit_slopes(log_amplitude, weight * np.where(is_faulty, _FAULTY_WEIGHT, 1)[:, None, :, None])
    departure, weight = slopes.departure, _BIN_WEIGHT * weight * (slopes.weight > 0)

    t_star_s, sigma_s = _station_t_star_s(departure, weight)
    lengths_s = np.where(np.isfinite(sigma_s[:, Phase.CODA]), stack.coda_length_s[:, columns], np.nan)
    ageing_s = _CODA_AGEING * (lengths_s - median(lengths_s.T)[:, None]) / 2
    sigma_s[:, Phase.CODA] = np.hypot(sigma_s[:, Phase.CODA], ageing_s)
    panel.t_star_s[rows[:, None], columns] = t_star_s.swapaxes(1, 2) + _shared_t_star_s(state, rows, slopes)[:, None]
    panel.sigma_s[rows[:, None], columns] = sigma_s.swapaxes(1, 2)
    return Departures(columns, departure[-1], weight[-1], t_star_s[-1])


def _station_t_star_s(departure: Floats, weight: Floats) -> tuple[Floats, Floats]:
    """By event, phase and station. The line starts near the usual level, which steadies the slope of a short band."""
    fit = LineFit(departure[..., None, :], weight, BUMPS)
    free = fit.solve()
    level_sigmas = np.abs(free.level[..., 0]) / np.sqrt(free.level_variance[..., 0] + LEVEL_SIGMA**2)
    held = fit.solve(LEVEL_SIGMA * np.maximum(level_sigmas / _WILD_LEVEL_SIGMAS, 1) ** 2)
    # A spectrum of the wrong shape, as under another earthquake, has a doubtful slope too.
    sigma_s = held.sigma_s[..., 0] * np.sqrt((1 + held.chi_squared[..., 0] / fit.freedom) / 2)
    is_read: Mask = np.asarray(weight.any(axis=-1))
    return np.where(is_read, held.t_star_s[..., 0], np.nan), np.where(is_read, sigma_s, np.nan)


def _shared_t_star_s(state: State, rows: Integers, slopes: Slopes) -> Floats:
    """By event and phase, the t* of the event's spectrum. The errors and the corners go into the state.

    Only direct S is fitted with a source. The coda and P are divided by it, so what they add to its t* rests on no
    source at all, and neither does the slope of the noise. The errors are of those parts.
    """
    entries, weight = [state.entries[row] for row in rows], slopes.weight.sum(axis=2)
    is_fitted = weight[:, Phase.DIRECT].any(axis=1) & [entry.is_earthquake for entry in entries]
    spectra, weight = slopes.event_spectrum[is_fitted], weight[is_fitted]
    direct = fit_shared(spectra[:, Phase.DIRECT], weight[:, Phase.DIRECT])
    corners = iter(direct.corners)
    for entry, has_corner in zip(entries, is_fitted, strict=True):
        entry.corner = list(next(corners)) if has_corner else None

    spectra[:, AGAINST_DIRECT] -= spectra[:, [Phase.DIRECT]]
    weight[:, AGAINST_DIRECT] = np.minimum(weight[:, AGAINST_DIRECT], weight[:, [Phase.DIRECT]]) / 2
    weight[:, Phase.NOISE, BAND_HZ < _MIN_NOISE_HZ] = 0
    lines = LineFit(spectra[:, :, None], weight, _RATIO_BUMPS).solve()
    is_read = np.count_nonzero(weight, axis=2) >= MIN_BINS
    t_star_s = is_read * lines.t_star_s[..., 0] + AGAINST_DIRECT * direct.t_star_s[:, None]
    sigma_s = np.where(is_read, lines.sigma_s[..., 0], np.nan)
    t_star_s[:, Phase.DIRECT], sigma_s[:, Phase.DIRECT] = direct.t_star_s, direct.sigma_s

    shared_s = np.zeros((len(rows), len(Phase)))
    shared_s[is_fitted], state.network.sigma_s[rows[is_fitted], 0] = t_star_s, np.hypot(sigma_s, _SHARED_SIGMA_FLOOR_S)
    return shared_s
