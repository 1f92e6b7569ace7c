from dataclasses import replace
from itertools import groupby

import numpy as np
import pytest
from prometheus_client import CollectorRegistry

from tests.activity.continuous import START
from tests.activity.scenes import Described
from tests.activity.stores import CONTEXT, follow
from tests.store.examples import detection_at, measured_event
from tstar.records.activity import SignalClass
from tstar.records.alerts import Alert
from tstar.records.estimates import Estimate
from tstar.service.pipeline.swarm_alerts import review_swarm
from tstar.settings.root import Settings
from tstar.store.alerts import iter_alerts, save_alert
from tstar.web.metrics.activity import ActivityCollector


def told(db, seconds, signal_class=SignalClass.VOLCANO_TECTONIC, stations=("XX.A", "XX.B"), **settings):
    changes = []
    for since_s in seconds:
        measured = replace(measured_event(f"e{since_s}", START + since_s), stations=())
        described = Described(detection_at(START + since_s, signal_class, stations=stations))
        changes += follow(db, measured, described, replace(CONTEXT, settings=Settings(**settings))).alerts
    return changes


def test_a_swarm_has_one_alert_that_is_updated_and_cleared(db):
    swarm = range(90000, 96000, 120)
    changes = told(db, [0, 30000, 60000, *swarm])
    news = [(change.action, change.alert.details["events"]) for change in changes]
    assert news == [("raised", 10), ("updated", 20), ("updated", 40)]
    assert {change.alert.time for change in changes} == {START + swarm[9]}
    registry = CollectorRegistry()
    registry.register(ActivityCollector(db.path))
    assert registry.get_sample_value("tstar_swarm_active") == 1
    assert registry.get_sample_value("tstar_local_events_last_hour", {"class": "volcano-tectonic"}) == 30

    assert review_swarm(db, Settings(), START + 98000) == ()
    (cleared,) = (change.alert for change in review_swarm(db, Settings(), START + 100000))
    assert (cleared.key, cleared.state, cleared.details["classes"]) == (
        changes[0].alert.key,
        "cleared",
        {"volcano-tectonic": 50},
    )
    assert registry.get_sample_value("tstar_swarm_active") == 0
    assert told(db, swarm) == []
    assert list(iter_alerts(db)) == [cleared]


def test_events_stored_again_or_out_of_order_raise_nothing_more(db):
    assert told(db, [60] * 12) == []
    assert len(told(db, range(0, 600, 60))) == 1
    assert told(db, [530, *range(0, 600, 60)]) == []


def test_a_later_swarm_ends_the_first_and_has_its_own_alert(db):
    changes = told(db, [*range(0, 720, 60), *range(100000, 100720, 60)])
    assert [change.action for change in changes] == ["raised", "cleared", "raised"]
    assert len({change.alert.key for change in changes}) == 2


def test_a_busy_volcano_needs_more_for_a_swarm(db):
    """Its rate is learned while it is still under the least number for a swarm."""
    usual = np.arange(0, 36000, 450).tolist()
    assert told(db, [*usual, *range(36000, 39600, 200)]) == []
    (change,) = told(db, range(39600, 41000, 50))
    assert 7 < change.alert.details["background_per_hour"] < 9


def test_glitches_make_no_swarm(db):
    assert told(db, range(0, 1200, 60), SignalClass.GLITCH) == []


def test_a_swarm_that_comes_back_within_a_day_is_the_same_alert(db):
    changes = told(db, [*range(0, 720, 60), *range(40000, 41500, 60)])
    assert [(change.action, change.escalates) for change in changes] == [
        *[("raised", False), ("cleared", False), ("updated", True), ("updated", False)]
    ]
    assert len(list(iter_alerts(db))) == 1


def test_a_usual_rate_is_claimed_only_with_a_history(db):
    (first,) = told(db, range(0, 600, 60))
    assert first.alert.details["background_per_hour"] is None
    assert "usual" not in first.alert.summary
    assert "against a usual" in told(db, range(200000, 200600, 60))[-1].alert.summary
    assert "usual" not in told(db, range(10**8, 10**8 + 600, 60))[-1].alert.summary


def severities(changes):
    return [severity for severity, _ in groupby(change.alert.severity for change in changes)]


@pytest.mark.parametrize(("stations", "expected"), [("AB", ["warning", "critical", "warning"]), ("A", ["warning"])])
def test_a_very_high_rate_is_critical_until_it_eases_but_not_from_one_station(db, stations, expected):
    seconds = [*range(0, 2100, 60), *range(2400, 7200, 600)]
    assert severities(told(db, seconds, stations=stations, activity={"swarm_critical_ratio": 3})) == expected


@pytest.mark.parametrize(("hourly", "expected"), [((12, 20, 36), ["warning", "critical"]), ((36, 36, 37), ["warning"])])
def test_a_growing_rate_is_critical(db, hourly, expected):
    seconds = [3600 * (hour + n / count) for hour, count in enumerate(hourly) for n in range(count)]
    assert severities(told(db, [*seconds, 10801])) == expected


def test_far_events_do_not_count_and_near_ones_are_told_from_the_summit(db):
    origin = measured_event().event.origin
    volcano = {"latitude": origin.latitude + 0.1, "longitude": origin.longitude}
    assert told(db, range(0, 900, 60), volcano=volcano | {"radius_km": 10}) == []
    (change,) = told(db, [900], volcano=volcano | {"radius_km": 12})
    assert "11.1 km south of the summit" in change.alert.summary


def test_an_open_alert_of_the_first_release_carries_on(db):
    told(db, range(0, 540, 60))
    details = {"start_time_s": START, "background_per_hour": 0.0, "events": 9}
    save_alert(db, Alert("swarm/old", "swarm", START + 480, "", details=details))
    changes = [*told(db, range(540, 1200, 60)), *review_swarm(db, Settings(), START + 9000)]
    assert [(change.action, change.alert.key) for change in changes] == [
        ("updated", "swarm/old"),
        ("cleared", "swarm/old"),
    ]


def test_a_clipped_main_shock_is_the_largest_event(db):
    clipped = replace(measured_event("main", START, ml=Estimate.at_least(6, "clipped")), stations=())
    follow(db, clipped, Described(detection_at(START)))
    (change,) = told(db, range(60, 600, 60))
    assert "largest ML at least 6.0" in change.alert.summary
