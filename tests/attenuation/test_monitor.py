"""The monitor on synthetic spectra: what must raise an alert, and what must not."""

from copy import deepcopy
from dataclasses import replace

import numpy as np
import pytest

from tests.attenuation.simulation import DAY_S, START, Network, Watch, attenuated, delays
from tstar.attenuation import control
from tstar.attenuation.baseline import WINDOW_EVENTS
from tstar.attenuation.monitor import active_alerts
from tstar.attenuation.observation import Kinship
from tstar.attenuation.seasons import YEAR_S
from tstar.settings.attenuation import AttenuationSettings, SourceCluster

FIRST = "XX.S00"


@pytest.fixture(scope="module")
def _settled():
    network = Network(1)
    return network, Watch().feed(network.events(30))


@pytest.fixture
def settled(_settled):
    return deepcopy(_settled)


def status_of(watch, station_id=FIRST):
    return next(each for each in control.statuses(watch.state) if each.station_id == station_id and each.is_current)


def test_it_arms_after_ten_events_and_gives_those_their_values():
    network = Network(2)
    watch = Watch().feed(network.events(9))
    assert not status_of(watch).armed
    assert status_of(watch.feed(network.events(1))).armed
    assert len(watch.values_s(FIRST)) == 10


def test_an_event_is_not_part_of_the_baseline_that_it_is_held_against():
    events = Network(2, scatter_s=(0, 0)).events(10, spread_km=0)
    plain = Watch().feed(events).values_s(FIRST)
    responses = []
    for index in range(0, 10, 2):
        nudged = [attenuated(event, 0.0005 * (event is events[index]), FIRST) for event in events]
        responses.append((Watch().feed(nudged).values_s(FIRST)[index] - plain[index]) / 0.0005)
    assert np.mean(responses) > 0.93  # as one of its own 10 baseline events, it would show 0.9 at most


@pytest.mark.parametrize("change_s", [0.012, -0.012, 0.2])
def test_a_step_is_raised_once_with_its_evidence(settled, change_s):
    network, watch = settled
    events = network.events(12, changes_s={0: change_s})
    ((number, alert),) = watch.feed(events).raised
    assert (alert.station_id, alert.time) == (FIRST, events[number - 31].origin.time)
    assert number <= 34
    assert alert.details["change_s_low"] < alert.change_s < alert.details["change_s_high"]
    assert alert.change_s == pytest.approx(change_s, abs=0.003)
    assert alert.details["event_ids"] == [event.event_id for event in events[: number - 30]]
    assert alert.details["phases_agree"] is True


def test_an_alert_is_updated_cleared_and_can_come_again(settled):
    network, watch = settled
    for count, change_s in ((8, 0.010), (14, 0.030), (10, 0), (6, 0.010)):
        watch.feed(network.events(count, changes_s={0: change_s}))
    actions = [action for action, _ in watch.actions]
    assert (actions[0], set(actions[1:-2]), actions[-2:]) == ("raised", {"updated"}, ["cleared", "raised"])
    keys = [change.alert.key for _, change in watch.news]
    assert set(keys[:-1]) == {keys[0]} != {keys[-1]}
    assert watch.news[-2][1].alert.change_s > 0.02


def test_an_alert_that_partly_recovers_eases_and_rises_again(settled):
    network, watch = settled
    watch.feed(network.events(10, changes_s={0: 0.030}) + network.events(25, changes_s={0: 0.008}))
    eased = watch.news[1][1]
    assert (eased.action, eased.escalates, eased.alert.change_s) == ("updated", False, pytest.approx(0.008, abs=0.005))
    assert status_of(watch).change_s == pytest.approx(0.008, abs=0.002)
    assert "eased from" in active_alerts(watch.state)[0].summary
    risen = watch.feed(network.events(8, changes_s={0: 0.030})).news[-1][1]
    assert (risen.alert.key, risen.escalates) == (eased.alert.key, True)
    assert risen.alert.change_s == pytest.approx(0.030, abs=0.003)


def test_a_lasting_change_is_not_absorbed_and_implicates_nobody():
    network = Network(3, stations=3)
    events = network.events(WINDOW_EVENTS + 20)
    watch = Watch().feed(events[:15] + [attenuated(event, 0.022, FIRST) for event in events[15:]])
    assert watch.actions == [("raised", FIRST)]
    assert len(watch.state.entries) < WINDOW_EVENTS
    values_s = watch.values_s(FIRST)
    assert values_s[-40:].mean() == pytest.approx(values_s[15:55].mean(), abs=0.001)
    assert np.median(values_s[-40:]) == pytest.approx(0.022, abs=0.003)
    assert np.abs(watch.values_s("XX.S01")[15:20].mean()) < 0.004


def test_two_changed_stations_get_an_alert_each(settled):
    network, watch = settled
    watch.feed(network.events(8, changes_s={0: 0.02, 3: 0.015}))
    assert sorted(watch.actions) == [("raised", FIRST), ("raised", "XX.S03")]


