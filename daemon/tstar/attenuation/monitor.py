"""One step of the attenuation monitor: an event goes in; changes in t* and news of alerts come out.

observation   the event's raw spectra
components    each sensor's components against each other
reduction     a t* for each station and phase, with the source taken out; and the odds of a wrong instrument
baseline      which records are the standard
comparison    each record against its baseline and the other stations
scoring       the odds that a series has changed
episodes      alerts that are raised, followed and cleared
"""

from collections.abc import Collection
from copy import deepcopy
from typing import NamedTuple

import numpy as np

from tstar.attenuation.baseline import admit, make_room
from tstar.attenuation.clusters import new_entry
from tstar.attenuation.comparison import Changes, Comparison, compare
from tstar.attenuation.components import check_components
from tstar.attenuation.diagnosis import judge_shapes
from tstar.attenuation.episodes import AlertReview
from tstar.attenuation.observation import SHEAR, Observation, Phase
from tstar.attenuation.points import series_points
from tstar.attenuation.reduction import Recall, read_newest, refit_curves
from tstar.attenuation.robust import median
from tstar.attenuation.scoring import Scores, score_tracks
from tstar.attenuation.seasons import note_month, turn_month
from tstar.attenuation.state import Panel, Role, State, StationPanel, Track
from tstar.attenuation.upgrade import read_again
from tstar.attenuation.verdict import OutsideEvidence
from tstar.attenuation.wording import alert_of
from tstar.records.alerts import Alert, AlertChange
from tstar.records.arrays import Mask
from tstar.records.attenuation import SeriesPoint
from tstar.settings.attenuation import AttenuationSettings

_OUT_OF_ORDER_S = 7 * 86400.0  # a judgement, to separate data that came late from an archive that is loaded afterwards
PASSES_AFTER_REFIT = 8  # when all records have new values, the common parts need this many to settle

_EPOCHS_KEPT = 4  # for one station: three components can fail in turn
_SEASON_EVENTS = 5  # a value is clipped to within 3 standard deviations of the median of this many


class Step(NamedTuple):
    points: list[SeriesPoint]
    """The event's own, and revisions of earlier ones."""
    changes: list[AlertChange]
    active: list[Alert]
    """With their latest evidence, whether or not that is news."""
    dropped_serial: int | None
    """An event whose spectra will not be recalled again."""


def advance(
    state: State,
    observation: Observation,
    recall: Recall,
    settings: AttenuationSettings,
    outside: OutsideEvidence | None = None,
) -> Step:
    """Take the event into `state`, where it gets the serial number `state.serial`."""
    read_again(state, recall)
    state.false_alert_rate, state.min_change_s = settings.false_alert_rate, settings.min_change_s
    news, unbalanced = check_components(state.components, observation)
    enter(state, observation, settings, unbalanced)
    turn_month(state, observation.origin.time)
    newest = read_newest(state, observation.spectra)
    comparison = compare(state)
    is_suspect = judge_shapes(state, newest, comparison.stations)
    comparison, scores, alerts_news = _review(state, comparison, settings, outside)

    was_armed = [panel.is_armed for panel in state.panels]
    admit(state, state.network, scores[0].score, np.array([False]))
    admit(state, state.stations, scores[1].score, is_suspect)
    if refit_curves(state, lambda serial: observation.spectra if serial == state.serial else recall(serial)):
        comparison = compare(state, PASSES_AFTER_REFIT)
    elif any((panel.role[-1] == Role.MEMBER).any() for panel in state.panels):
        comparison = compare(state)
    for panel, own in zip(state.panels, scores, strict=True):
        for track, armed, score in zip(panel.tracks, panel.is_armed, own.score, strict=True):
            track.score = float(score) if armed and (track.episode is None or track.episode.is_absorption) else None

    # Until now, a changed station was part of the others' reference.
    raised = {change.alert.key for change in alerts_news if change.action == "raised"}
    onsets = [t.episode.onset_serial for t in state.stations.tracks if t.episode and t.episode.key in raised]
    revised = state.rows_since(min(onsets, default=state.serial))[:, None]
    points = []
    for changes, armed in zip(comparison, was_armed, strict=True):
        points += series_points(state, changes, _to_publish(changes.panel, armed) | revised)
        _note_season(state, changes)
    return Step(points, news + alerts_news, active_alerts(state), make_room(state, comparison))


def active_alerts(state: State) -> list[Alert]:
    alerts = [alert_of(track, track.episode) for track in state.tracks if track.episode]
    return alerts + [alert for name, watch in state.components.items() if (alert := watch.alert(name))]


