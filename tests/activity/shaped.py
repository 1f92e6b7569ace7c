"""Synthetic noise whose amplitude follows a series of one-minute means, real or made up."""

from typing import NamedTuple

import numpy as np
from scipy import signal

from tests.activity.continuous import START, context_of
from tstar.network.inventory import Inventory
from tstar.records.channels import Channel, ChannelId
from tstar.records.waveforms import Segment

RATE_HZ = 20.0
_QUIET_COUNTS = 30.0


class MinuteSeries(NamedTuple):
    start_time: float
    means: dict[str, np.ndarray]
    """By station; NaN where it has no data."""

    def between(self, start_time, end_time, stations=None):
        first, stop = (round((time - self.start_time) / 60) for time in (start_time, end_time))
        return MinuteSeries(start_time, {name: self.means[name][first:stop] for name in stations or self.means})


def read_series(path):
    table = np.genfromtxt(path, delimiter=",", names=True)
    rows = np.round((table["time_s"] - table["time_s"][0]) / 60).astype(int)
    means = {name: np.full(rows[-1] + 1, np.nan) for name in table.dtype.names[1:]}
    for name, values in means.items():
        values[rows] = np.where(table[name] > 0, table[name], np.nan)
    return MinuteSeries(float(table["time_s"][0]), means)


def made_up(*gains):
    """One list of one-minute gains for each station."""
    return MinuteSeries(START, {f"S{number}": np.array(each, float) for number, each in enumerate(gains)})


def shaped_noise(series, band_hz=(0.8, 8.0)):
    """Segments of independent noise at each station, which step from each minute's mean to the next."""
    sections, per_minute = signal.butter(2, band_hz, "bandpass", fs=RATE_HZ, output="sos"), round(60 * RATE_HZ)
    for seed, (name, means) in enumerate(series.means.items()):
        random, gains = np.random.default_rng(seed), _QUIET_COUNTS * means / np.nanpercentile(means, 5)
        for first, stop in np.flatnonzero(np.diff(np.isfinite(np.r_[np.nan, means, np.nan]))).reshape(-1, 2):
            noise = signal.sosfilt(sections, random.normal(size=(stop - first) * per_minute)).reshape(-1, per_minute)
            counts = np.rint(np.clip(noise * gains[first:stop, None], -2e8, 2e8)).astype(np.int32).ravel()
            yield Segment(_channel_id(name), series.start_time + 60.0 * first, RATE_HZ, counts)


def ring_of(series):
    """A vertical without a response for each station, 3 km around a point."""
    angles = np.linspace(0, 2 * np.pi, len(series.means), endpoint=False)
    return Inventory(
        Channel(_channel_id(name), 0, np.inf, 0.027 * np.cos(angle), 0.027 * np.sin(angle), 0.3, 0, -90, RATE_HZ, None)
        for name, angle in zip(series.means, angles, strict=True)
    )


def ring_context(series, **activity):
    return context_of(ring_of(series), **activity)


def _channel_id(name):
    return ChannelId("XX", name, "", "BHZ")
