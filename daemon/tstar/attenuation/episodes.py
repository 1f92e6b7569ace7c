"""Raising an alert once, following it, and clearing it.

A track has at most one episode at a time. It is about absorption, or about the shape of a station's spectra: its
instrument, or a resonance. If a change in t* turns out to have the wrong shape, one episode ends and another
begins.
"""

import math
from dataclasses import dataclass

from tstar.attenuation.comparison import Changes, Comparison
from tstar.attenuation.components import STATION_INSTRUMENT
from tstar.attenuation.detector import MIN_EVENTS, Series, likeliest_onset
from tstar.attenuation.diagnosis import CERTAIN, DECISIVE, DOUBTFUL, Diagnosis, diagnose, has_ended, shape_log_odds
from tstar.attenuation.evidence import (
    SIZING_EVENTS,
    STEADY_EVENTS,
    describe,
    evidence_rows,
    present_rows,
    size_of,
    sizing_series,
)
from tstar.attenuation.faults import RESONANCE
from tstar.attenuation.scoring import BOTH, Scores, watched
from tstar.attenuation.state import Episode, Panel, Role, State
from tstar.attenuation.verdict import CLEAR_SIGMAS, OutsideEvidence
from tstar.attenuation.wording import SITE_RESONANCE, alert_of, close_episode, is_in_doubt, severity_of
from tstar.records.alerts import AlertChange
from tstar.records.arrays import Integers
from tstar.records.times import iso_time

_RIVAL_MARGIN = 0.15  # in score: odds within a factor of about 4 do not tell two stations apart
_ONSET_SEARCH_ROWS = 8  # the detector's trial onsets lie about this far apart in a long span
_RECOVERY_SPANS = (STEADY_EVENTS, 8, 12, 20, 30)  # a noisy station needs the longer ones
_FADING_EVENTS = 20  # a change that so many events leave in doubt is not one to act on
_NEWS_SHARE = 0.3  # a judgement: a smaller move in size changes nobody's decision


