"""Pulses read straight from the displacement of a deep event, whose P and SH arrive well before their echoes."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from tstar.measure import reasons
from tstar.network.distant import distant_arrival
from tstar.records.arrays import Floats
from tstar.records.channels import Channel
from tstar.records.events import Event, Phase
from tstar.records.waveforms import Recording, Segment, Window
from tstar.rupture.body.displacement import lowest_frequency_hz, restore_displacement
from tstar.rupture.body.isolation import isolate_pulse
from tstar.rupture.body.pulses import Pulse, PulseSet
from tstar.rupture.body.rays import PHASES, Ray, RayMedium
from tstar.rupture.body.traces import Unusable, attempt, refuse_clipped, sample_times, sound_counts, transverse_weights

MIN_DEPTH_KM = 50.0
"""Above this the surface reflections follow too soon for any but the briefest pulse."""

_LONGEST_WINDOW_S = 120.0  # a judgement: over twice the length of the Bolivian pulse of 1994
_LEAD_S = 40.0  # of the record before each arrival: its baseline and noise
_ARRIVAL_ERROR_S = {"P": 4.0, "S": 8.0}
_ECHOES = {"P": ("pP", "sP", "pPdiff", "PP", "s", "S"), "S": ("sS", "sSdiff", "SS")}
_TRIPLICATION_END_DEG = 28.0  # nearer, the upper mantle returns several P waves at once
_T_STAR_ERROR = 0.3  # relative
_PULSE_ERROR = 0.02  # of the rms duration, on a perfect record
_MAX_CYCLES_OF_LOWEST = 0.03  # a judgement: a longer pulse sags, as the sensor lacks its longest periods


@dataclass(frozen=True, eq=False)
class _Displacement:
    ray: Ray
    counts: Sequence[Segment]
    times_s: Floats
    metres: Floats
    doubt_s: float
    t_star_s: float
    smoothing_s: float
    lowest_hz: float


def direct_pulses(event: Event, recordings: Sequence[Recording], medium: RayMedium) -> PulseSet:
    """P on the vertical and S on the transverse component."""
    traces = [
        (each.sensor, phase, attempt(partial(_displacement, event, each, phase, medium), each.sensor.id))
        for each in recordings
        for phase in PHASES
    ]

    def find(usual_length_s: float) -> PulseSet:
        found = PulseSet()
        for sensor, phase, trace in traces:
            pulse = (
                trace if isinstance(trace, str) else attempt(partial(_pulse, event, trace, usual_length_s), sensor.id)
            )
            found.add(sensor.station_id, phase, pulse)
        return found

    first = find(0.0)
    return find(float(np.median([pulse.length_s for pulse in first.pulses]))) if first.best else first


def _path_t_star_s(ray: Ray, event: Event) -> float:
    """The usual 1 s for P and 4 s for S; half that from below the asthenosphere, and less on a short path."""
    teleseismic_s = float(np.interp(event.origin.depth_km, [50, 400], [1.0, 0.5]))
    travel_s = ray.predicted_time - event.origin.time
    return min(teleseismic_s, travel_s / 500) if ray.phase == "P" else min(4 * teleseismic_s, travel_s / 250)


def _displacement(event: Event, recording: Recording, phase: Phase, medium: RayMedium) -> _Displacement:
    ray = medium.ray(event, recording.sensor, phase)
    if ray is None:
        raise Unusable(reasons.TOO_FAR)
    if not medium.layers and ray.takeoff_deg < 80 and ray.distance_deg < _TRIPLICATION_END_DEG:
        raise Unusable("several rays through the upper mantle")
    doubt_s = min(_ARRIVAL_ERROR_S[phase], 0.05 * (ray.time - event.origin.time))
    free_s = _seconds_to_echo(event, ray)
    t_star_s = _path_t_star_s(ray, event)

    channels, weights = _components(recording, ray)
    needed = Window(ray.time - 2 * doubt_s, ray.time + min(free_s, _LONGEST_WINDOW_S / 4))
    wanted = Window(ray.time - min(_LEAD_S, 10 * doubt_s), ray.time + free_s)
    counts = [sound_counts(recording, channel, needed, wanted) for channel in channels]
    rate_hz = min(each.sample_rate_hz for each in counts)
    smoothing_s = max(t_star_s / 3, 2 / rate_hz)
    start_time, end_time = max(each.start_time for each in counts), min(each.end_time for each in counts)
    times_s = np.arange(start_time - ray.time, end_time - ray.time - 8 * smoothing_s, smoothing_s / 2)

    trace, lowest_hz = np.zeros(len(times_s)), 0.0
    for channel, each, weight in zip(channels, counts, weights, strict=True):
        if channel.response is None:
            raise Unusable(reasons.NO_RESPONSE)
        metres = restore_displacement(each, channel.response, ray.time - doubt_s, t_star_s, smoothing_s)
        trace += weight * np.interp(times_s, sample_times(each, ray.time), metres)
        lowest_hz = max(lowest_hz, lowest_frequency_hz(channel.response, rate_hz))
    return _Displacement(ray, counts, times_s, trace, doubt_s, t_star_s, smoothing_s, lowest_hz)


def _pulse(event: Event, trace: _Displacement, usual_length_s: float) -> Pulse:
    ray = trace.ray
    isolated = isolate_pulse(trace.times_s, trace.metres, trace.doubt_s, usual_length_s)
    length_s = isolated.length_s
    for counts in trace.counts:
        refuse_clipped(counts, Window(ray.time + isolated.times_s[0], ray.time + isolated.times_s[-1]))
    if length_s * trace.lowest_hz > _MAX_CYCLES_OF_LOWEST:
        raise Unusable(reasons.NARROW_BAND)
    if ray.phase == "S" and 0.15 * length_s < _delay_s(event, ray, ("ScS",)) < 0.8 * length_s:
        raise Unusable("ScS arrives within the pulse")
    return Pulse(
        ray,
        trace.counts[0].channel.sensor_id,
        isolated.times_s,
        isolated.values,
        onset_s=0.0,
        error_s=float(np.hypot((_PULSE_ERROR + isolated.disorder / 3) * length_s / 4, _T_STAR_ERROR * trace.t_star_s)),
        misfit=isolated.disorder,
        smoothing_s2=trace.smoothing_s**2,
        onset_error_s=trace.doubt_s / (10 if ray.picked_time else 3),
    )


def _components(recording: Recording, ray: Ray) -> tuple[Sequence[Channel], Floats]:
    sensor = recording.sensor
    if ray.phase == "S":
        return sensor.horizontals, transverse_weights(sensor.horizontals, ray.back_azimuth_deg)
    if sensor.vertical is None:
        raise Unusable(reasons.NO_VERTICAL)
    return [sensor.vertical], np.ones(1)


def _seconds_to_echo(event: Event, ray: Ray) -> float:
    """Near the epicentre the surface reflections do not exist, and S is the next arrival."""
    return min(_delay_s(event, ray, _ECHOES[ray.phase]), _LONGEST_WINDOW_S)


def _delay_s(event: Event, ray: Ray, phase_names: Sequence[str]) -> float:
    arrival = distant_arrival(phase_names, event.origin.depth_km, ray.distance_deg)
    return event.origin.time + arrival.time_s - ray.predicted_time if arrival else np.inf
