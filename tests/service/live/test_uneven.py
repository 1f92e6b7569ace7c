"""Whatever the telemetry and the clocks do, the events are found or an alert says why not."""

import pytest

from tests.service.live.uneven import SETTLED, Telemetry, UnevenNetwork, draw_telemetry
from tstar.records.waveforms import Window

PROMPT = Telemetry()


@pytest.fixture(scope="module")
def network(tmp_path_factory):
    return UnevenNetwork(tmp_path_factory.mktemp("uneven"), 5)


def test_two_clocks_ahead_hide_no_event_and_are_named(network, tmp_path):
    counts, (alert,) = network.run(tmp_path / "a.db", [Telemetry(clock_error_s=60)] * 2 + [PROMPT] * 3)
    assert counts == [1] * 4
    assert (alert.kind, alert.details["stations"]) == ("station_clock", network.station_ids[:2])


def test_late_samples_add_the_events_that_were_missed_without_them(network, tmp_path, caplog):
    caplog.set_level("INFO")
    held_up = Telemetry(outage=Window(SETTLED, SETTLED + 370), resends=True)
    counts, alerts = network.run(tmp_path / "a.db", [PROMPT] * 2 + [held_up] * 3)
    assert counts == [1] * 4
    assert caplog.text.count("in late data") == 4
    assert [alert.state for alert in alerts if alert.kind == "network_blind"] == ["cleared"]


def test_a_slow_majority_hides_no_event_and_raises_nothing(network, tmp_path):
    assert network.run(tmp_path / "a.db", [PROMPT] * 2 + [Telemetry(latency_s=60)] * 3) == ([1] * 4, [])


@pytest.mark.parametrize("seed", [0, 110])
def test_random_telemetry(network, tmp_path, seed):
    """scripts/accuracy/telemetry.py tries many more."""
    telemetry = draw_telemetry(seed, 5)
    assert network.unexplained(telemetry, *network.run(tmp_path / "a.db", telemetry)) == []
