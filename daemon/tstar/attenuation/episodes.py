"""Raising an alert once, following it, and clearing it."""

import math

import numpy as np

from tstar.attenuation.baseline import armed_tracks
from tstar.attenuation.comparison import Comparison
from tstar.attenuation.detector import MIN_EVENTS, Series, likeliest_onset
from tstar.attenuation.evidence import SIZING_EVENTS, describe, size_of
from tstar.attenuation.scoring import BOTH, Scores, watched
from tstar.attenuation.state import ABSENT, FRESH, SPENT, Episode, State
from tstar.attenuation.verdict import Witnesses
from tstar.attenuation.wording import alert_kind, alert_of, close_episode
from tstar.records.alerts import AlertChange
from tstar.records.arrays import Integers
from tstar.records.times import iso_time

_RIVAL_MARGIN = 0.15  # in score
_ONSET_SEARCH_ROWS = 8
_RECOVERY_SPANS = (5, 8, 12, 20, 30)
_LATEST_EVENTS = 3
_NEWS_SHARE = 0.3


def raise_next(
    state: State, comparison: Comparison, scores: Scores, min_change_s: float, witnesses: Witnesses | None
) -> AlertChange | None:
    """Alert for the one track that best explains the data. The rest must then be compared again, without it."""
    passed = [
        column
        for column, track in enumerate(state.tracks)
        if scores.score[column] >= 1 and track.episode is None and (state.role[-1, column] != ABSENT).any()
    ]
    for column in _suspects(state, comparison, scores, passed):
        series, track = watched(state, comparison, scores.series[column]), state.tracks[column]
        rows = _evidence_rows(series, column, scores.onset_row[column] - _ONSET_SEARCH_ROWS)
        rows = rows[likeliest_onset(series.change_s[rows, column], series.sigma_s[rows, column]) :]
        onset, time = state.entries[rows[0]], state.entries[-1].time
        rows = rows[-SIZING_EVENTS:]
        size_s = size_of(series, column, rows).value
        if abs(size_s) < min_change_s or _has_recovered(series, column, rows, size_s, min_change_s):
            continue
        key = f"{alert_kind(track)}/{track.station_id}/{iso_time(time)}"
        episode = track.episode = Episode(
            key, scores.series[column], onset.serial, onset.time, time, size_s, size_s, size_s
        )
        episode.details = describe(state, comparison, series, column, episode, rows, witnesses)
        if episode.details["verdict"] == "source":
            track.episode = None
            continue
        _set_roles(state, column, onset.serial, FRESH)  # none of it may stay in the baseline
        return AlertChange("raised", alert_of(track, episode), time)
    return None


def follow(
    state: State, comparison: Comparison, column: int, min_change_s: float, witnesses: Witnesses | None
) -> list[AlertChange]:
    """Bring an active alert up to date with the newest event. Returns what is worth telling."""
    track, time = state.tracks[column], state.entries[-1].time
    if (episode := track.episode) is None:
        return []
    if _is_superseded(state, column):
        return close_episode(track, time, "a new instrument or new windows have replaced its baseline")
    series = watched(state, comparison, episode.series)
    first_row = int(state.rows_since(episode.onset_serial).argmax())
    rows = _evidence_rows(series, column, first_row)[-SIZING_EVENTS:]
    if len(rows) < MIN_EVENTS or not series.is_evidence[-1, column]:
        return []
    if _has_recovered(series, column, rows, episode.peak_s, min_change_s):
        _set_roles(state, column, episode.onset_serial, SPENT)
        reason = "the station is back in line with the others" if column else "t* is back at its baseline"
        return close_episode(track, time, reason)
    size = size_of(series, column, rows)
    if (
        min(size.value / episode.change_s, size_of(series, column, rows[-_LATEST_EVENTS:]).value / episode.change_s)
        < 0.5
    ):
        return []  # it may be recovering, which must not dilute the size

    verdict = episode.details["verdict"]
    episode.change_s, episode.peak_s = size.value, max(episode.peak_s, size.value, key=abs)
    episode.details = describe(state, comparison, series, column, episode, rows, witnesses)
    has_moved = abs(size.value - episode.announced_s) > max(_NEWS_SHARE * abs(episode.announced_s), 2 * size.sigma)
    if episode.details["verdict"] == "source or medium" and verdict != "source or medium" and not has_moved:
        episode.details["verdict"] = verdict  # or a verdict on the edge would be news at every event
    if not has_moved and episode.details["verdict"] == verdict:
        return []
    episode.announced_s = size.value
    return [AlertChange("updated", alert_of(track, episode), time)]


def _suspects(state: State, comparison: Comparison, scores: Scores, passed: list[int]) -> list[int]:
    """Stations before the network. In a small network, one station's rise looks much like another's fall.

    Among those that score alike, the one whose own t* has moved most comes first.
    """
    stations = sorted((column for column in passed if column), key=lambda column: -scores.score[column])
    if not stations:
        return passed
    best = scores.score[stations[0]]
    rivals = [
        column
        for column, track in enumerate(state.tracks)
        if column and track.episode is None and scores.score[column] > (1 - _RIVAL_MARGIN) * best
    ]
    series, first_row = watched(state, comparison, BOTH), scores.onset_row[stations[0]]
    shared_s = size_of(series, 0, _evidence_rows(series, 0, first_row)).value
    moved = max(rivals, key=lambda c: abs(size_of(series, c, _evidence_rows(series, c, first_row)).value + shared_s))
    if moved not in stations and scores.score[moved] < 1:
        return []  # its turn will come with the next events
    return sorted(stations, key=lambda column: column != moved) + [column for column in passed if not column]


def _evidence_rows(series: Series, column: int, first_row: int) -> Integers:
    rows = np.flatnonzero(series.is_evidence[:, column])
    return rows[rows >= first_row]


def _has_recovered(series: Series, column: int, rows: Integers, peak_s: float, min_change_s: float) -> bool:
    """The latest events lie at the baseline, and clearly below half of the change."""
    for span in _RECOVERY_SPANS:
        if span <= len(rows):
            size = size_of(series, column, rows[-span:])
            left_s = math.copysign(1, peak_s) * size.value
            if left_s + 2 * size.sigma < abs(peak_s) / 2 and left_s < max(min_change_s / 2, size.sigma):
                return True
    return False


def _is_superseded(state: State, column: int) -> bool:
    """The station has gone on in another epoch for long enough to be armed there."""
    track = state.tracks[column]
    return any(
        armed and other.station_id == track.station_id and (other.baseline_end_time or 0) > track.last_time
        for other, armed in zip(state.tracks, armed_tracks(state), strict=True)
    )


def _set_roles(state: State, column: int, serial: int, role: int) -> None:
    roles = state.role[:, column]
    roles[state.rows_since(serial)[:, None] & (roles != ABSENT)] = role