@dataclass
class AlertReview:
    """The monitor's alerts, in the light of one comparison."""

    state: State
    comparison: Comparison
    min_change_s: float
    outside: OutsideEvidence | None

    def follow(self) -> list[AlertChange]:
        """Bring the active alerts up to date with the newest event. Returns what is worth telling."""
        news = []
        for changes in self.comparison:
            for column, track in enumerate(changes.panel.tracks):
                if track.episode and _is_superseded(changes.panel, column):
                    news += close_episode(
                        track, self._time, "a new instrument or new windows have replaced its baseline"
                    )
                elif track.episode and track.episode.is_absorption:
                    news += self._follow_absorption(changes, column, track.episode)
                elif track.episode:
                    news += self._follow_shape(column, track.episode)
        return news

    def raise_next(self, network: Scores, stations: Scores) -> AlertChange | None:
        """Alert for the one track that best explains the data. The rest must then be compared again, without it."""
        panel = self.state.stations
        odds = shape_log_odds(panel) * [track.episode is None for track in panel.tracks]
        if odds.max() >= CERTAIN and (diagnosis := diagnose(panel, int(odds.argmax()))):
            return self._raise_shape(int(odds.argmax()), diagnosis)
        passed = self._passed(panel, stations)
        if passed and not (passed := self._in_order_of_blame(stations, passed)):
            return None
        candidates = [(self.comparison.stations, stations, column) for column in passed]
        candidates += [
            (self.comparison.network, network, column) for column in self._passed(self.state.network, network)
        ]
        return next(filter(None, (self._raise_absorption(*candidate) for candidate in candidates)), None)

    @property
    def _time(self) -> float:
        return self.state.entries[-1].time

    def _passed(self, panel: Panel, scores: Scores) -> list[int]:
        """The highest score first."""
        columns = [c for c, track in enumerate(panel.tracks) if not track.episode and panel.role[-1, c].any()]
        return sorted((column for column in columns if scores.score[column] >= 1), key=lambda c: -scores.score[c])

    def _in_order_of_blame(self, scores: Scores, passed: list[int]) -> list[int]:
        """In a small network, one station's rise looks much like another's fall.

        Among those that score alike, the one whose own t* has moved most comes first. If that one has not passed yet,
        all wait for the next event.
        """
        bar = (1 - _RIVAL_MARGIN) * scores.score[passed[0]]
        rivals = [
            c for c, track in enumerate(self.state.stations.tracks) if not track.episode and scores.score[c] > bar
        ]
        network, stations = (watched(changes, BOTH) for changes in self.comparison)
        first_row = scores.onset_row[passed[0]]
        shared_s = size_of(network, 0, evidence_rows(network, 0, first_row)).value
        moved = max(
            rivals, key=lambda c: abs(size_of(stations, c, evidence_rows(stations, c, first_row)).value + shared_s)
        )
        return [] if scores.score[moved] < 1 else sorted(passed, key=lambda column: column != moved)

    def _raise_absorption(self, changes: Changes, scores: Scores, column: int) -> AlertChange | None:
        series, track = watched(changes, scores.series[column]), changes.panel.tracks[column]
        rows = evidence_rows(series, column, scores.onset_row[column] - _ONSET_SEARCH_ROWS)
        if len(rows) < MIN_EVENTS:
            return None
        rows = rows[likeliest_onset(series.change_s[rows, column], series.sigma_s[rows, column]) :]
        onset, rows = self.state.entries[rows[0]], rows[-SIZING_EVENTS:]
        name = sizing_series(changes, column, scores.series[column], rows)
        series = watched(changes, name)
        size_s = size_of(series, column, rows).value
        if abs(size_s) < self.min_change_s or self._has_recovered(series, column, rows, size_s):
            return None
        diagnosis = None if track.is_network else diagnose(self.state.stations, column, onset.serial)
        if diagnosis and diagnosis.log_odds >= DECISIVE:
            return self._raise_shape(column, diagnosis)
        if diagnosis and diagnosis.log_odds >= DOUBTFUL and len(diagnosis.serials) < STEADY_EVENTS:
            return None  # the next events will most likely decide

        key = f"attenuation_{'network' if track.is_network else 'station'}/{track.station_id}/{iso_time(self._time)}"
        episode = Episode(key, name, onset.serial, onset.time, self._time, size_s, size_s, size_s)
        track.episode = episode
        episode.details = describe(self.state, self.comparison, changes, column, episode, rows, self.outside)
        if episode.details["verdict"] == "source" or episode.details.get("within_source_reach") or is_in_doubt(episode):
            track.episode = None
            return None
        episode.announced_verdict, episode.was_warning = episode.details["verdict"], severity_of(episode) == "warning"
        changes.panel.set_role(self.state.rows_since(onset.serial), column, Role.FRESH)  # none may stay in the baseline
        return AlertChange("raised", alert_of(track, episode), self._time)

    def _follow_absorption(self, changes: Changes, column: int, episode: Episode) -> list[AlertChange]:
        track, series = changes.panel.tracks[column], watched(changes, episode.series)
        since_onset = self.state.rows_since(episode.onset_serial)
        if not track.is_network and (diagnosis := self._other_cause(column, episode)):
            news = close_episode(track, self._time, "the change does not have the shape of absorption")
            return [*news, self._raise_shape(column, diagnosis)]
        rows = evidence_rows(series, column, int(since_onset.argmax()))[-SIZING_EVENTS:]
        if len(rows) < MIN_EVENTS or not series.is_evidence[-1, column]:
            return []
        if self._has_recovered(series, column, rows, episode.peak_s):
            changes.panel.set_role(since_onset, column, Role.SPENT)
            reason = "t* is back at its baseline" if track.is_network else "the station is back in line with the others"
            return close_episode(track, self._time, reason)

        rows = present_rows(series, column, rows)
        size = size_of(series, column, rows)
        episode.change_s, episode.peak_s = size.value, max(episode.peak_s, size.value, key=abs)
        episode.details = describe(self.state, self.comparison, changes, column, episode, rows, self.outside)
        if len(rows) >= _FADING_EVENTS and (
            is_in_doubt(episode) or abs(size.value) < (1 - _NEWS_SHARE) * self.min_change_s
        ):
            changes.panel.set_role(since_onset, column, Role.SPENT)
            return close_episode(track, self._time, "what is left of the change is too small to tell")

        has_moved = abs(size.value - episode.announced_s) > max(_NEWS_SHARE * abs(episode.announced_s), 2 * size.sigma)
        # A verdict that merely becomes open is saved quietly, or one on the edge would be news at every event.
        verdict = episode.details["verdict"]
        is_decided = verdict in ("medium", "source") and verdict != episode.announced_verdict
        is_first_warning = (
            severity_of(episode) == "warning" and not episode.was_warning and episode.details["z"] > CLEAR_SIGMAS
        )
        if not (has_moved or is_decided or is_first_warning):
            return []
        escalates = is_first_warning or (has_moved and abs(size.value) > abs(episode.announced_s))
        episode.announced_s, episode.announced_verdict = size.value, verdict
        episode.was_warning = severity_of(episode) == "warning"
        return [AlertChange("updated", alert_of(track, episode), self._time, escalates)]

    def _has_recovered(self, series: Series, column: int, rows: Integers, peak_s: float) -> bool:
        """The latest events lie at the baseline, and clearly below half of the change."""
        for size in (size_of(series, column, rows[-span:]) for span in _RECOVERY_SPANS if span <= len(rows)):
            left_s = math.copysign(1, peak_s) * size.value
            if left_s + 2 * size.sigma < abs(peak_s) / 2 and left_s < max(self.min_change_s / 2, size.sigma):
                return True
        return False

    def _other_cause(self, column: int, episode: Episode) -> Diagnosis | None:
        """A young alert is overturned by what would have kept it from being raised. An old one has had many chances."""
        bar = DECISIVE if self.state.stations.shape_serial[column, 0] <= episode.onset_serial else CERTAIN
        since_onset, latest = (diagnose(self.state.stations, column, serial) for serial in (episode.onset_serial, None))
        if since_onset and since_onset.log_odds >= bar:
            return since_onset
        return latest if latest and latest.log_odds >= CERTAIN else None

    def _raise_shape(self, column: int, diagnosis: Diagnosis) -> AlertChange:
        state, panel = self.state, self.state.stations
        track, since_onset = panel.tracks[column], state.rows_since(diagnosis.serials[0])
        onset = state.entries[int(since_onset.argmax())]
        key = f"{_kind_of(diagnosis)}/{track.station_id}/{iso_time(self._time)}"
        episode = track.episode = Episode(key, "", onset.serial, onset.time, self._time)
        self._explain(episode, diagnosis, track.epoch)
        panel.set_role(since_onset, column, Role.FRESH)
        # This station has bent the events' spectra, and with them what the others' shapes seemed to say.
        is_bent = panel.shape_serial >= onset.serial
        is_bent[[other.episode is not None for other in panel.tracks]] = False
        panel.forget_shapes(is_bent)
        return AlertChange("raised", alert_of(track, episode), self._time)

    def _follow_shape(self, column: int, episode: Episode) -> list[AlertChange]:
        panel = self.state.stations
        track, diagnosis = panel.tracks[column], diagnose(panel, column, episode.onset_serial)
        if diagnosis is None or diagnosis.serials[-1] != self.state.serial:
            return []
        if has_ended(panel, column, episode.explanation, episode.onset_serial):
            panel.set_role(self.state.rows_since(episode.onset_serial), column, Role.SPENT)
            panel.forget_shapes(column)
            return close_episode(track, self._time, "its spectra have their usual shape again")
        if diagnosis.log_odds < DECISIVE:
            return []
        if _kind_of(diagnosis) != episode.kind:
            if diagnosis.log_odds < CERTAIN:
                return []
            return [
                *close_episode(track, self._time, "another cause fits better"),
                self._raise_shape(column, diagnosis),
            ]
        cause = episode.details["cause"]
        self._explain(episode, diagnosis, track.epoch)
        return (
            [AlertChange("updated", alert_of(track, episode), self._time)] if episode.details["cause"] != cause else []
        )

    def _explain(self, episode: Episode, diagnosis: Diagnosis, epoch: str) -> None:
        episode.explanation = diagnosis.position
        episode.details = {
            "cause": diagnosis.explanation.cause,
            "explanation": diagnosis.explanation.text,
            "log_odds": diagnosis.log_odds,
            "onset_time": iso_time(episode.onset_time),
            "updated_time": iso_time(self._time),
            "event_ids": [entry.event_id for entry in self.state.entries if entry.serial in diagnosis.serials],
            "epoch": epoch,
        }


def _kind_of(diagnosis: Diagnosis) -> str:
    return SITE_RESONANCE if diagnosis.explanation.cause == RESONANCE else STATION_INSTRUMENT


def _is_superseded(panel: Panel, column: int) -> bool:
    """The station has gone on in another epoch for long enough to be armed there."""
    track = panel.tracks[column]
    return any(
        armed and other.station_id == track.station_id and (other.baseline_end_time or 0) > track.last_time
        for other, armed in zip(panel.tracks, panel.is_armed, strict=True)
    )
