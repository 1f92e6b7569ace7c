"""The annual cycle of each track, learned from monthly means."""

import numpy as np

from tstar.attenuation.robust import ratio
from tstar.attenuation.state import MONTHS_KEPT, State
from tstar.records.arrays import Floats

YEAR_S = 365.2425 * 86400

_MONTH_S = YEAR_S / 12
_SHORTEST_SPAN_MONTHS = 23  # in less, one passing change can look like a cycle
_MIN_MONTHS = 16
_MIN_EXPLAINED = 0.6  # of the variance about a trend


def annual_terms(times: Floats) -> Floats:
    """Cosine and sine, on a new last axis."""
    angle = 2 * np.pi * times / YEAR_S
    return np.stack([np.cos(angle), np.sin(angle)], axis=-1)


def turn_month(state: State, time: float) -> None:
    """Fit the cycles again if a new month has begun."""
    month = int(time // _MONTH_S)
    if state.month is not None and month <= state.month:
        return
    if state.month is not None:
        for passed in range(max(state.month, month - MONTHS_KEPT) + 1, month + 1):
            state.months[passed % MONTHS_KEPT] = 0
    state.month = month
    months = np.arange(month - MONTHS_KEPT + 1, month)
    counts, totals_s = np.moveaxis(state.months[months % MONTHS_KEPT].astype(float), -1, 0)
    means_s = ratio(totals_s, counts)
    for column, phase in np.argwhere(np.count_nonzero(counts, axis=0) >= _MIN_MONTHS):
        seen = counts[:, column, phase] > 0
        cycle = _cycle(months[seen].astype(float), means_s[seen, column, phase])
        # A real change spoils the fit, and must not make a station forget its cycle.
        if cycle is not None:
            state.annual_s[:, column, phase] = cycle


def note_month(state: State, changes_s: Floats) -> None:
    """Add one event's changes, with the annual cycle left in them, to the latest month."""
    known = np.isfinite(changes_s)
    state.months[(state.month or 0) % MONTHS_KEPT] += np.stack([known, np.where(known, changes_s, 0)], axis=-1)


def _cycle(months: Floats, means_s: Floats) -> Floats | None:
    if months[-1] - months[0] < _SHORTEST_SPAN_MONTHS or len(set(months % 12)) < 9:
        return None
    trend = np.column_stack([np.ones_like(months), months - months.mean()])
    design = np.column_stack([trend, annual_terms((months + 0.5) * _MONTH_S)])
    about_trend = means_s - trend @ np.linalg.lstsq(trend, means_s, rcond=None)[0]
    terms = np.linalg.lstsq(design, means_s, rcond=None)[0]
    left = means_s - design @ terms
    return terms[2:] if left @ left < (1 - _MIN_EXPLAINED) * (about_trend @ about_trend) else None
