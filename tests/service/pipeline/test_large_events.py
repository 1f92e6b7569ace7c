import math

import pytest

from tests.store.examples import TIME, measured_event, with_event
from tstar.records.alerts import Alert
from tstar.records.estimates import Estimate
from tstar.records.notices import Acknowledgement
from tstar.service.pipeline.large_event_alerts import review_large_events
from tstar.service.pipeline.stages import Outcome
from tstar.settings.root import Settings
from tstar.store.alerts import active_alerts, iter_alerts, save_alert
from tstar.store.database import Database
from tstar.store.events import delete_events, save_event
from tstar.store.silences import acknowledge, acknowledgement_of


@pytest.fixture
def db(tmp_path):
    with Database.open(tmp_path / "a.db", write=True) as db:
        yield db


def quake(event_id, mw, after_s=0.0):
    return measured_event(event_id, TIME + after_s, mw=Estimate.normal(mw, 0.1))


def store(db, measured, replaces=(), provisional=False, **settings):
    delete_events(db, replaces)
    save_event(db, measured, "{}", provisional)
    outcome = Outcome((measured,), provisional=provisional)
    return tuple(review_large_events(db, outcome, Settings(**settings), math.inf))  # as `measure` does


def test_an_event_alerts_once_under_whatever_id_it_ends_with(db):
    (change,) = store(db, quake("draft", 3.6), provisional=True)
    assert "provisional" in change.alert.summary
    assert store(db, quake("final", 3.4, 2.5), replaces=["draft"]) == ()
    (revised,) = store(db, quake("final", 4.4, 2.5))
    assert revised.alert.summary.startswith("Revised: earthquake of Mw 4.4")
    (alert,) = active_alerts(db)
    assert (alert.key, alert.details["event_id"], alert.details["mw"]) == (change.alert.key, "final", 4.4)
    assert [row["action"] for row in db.rows("SELECT action FROM notices")] == ["raised", "updated"]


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
    assert [change.action for change in store(db, quake("measured afterwards", 4, -86400))] == ["raised"]
    assert not active_alerts(db)


def test_a_sequence_is_one_alert_and_a_larger_event_passes_an_acknowledgement(db):
    (first,) = store(db, quake("foreshock", 4))
    acknowledge(db, first.alert.key, Acknowledgement(0, "duty", ""))
    (main,) = store(db, quake("main", 6.4, 1800))
    assert (main.action, main.alert.key, acknowledgement_of(db, first.alert.key)) == ("updated", first.alert.key, None)
    told = [change for n in range(1, 15) for change in store(db, quake(f"after{n}", 4, 1800 + 3600 * n))]
    assert [len(change.alert.details["event_ids"]) for change in told] == [4, 8, 16]
    assert not store(db, quake("late", 3.6, -60))
    (alert,) = iter_alerts(db)
    assert alert.state == "active"
    assert alert.summary.startswith("17 large earthquakes")
    assert "The largest is of Mw 6.4" in alert.summary


@pytest.mark.parametrize("successor", [with_event(quake("far", 7, -45), kind="regional"), quake("small", 2, 1), None])
def test_an_alert_whose_event_goes_is_withdrawn_and_can_come_back(db, successor):
    store(db, quake("wrong", 3.8))
    delete_events(db, ["wrong"])
    (change,) = store(db, successor) if successor else review_large_events(db, Outcome(), Settings(), TIME + 300)
    assert (change.action, change.alert.summary[:9], active_alerts(db)) == ("cleared", "Withdrawn", [])
    (again,) = store(db, quake("right after all", 3.8))
    assert active_alerts(db) == [again.alert] == list(iter_alerts(db))


def test_a_sequence_that_loses_its_largest_event_is_corrected(db):
    store(db, quake("true", 3.7))
    store(db, quake("false", 7.7, 600))
    (change,) = store(db, quake("false", 1.7, 600))
    assert (change.action, change.escalates, change.alert.details["event_ids"]) == ("updated", False, ["true"])


def test_the_place_is_told_from_the_summit(db):
    origin = (measured := quake("large", 4)).event.origin
    volcano = {"name": "Kizimen", "latitude": origin.latitude - 0.05, "longitude": origin.longitude}
    (change,) = store(db, measured, volcano=volcano)
    assert "5.6 km north of the summit of Kizimen" in change.alert.summary


def test_an_open_alert_of_the_first_release_carries_on(db):
    save_event(db, quake("old", 4), "{}")
    save_alert(db, Alert("old key", "large_event", TIME, "", severity="critical", details={"event_id": "old", "mw": 4}))
    store(db, quake("new", 3.6, 600))
    assert [(alert.key, alert.details["event_ids"]) for alert in active_alerts(db)] == [("old key", ["old", "new"])]
