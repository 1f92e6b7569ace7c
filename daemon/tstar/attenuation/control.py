"""What an operator can see of the baselines, and do to them."""

from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from itertools import compress

import numpy as np

from tstar.attenuation.baseline import group_records, keep_in_sums
from tstar.attenuation.comparison import Changes, compare
from tstar.attenuation.detector import MIN_EVENTS
from tstar.attenuation.evidence import STEADY_EVENTS, whole_changes
from tstar.attenuation.monitor import PASSES_AFTER_REFIT, enter
from tstar.attenuation.observation import SHEAR, Observation
from tstar.attenuation.reduction import Recall, read_newest, refit_curves
from tstar.attenuation.robust import median
from tstar.attenuation.scoring import BOTH, smallest_step_s, watched
from tstar.attenuation.state import ARMING_EVENTS, Panel, Role, State, StationPanel
from tstar.attenuation.upgrade import read_again
from tstar.attenuation.wording import close_episode
from tstar.errors import InputError
from tstar.numerics.robust import robust_mean
from tstar.records.alerts import AlertChange
from tstar.records.attenuation import NETWORK, BaselineStatus
from tstar.settings.attenuation import AttenuationSettings


def statuses(state: State) -> list[BaselineStatus]:
    """The network first, then by station and time."""
    if not state.entries:
        return []
    network, stations = (list(_statuses(state, changes)) for changes in compare(state))
    return network + sorted(stations, key=lambda status: (status.station_id, status.first_time))


def pin(state: State, station_ids: Collection[str], pinned: bool) -> None:
    """Stop baselines from growing, or let them grow again. No station named means all, and the network."""
    for panel, column in _places(state, station_ids):
        panel.tracks[column].pinned = pinned


def pin_to_period(
    state: State,
    station_ids: Collection[str],
    period: Sequence[Observation],
    recall: Recall,
    settings: AttenuationSettings,
) -> tuple[list[str], list[AlertChange]]:
    """Make these past events the whole baseline of the stations, and pin it. Returns the stations, and cleared alerts.

    The events pass through the window and straight into the baselines' sums. The window's own later events are
    evidence again, so the next event raises an alert if the present differs from the period.
    """
    read_again(state, recall)
    if not period:
        raise InputError("the monitor has counted no stored event in that period")
    chosen = _with_enough_events(state, station_ids, period)
    time, end_time = state.network.tracks[0].last_time, max(each.origin.time for each in period)
    is_later = np.array([entry.time > end_time for entry in state.entries])
    spectra, first_row, news = {}, len(state.entries), []
    for observation in period:
        enter(state, observation, settings, starts_tracks=False)
        read_newest(state, observation.spectra)
        spectra[state.serial] = observation.spectra
    is_period = np.arange(len(state.entries)) >= first_row
    is_later = np.append(is_later, np.zeros(len(period), bool))
    for panel, column in chosen:
        track = panel.tracks[column]
        news += close_episode(track, time, "an operator chose another period as its baseline")
        _forget_baseline(panel, column)
        for rows, role in ((is_period, Role.MEMBER), (is_later, Role.FRESH), (~is_period & ~is_later, Role.SPENT)):
            panel.set_role(rows, column, role)
        track.pinned, track.baseline_end_time = True, float(end_time)
    refit_curves(state, lambda serial: spectra[serial] if serial in spectra else recall(serial))
    comparison = compare(state, PASSES_AFTER_REFIT)
    for row in reversed(range(first_row, len(state.entries))):
        for changes in comparison:
            keep_in_sums(changes, row)
        state.drop_entry(row)
    return sorted({panel.tracks[column].station_id for panel, column in chosen}), news


def reset(state: State, station_ids: Collection[str]) -> list[AlertChange]:
    """Forget baselines and clear their alerts, so that the next events are the new normal."""
    news, time, reason = [], state.network.tracks[0].last_time, "an operator reset its baseline"
    for panel, column in reversed(_places(state, station_ids)):
        track = panel.tracks[column]
        news += close_episode(track, time, reason)
        if watch := state.components.pop(track.station_id, None):
            news += watch.close(track.station_id, time, reason)
        if track.is_network:
            _forget_baseline(panel, column)
            panel.role[:] = panel.month_counts[:] = panel.month_sums_s[:] = panel.annual_s[:] = 0
            track.first_time, track.baseline_end_time, track.pinned, track.score = time, None, False, None
        else:
            panel.drop_track(column)
    return news