def test_a_slow_drift_is_caught(settled):
    network, watch = settled
    watch.feed(network.event({0: 1e-4 * count}) for count in range(80))
    assert [alert.station_id for _, alert in watch.raised] == [FIRST]


def test_a_change_on_the_path_is_caught_in_direct_s_alone(settled):
    network, watch = settled
    ((_, alert),) = watch.feed(network.events(12, changes_s={0: np.array([0.03, 0])})).raised
    assert (alert.station_id, alert.details["phases_agree"]) == (FIRST, False)
    assert alert.change_s == pytest.approx(0.03, abs=0.006)


def test_a_step_is_caught_when_all_events_come_from_one_spot():
    network = Network(4)
    spot = {"spread_km": 0, "interval_s": 60}
    watch = Watch().feed(network.events(20, **spot) + network.events(6, changes_s={0: 0.012}, **spot))
    assert watch.actions == [("raised", FIRST)]


def test_a_kizimen_step_under_9_ms_of_scatter():
    assert np.median(delays(0, [0.022] * 8, patience=9)) <= 8


def test_a_change_at_all_stations_is_laid_to_the_medium():
    network = Network(1, top_hz=50)
    watch = Watch().feed(network.events(20) + [attenuated(event, 0.022) for event in network.events(15)])
    assert [(alert.kind, alert.station_id) for _, alert in watch.raised] == [("attenuation_network", None)]
    assert watch.state.tracks[0].episode.details["verdict"] == "medium"


def test_lower_corner_frequencies_are_not_taken_for_absorption(settled):
    network, watch = settled
    assert watch.feed(network.events(25, fc_factor=0.5)).news == []


def test_a_band_below_the_corners_cannot_decide():
    network = Network(5, scatter_s=(0.002, 0.002), top_hz=6)
    before = network.events(30, fc_factor=3)
    watch = Watch().feed(before + [attenuated(event, 0.07) for event in network.events(15, fc_factor=3)])
    ((_, alert),) = watch.raised
    assert alert.kind == "attenuation_network"
    assert "source or medium" in alert.summary


def test_a_new_instrument_starts_its_own_baseline_which_then_works(settled):
    network, watch = settled
    network.epochs[FIRST] = "second"
    assert watch.feed(network.events(14, changes_s={0: 0.03})).news == []
    assert watch.feed(network.events(5, changes_s={0: 0.05})).actions == [("raised", FIRST)]


def test_all_instruments_replaced_at_once_raise_nothing(settled):
    network, watch = settled
    network.epochs = dict.fromkeys(network.ids, "second")
    assert watch.feed(attenuated(event, 0.03) for event in network.events(25)).news == []


def test_a_component_that_comes_back_finds_its_baseline(settled):
    network, watch = settled
    network.epochs[FIRST] = "two components"
    watch.feed(network.events(2))
    network.epochs[FIRST] = "first"
    assert watch.feed(network.events(4, changes_s={0: 0.02})).actions == [("raised", FIRST)]


def test_an_alert_ends_once_a_new_instrument_is_armed(settled):
    network, watch = settled
    watch.feed(network.events(5, changes_s={0: 0.02}))
    network.epochs[FIRST] = "second"
    assert watch.feed(network.events(11)).actions == [("raised", FIRST), ("cleared", FIRST)]


def test_migration_to_a_new_cluster_raises_nothing_and_is_then_watched(settled):
    network, watch = settled
    paths_s = {0: 0.02, 1: -0.015, 4: 0.01}
    assert watch.feed(network.events(20, centre_km=(7, 0, 9), changes_s=paths_s)).news == []
    watch.feed(network.events(5, centre_km=(7, 0, 9), changes_s=paths_s | {2: 0.02}))
    assert watch.actions == [("raised", "XX.S02")]


def test_sources_that_creep_away_raise_nothing():
    network = Network(6, scatter_s=(0.001, 0.0007))
    events = network.events(20, spread_km=0.4)
    events += [network.event(centre_km=(0.15 * count, 0, 4), spread_km=0.4) for count in range(45)]
    assert Watch().feed(events).news == []


def test_stations_dropping_out_raise_nothing(settled):
    network, watch = settled
    assert watch.feed(network.events(15, down=range(3, 8)) + network.events(10, down=range(6))).news == []


def test_a_swarm_of_near_identical_events_raises_nothing_and_spares_the_window(settled):
    network, watch = settled
    assert watch.feed(network.swarm(100, correlation=0.98)).news == []
    assert watch.state.entries[0].serial == 1


@pytest.mark.parametrize("position", [5, 15])
def test_one_wild_event_raises_nothing_and_hides_nothing(position):
    network = Network(7)
    events = network.events(20)
    events[position] = attenuated(attenuated(events[position], 0.08, FIRST), 0.1)
    watch = Watch().feed(events)
    assert watch.news == []
    assert watch.feed(network.events(5, changes_s={0: 0.012})).actions == [("raised", FIRST)]


