"""The noise, P, S and coda windows of one event at one station."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from tstar.measure import reasons
from tstar.measure.arrivals import Arrivals
from tstar.measure.growth import grown_window_s
from tstar.records.waveforms import Window, free_stretches
from tstar.settings.measurement import MeasurementSettings

ONSET_RAMP_S = 0.2
"""The taper at the start of the P and S windows. It ends before the onset."""

_PICK_ERROR_S = 0.2  # what an automatic pick may be off by
_PREDICTION_ERROR = 0.06  # of the travel time
_MAX_S_TRAVEL_TIME_S = 150.0  # keeps the whole span inside the shortest ring buffer
_S_WINDOW_PER_TRAVEL_TIME = 0.25  # crustal S arrives between 3.6 and 2.9 km/s
_S_SHARE_KEPT = 0.4  # of the S window, where it gives way to the coda: the direct wave
_NOISE_S = 8.0  # twice the S window, for a steadier level
_LONGEST_NOISE_S = 16.0  # resolves the lowest frequency of the grid
_SETTLING_S = 2.0  # for the filters, before the noise window
_END_MARGIN_S = 0.2  # for the filters' taper
_SHORTEST_S = {"noise": 1.0, "p": 0.6, "s": 1.0}  # a few cycles in the usual band
_SHORTEST_P_CODA_S = 0.1  # ten samples at the usual rate
_NEIGHBOUR_S_DURATION_S = 2.0  # the direct S of a small event


class Placement(NamedTuple):
    windows: dict[str, Window]
    rejections: dict[str, str]
    """Why a window could not be placed."""


def span_of(arrivals: Arrivals, settings: MeasurementSettings) -> Window | None:
    if not (arrivals.distance_km <= settings.max_distance_km and arrivals.s_travel_time_s <= _MAX_S_TRAVEL_TIME_S):
        return None
    ideal = ideal_windows(arrivals, settings)
    return Window(
        ideal["noise"].start_time - _SETTLING_S, max(window.end_time for window in ideal.values()) + _END_MARGIN_S
    )


def ideal_windows(arrivals: Arrivals, settings: MeasurementSettings) -> dict[str, Window]:
    """The windows on a record with no gap and no other event."""
    p_start = _p_start(arrivals)
    s_doubt_s = _doubt_s(arrivals.s_travel_time_s, arrivals.s_picked)
    # Close to the source the S window may take in some P coda, which is weak beside S, but never the P onset.
    s_lead_s = min(ONSET_RAMP_S + _PICK_ERROR_S + s_doubt_s, 0.8 * (arrivals.s_time - arrivals.p_time))
    s_length_s = max(settings.s_window_s, _S_WINDOW_PER_TRAVEL_TIME * arrivals.s_travel_time_s + s_doubt_s)

    # The coda loses high frequencies as it ages, so stations and events share lapse times: the S window gives way
    # to the first as far as it can, and beyond that they come in steps.
    lapse_s, step_s = settings.coda_lapse_s, settings.coda_lapse_s / 2
    if arrivals.s_travel_time_s + max(_SHORTEST_S["s"], _S_SHARE_KEPT * settings.s_window_s) > lapse_s:
        lapse_s = step_s * math.ceil((arrivals.s_travel_time_s + s_length_s) / step_s)
    coda_start = arrivals.origin_time + lapse_s
    s_window = Window(arrivals.s_time - s_lead_s, min(arrivals.s_time + s_length_s, coda_start))
    if grown_s := grown_window_s(arrivals.rupture_s):
        s_window = Window(s_window.start_time, arrivals.s_time + max(s_length_s, grown_s))
    return {
        "noise": Window(p_start - max(_NOISE_S, s_length_s, min(grown_s, _LONGEST_NOISE_S)), p_start),
        "p": Window(p_start, min(s_window.start_time, arrivals.p_time + s_length_s)),
        "s": s_window,
        "coda": Window(coda_start, coda_start + settings.coda_window_s),
    }


def place_windows(
    arrivals: Arrivals, gaps: Sequence[Window], neighbours: Sequence[Arrivals], settings: MeasurementSettings
) -> Placement:
    """The ideal windows, cut back from missing data and from the arrivals of other events."""
    ideal = ideal_windows(arrivals, settings)
    noise = _noise_window(ideal["noise"], gaps, neighbours)
    placement = Placement({"noise": noise}, {}) if noise else Placement({}, {"noise": reasons.NO_NOISE_WINDOW})

    # What arrived before the noise window's end is measured as noise. What arrives later spoils all that follows it,
    # except that another event's P coda is tolerated under S.
    quiet_until = ideal["noise"].end_time
    for name in ("p", "s", "coda"):
        window = ideal[name]
        p_matters_from = window.start_time if name == "s" else quiet_until
        onsets = [_p_start(other) for other in neighbours if other.p_time > p_matters_from]
        onsets += [other.s_time - _PICK_ERROR_S for other in neighbours if other.s_time > quiet_until]
        shortest_s = _SHORTEST_S.get(name, settings.coda_window_s / 2)
        if name == "s" and arrivals.rupture_s:  # what it has grown by gives way to a gap, or to the record's end
            usual_end = ideal_windows(arrivals._replace(rupture_s=0.0), settings)["s"].end_time
            onsets += [gap.start_time for gap in gaps if gap.start_time >= usual_end]
        if isinstance(placed := _cut_back(window, min(onsets, default=math.inf), gaps, shortest_s, name), str):
            placement.rejections[name] = placed
        else:
            placement.windows[name] = placed
    if ideal["coda"].start_time < arrivals.s_time + arrivals.rupture_s:
        placement.rejections.setdefault("coda", reasons.RUPTURE_OUTLASTS)
    return placement


def p_coda_window(arrivals: Arrivals, s_window: Window) -> Window | None:
    """The last of the P coda before S may arrive. None if the two onsets leave no room."""
    end_time = s_window.start_time + ONSET_RAMP_S
    start_time = max(arrivals.p_time + _PICK_ERROR_S, (arrivals.p_time + end_time) / 2)
    return Window(start_time, end_time) if end_time - start_time >= _SHORTEST_P_CODA_S else None


def is_free(window: Window, obstacles: Iterable[Window]) -> bool:
    return free_stretches(window, obstacles) == [window]


def _doubt_s(travel_time_s: float, picked: bool) -> float:
    return 0.0 if picked else _PREDICTION_ERROR * travel_time_s


def _p_start(arrivals: Arrivals) -> float:
    doubt_s = _doubt_s(arrivals.p_time - arrivals.origin_time, arrivals.p_picked)
    return arrivals.p_time - ONSET_RAMP_S - _PICK_ERROR_S - doubt_s


def _cut_back(window: Window, next_onset: float, gaps: Sequence[Window], shortest_s: float, name: str) -> Window | str:
    if window.duration_s < shortest_s:
        return reasons.TOO_SHORT
    window = Window(window.start_time, min(window.end_time, next_onset))
    if window.duration_s < shortest_s:
        return reasons.OVERLAP
    if name != "coda":
        return window if is_free(window, gaps) else reasons.GAP
    return _longest(free_stretches(window, gaps), shortest_s) or reasons.GAP


def _noise_window(ideal: Window, gaps: Sequence[Window], neighbours: Sequence[Arrivals]) -> Window | None:
    """Clear of other events if that can be; if not, they count as noise, which errs on the safe side."""
    # Only what follows a neighbour's direct waves holds its coda, which also lies under this event.
    busy = [
        Window(-math.inf, other.s_time + _NEIGHBOUR_S_DURATION_S)
        for other in neighbours
        if other.p_time < ideal.end_time
    ]
    clear = _longest(free_stretches(ideal, [*gaps, *busy]), _SHORTEST_S["noise"])
    return clear or _longest(free_stretches(ideal, gaps), _SHORTEST_S["noise"])


def _longest(stretches: Sequence[Window], shortest_s: float) -> Window | None:
    long_enough = (stretch for stretch in stretches if stretch.duration_s >= shortest_s)
    return max(long_enough, key=lambda stretch: stretch.duration_s, default=None)