def withdraw(state: State, event_id: str) -> list[AlertChange]:
    """Strike an event's records, if it is still in the window.

    An alert that is left with too few events is cleared. Any other is judged again with the next event.
    """
    is_withdrawn = np.array([entry.event_id == event_id for entry in state.entries], bool)
    for entry in compress(state.entries, is_withdrawn):
        state.stations.forget_shapes(state.stations.shape_serial == entry.serial)
    news = []
    for panel in state.panels:
        panel.blank("event", is_withdrawn)
        for column, track in enumerate(panel.tracks):
            if track.episode and event_id in track.episode.details["event_ids"]:
                left = panel.role[state.rows_since(track.episode.onset_serial), column].any(axis=1).sum()
                if left < MIN_EVENTS:
                    news += close_episode(track, state.entries[-1].time, "the events behind it were rejected")
    return news


def _statuses(state: State, changes: Changes) -> Iterator[BaselineStatus]:
    panel = changes.panel
    series, armed = watched(changes, BOTH), panel.is_armed
    by_group = group_records(panel)[..., SHEAR]
    records = by_group[::2] + by_group[1::2]
    scatter_s = median(whole_changes(changes)[1][..., SHEAR])
    latest = {track.station_id: track for track in sorted(panel.tracks, key=lambda track: track.last_time)}
    for column, track in enumerate(panel.tracks):
        rows = np.flatnonzero(np.isfinite(series.change_s[:, column]))[-STEADY_EVENTS:]
        recent = robust_mean(series.change_s[rows, column], series.sigma_s[rows, column])
        direct_s, coda_s = (float(value) if np.isfinite(value) else None for value in scatter_s[column])
        sizes = zip(state.clusters, records[:, column].max(axis=1), strict=True)
        absorbing = track.episode if track.episode and track.episode.is_absorption else None
        other = track.episode if track.episode and not absorbing else None
        components = (
            state.components[track.station_id].alert(track.station_id) if track.station_id in state.components else None
        )
        yield BaselineStatus(
            station_id=track.station_id,
            epoch=track.epoch,
            is_current=latest[track.station_id] is track,
            first_time=track.first_time,
            last_time=track.last_time,
            baseline_end_time=track.baseline_end_time,
            baseline_events=int(records[:, column].sum(axis=0).max()),
            cluster_events={cluster.name: int(size) for cluster, size in sizes if size},
            armed=bool(armed[column]),
            pinned=track.pinned,
            score=track.score,
            change_s=absorbing.change_s if absorbing else recent.value if recent and not other else None,
            direct_scatter_s=direct_s,
            coda_scatter_s=coda_s,
            annual_amplitude_s=float(np.hypot(*panel.annual_s[:, column, SHEAR]).max()) or None,
            alert_key=absorbing.key if absorbing else None,
            smallest_step_s=None
            if other
            else smallest_step_s(series, column, state.false_alert_rate, state.min_change_s),
            instrument_alert_key=other.key if other else components.key if components else None,
        )


def _places(state: State, station_ids: Collection[str]) -> list[tuple[Panel, int]]:
    known = {track.station_id for track in state.tracks}
    if unknown := sorted(set(station_ids) - known):
        raise InputError(f"no baseline for {', '.join(unknown)}; there are baselines for {', '.join(sorted(known))}")
    return [
        (panel, column)
        for panel in state.panels
        for column, track in enumerate(panel.tracks)
        if track.station_id in (station_ids or known)
    ]


def _with_enough_events(
    state: State, station_ids: Collection[str], period: Sequence[Observation]
) -> list[tuple[Panel, int]]:
    """The present instruments of the stations, if they recorded enough of the period to be armed by it."""
    counts = Counter(key for observation in period for key in observation.spectra.keys)
    counts[NETWORK, ""] = sum(observation.kinship.is_earthquake for observation in period)
    by_time = sorted(_places(state, station_ids), key=lambda place: place[0].tracks[place[1]].last_time)
    present = {panel.tracks[column].station_id: (panel, column) for panel, column in by_time}
    events = {name: counts[name, panel.tracks[column].epoch] for name, (panel, column) in present.items()}
    short = sorted(name for name, count in events.items() if count < ARMING_EVENTS)
    if short and (station_ids or len(short) == len(present)):
        found = ", ".join(f"{events[name]} at {name}" for name in short)
        raise InputError(
            f"a baseline needs {ARMING_EVENTS} events on the present instrument, and the period has {found}"
        )
    return [place for name, place in present.items() if name not in short]


def _forget_baseline(panel: Panel, column: int) -> None:
    panel.departed[:, :, column] = panel.departed_count[column] = panel.departed_squares[column] = 0
    if isinstance(panel, StationPanel):
        panel.curve_members[:, column] = 0
        panel.forget_shapes(column)
