"""Real and synthetic events, measured and described."""

from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import fft

from tests.measure.field import events_of, model_of, recordings_at
from tests.measure.synthetic import SETTINGS, sensors_of
from tstar.activity.description import describe_event
from tstar.measure.event import measure_event
from tstar.network.velocity import DEFAULT_MODEL
from tstar.records.waveforms import Recording, Window
from tstar.settings.activity import ActivitySettings
from tstar.simulate.signals import Resonance, record_with
from tstar.simulate.wavefield import causal_attenuation

ACTIVITY = ActivitySettings()


def attenuated(segment, t_star_s, from_time=-np.inf):
    """With more t* from `from_time` on, so that the noise before an event can be left as it was."""
    samples = segment.samples - segment.samples.mean()
    length = 2 * fft.next_fast_len(len(samples) // 2 + 500, real=True)
    gain = causal_attenuation(fft.rfftfreq(length, 1 / segment.sample_rate_hz), t_star_s)
    filtered = fft.irfft(fft.rfft(samples, length) * gain)[: len(samples)]
    times = segment.start_time + np.arange(len(samples)) / segment.sample_rate_hz
    share = np.clip(times - from_time, 0, 1)
    return replace(segment, samples=share * filtered + (1 - share) * samples)


class Described(NamedTuple):
    detection: object
    recordings: tuple = ()
    model: object = DEFAULT_MODEL

    @property
    def classification(self):
        return self.detection.classification


def described(event, recordings, model):
    measured = measure_event(event, recordings, model, SETTINGS)
    return measured, Described(describe_event(measured, recordings, model, ACTIVITY), tuple(recordings), model)


@cache
def field_event(folder, index, t_star_s=0.0, station_id=None):
    """The added t* weakens the event and not its noise, which is the harder case."""
    event = events_of(folder)[index]
    time, recordings = event.origin.time, []
    for recording in recordings_at(folder, time):
        segments = {
            channel: [cut for part in parts if len((cut := part.cut(Window(time - 15, time + 90))).samples)]
            for channel, parts in recording.segments.items()
        }
        if t_star_s and station_id in (None, recording.sensor.station_id):
            segments = {c: [attenuated(part, t_star_s, time - 1) for part in parts] for c, parts in segments.items()}
        recordings.append(Recording(recording.sensor, segments))
    return described(event, recordings, model_of(folder))


def field_events(folder, t_star_s=0.0, station_id=None):
    return [field_event(folder, index, t_star_s, station_id) for index in range(len(events_of(folder)))]


def synthetic_recordings(volcano, time, quakes=(), resonances=()):
    segments = {s.channel: [s] for s in record_with(volcano, resonances, Window(time - 15, time + 25), quakes)}
    return [Recording(s, {c.id: segments[c.id] for c in s.channels}) for s in sensors_of(volcano.stations)]


def synthetic_event(volcano, quake, **resonance):
    """An earthquake; or, given any field of a `Resonance`, that in its place."""
    signals = {"resonances": [Resonance(quake, **resonance)]} if resonance else {"quakes": [quake]}
    event = volcano.truth(quake).event(f"e{quake.time:.0f}")
    return described(event, synthetic_recordings(volcano, quake.time, **signals), volcano.model)
