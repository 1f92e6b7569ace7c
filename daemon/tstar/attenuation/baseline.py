"""Which records form the baselines, and what is left of them when they leave the window."""

from collections import Counter

import numpy as np

from tstar.attenuation.comparison import GROUP_RECORDS, Comparison
from tstar.attenuation.state import ABSENT, ARMING_EVENTS, COUNT, FRESH, MEMBER, State
from tstar.records.arrays import Floats, Mask

WINDOW_EVENTS = 96

_FULL_RECORDS = 60
_PROBATION_RECORDS = 16
_NEVER_THINNED_EVENTS = 32
_QUIET_SCORE = 0.5
_ROWS_FOR_A_PATCH = 16
_MIN_RECORDS_KEPT = 5


def group_records(state: State) -> Floats:
    """The size of each baseline, by group, track and phase."""
    records = state.sums[..., COUNT].astype(float)
    rows, columns, phases = np.nonzero(state.role == MEMBER)
    np.add.at(records, (state.group[rows, columns, phases], columns, phases), 1)
    return records


def armed_tracks(state: State) -> Mask:
    return group_records(state).sum(axis=0).max(axis=1) >= ARMING_EVENTS


def admit(state: State) -> None:
    """Let the newest event start baselines that are missing, and one that has stood its probation add to them.

    A full baseline is frozen, so that even the slowest drift comes to stand out from it.
    """
    records, armed = group_records(state), armed_tracks(state)[:, None]
    calm = np.array([[track.episode is None] for track in state.tracks])
    quiet = calm & np.array([[(track.score or 0) < _QUIET_SCORE] for track in state.tracks])
    growing = quiet & np.array([[not track.pinned] for track in state.tracks])
    sizes = np.take_along_axis(records, state.group.astype(np.intp), axis=0)
    present = state.role != ABSENT
    later_records = np.cumsum(present[::-1], axis=0)[::-1] - present

    joining = growing & present[-1] & (later_records == _PROBATION_RECORDS) & (sizes < _FULL_RECORDS)
    joining[-1] = calm & ~armed | quiet & (sizes[-1] < GROUP_RECORDS)
    joining &= state.role == FRESH
    state.role[joining] = MEMBER
    for row, column, _ in np.argwhere(joining):
        track, time = state.tracks[column], state.entries[row].time
        track.baseline_end_time = max(time, track.baseline_end_time or time)


def make_room(state: State, comparison: Comparison) -> int | None:
    """Drop one event from a full window, and return its serial number.

    A swarm is thinned from its middle, so that it cannot push out all that came before it, or its own start.
    """
    if len(state.entries) < WINDOW_EVENTS:
        return None
    early = state.entries[:-_NEVER_THINNED_EVENTS]
    patch, count = Counter(entry.patch for entry in early).most_common(1)[0]
    row = 0
    if count > _ROWS_FOR_A_PATCH:
        row = [index for index, entry in enumerate(early) if entry.patch == patch][_ROWS_FOR_A_PATCH // 2]

    has_curve = np.array([track.curve_records >= _MIN_RECORDS_KEPT for track in state.tracks])
    has_curve[0] = True
    columns, phases = np.nonzero((state.role[row] == MEMBER) & has_curve[:, None])
    state.sums[state.group[row, columns, phases], columns, phases] += comparison.terms[row, columns, phases]
    state.scatter_sums[:, columns, phases] += comparison.squares[:, row, columns, phases]
    serial = state.entries[row].serial
    state.drop_entry(row)
    return serial
