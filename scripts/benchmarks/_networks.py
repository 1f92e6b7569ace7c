"""A synthetic network of any size with 2 km between stations, its noise, and a server in another process."""

import math
import multiprocessing
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from tstar.network.geometry import displace
from tstar.network.inventory import Inventory
from tstar.network.metadata import from_obspy
from tstar.records.waveforms import Segment, Window
from tstar.service.pipeline.context import Context
from tstar.settings.addresses import Address
from tstar.settings.root import Settings
from tstar.simulate.playback import PlaybackServer
from tstar.simulate.volcano import Volcano, cone_stations

START = 1_700_000_100.0
VOLCANO = Volcano(0, cone_stations(1))
_SPACING_KM = 2.0
_MAX_SHIFT = 50_000


def wide_channels(stations):
    side, channels = math.ceil(math.sqrt(stations)), []
    templates = from_obspy(VOLCANO.inventory()).channels
    for number in range(stations):
        place = displace(VOLCANO.latitude, VOLCANO.longitude, number % side * _SPACING_KM, number // side * _SPACING_KM)
        latitude, longitude = map(float, place)
        channels += [
            replace(channel, id=channel.id._replace(station=f"W{number}"), latitude=latitude, longitude=longitude)
            for channel in templates
        ]
    return channels


def wide_context(stations, **settings):
    return Context(Settings(**settings), Inventory(wide_channels(stations)), VOLCANO.model)


def wide_noise(stations, duration_s):
    """Each channel is another stretch of one record, which costs no memory."""
    noise = VOLCANO.record([], Window(START, START + duration_s + _MAX_SHIFT / 100))[0].samples
    channels = wide_channels(stations)
    shifts = np.random.default_rng(0).integers(_MAX_SHIFT, size=len(channels))
    return [
        Segment(channel.id, START, 100.0, noise[shift : shift + 100 * duration_s])
        for channel, shift in zip(channels, shifts, strict=True)
    ]


@contextmanager
def playback(make_segments, **options):
    """Yields the address."""
    ours, theirs = multiprocessing.Pipe()
    process = multiprocessing.get_context("spawn").Process(target=_serve, args=(make_segments, options, theirs))
    process.start()
    try:
        yield ours.recv()
    finally:
        process.kill()


def _serve(make_segments, options, pipe):
    with PlaybackServer(make_segments(), Address("127.0.0.1", 0), **options) as server:
        pipe.send(str(server.address))
        pipe.recv()
