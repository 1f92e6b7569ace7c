"""Association on a made-up world network, with times from TauP's own ray tracing."""

import numpy as np
import pytest

from tstar.distant.layout import Layout
from tstar.distant.location import locate
from tstar.distant.windows import distances_deg
from tstar.network.distant import distant_arrival
from tstar.network.identity import apart_deg
from tstar.records.channels import Channel, ChannelId, Sensor
from tstar.records.events import Origin, Pick

PLACES = [
    (-14, -172),
    (-41, 175),
    (-20, 134),
    (14, 145),
    (21, -158),
    (-78, 167),
    (37, 138),
    (-18, 178),
    (-21, -160),
    (-9, 160),
    (52, -177),
    (-5, 120),
]
SENSORS = [
    Sensor((Channel(ChannelId("XX", f"S{n}", "", "BHZ"), 0, np.inf, *place, 0, 0, -90, 20.0, None),))
    for n, place in enumerate(PLACES)
]
LAYOUT = Layout(SENSORS)


def strays(count, seed):
    random = np.random.default_rng(seed)
    return [Pick(f"XX.S{random.integers(len(PLACES))}", "P", random.uniform(-700, 900), 0.3) for _ in range(count)]


@pytest.mark.parametrize("depth_km", [20, 575])
def test_a_source_on_the_date_line_is_found_among_stray_picks(depth_km):
    truth = Origin(0.0, -23.0, 179.9, depth_km)
    picks = [
        Pick(sensor.station_id, "P", distant_arrival(("p", "P"), depth_km, distance_deg).time_s, 0.3)
        for sensor, distance_deg in zip(SENSORS, distances_deg(truth, SENSORS), strict=True)
    ]
    event = locate(min(picks, key=lambda pick: pick.time), picks + strays(25, 0), LAYOUT, LAYOUT.sensors)
    assert apart_deg(event.origin, truth) < 0.2
    assert (event.origin.depth_km, len(event.picks)) == (depth_km, len(PLACES))


def test_stray_picks_alone_make_no_event():
    picks = strays(150, 1)
    assert not any(locate(seed, picks, LAYOUT, LAYOUT.sensors) for seed in picks[:8])
