"""Continuous samples for the pages, stored by the pipeline's own task."""

import math

import numpy as np

from tstar.records.channels import Channel, ChannelId
from tstar.records.waveforms import Segment, Window
from tstar.service.pipeline.amplitude_task import StationTrace
from tstar.service.pipeline.continuous_task import ContinuousTask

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
