"""Plane waves laid over the synthetic volcano."""

from dataclasses import replace
from functools import cache

import numpy as np
from scipy import fft, signal

from tstar.network.distant import FIRST_P, moved, p_slowness_s_deg, position_of, travel_times_s, unit_vectors
from tstar.network.geometry import KM_PER_DEGREE, distance_azimuth
from tstar.network.metadata import from_obspy
from tstar.records.events import Event, Origin
from tstar.records.waveforms import Window
from tstar.service.pipeline.context import Context
from tstar.settings.root import Settings
from tstar.simulate.volcano import Volcano

START = 1_700_000_040.0
RATE_HZ = 100.0
VOLCANO = Volcano()


@cache
def volcano_context(**distant):
    return Context(Settings(distant=distant), from_obspy(VOLCANO.inventory()), VOLCANO.model)


def source_at(distance_deg, back_azimuth_deg, p_time, depth_km=30.0, name="far"):
    """The catalogue's entry for a P that reaches the summit at `p_time`, and its slowness in s/km."""
    bearing = np.radians(back_azimuth_deg)
    summit = unit_vectors(VOLCANO.latitude, VOLCANO.longitude)
    place = position_of(moved(summit, distance_deg * np.sin(bearing), distance_deg * np.cos(bearing)))
    origin = Origin(p_time - float(travel_times_s(FIRST_P, depth_km, distance_deg)), *place, depth_km)
    return Event(name, origin, located_by="catalog"), float(p_slowness_s_deg(depth_km, distance_deg)) / KM_PER_DEGREE


def p_train(peak_m_s=5e-6, band_hz=(0.5, 1.8), decay_s=40.0, seed=1):
    """Up, north and east velocity from the onset on: filtered noise that dies away, strongest on the vertical."""
    seconds = np.arange(round(6 * decay_s * RATE_HZ)) / RATE_HZ
    noise = np.random.default_rng(seed).normal(size=(3, len(seconds))) * np.exp(-seconds / decay_s)
    motion = signal.sosfilt(signal.butter(3, band_hz, "bandpass", fs=RATE_HZ, output="sos"), noise)
    return motion * np.array([[1], [0.4], [0.4]]) * peak_m_s / np.abs(motion[0]).max()


def with_plane_wave(segments, motion, p_time, back_azimuth_deg, slowness_s_km, t_stars_s=None, only=None):
    """Each station has a delay of its own beside that of its height, and may absorb more than the others."""
    by_channel = {segment.channel: segment for segment in segments}
    random = np.random.default_rng(7)
    for station in [only] if only else VOLCANO.stations:
        distance_km, azimuth_deg = distance_azimuth(
            VOLCANO.latitude, VOLCANO.longitude, station.latitude, station.longitude
        )
        time = p_time - slowness_s_km * distance_km * np.cos(np.radians(azimuth_deg - back_azimuth_deg))
        time += station.elevation_km / 3.8 + random.normal(0, 0.03)
        count = len(by_channel[station.channels[0]].samples)
        length = fft.next_fast_len(count + motion.shape[1], real=True)
        frequencies_hz = np.maximum(fft.rfftfreq(length, 1 / RATE_HZ), 1e-6)
        delay_s = time - by_channel[station.channels[0]].start_time
        exponent = -np.pi * frequencies_hz * (2j * delay_s + (t_stars_s or {}).get(station.id, 0))
        gain = station.counts_per_metre(frequencies_hz) / (2j * np.pi * frequencies_hz) * np.exp(exponent)
        for channel, counts in zip(station.channels, fft.irfft(fft.rfft(motion, length) * gain, length), strict=True):
            samples = by_channel[channel].samples + np.rint(counts[:count]).astype(np.int32)
            by_channel[channel] = replace(by_channel[channel], samples=samples)
    return list(by_channel.values())


def chunked(segments, chunk_s=120.0, start_time=None):
    time = min(segment.start_time for segment in segments) if start_time is None else start_time
    while time < max(segment.end_time for segment in segments):
        window = Window(time, time + chunk_s)
        yield window, [cut for segment in segments if len((cut := segment.cut(window)).samples)]
        time += chunk_s
