"""Which records form the baselines, and what is left of them when they leave the window."""

from collections import Counter

import numpy as np

from tstar.attenuation.comparison import Changes, Comparison
from tstar.attenuation.levels import GROUP_RECORDS, PROBATION_RECORDS, later_records
from tstar.attenuation.observation import SHEAR
from tstar.attenuation.state import BaselineSums, Panel, Role, State, StationPanel
from tstar.records.arrays import Floats, Mask

WINDOW_EVENTS = 96  # a judgement: a longer window would cost time, and add little to the sum of 96 events
FULL_RECORDS = 60  # the level's error is then an eighth of the scatter, near what never averages out

_NEVER_THINNED_EVENTS = 32  # twice the probation
_QUIET_SCORE = 0.5  # half way to an alert, in log odds
_ROWS_FOR_A_PATCH = 16  # more events from one spot add little, at `PATCH_CORRELATION`
_MIN_RECORDS_KEPT = 5  # a curve from fewer is too rough to be made final


def group_records(panel: Panel) -> Floats:
    """The size of each baseline, by group, track and phase."""
    records = BaselineSums(*panel.departed).records.astype(float)
    rows, columns, phases = np.nonzero(panel.role == Role.MEMBER)
    np.add.at(records, (panel.group[rows, columns, phases], columns, phases), 1)
    return records


def admit(state: State, panel: Panel, scores: Floats, is_suspect: Mask) -> None:
    """Let the newest event start baselines that are missing, and one that has stood its probation add to them.

    A full baseline is frozen, so that even the slowest drift comes to stand out from it. `is_suspect` marks the
    tracks whose newest spectra look like another instrument's.
    """
    armed = panel.is_armed[:, None]
    calm = np.array([[track.episode is None] for track in panel.tracks]) & ~is_suspect[:, None]
    quiet = calm & (scores < _QUIET_SCORE)[:, None]
    growing = quiet & np.array([[not track.pinned] for track in panel.tracks])
    sizes = np.take_along_axis(group_records(panel), panel.group.astype(np.intp), axis=0)

    is_tried = (panel.role[-1] != Role.ABSENT) & (later_records(panel) == PROBATION_RECORDS)
    joining = growing & is_tried & (sizes < FULL_RECORDS)
    joining[-1] = calm & ~armed | quiet & (sizes[-1] < GROUP_RECORDS)
    joining &= panel.role == Role.FRESH
    panel.role[joining] = Role.MEMBER
    for row, column in np.argwhere(joining[..., SHEAR].any(axis=2)):
        track, time = panel.tracks[column], state.entries[row].time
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
    for changes in comparison:
        keep_in_sums(changes, row)
    serial = state.entries[row].serial
    state.drop_entry(row)
    return serial


def keep_in_sums(changes: Changes, row: int) -> None:
    """Add the baseline records of an event that is about to leave the window to their baselines' sums."""
    panel = changes.panel
    is_kept = panel.role[row] == Role.MEMBER
    if isinstance(panel, StationPanel):
        is_kept &= panel.curve_members.T >= _MIN_RECORDS_KEPT
    columns, phases = np.nonzero(is_kept)
    panel.departed[:, panel.group[row, columns, phases], columns, phases] += changes.levels.terms[
        :, row, columns, phases
    ]
    panel.departed_count += is_kept * changes.counts[row]
    panel.departed_squares += is_kept * changes.squares[row]
