"""What follows from a review, in the monitor and the alerts."""

import shutil

import pytest

from tests.service.pipeline import test_large_events as large
from tests.service.pipeline import test_monitor as monitor
from tests.store.examples import TIME, detection_at
from tstar.records.activity import SignalClass
from tstar.records.reviews import Review
from tstar.service.pipeline.reviews import apply_review
from tstar.settings.root import Settings
from tstar.store.alerts import active_alerts
from tstar.store.attenuation import station_series
from tstar.store.database import Database
from tstar.store.detections import save_detection
from tstar.store.reviews import review_state, signal_of_event


def review(db, event_id, action, signal_class=None):
    signal = signal_of_event(db, event_id)
    time = TIME + len(review_state(db, signal).reviews)
    apply_review(db, signal, Review(action, time, "duty", "", signal_class), Settings())


def monitored(db):
    return [point.event_id for point in station_series(db, monitor.CHANGED)]


@pytest.fixture(scope="module")
def alerted_path(tmp_path_factory):
    monitor.store(path := tmp_path_factory.mktemp("alerted") / "a.db", monitor.events())
    return path


@pytest.fixture
def db(alerted_path, tmp_path):
    with Database.open(shutil.copy(alerted_path, tmp_path), write=True) as db:
        yield db


def test_a_rejected_event_leaves_the_monitor_and_stays_out_when_it_is_stored_again(db):
    before = monitored(db)
    review(db, "q15", "reject")
    monitor.store(db.path, [monitor.moved(monitor.events()[15], "again", 0.3)], lambda measured: ["q15"])
    assert monitored(db) == [name for name in before if name != "q15"] != before
    review(db, "again", "restore")
    assert monitored(db) == ["again" if name == "q15" else name for name in before]


def test_an_event_that_is_reclassified_as_tremor_leaves_the_monitor(db):
    save_detection(db, detection_at(monitor.events()[15].event.origin.time), SignalClass.VOLCANO_TECTONIC, "q15")
    review(db, "q15", "reclassify", SignalClass.TREMOR)
    assert "q15" not in monitored(db)
    review(db, "q15", "reclassify")
    assert "q15" in monitored(db)


def test_an_attenuation_alert_ends_when_its_events_are_rejected(db):
    (alert,) = (each for each in active_alerts(db) if each.station_id == monitor.CHANGED)
    for event_id in alert.details["event_ids"]:
        review(db, event_id, "reject")
    assert alert.key not in [each.key for each in active_alerts(db)]


def test_a_large_events_alert_is_withdrawn_with_it_and_comes_back_with_it(tmp_path):
    with Database.open(tmp_path / "b.db", write=True) as db:
        large.store(db, large.quake("false", 4.2))
        review(db, "false", "reject")
        assert large.store(db, large.quake("false", 4.2)) == ()
        assert active_alerts(db) == []
        review(db, "false", "restore")
        assert [alert.details["event_id"] for alert in active_alerts(db)] == ["false"]
        assert [row["action"] for row in db.rows("SELECT action FROM notices")] == ["raised", "cleared", "updated"]
