"""An upgrade in the middle of an alert loses neither the baselines nor the alert."""

from dataclasses import replace

import pytest

from tests.activity.scenes import described
from tests.activity.stores import follow
from tests.measure.synthetic import SETTINGS, record
from tests.store.first_release import ALERT_KEY, CHANGED, STORED_EVENTS, VOLCANO, quakes, write_armed_database
from tstar import api
from tstar.measure.event import measure_event
from tstar.service.pipeline.monitor import monitor_event
from tstar.settings.root import Settings
from tstar.store.alerts import active_alerts
from tstar.store.attenuation import baseline_statuses
from tstar.store.database import Database
from tstar.store.events import save_event
from tstar.store.retention import size_limit_bytes


@pytest.fixture
def db(tmp_path):
    with Database.open(write_armed_database(tmp_path / "old.db"), write=True) as db:
        yield db


def test_the_baselines_stay_armed_and_the_alerts_open(db):
    assert [status.armed for status in baseline_statuses(db)] == [True] * 5
    swarm, attenuation = active_alerts(db)
    assert (swarm.kind, attenuation.key) == ("swarm", ALERT_KEY)
    assert attenuation.change_s == pytest.approx(0.0222, abs=1e-4)
    assert len(api.export("events", db=db.path)) == STORED_EVENTS
    assert api.export("measurements", db=db.path)[-3]["delta_t_star_s"] == pytest.approx(0.022, abs=0.01)


def test_it_can_be_exported_before_any_upgrade_and_stays_as_it_is(tmp_path):
    path = write_armed_database(tmp_path / "old.db")
    before = path.read_bytes()
    assert len(api.export("events", db=path)) == len(api.export("detections", db=path)) == STORED_EVENTS
    assert path.read_bytes() == before


def test_only_a_limit_that_the_operator_sets_deletes_its_results(db):
    assert size_limit_bytes(db, Settings()) is None
    assert size_limit_bytes(db, Settings(service={"max_database_mb": 50_000})) == 50e9


def test_the_next_event_continues_the_same_alert(db):
    quake = quakes(STORED_EVENTS + 1)[-1]
    measured = measure_event(VOLCANO.truth(quake).event("next"), record(VOLCANO, quake), VOLCANO.model, SETTINGS)
    save_event(db, measured, "{}")
    assert [change for change in monitor_event(db, measured, Settings()) if change.action != "updated"] == []
    assert [alert.key for alert in active_alerts(db) if alert.station_id == CHANGED] == [ALERT_KEY]
    assert {status.last_time for status in baseline_statuses(db)} == {quake.time}


def test_a_stored_family_keeps_its_class_and_gains_a_member(db):
    first = api.export("detections", db=db.path)[0]
    assert (first["event_id"], first["class"], first["md_standing"]) == ("q0", "volcano-tectonic", "absent")
    (quake,), later_s = quakes(1), 20000
    recordings = [
        replace(
            each,
            segments={
                c: [replace(s, start_time=s.start_time + later_s) for s in parts] for c, parts in each.segments.items()
            },
        )
        for each in record(VOLCANO, quake)
    ]
    follow(
        db,
        *described(VOLCANO.truth(replace(quake, time=quake.time + later_s)).event("again"), recordings, VOLCANO.model),
    )
    again = api.export("detections", db=db.path)[-1]
    assert (again["event_id"], again["family"]) == ("again", "q0")
    assert again["family_correlation"] > 0.9
