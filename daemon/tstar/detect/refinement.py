"""From associated triggers to picks and a place: pick, locate, and pick again where the location says to look."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from tstar.detect import verdict
from tstar.detect.array import PHASES, StationArray
from tstar.detect.association import Association
from tstar.detect.location import Doubt, locate
from tstar.detect.picker import Expectation, Picker
from tstar.detect.trigger import Trigger
from tstar.records.channels import Sensor
from tstar.records.events import Origin, Pick

# Unless another source is named, these were chosen against the catalogue picks of Campi Flegrei, WEBNET and Andorra.
_TRIGGER_SIGMA_S = 0.2  # between a trigger and its onset
_MIN_SEARCH_SIGMAS_S = (0.1, 0.2)  # for P and S
_MAX_REACH = 1.5  # stations are picked out to this many times the travel time of the farthest with a trigger
# Noise alone passes the first at about one place in thirty. The second is for an arrival known to be there.
_MIN_SNR = 2.7
_MIN_SNR_IF_SURE = 1.5
_SURE_P_SNR = 4.0  # a P this clear is followed by an S
_P_SHARE, _P_CODA_SHARE = 0.8, 0.7  # of the time from P to S: how much P is sought in, and how much S is compared with
_MIN_P_WINDOW_S = 0.3

# At St Helens, bursts in the coda on a vertical seldom pass these, and the slow swelling of P itself lasts about 0.4 s.
_MIN_VERTICAL_S_SNR = 3.0
_MIN_VERTICAL_S_LAG_S = 0.5

_MIN_DOUBT = 0.1  # a less likely reading lies outside the region that holds 90%


class Refined(NamedTuple):
    origin: Origin
    picks: tuple[Pick, ...]
    is_placed: bool


def refine(array: StationArray, association: Association, picker: Picker) -> Refined | None:
    """None when the waveforms do not bear the association out."""
    picks = list(_picks(array, association.origin, association, picker, follow_triggers=True))
    first = locate(array, picks, association.origin)
    start = first.origin if first else association.origin
    picks = list(_picks(array, start, association, picker, follow_triggers=False))
    location = locate(array, picks, start, _doubt(association))
    if location:
        refined = Refined(location.origin, location.picks, verdict.is_placed(array, location))
    else:
        refined = Refined(association.origin, tuple(sorted(picks, key=lambda p: (p.time, p.station_id))), False)
    return refined if verdict.is_signal(array, refined.picks, picker) else None


def _doubt(association: Association) -> Doubt | None:
    """The picks can judge another place for the same arrivals, but not another reading of which arrival is which."""
    other = association.runner_up
    if other is None:
        return None
    is_other_reading = any(
        trigger.strength >= 1 and association.triggers.get(key) != trigger for key, trigger in other.triggers.items()
    )
    probability = float(expit(other.score - association.score))
    return Doubt(other.origin, probability if is_other_reading and probability > _MIN_DOUBT else 0)


def _picks(
    array: StationArray, origin: Origin, association: Association, picker: Picker, follow_triggers: bool
) -> Iterator[Pick]:
    """With `follow_triggers`, only where there are triggers; otherwise on every station that the event may reach."""
    times_s = array.paths(origin.latitude, origin.longitude, origin.depth_km).time_s[0]
    sigmas_s = np.hypot(array.model_sigma_s(times_s), _MIN_SEARCH_SIGMAS_S)
    farthest_s = max(times_s[array.index[station_id], 0] for station_id, _ in association.triggers)
    for sensor, travel_s, sigma_s in zip(array.sensors, times_s.tolist(), sigmas_s.tolist(), strict=True):
        triggers = [association.triggers.get((sensor.station_id, phase)) for phase in PHASES]
        if any(triggers) or (travel_s[0] <= _MAX_REACH * farthest_s and not follow_triggers):
            times = [origin.time + time_s for time_s in travel_s]
            yield from _station_picks(picker, sensor, times, sigma_s, triggers, follow_triggers)


def _station_picks(
    picker: Picker,
    sensor: Sensor,
    times: Sequence[float],
    sigmas_s: Sequence[float],
    triggers: Sequence[Trigger | None],
    follow_triggers: bool,
) -> Iterator[Pick]:
    """The predicted times, their errors and the triggers are those of P and S."""
    (p_time, s_time), (p_sigma_s, s_sigma_s), (p_trigger, s_trigger) = times, sigmas_s, triggers
    if p_trigger:
        p_time, p_sigma_s = p_trigger.time, _TRIGGER_SIGMA_S
    latest_time = p_time + max(_P_SHARE * (times[1] - times[0]), _MIN_P_WINDOW_S)
    min_snr = _MIN_SNR_IF_SURE if any(triggers) else _MIN_SNR
    p_pick = picker.pick(sensor, "P", Expectation(p_time, p_sigma_s, -np.inf, latest_time, min_snr))
    if p_pick:
        yield p_pick
        p_time = p_pick.time
        s_time += min(max(p_time - times[0], -p_sigma_s), p_sigma_s)  # a station that delays P delays S too
    if s_trigger and follow_triggers:
        s_time, s_sigma_s = s_trigger.time, _TRIGGER_SIGMA_S
    if s_time <= p_time or not (sensor.horizontals or p_pick):
        return
    is_sure = s_trigger or (p_pick and (p_pick.snr or 0) >= _SURE_P_SNR)
    earliest_time = s_time - _P_CODA_SHARE * (s_time - p_time)
    expected = Expectation(s_time, s_sigma_s, earliest_time, np.inf, _MIN_SNR_IF_SURE if is_sure else _MIN_SNR)
    s_pick = picker.pick(sensor, "S", expected)
    if s_pick is None:
        return
    if not sensor.horizontals or (sensor.vertical and s_pick.channel == str(sensor.vertical.id)):
        is_believed = bool(p_pick and _is_second_arrival(p_pick, s_pick))
    else:
        is_believed = bool(s_trigger) or picker.rises_above_noise(sensor, s_pick, p_time - _TRIGGER_SIGMA_S, _MIN_SNR)
    if is_believed:
        yield s_pick


def _is_second_arrival(p_pick: Pick, s_pick: Pick) -> bool:
    """Without horizontals, only a sharp new onset well after a P tells S from the coda."""
    return s_pick.time - p_pick.time > _MIN_VERTICAL_S_LAG_S and (
        s_pick.snr is None or s_pick.snr >= _MIN_VERTICAL_S_SNR
    )
