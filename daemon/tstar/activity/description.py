"""From the waveforms of a local signal to its detection: class, duration and size.

A located event and a bare onset differ only in how their windows are placed, and in what is known of the path.
Channels without a response take part in counts.
"""

import logging
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

import numpy as np

from tstar.activity.amplitudes import is_in_counts, response_or_counts
from tstar.activity.classes import classify
from tstar.activity.features import Features, Record, examine
from tstar.activity.shape import PathLoss
from tstar.activity.sizes import NOT_LOCATED, checked_against_ml, duration_magnitude, reduced_displacement
from tstar.measure import reasons
from tstar.measure.arrivals import arrivals_at
from tstar.measure.components import Prepare, live_components
from tstar.network.velocity import VelocityModel
from tstar.records.channels import Sensor
from tstar.records.detections import Detection, FoundBy, Peak
from tstar.records.estimates import Estimate
from tstar.records.measurements import MeasuredEvent
from tstar.records.waveforms import Recording, Window, free_stretches
from tstar.screen.samples import screened
from tstar.settings.activity import ActivitySettings

logger = logging.getLogger(__name__)

STATIONS = 6
"""A signal is examined at this many stations, the nearest or the first."""

# The lengths of the windows are judgements, for local signals within some tens of kilometres.
_NOISE_S = 9.0
_MIN_NOISE_S = 3.0  # three cycles at 1 Hz
_FILTER_LEAD_S = 2.0
_PICK_LEAD_S = 0.5
_ONSET_LEAD_S = 1.5  # a slow onset is noticed about this late
_AFTER_S_S = 5.0
_CODA_S = 20.0
# Tremor has no such onsets. A doublet or a basin also keeps the shaking up.
_SHARP_SNR = 8.0
_SHARP_ONSETS = 3
_UNLOCATED_DIRECT_S = 3.0  # S minus P at 20 km
_UNLOCATED_CODA_S = 55.0
_UNLOCATED_TRAVEL_S = 2.0  # of S over 4 km, as from a crater to its flanks


class _Timing(NamedTuple):
    """How a signal lies in one sensor's recording."""

    recording: Recording
    noise: Window
    signal: Window
    """The direct waves, from just before the onset."""
    coda: Window
    path: PathLoss
    distance_km: float | None


class _Examined(NamedTuple):
    timing: _Timing
    record: Record
    features: Features | None


def describe_event(
    measured: MeasuredEvent,
    recordings: Iterable[Recording],
    model: VelocityModel,
    settings: ActivitySettings,
    prepare: Prepare = live_components,
) -> Detection:
    """The detection that goes with a located event."""
    event = measured.event
    by_sensor = {recording.sensor.id: screened(recording) for recording in recordings}
    stations = [station for station in measured.stations if station.sensor_id in by_sensor]
    stations.sort(key=lambda s: (s.rejections.get("s") in (reasons.CLIPPED, reasons.DISTORTED), s.distance_km))
    arrivals = arrivals_at(event, [by_sensor[station.sensor_id].sensor for station in stations], model)
    source_vs_m_s = 1e3 * model.layer_at(event.origin.depth_km).vs_km_s
    timings = []
    for station, at in zip(stations, arrivals, strict=True):
        recording, start_time = by_sensor[station.sensor_id], at.p_time - _PICK_LEAD_S
        has_response = all(channel.response for channel in recording.sensor.channels)
        plateau = station.s_plateau_per_moment if has_response and station.s_plateau_per_moment > 0 else None
        end_time = max([at.s_time + _CODA_S, *(window.end_time for window in station.windows.values())])
        timing = _Timing(
            recording,
            noise=station.windows.get("noise", Window(start_time - _NOISE_S, start_time)),
            signal=Window(start_time, at.s_time + _AFTER_S_S),
            # Only from twice the travel time of S does a coda fade (Rautian and Khalturin 1978).
            coda=Window(at.s_time + at.s_travel_time_s, end_time),
            path=PathLoss(at.s_travel_time_s, settings.earthquake_max_t_star_s, plateau, source_vs_m_s),
            distance_km=at.distance_km,
        )
        timings.append(timing)
    picked = {pick.station_id for pick in event.picks}
    p_times = {station.station_id: at.p_time for station, at in zip(stations, arrivals, strict=True)}
    onset_times = {station: time for station, time in p_times.items() if station in picked} or p_times
    found_by: FoundBy = "catalog" if event.located_by == "catalog" else "picks"
    time = min(onset_times.values(), default=event.origin.time)
    examined = list(islice(_examined(timings, prepare), STATIONS))
    if sum(pick.phase == "P" and (pick.snr or 0) >= _SHARP_SNR for pick in event.picks) >= _SHARP_ONSETS:
        examined = [each._replace(features=each.features and each.features._replace(steadiness=0)) for each in examined]
    detection = _detection(time, found_by, onset_times, timings, examined, settings)
    return replace(detection, md=checked_against_ml(detection.md, measured.source.ml))


