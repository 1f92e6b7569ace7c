"""How long a rupture lasts, and so how long a window and how low a band its measurement needs.

The usual S window suits earthquakes up to about Mw 4.5. A larger one is measured again in a window that holds its
whole rupture and resolves the level below its corner. Where the record or the instrument cannot give that, what is
seen is a part of the source, and its size is a lower bound.
"""

import math
import statistics
from collections.abc import Sequence

import numpy as np

from tstar.measure import reasons
from tstar.measure.arrivals import arrivals_at
from tstar.network.velocity import VelocityModel
from tstar.numerics.source import moment_nm
from tstar.records.estimates import Estimate, Standing
from tstar.records.events import Event
from tstar.records.measurements import SourceParameters
from tstar.records.waveforms import Recording, Window

LONGEST_RUPTURE_S = 32.0
"""That of Mw 7.6. No window grows further: the corner then lies far below every band."""
ML_OVER_MW = 0.5
"""What soft ground and a high stress drop may add to ML, as they do at Campi Flegrei."""

_WINDOWS_S = (8.0, 16.0, 32.0, 64.0)  # in steps, so that an event is measured a few times at most
_WINDOW_PER_RUPTURE = 6.0  # two cycles at a third of the corner frequency, which is about 1 / duration
_SHORTEST_GROWN_S = 4.0  # the default window
_SLOW_RUPTURE = 2.0  # times the usual duration, for a stress drop eight times lower
_SATURATING_MAGNITUDE = 6.0  # the rupture then lasts six periods of a Wood-Anderson, and ML falls behind Mw
_MIN_GROWING_SIZE = -1.6  # of `rough_size`: about ML 3.7 on the real data sets, under which no window grows
_ABSORPTION_PER_KM = 0.004  # in log10, for a Q of 200 at 2 Hz
_AFTER_S_S = 4.0  # the usual S window
_TO_VELOCITY = {"displacement": 10 * math.pi, "velocity": 1.0, "acceleration": 0.1 / math.pi}  # at 5 Hz


def rupture_duration_s(magnitude: float) -> float:
    """Twice the half duration that Global CMT assumes for this Mw (Ekstrom and others 2012)."""
    return 2 * 2.26e-6 * moment_nm(magnitude) ** (1 / 3)


def rupture_of(source: SourceParameters) -> float:
    """The duration to measure the source with next, in seconds.

    A resolved source keeps to its own corner, as a needlessly long window gathers the echoes of soft ground. Otherwise
    the larger of Mw and ML rules: each falls short in its own way while the window is too short.
    """
    if source.mw.measured is not None and source.fc_hz.value:
        return min(1 / source.fc_hz.value, _SLOW_RUPTURE * rupture_duration_s(source.mw.measured))
    sizes = [size for size in map(reached, (source.mw, source.ml)) if size is not None]
    return min(rupture_duration_s(max(sizes)), LONGEST_RUPTURE_S) if sizes else 0.0


def unless_saturated(size: Estimate, source_sizes: Sequence[Estimate]) -> Estimate:
    """ML or K: a lower bound if the source's corner lies far below that of the scale's instrument."""
    is_great = any((reached(each) or 0) >= _SATURATING_MAGNITUDE for each in source_sizes)
    return Estimate.at_least(size.low, reasons.SATURATED) if is_great and size.low is not None else size


def reached(size: Estimate) -> float | None:
    return size.value if size.standing in (Standing.MEASURED, Standing.LOWER_BOUND) else None


def grown_window_s(rupture_s: float) -> float:
    """How long the S window should last after the onset; 0 if the usual one will do."""
    wanted_s = _WINDOW_PER_RUPTURE * rupture_s
    if wanted_s <= _SHORTEST_GROWN_S:
        return 0.0
    return next((length_s for length_s in _WINDOWS_S if length_s >= wanted_s), _WINDOWS_S[-1])


def holds_rupture(window_s: float, rupture_s: float) -> bool:
    return window_s >= _SLOW_RUPTURE * rupture_s


def shows_level(lowest_hz: float, rupture_s: float) -> bool:
    """Whether a band from `lowest_hz` reaches the usual corner. If not, any bend of site or source passes for it."""
    return lowest_hz * rupture_s <= 1


def may_grow(event: Event, recordings: Sequence[Recording], model: VelocityModel) -> bool:
    """Whether the event may need longer windows, by a glance at its counts. It errs towards yes."""
    return rough_size(event, recordings, model) >= _MIN_GROWING_SIZE


def may_have_grown(source: SourceParameters) -> bool:
    """The same for an event that has been measured."""
    sizes = (size for size in map(reached, (source.mw, source.ml)) if size is not None)
    return any(grown_window_s(_SLOW_RUPTURE * rupture_duration_s(size)) for size in sizes)


def rough_size(event: Event, recordings: Sequence[Recording], model: VelocityModel) -> float:
    """log10 of the median, over channels, of the swing of the direct waves in m/s, as it would be at 1 km."""
    swings = []
    sensors = [recording.sensor for recording in recordings]
    for recording, arrivals in zip(recordings, arrivals_at(event, sensors, model), strict=True):
        direct = Window(arrivals.p_time, arrivals.s_time + _AFTER_S_S)
        to_1_km = arrivals.distance_km * 10 ** (_ABSORPTION_PER_KM * arrivals.distance_km)
        for channel in recording.sensor.channels:
            parts = (part.within(direct).astype(float) for part in recording.segments.get(channel.id, ()))
            counts = max((float(np.ptp(part)) for part in parts if len(part)), default=0.0)
            if counts and (response := channel.response):
                swings.append(counts / abs(response.sensitivity) * _TO_VELOCITY[response.motion] * to_1_km)
    return math.log10(statistics.median(swings)) if swings else -math.inf
