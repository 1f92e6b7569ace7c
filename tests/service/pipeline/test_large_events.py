import pytest

from tests.store.examples import TIME, measured_event, with_event
from tstar.records.estimates import Estimate
from tstar.service.pipeline.alerts import review_large_events
from tstar.service.pipeline.stages import Outcome
from tstar.settings.alerts import AlertSettings
from tstar.store.alerts import active_alerts
from tstar.store.database import Database
from tstar.store.events import delete_events, save_event


@pytest.fixture
def db(tmp_path):
    with Database.open(tmp_path / "a.db", write=True) as db:
        yield db


def quake(event_id, mw, after_s=0.0):
    return measured_event(event_id, TIME + after_s, mw=Estimate.normal(mw, 0.1))


def store(db, measured, replaces=(), provisional=False):
    delete_events(db, replaces)
    save_event(db, measured, "{}", provisional)
    outcome = Outcome((measured,), provisional=provisional)
    return tuple(review_large_events(db, outcome, AlertSettings(), measured.event.origin.time))


def test_an_event_alerts_once_under_whatever_id_it_ends_with(db):
    (change,) = store(db, quake("draft", 3.6), provisional=True)
    assert "provisional" in change.alert.summary
    assert store(db, quake("final", 3.4, 2.5), replaces=["draft"]) == ()
    assert store(db, quake("final", 4.4, 2.5)) == ()
    (alert,) = active_alerts(db)
    assert (alert.key, alert.details["event_id"], alert.details["mw"]) == (change.alert.key, "final", 4.4)
    assert [row["action"] for row in db.rows("SELECT action FROM notices")] == ["raised"]


def test_a_revision_across_the_threshold_and_a_close_second_event_alert(db):
    assert not store(db, quake("draft", 3.4), provisional=True)
    assert store(db, quake("first", 3.5, 0.2), replaces=["draft"])
    assert store(db, quake("second", 3.9, 9))


def test_a_clipped_event_counts_and_a_small_or_distant_one_does_not(db):
    assert not store(db, measured_event("small", TIME, mw=Estimate.at_most(5, "noise")))
    assert not store(db, with_event(quake("far", 5, 100), kind="regional"))
    (change,) = store(db, measured_event("clipped", TIME + 200, ml=Estimate.at_least(3.8, "clipped")))
    assert "ML at least 3.8" in change.alert.summary


def test_the_alert_lapses_without_a_message(db):
    store(db, quake("large", 4))
    store(db, quake("soon", 1, 5 * 3600))
    assert active_alerts(db)
    assert store(db, quake("later", 1, 7 * 3600)) == ()
    assert not active_alerts(db)
