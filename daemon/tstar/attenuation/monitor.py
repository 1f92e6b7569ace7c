"""One step of the attenuation monitor: an event goes in; changes in t* and news of alerts come out."""

from copy import deepcopy
from typing import NamedTuple

import numpy as np

from tstar.attenuation.baseline import admit, armed_tracks, make_room
from tstar.attenuation.clusters import new_entry
from tstar.attenuation.comparison import Comparison, compare
from tstar.attenuation.episodes import follow, raise_next
from tstar.attenuation.observation import CODA, Observation
from tstar.attenuation.points import series_points
from tstar.attenuation.reduction import Recall, reduce_newest
from tstar.attenuation.robust import median
from tstar.attenuation.scoring import score_tracks
from tstar.attenuation.seasons import note_month, turn_month
from tstar.attenuation.state import FRESH, MEMBER, State, Track
from tstar.attenuation.verdict import Witnesses
from tstar.attenuation.wording import alert_of
from tstar.records.alerts import Alert, AlertChange
from tstar.records.arrays import Mask
from tstar.records.attenuation import SeriesPoint
from tstar.settings.attenuation import AttenuationSettings

BACKFILL_S = 7 * 86400.0

_EPOCHS_KEPT = 4
_PASSES_AFTER_REFIT = 8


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
    witnesses: Witnesses | None = None,
) -> Step:
    """Take the event into `state`, where it gets the serial number `state.serial`."""
    _enter(state, observation, settings)
    was_armed = armed_tracks(state)
    turn_month(state, observation.origin.time)
    admit(state)
    refitted = reduce_newest(state, observation.spectra, recall)
    comparison = compare(state, _PASSES_AFTER_REFIT) if refitted else compare(state)
    wanted = _to_publish(state, was_armed)

    changes = []
    for column in range(len(state.tracks)):
        changes += follow(state, comparison, column, settings.min_change_s, witnesses)
    while True:
        scores = score_tracks(state, comparison, settings)
        if (raised := raise_next(state, comparison, scores, settings.min_change_s, witnesses)) is None:
            break
        changes.append(raised)
        comparison = compare(state)
        # Until now, the changed station was part of the others' reference.
        onsets = [t.episode.onset_serial for t in state.tracks[1:] if t.episode and t.episode.key == raised.alert.key]
        wanted[state.rows_since(min(onsets, default=state.serial))] = True
    for track, armed, score in zip(state.tracks, armed_tracks(state), scores.score, strict=True):
        track.score = float(score) if armed else None

    points = series_points(state, comparison, wanted)
    _note_season(state, comparison)
    active = [alert_of(track, track.episode) for track in state.tracks if track.episode]
    return Step(points, changes, active, make_room(state, comparison))


def is_out_of_order(state: State, time: float) -> bool:
    """Too old to say anything about the present. One event with a wrong date cannot make all later ones so."""
    latest = [entry.time for entry in state.entries[-5:]]
    return len(latest) >= 3 and time < float(np.median(latest)) - BACKFILL_S


def look_back(
    state: State, observation: Observation, recall: Recall, settings: AttenuationSettings
) -> list[SeriesPoint]:
    """An old event against the present baselines, which it leaves as they are."""
    state = deepcopy(state)
    _enter(state, observation, settings)
    reduce_newest(state, observation.spectra, recall)
    for track in state.tracks:
        track.score = None
    wanted = np.zeros(state.role.shape[:2], bool)
    wanted[-1] = True
    return series_points(state, compare(state), wanted)


def _enter(state: State, observation: Observation, settings: AttenuationSettings) -> None:
    time, spectra = float(observation.origin.time), observation.spectra
    known = {(track.station_id, track.epoch) for track in state.tracks}
    for station_id, epoch in spectra.keys:
        if (station_id, epoch) not in known:
            _start_track(state, Track(station_id, epoch, time, time))
    if not state.entries:
        state.tracks[0].first_time = state.tracks[0].last_time = time
    entry = new_entry(state, observation, settings.clusters)
    state.add_entry(entry)

    places = {(track.station_id, track.epoch): column for column, track in enumerate(state.tracks)}
    columns = [places[key] for key in spectra.keys]
    present = spectra.weight.any(axis=2)
    state.role[-1, columns] = FRESH * present
    state.role[-1, 0] = FRESH * present.any(axis=0)
    state.travel_time_s[-1, columns] = observation.travel_times_s[:, None]
    state.group[-1] = 2 * entry.cluster
    state.group[-1, columns, CODA] += observation.lapse_steps % 2
    for column in (0, *columns):
        state.tracks[column].last_time = max(time, state.tracks[column].last_time)


def _start_track(state: State, track: Track) -> None:
    """Earlier epochs are kept, since a component that was down comes back; but only the longest few."""
    earlier = [c for c, other in enumerate(state.tracks) if other.station_id == track.station_id and not other.episode]
    if len(earlier) >= _EPOCHS_KEPT:
        armed = armed_tracks(state)
        state.drop_track(min(earlier, key=lambda column: (armed[column], state.tracks[column].last_time)))
    state.add_track(track)


def _to_publish(state: State, was_armed: Mask) -> Mask:
    """The newest event, and the earlier members of each baseline that it has helped to start."""
    member = state.role == MEMBER
    related = (state.group == state.group[-1]) | ~was_armed[:, None]
    wanted = (member & member[-1] & related).any(axis=2)
    wanted[-1] = True
    return wanted


def _note_season(state: State, comparison: Comparison) -> None:
    """Alerts do not stop this: a cycle that is large enough to raise them is the one most worth learning."""
    recent = comparison.seasonal_change_s[-5:]
    reach_s = 3 * comparison.sigma_s[-1]
    middle_s = median(recent)
    note_month(state, np.clip(recent[-1], middle_s - reach_s, middle_s + reach_s))
