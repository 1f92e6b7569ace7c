"""From associated triggers to a located event: pick, locate, and pick again where the location says to look."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from tstar.detect.array import PHASES, StationArray
from tstar.detect.association import Association
from tstar.detect.glitches import is_simultaneous
from tstar.detect.location import Location, locate
from tstar.detect.picker import Expectation, Picker
from tstar.records.events import Origin, Pick

_TRIGGER_SIGMA_S = 0.2
_MIN_SEARCH_SIGMAS_S = (0.1, 0.2)  # for P and S
# Noise alone passes the first at about one place in thirty. The second is for an arrival known to be there.
_MIN_SNR = 2.7
_MIN_SNR_IF_SURE = 1.5
_SURE_P_SNR = 4.0
_WORST_MISFIT = 3.0
_TOGETHER_S = 0.4
_CODA_DELAY_S = 0.8
_LONGEST_P_CODA_USED = 0.7  # of the time from P to S


def refine(array: StationArray, association: Association, picker: Picker) -> Location | None:
    """None when the waveforms do not bear the association out."""
    first = locate(
        array, list(_picks(array, association.origin, association, picker, follow_triggers=True)), association.origin
    )
    if first is None:
        return None
    picks = list(_picks(array, first.origin, association, picker, follow_triggers=False))
    location = locate(array, picks, first.origin)
    return location if location and _is_earthquake(array, location, picker) else None


def _is_earthquake(array: StationArray, location: Location, picker: Picker) -> bool:
    picks, origin = location.picks, location.origin
    if len(picks) < array.settings.min_picks or len({pick.station_id for pick in picks}) < array.settings.min_stations:
        return False
    if location.misfit > _WORST_MISFIT or is_simultaneous(picks):
        return False
    first_times = {pick.station_id: pick.time for pick in reversed(picks)}
    is_together = np.ptp(list(first_times.values())) < _TOGETHER_S
    if len(picks) > len(first_times):
        return not is_together or _has_coda(array, picks, picker)
    if any(pick.phase == "S" for pick in picks):
        return False  # one wave, taken for P here and for S there
    # Without both phases, anything that reaches the stations nearly together fits some remote source.
    return not is_together and bool(
        array.range_km(origin.latitude, origin.longitude, origin.depth_km) < array.radius_km
    )


def _has_coda(array: StationArray, picks: Sequence[Pick], picker: Picker) -> bool:
    """A faint fault that comes and goes on all stations passes for the P and S of a deep source, but for this."""
    last_picks = {pick.station_id: replace(pick, time=pick.time + _CODA_DELAY_S) for pick in picks}
    quiet_time = picks[0].time - _TRIGGER_SIGMA_S
    shaking = sum(
        picker.rises_above_noise(array.sensors[array.index[station_id]], pick, quiet_time, _MIN_SNR_IF_SURE)
        for station_id, pick in last_picks.items()
    )
    return 3 * shaking > len(last_picks)


def _picks(
    array: StationArray, origin: Origin, association: Association, picker: Picker, follow_triggers: bool
) -> Iterator[Pick]:
    """With `follow_triggers`, only where there are triggers; otherwise on every station that the event may reach."""
    times_s = array.paths(origin.latitude, origin.longitude, origin.depth_km).time_s[0]
    sigmas_s = np.hypot(array.model_sigma_s(times_s), _MIN_SEARCH_SIGMAS_S)
    farthest_s = max(times_s[array.index[station_id], 0] for station_id, _ in association.triggers)
    for sensor, travel_s, (p_sigma_s, s_sigma_s) in zip(
        array.sensors, times_s.tolist(), sigmas_s.tolist(), strict=True
    ):
        triggers = [association.triggers.get((sensor.station_id, phase)) for phase in PHASES]
        if travel_s[0] > 1.5 * farthest_s or (follow_triggers and not any(triggers)):
            continue
        p_time, s_time = origin.time + travel_s[0], origin.time + travel_s[1]
        lag_s = s_time - p_time
        if triggers[0]:
            p_time, p_sigma_s = triggers[0].time, _TRIGGER_SIGMA_S
        latest_time = p_time + max(0.8 * lag_s, 0.3)
        least_snr = _MIN_SNR_IF_SURE if triggers[0] else _MIN_SNR
        p_pick = picker.pick(sensor, "P", Expectation(p_time, p_sigma_s, -np.inf, latest_time, least_snr))
        if p_pick:
            yield p_pick
            # A station that delays P delays S more.
            delay_s = p_pick.time - origin.time - travel_s[0]
            s_time += min(max(delay_s, -p_sigma_s), p_sigma_s)
        if triggers[1] and follow_triggers:
            s_time, s_sigma_s = triggers[1].time, _TRIGGER_SIGMA_S
        lag_s = s_time - (p_pick.time if p_pick else p_time)
        is_sure = triggers[1] or (p_pick and (p_pick.snr or 0) >= _SURE_P_SNR)
        least_snr = _MIN_SNR_IF_SURE if is_sure else _MIN_SNR
        expected = Expectation(s_time, s_sigma_s, s_time - _LONGEST_P_CODA_USED * lag_s, np.inf, least_snr)
        s_pick = picker.pick(sensor, "S", expected) if lag_s > 0 else None
        quiet_time = s_time - lag_s - _TRIGGER_SIGMA_S
        if s_pick and (triggers[1] or picker.rises_above_noise(sensor, s_pick, quiet_time, _MIN_SNR)):
            yield s_pick