def describe_onset(
    onset_times: Mapping[str, float], found_by: FoundBy, recordings: Iterable[Recording], settings: ActivitySettings
) -> Detection:
    """The detection of a signal that has no location, from its onsets by station."""
    by_station = {recording.sensor.station_id: recording for recording in recordings if recording.segments}
    timings = [
        _Timing(
            by_station[station],
            noise=Window(time - _ONSET_LEAD_S - _NOISE_S, time - _ONSET_LEAD_S),
            signal=Window(time - _ONSET_LEAD_S, time + _UNLOCATED_DIRECT_S + _AFTER_S_S),
            coda=Window(time + _UNLOCATED_DIRECT_S, time + _UNLOCATED_CODA_S),
            path=PathLoss(_UNLOCATED_TRAVEL_S, settings.earthquake_max_t_star_s),
            distance_km=None,
        )
        for station, time in sorted(onset_times.items(), key=lambda pair: pair[::-1])
        if station in by_station
    ]
    examined = list(islice(_examined(timings, live_components), STATIONS))
    return _detection(min(onset_times.values()), found_by, onset_times, timings, examined, settings)


def _examined(timings: Iterable[_Timing], prepare: Prepare) -> Iterator[_Examined]:
    """The stations that have no gap from the noise until past the first of the direct waves."""
    for timing in timings:
        try:
            if record := _record(timing, prepare):
                first, last = record.window
                noise = Window(max(timing.noise.start_time, first + 1), timing.noise.end_time)
                signal = Window(timing.signal.start_time, min(timing.signal.end_time, last))
                features = examine(record, noise, signal, timing.coda.start_time, timing.path)
                yield _Examined(timing._replace(signal=signal), record, features)
        except Exception:
            logger.exception("Could not classify a signal at %s", timing.recording.sensor.station_id)


def _record(timing: _Timing, prepare: Prepare) -> Record | None:
    span = Window(timing.noise.start_time - _FILTER_LEAD_S, timing.coda.end_time)
    components = prepare(_with_responses(timing.recording), span)
    if isinstance(components, str):
        return None
    needed = Window(timing.noise.end_time - min(_MIN_NOISE_S, timing.noise.duration_s) - 1, timing.signal.end_time - 3)
    for whole in free_stretches(span, [gap for component in components for gap in component.gaps(span)]):
        if whole.start_time <= needed.start_time and whole.end_time > needed.end_time:
            return Record(components, whole)
    return None


def _with_responses(recording: Recording) -> Recording:
    """A sensor with no response at all is read in counts."""
    channels = recording.sensor.channels
    if any(channel.response for channel in channels):
        return recording
    return replace(recording, sensor=Sensor(tuple(replace(c, response=response_or_counts(c)) for c in channels)))


def _detection(
    time: float,
    found_by: FoundBy,
    onset_times: Mapping[str, float],
    timings: Sequence[_Timing],
    examined: Sequence[_Examined],
    settings: ActivitySettings,
) -> Detection:
    clear = [(each.features, each.timing.distance_km or 0.0) for each in examined if each.features]
    heard = [each.timing.recording for each in examined if each.features]
    glitches = sum(each.recording.has_glitch(each.signal) for each in timings[:STATIONS] if each.recording not in heard)
    return Detection(
        time,
        found_by,
        onset_times,
        classify([features for features, _ in clear], settings, glitches),
        max(map(_peak, examined), key=lambda peak: (not peak.is_in_counts, peak.amplitude), default=None),
        duration_magnitude([(features.coda, distance_km) for features, distance_km in clear], settings),
        _reduced_displacement([each for each in examined if each.features]),
    )


def _peak(examined: _Examined) -> Peak:
    record = examined.record
    amplitude = max(float(np.abs(velocity.samples).max()) for velocity in record.velocities(examined.timing.signal))
    return Peak(examined.timing.recording.sensor.station_id, amplitude, is_in_counts(record.components[0].response.key))


def _reduced_displacement(examined: Sequence[_Examined]) -> Estimate:
    """From the verticals, as is the custom."""
    swings, reason = [], reasons.NOISE
    for timing, record, _ in examined:
        vertical = next((component for component in record.components if component.channel.is_vertical), None)
        if timing.distance_km is None:
            reason = NOT_LOCATED
        elif vertical is None:
            reason = reasons.NO_VERTICAL
        elif is_in_counts(vertical.response.key):
            reason = reasons.NO_RESPONSE
        elif vertical.is_clipped(timing.signal):
            reason = reasons.CLIPPED
        elif math.isfinite(swing_m := np.ptp(vertical.motion_in(record.window).short_period.within(timing.signal))):
            swings.append((float(swing_m), timing.distance_km))
    return reduced_displacement(swings) if swings else Estimate.absent(reason)
