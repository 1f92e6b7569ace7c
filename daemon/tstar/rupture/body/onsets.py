"""P picks for a near event whose catalogue has none: a model's times can be off by more than the pulse lasts."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

from scipy import signal

from tstar.detect.onset import change_point
from tstar.records.events import Event, Pick
from tstar.records.waveforms import Recording, Window
from tstar.rupture.body.rays import RayMedium
from tstar.rupture.body.traces import Unusable, butterworth, sound_counts

_DOUBT_S = 0.5  # a judgement: the error of a local origin time
_DOUBT_SHARE = 0.1  # of the travel time
_HIGH_PASS_HZ = 2.0
_MIN_POWER_RATIO = 9.0  # three times the amplitude of the noise


def with_p_picks(event: Event, recordings: Sequence[Recording], medium: RayMedium) -> Event:
    picks = list(event.picks)
    for recording in recordings:
        station_id = recording.sensor.station_id
        if not any((pick.station_id, pick.phase) == (station_id, "P") for pick in picks):
            with suppress(Unusable):
                if time := _onset_time(event, recording, medium):
                    picks.append(Pick(station_id, "P", time))
    return replace(event, picks=tuple(picks))


def _onset_time(event: Event, recording: Recording, medium: RayMedium) -> float | None:
    vertical = recording.sensor.vertical
    p_ray, s_ray = medium.ray(event, recording.sensor, "P"), medium.ray(event, recording.sensor, "S")
    if not (vertical and p_ray and s_ray):
        return None
    doubt_s = _DOUBT_S + _DOUBT_SHARE * (p_ray.time - event.origin.time)
    window = Window(p_ray.time - 2 * doubt_s, min(p_ray.time + doubt_s, (p_ray.time + 2 * s_ray.time) / 3))
    counts = sound_counts(recording, vertical, window, window)
    rate_hz = counts.sample_rate_hz
    sections = butterworth(2, min(_HIGH_PASS_HZ, rate_hz / 10), "highpass", rate_hz)
    power = signal.sosfilt(sections, counts.samples - counts.samples[0]) ** 2
    onset = change_point(power, rate_hz)
    if onset is None or power[onset.sample :].mean() < _MIN_POWER_RATIO * power[: onset.sample].mean():
        return None
    return counts.start_time + onset.sample / rate_hz
