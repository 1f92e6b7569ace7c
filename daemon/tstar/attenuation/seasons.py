"""The annual cycle of each track, learned from monthly means."""

import numpy as np

from tstar.attenuation.robust import ratio, zeroed
from tstar.attenuation.state import MONTHS_KEPT, Panel, State
from tstar.records.arrays import Floats

YEAR_S = 365.2425 * 86400

_MONTH_S = YEAR_S / 12
_MIN_SPAN_MONTHS = 23  # in less, one passing change can look like a cycle
_MIN_MONTHS = 16  # four for each of the fitted terms
_MIN_EXPLAINED = 0.6  # of the variance about a trend: 16 months of chance reach this once in 250 fits


def annual_terms(times: Floats) -> Floats:
    """Cosine and sine, on a new last axis."""
    angle = 2 * np.pi * times / YEAR_S
    return np.stack([np.cos(angle), np.sin(angle)], axis=-1)


def turn_month(state: State, time: float) -> None:
    """Fit the cycles again if a new month has begun."""
    month = int(time // _MONTH_S)
    if state.month is not None and month <= state.month:
        return
    months = np.arange(month - MONTHS_KEPT + 1, month)
    for panel in state.panels:
        for passed in range(max(state.month or month, month - MONTHS_KEPT) + 1, month + 1):
            panel.blank("month", passed % MONTHS_KEPT)
        counts = panel.month_counts[months % MONTHS_KEPT].astype(float)
        means_s = ratio(panel.month_sums_s[months % MONTHS_KEPT].astype(float), counts)
        for column, phase in np.argwhere(np.count_nonzero(counts, axis=0) >= _MIN_MONTHS):
            seen = counts[:, column, phase] > 0
            cycle = _cycle(months[seen].astype(float), means_s[seen, column, phase])
            # A real change spoils the fit, and must not make a station forget its cycle.
            if cycle is not None:
                panel.annual_s[:, column, phase] = cycle
    state.month = month


def note_month(state: State, panel: Panel, changes_s: Floats) -> None:
    """Add one event's changes, with the annual cycle left in them, to the latest month."""
    place = (state.month or 0) % MONTHS_KEPT
    panel.month_counts[place] += np.isfinite(changes_s)
    panel.month_sums_s[place] += zeroed(changes_s)


def _cycle(months: Floats, means_s: Floats) -> Floats | None:
    if months[-1] - months[0] < _MIN_SPAN_MONTHS or len(set(months % 12)) < 9:
        return None
    trend = np.column_stack([np.ones_like(months), months - months.mean()])
    design = np.column_stack([trend, annual_terms((months + 0.5) * _MONTH_S)])
    about_trend = means_s - trend @ np.linalg.lstsq(trend, means_s, rcond=None)[0]
    terms = np.linalg.lstsq(design, means_s, rcond=None)[0]
    left = means_s - design @ terms
    return terms[2:] if left @ left < (1 - _MIN_EXPLAINED) * (about_trend @ about_trend) else None
