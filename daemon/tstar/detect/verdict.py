"""Whether picks are a seismic signal at all, and whether they place it."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tstar.detect.array import StationArray
from tstar.detect.location import Location
from tstar.detect.picker import Picker
from tstar.records.events import Pick

# Noise, and faults that stand too little above it for the screen, fall short of these on the synthetic day of faults.
_CLEAR_SNR = 2.3  # on two stations
_STRONG_SNR = 3.0  # on one
_TOGETHER_S = 0.4  # a fault may reach the stations this far apart, through their telemetry
_CODA_DELAY_S = 0.8  # after the last pick, a fault is over and the ground still shakes
_MIN_CODA_SNR = 1.5
_QUIET_BEFORE_S = 0.2

_MAX_MISFIT = 3.0  # residuals this many times their errors are not those of one source
# An epicentre is placed if its error is within either limit. They are judgements: the first keeps a swarm on its
# volcano, and the second, a share of the typical distance to the stations, tells a direction to 8 degrees from afar.
# That share grows with the number of stations that have a strong P and S: the phases are then beyond doubt, and a wide
# error is only that of a sparse network.
_MAX_ERROR_KM = 2.0
_MAX_ERROR_SHARES = (0.14, 0.14, 0.3, 0.7)


def is_signal(array: StationArray, picks: Sequence[Pick], picker: Picker) -> bool:
    """Weak picks are found wherever one looks for them, so the clear ones decide.

    A wave takes time to cross the network. What reaches all stations together may be a fault of their shared line or
    power supply, and must show what only a source deep below them gives: a P, an S and a coda.
    """
    stations, clear, strong = (_above(picks, min_snr) for min_snr in (0, _CLEAR_SNR, _STRONG_SNR))
    if len(stations) < array.settings.min_stations or len(clear) < 2 or not strong:
        return False
    deciding = strong if len(strong) >= array.settings.min_stations else clear
    # A weak pick before a clear one may be the true start, or noise. Neither reading may have them together.
    spreads_s = (np.ptp([table[station][0].time for station in deciding]) for table in (deciding, stations))
    if min(spreads_s) >= _TOGETHER_S:
        return True
    starts_with_p = all(stations[station][0].phase == "P" for station in deciding)
    has_s = 3 * sum(len(pair) > 1 for pair in clear.values()) >= len(clear) or len(picks) >= 1.5 * len(stations)
    return starts_with_p and has_s and _has_coda(array, picks, picker)


def is_placed(array: StationArray, location: Location) -> bool:
    """There must be more picks than unknowns, they must agree, and they must leave little doubt about the epicentre."""
    picks, origin = location.picks, location.origin
    if len(picks) < array.settings.min_picks or location.misfit > _MAX_MISFIT or origin.errors is None:
        return False
    if len(_above(picks, _CLEAR_SNR)) < array.settings.min_stations:
        return False
    range_km = array.typical_range_km(origin, {pick.station_id for pick in picks})
    ranged = sum(len(pair) > 1 for pair in _above(picks, _STRONG_SNR).values())
    share = _MAX_ERROR_SHARES[min(ranged, len(_MAX_ERROR_SHARES) - 1)]
    if origin.errors.major_km > max(_MAX_ERROR_KM, share * range_km):
        return False
    # With one clear phase alone, any wave that sweeps across the stations fits some remote source.
    is_inside = array.range_km(origin.latitude, origin.longitude, origin.depth_km) < array.radius_km
    clear_phases = {pick.phase for pair in _above(picks, _CLEAR_SNR).values() for pick in pair}
    return len(clear_phases) > 1 or bool(is_inside)


def _above(picks: Sequence[Pick], min_snr: float) -> dict[str, list[Pick]]:
    """By station. Another picker gives no SNR, and is trusted."""
    by_station: dict[str, list[Pick]] = {}
    for pick in picks:
        if pick.snr is None or pick.snr >= min_snr:
            by_station.setdefault(pick.station_id, []).append(pick)
    return by_station


def _has_coda(array: StationArray, picks: Sequence[Pick], picker: Picker) -> bool:
    """On more than a third of the stations."""
    last_picks = {pick.station_id: replace(pick, time=pick.time + _CODA_DELAY_S) for pick in picks}
    quiet_time = picks[0].time - _QUIET_BEFORE_S
    shaking = sum(
        picker.rises_above_noise(array.sensors[array.index[station_id]], pick, quiet_time, _MIN_CODA_SNR)
        for station_id, pick in last_picks.items()
    )
    return 3 * shaking > len(last_picks)
