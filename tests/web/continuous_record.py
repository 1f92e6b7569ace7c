"""Continuous samples for the pages, stored by the pipeline's own task."""

import math
from dataclasses import replace

import numpy as np

from tests.store.examples import detection_at, measured_event, with_event
from tstar.records.activity import Amplitudes, SignalClass
from tstar.records.alerts import Alert
from tstar.records.channels import Channel, ChannelId
from tstar.records.detections import Family, Membership, Template
from tstar.records.events import Origin
from tstar.records.waveforms import Segment, Window
from tstar.service.pipeline.amplitude_task import StationTrace
from tstar.service.pipeline.continuous_task import ContinuousTask
from tstar.store.alerts import save_alert
from tstar.store.amplitudes import save_amplitudes
from tstar.store.detections import save_detection
from tstar.store.events import save_event
from tstar.store.families import save_family

START = 1_700_006_400  # a midnight
RATE_HZ = 100.0


def vertical(code, rate_hz=RATE_HZ, response=None, latitude=46.2, longitude=-122.2):
    channel = ChannelId("XX", code, "", "HHZ")
    return Channel(channel, 0.0, math.inf, latitude, longitude, 1.0, 0.0, -90.0, rate_hz, response)


def noise(duration_s, seed=0):
    return np.random.default_rng(seed).normal(5000, 20, round(duration_s * RATE_HZ))


def add_burst(samples, at_s, length_s, frequency_hz, amplitude):
    times_s = np.arange(round(length_s * RATE_HZ)) / RATE_HZ
    samples[round(at_s * RATE_HZ) :][: len(times_s)] += amplitude * np.sin(2 * np.pi * frequency_hz * times_s)
    return samples


def store_samples(db, channel, samples, start_time=START):
    """Five minutes at a time."""
    whole = Segment(channel.id, start_time, channel.sample_rate_hz, samples)
    with db.atomic():
        for time in range(int(start_time // 300 * 300), math.ceil(whole.end_time), 300):
            window = Window(time, time + 300)
            ContinuousTask(window, [StationTrace(channel, [whole.cut(window)])]).compute().store(db)


VOLCANO = {"name": "Mount Test", "latitude": 46.2, "longitude": -122.2, "elevation_km": 2.0}
CHANNELS = [vertical("FAR", latitude=46.26), vertical("TOP", latitude=46.201), vertical("WEST", longitude=-122.25)]
LONE_TIME = START + 2000.25


def store_unrest(db):
    """An hour at three stations: rising events, one of them poor, a family, tremor at 2 Hz, and WEST falling silent."""
    for seed, channel in enumerate(CHANNELS):
        samples = noise(1500 if channel.id.station == "WEST" else 3600, seed)
        if len(samples) > 1500 * RATE_HZ:
            add_burst(add_burst(samples, 2000.25, 5, 8, 3000), 3300, 120, 2, 300)
        store_samples(db, channel, samples)
        windows = range(START, START + round(len(samples) / RATE_HZ), 300)
        station_id = channel.id.station_id
        save_amplitudes(db, [Amplitudes(station_id, time, "key", 1, 1e-7, np.ones(12), 2.0, 5.0) for time in windows])
    for number in range(11):
        measured = measured_event(f"e{number}", START + 100 + 150 * number)
        errors = replace(measured.event.origin.errors, major_km=0.4, minor_km=0.1, gap_deg=300 if number == 3 else 100)
        origin = Origin(measured.event.origin.time, 46.21 + 0.002 * number, -122.2, 6 - 0.5 * number, errors)
        save_event(db, with_event(measured, origin=origin), "{}")
        save_detection(db, detection_at(origin.time + 1), SignalClass.VOLCANO_TECTONIC, f"e{number}")
    save_family(db, Family("drum", Template((1.5, 8.0), ()), LONE_TIME, {}, None))
    for time in (LONE_TIME, LONE_TIME + 200, LONE_TIME + 400):
        detection = detection_at(time, SignalClass.LONG_PERIOD, -1.2, 9.0, stations=("XX.TOP", "XX.FAR"))
        save_detection(db, detection, SignalClass.LONG_PERIOD, None, Membership("drum", 0.9, 1.0))
    details = {"stations": {"XX.TOP": {"ratio": 9.0}}, "start_time_s": START + 3300}
    save_alert(db, Alert("hum", "tremor", START + 3400, "", details=details))
