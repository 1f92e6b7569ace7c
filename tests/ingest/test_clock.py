import numpy as np
import pytest

from tstar.ingest.clock import DataClock
from tstar.records.channels import ChannelId
from tstar.records.waveforms import Segment

STATIONS = "ABCDEFGH"
CHANNELS = {code: ChannelId("XX", code, "", "HHZ") for code in STATIONS}


class Network:
    """Each station sends one-second records. Its offset is how far their times lie from `now`; None is silence."""

    def __init__(self, **offsets):
        self.clock, self.now = DataClock(CHANNELS.values(), 30, 120, 3), 10_000
        self.run(200, **offsets)

    def send(self, code, start_time):
        self.clock.observe(Segment(CHANNELS[code], float(start_time), 10.0, np.zeros(10)))

    def run(self, duration_s, **offsets):
        """Returns the clock's delay."""
        for _ in range(duration_s):
            for code in STATIONS:
                if (offset := next((x for codes, x in offsets.items() if code in codes), 0)) is not None:
                    self.send(code, self.now + offset)
            self.now += 1
            self.clock.advance()
        return self.now - self.clock.time

    @property
    def left_behind(self):
        return "".join(sorted(channel.station for channel in self.clock.left_behind))


@pytest.mark.parametrize(
    ("offsets", "delay_s", "left_behind"),
    [
        ({}, 0, ""),
        ({"A": -100}, 100, ""),
        ({"ABC": -200}, 0, "ABC"),
        ({"AB": 60}, 0, ""),
        ({"ABC": 90_000}, 0, ""),
        ({"ABCDEF": -60}, 60, ""),
        ({"ABCDE": -500}, 500, ""),
        ({"ABCDE": None}, 0, "ABCDE"),
    ],
)
def test_it_keeps_with_the_quorum_and_awaits_usual_latencies(offsets, delay_s, left_behind):
    network = Network(**offsets)
    assert (network.run(10, **offsets), network.left_behind) == (delay_s, left_behind)


@pytest.mark.parametrize(("dead", "wait_s"), [("A", 31), ("ABCDE", 31), ("ABCDEF", 150)])
def test_dead_stations_cost_one_bounded_wait(dead, wait_s):
    network = Network()
    assert network.run(wait_s, **{dead: None}) == wait_s
    assert network.run(1, **{dead: None}) == network.run(500, **{dead: None}) == 0


def test_a_radio_that_sends_in_bursts_is_awaited_from_its_second_burst_on():
    network, delays_s = Network(), []
    for _ in range(3):
        delays_s.append(network.run(80, A=None))
        for second in range(network.now - 80, network.now):
            network.send("A", second)
        network.clock.advance()
    assert delays_s == [0, 80, 80]


def test_a_majority_that_returns_from_a_long_outage_does_not_stop_the_search():
    network = Network()
    network.run(1000, ABCDE=None)
    assert network.run(100, ABCDE=-1000) == 0


def test_two_fast_stations_that_catch_up_leave_nobody_behind():
    network = Network(CDEFGH=-60)
    network.run(200, AB=None, CDEFGH=-60)
    for second in range(network.now - 200, network.now):
        network.send("A", second)
        network.send("B", second)
        assert network.clock.advance() == network.now - 60


def test_wild_times_on_different_occasions_move_nothing():
    network = Network()
    for code in STATIONS:
        network.send(code, 90_000)
        assert network.run(3) == 0


def test_after_a_silence_of_all_the_first_to_return_wait_for_the_rest():
    network = Network()
    network.now += 80_000
    network.run(10, FGH=None)
    assert network.left_behind == ""
    assert network.run(1) == 0
