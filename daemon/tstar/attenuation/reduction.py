"""From spectra to the window's values of t*."""

from collections.abc import Callable, Sequence

import numpy as np

from tstar.attenuation.corner import fit_shared, slope_t_star_s
from tstar.attenuation.observation import BAND_HZ, CODA, DIRECT, Spectra
from tstar.attenuation.robust import median, ratio
from tstar.attenuation.slopes import Curves, fit_slopes, learn_curves
from tstar.attenuation.state import ABSENT, ARMING_EVENTS, COUNT, MEMBER, State
from tstar.records.arrays import Floats, Integers, Mask

Recall = Callable[[int], Spectra]
"""Gives back the spectra of an event in the window, by its serial number."""

_MIN_RECORDS = 3
_GROWTH_BEFORE_REFIT = 1.5
_CODA_AGEING = 0.001  # s of t* for each s by which a window's middle is later than the other stations'
_SHARED_SIGMA_FLOOR_S = 0.002


def reduce_newest(state: State, spectra: Spectra, recall: Recall) -> bool:
    """Fill in the last row. Young baselines refit their curves, and the earlier rows with them; says if any did."""
    newest = len(state.entries) - 1
    records = (state.role == MEMBER).sum(axis=0).max(axis=1)
    due = _curves_due(state, records)
    rows = [*np.flatnonzero((state.role[:newest, due] != ABSENT).any(axis=(1, 2))), newest]
    recalled = [spectra if row == newest else recall(state.entries[row].serial) for row in rows]
    log_amplitude, weight, coda_length_s = _stacked(state, rows, recalled)

    curves = Curves(state.curve_gain.T.astype(float), state.curve_records.T.astype(float))
    if due.any():
        teaches = (state.role[rows] == MEMBER).swapaxes(1, 2)
        learned, curves = learn_curves(log_amplitude, weight, teaches, curves, due)
        state.curve_gain[:], state.curve_records[:] = learned.log_gain.T, learned.records.T
        for column in np.flatnonzero(due):
            state.tracks[column].curve_records = int(records[column])
    log_amplitude, weight = curves.remove(log_amplitude, weight)
    _reduce(state, np.array(rows), log_amplitude, weight, coda_length_s)
    return bool(due.any())


def _curves_due(state: State, records: Floats) -> Mask:
    """A curve is final once part of its baseline has left the window: old and new must be read with the same one."""
    fitted = np.array([track.curve_records for track in state.tracks])
    grown = (records > fitted) & ((fitted < ARMING_EVENTS) | (records >= _GROWTH_BEFORE_REFIT * fitted))
    due = grown & (records >= _MIN_RECORDS) & ~state.sums[..., COUNT].any(axis=(0, 2))
    due[0] = False
    return due


def _stacked(state: State, rows: Sequence[int], recalled: Sequence[Spectra]) -> tuple[Floats, Floats, Floats]:
    """By event, phase, track and frequency."""
    columns = {(track.station_id, track.epoch): column for column, track in enumerate(state.tracks)}
    log_amplitude, weight = np.zeros((2, len(rows), len(state.tracks), 2, len(BAND_HZ)))
    coda_length_s = np.full(weight.shape[:2], np.nan)
    for index, spectra in enumerate(recalled):
        kept = [position for position, key in enumerate(spectra.keys) if key in columns]
        places = [columns[spectra.keys[position]] for position in kept]
        log_amplitude[index, places], weight[index, places] = spectra.log_amplitude[kept], spectra.weight[kept]
        coda_length_s[index, places] = spectra.coda_length_s[kept]
    weight *= (state.role[list(rows)] != ABSENT)[..., None]
    return log_amplitude.swapaxes(1, 2), weight.swapaxes(1, 2), coda_length_s


def _reduce(state: State, rows: Integers, log_amplitude: Floats, weight: Floats, coda_length_s: Floats) -> None:
    """The arrays are by event, phase, track and frequency."""
    state.t_star_s[rows, 1:], state.sigma_s[rows] = np.nan, np.nan
    is_present = weight.sum(axis=(1, 3)) > 0
    kept = is_present.sum(axis=1) >= 2
    if not kept.any():
        return
    rows, present = rows[kept], np.flatnonzero(is_present[kept].any(axis=0))
    slopes = fit_slopes(log_amplitude[kept].take(present, axis=2), weight[kept].take(present, axis=2))
    # A spectrum of the wrong shape, as under another earthquake, has a doubtful slope too.
    misfit = ratio((slopes.weight * slopes.residual**2).sum(axis=-1), np.count_nonzero(slopes.weight, axis=-1) - 2.0)
    sigma_s = slopes.sigma_s * np.sqrt((1 + misfit) / 2)
    lengths_s = np.where(np.isfinite(sigma_s[:, CODA]), coda_length_s[kept][:, present], np.nan)
    sigma_s[:, CODA] = np.hypot(sigma_s[:, CODA], _CODA_AGEING * (lengths_s - median(lengths_s.T)[:, None]) / 2)

    shared_s = _shared_t_star_s(state, rows, slopes.event_spectrum, slopes.weight.sum(axis=2))
    state.t_star_s[rows[:, None], present] = slopes.t_star_s.swapaxes(1, 2) + shared_s[:, None]
    state.sigma_s[rows[:, None], present] = sigma_s.swapaxes(1, 2)


def _shared_t_star_s(state: State, rows: Integers, event_spectra: Floats, weight: Floats) -> Floats:
    """By event and phase. The errors and the corners go into the state."""
    shared_s, shapes = np.zeros((len(rows), 2)), np.zeros((len(rows), len(BAND_HZ)))
    has_direct, has_coda = weight.sum(axis=2).T > 0
    fit = fit_shared(event_spectra[has_direct, DIRECT], weight[has_direct, DIRECT])
    shared_s[has_direct, DIRECT], shapes[has_direct] = fit.t_star_s, fit.shapes
    state.sigma_s[rows[has_direct], 0, DIRECT] = np.hypot(fit.sigma_s, _SHARED_SIGMA_FLOOR_S)
    corners = iter(fit.corners)
    for row, has_corner in zip(rows, has_direct, strict=True):
        state.entries[row].corner = list(next(corners)) if has_corner else None
    flattened = event_spectra[has_coda, CODA] - shapes[has_coda]
    shared_s[has_coda, CODA], slope_sigma_s = slope_t_star_s(flattened, weight[has_coda, CODA])
    state.sigma_s[rows[has_coda], 0, CODA] = np.hypot(state.sigma_s[rows[has_coda], 0, DIRECT], slope_sigma_s)
    return shared_s