def is_out_of_order(state: State, time: float) -> bool:
    """Too old to say anything about the present. One event with a wrong date cannot make all later ones so."""
    latest = [entry.time for entry in state.entries[-5:]]
    return len(latest) >= 3 and time < float(np.median(latest)) - _OUT_OF_ORDER_S


def look_back(
    state: State, observation: Observation, recall: Recall, settings: AttenuationSettings
) -> list[SeriesPoint]:
    """An old event against the present baselines, which it leaves as they are."""
    state = deepcopy(state)
    read_again(state, recall)
    enter(state, observation, settings)
    read_newest(state, observation.spectra)
    for track in state.tracks:
        track.score = None
        if track.episode and observation.origin.time < track.episode.onset_time:
            track.episode = None
    is_newest = state.rows_since(state.serial)[:, None]
    return [point for changes in compare(state) for point in series_points(state, changes, is_newest)]


def enter(
    state: State,
    observation: Observation,
    settings: AttenuationSettings,
    left_out: Collection[str] = (),
    starts_tracks: bool = True,
) -> None:
    """Give the event a row of fresh records, without values yet. The stations in `left_out` get none."""
    time, spectra = float(observation.origin.time), observation.spectra
    network, stations = state.panels
    known = {(track.station_id, track.epoch) for track in stations.tracks}
    for station_id, epoch in spectra.keys:
        if starts_tracks and (station_id, epoch) not in known:
            _start_track(stations, Track(station_id, epoch, time, time))
    if not state.entries:
        network.tracks[0].first_time = network.tracks[0].last_time = time
    entry = new_entry(state, observation, settings.clusters)
    state.add_entry(entry)

    places = {(track.station_id, track.epoch): column for column, track in enumerate(stations.tracks)}
    used = [index for index, key in enumerate(spectra.keys) if key in places and key[0] not in left_out]
    columns, present = [places[spectra.keys[index]] for index in used], spectra.weight[used].sum(axis=2) > 0
    stations.role[-1, columns, : present.shape[1]] = Role.FRESH * present
    if entry.is_earthquake and present[:, Phase.DIRECT].any():
        network.role[-1, 0, : present.shape[1]] = Role.FRESH * present.any(axis=0)
    stations.travel_time_s[-1, columns] = observation.travel_times_s[used, None]
    stations.group[-1] = network.group[-1] = 2 * entry.cluster
    stations.group[-1, columns, Phase.CODA] += observation.lapse_steps[used] % 2
    for track in (*network.tracks, *(stations.tracks[column] for column in columns)):
        track.last_time = max(time, track.last_time)


def _review(
    state: State, comparison: Comparison, settings: AttenuationSettings, outside: OutsideEvidence | None
) -> tuple[Comparison, tuple[Scores, Scores], list[AlertChange]]:
    """Follow the active alerts and raise new ones, one at a time. Returns the comparison as it then stands."""
    review = AlertReview(state, comparison, settings.min_change_s, outside)
    if news := review.follow():
        review.comparison = compare(state)
    while raised := review.raise_next(*(scores := score_tracks(state, review.comparison, settings))):
        news.append(raised)
        review.comparison = compare(state)
    return review.comparison, scores, news


def _start_track(panel: StationPanel, track: Track) -> None:
    """Earlier epochs are kept, since a component that was down comes back; but only the longest few."""
    earlier = [c for c, other in enumerate(panel.tracks) if other.station_id == track.station_id and not other.episode]
    if len(earlier) >= _EPOCHS_KEPT:
        armed = panel.is_armed
        panel.drop_track(min(earlier, key=lambda column: (armed[column], panel.tracks[column].last_time)))
    panel.add_track(track)


def _to_publish(panel: Panel, was_armed: Mask) -> Mask:
    """The newest event, and the earlier members of each baseline that it has helped to start."""
    member = panel.role == Role.MEMBER
    related = (panel.group == panel.group[-1]) | ~was_armed[:, None]
    wanted = (member & member[-1] & related)[..., SHEAR].any(axis=2)
    wanted[-1] = True
    return wanted


def _note_season(state: State, changes: Changes) -> None:
    """Alerts do not stop this: a cycle that is large enough to raise them is the one most worth learning."""
    recent_s, reach_s = changes.seasonal_change_s[-_SEASON_EVENTS:], 3 * changes.sigma_s[-1]
    middle_s = median(recent_s)
    note_month(state, changes.panel, np.clip(recent_s[-1], middle_s - reach_s, middle_s + reach_s))