def test_an_annual_cycle_raises_nothing_once_learned_and_hides_no_step():
    network, watch = Network(8, stations=4, interval_s=8 * DAY_S), Watch()

    def run_until(years, step_s=0.0):
        while network.time < START + years * YEAR_S:
            event = network.event()
            watch.feed([attenuated(event, step_s + 0.008 * np.sin(2 * np.pi * event.origin.time / YEAR_S), FIRST)])

    run_until(2.2)
    assert watch.raised, "the cycle is large enough to matter"
    watch.news.clear()
    run_until(3.3)
    assert watch.raised == []
    assert status_of(watch).annual_amplitude_s == pytest.approx(0.008, abs=0.002)
    run_until(3.5, step_s=0.012)
    assert [alert.station_id for _, alert in watch.raised] == [FIRST]


def test_a_change_below_the_least_of_interest_raises_nothing(settled):
    network, watch = settled
    watch.settings = AttenuationSettings(min_change_s=0.02)
    assert watch.feed(network.events(12, changes_s={0: 0.012})).news == []


def test_a_stricter_rate_waits_longer(settled):
    network, watch = settled
    events = network.events(20, changes_s={0: 0.01})
    eager, strict = (replace(deepcopy(watch), settings=AttenuationSettings(false_alert_rate=r)) for r in (1e-3, 1e-7))
    assert eager.feed(events).raised[0][0] < strict.feed(events).raised[0][0]


def test_configured_clusters_come_before_automatic_ones():
    summit = SourceCluster(name="summit", latitude=55.13, longitude=160.32, depth_km=4, radius_km=3)
    network = Network(9)
    watch = Watch(AttenuationSettings(clusters=(summit,)))
    watch.feed(network.events(6) + network.events(4, centre_km=(9, 0, 4), spread_km=0.5))
    assert status_of(watch).cluster_events == {"summit": 6, "#7": 4}


def test_scattered_sources_cannot_grow_the_state_without_end():
    network = Network(10, stations=3)
    events = [network.event(centre_km=(6 * east, 6 * north, 4)) for east in range(6) for north in range(6)]
    watch = Watch().feed(replace(event, distance_km=5.0) for event in events)
    assert len(watch.state.clusters) == 32
    assert watch.news == []


def test_long_period_events_feed_the_stations_within_their_family_and_never_the_network(settled):
    network, watch = settled

    def family(count, change_s):
        own_paths_s = {0: change_s, 1: 0.02, 2: -0.02}  # unlike the earthquakes', from the same place
        events = network.events(count, changes_s=own_paths_s, spread_km=0, fc_factor=0.1)
        return [replace(attenuated(event, 0.08), kinship=Kinship("drum", False)) for event in events]

    assert watch.feed(family(12, 0)).news == []
    assert watch.feed(family(6, 0.015)).actions == [("raised", FIRST)]
    assert status_of(watch).cluster_events["family drum"] >= 4
    assert len(watch.values_s("network", "direct_s")) == 30


def test_the_smallest_step_is_caught_and_half_of_it_is_not():
    network = Network(11, scatter_s=(0.008, 0.005))
    watch, caught = Watch().feed(network.events(30)), {1.3: 0, 0.5: 0}
    for station_id in network.ids[:4]:
        events, step_s = network.events(10), status_of(watch, station_id).smallest_step_s
        for share in caught:
            caught[share] += bool(watch.branch().feed(attenuated(e, share * step_s, station_id) for e in events).raised)
    assert caught[1.3] >= 3
    assert caught[0.5] <= 1


def test_a_withdrawn_event_takes_its_alert_with_it(settled):
    network, watch = settled
    events = network.events(3, changes_s={0: 0.03})
    watch.feed(events)
    news = [change for event in events for change in control.withdraw(watch.state, event.event_id)]
    assert [change.action for change in news] == ["cleared"]
    assert watch.feed(network.events(3)).actions == [("raised", FIRST)]


def test_a_pinned_baseline_stops_growing(settled):
    network, watch = settled
    control.pin(watch.state, [FIRST], True)
    size = status_of(watch).baseline_events
    watch.feed(network.events(8))
    assert status_of(watch).baseline_events == size < status_of(watch, "XX.S01").baseline_events


@pytest.mark.parametrize(("station_id", "names"), [(FIRST, [FIRST]), (None, ["network"]), (FIRST, [])])
def test_a_reset_makes_the_new_level_normal(settled, station_id, names):
    network, watch = settled
    watch.feed(attenuated(event, 0.03, station_id) for event in network.events(8))
    (cleared,) = control.reset(watch.state, names)
    assert (cleared.action, cleared.alert.station_id) == ("cleared", station_id)
    watch.news.clear()
    assert watch.feed(attenuated(event, 0.03, station_id) for event in network.events(16)).news == []
    assert watch.feed(network.events(8)).actions[0] == ("raised", station_id)
