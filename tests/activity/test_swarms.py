from dataclasses import replace

import numpy as np
from prometheus_client import CollectorRegistry

from tests.activity.continuous import START
from tests.activity.scenes import ACTIVITY, Described
from tests.activity.stores import follow
from tests.store.examples import detection_at, measured_event
from tstar.records.activity import SignalClass
from tstar.service.pipeline.swarm_alerts import review_swarm
from tstar.store.alerts import iter_alerts
from tstar.web.metrics.activity import ActivityCollector


def told(db, seconds, signal_class=SignalClass.VOLCANO_TECTONIC):
    changes = []
    for since_s in seconds:
        measured = replace(measured_event(f"e{since_s}", START + since_s), stations=())
        changes += follow(db, measured, Described(detection_at(START + since_s, signal_class))).alerts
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

    assert review_swarm(db, ACTIVITY, START + 98000) == ()
    (cleared,) = (change.alert for change in review_swarm(db, ACTIVITY, START + 100000))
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
    changes = told(db, [*range(0, 720, 60), *range(40000, 40720, 60)])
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
