import logging
import multiprocessing
import threading
import time
from dataclasses import replace

import numpy as np
import pytest

from tests.attenuation.joint.network import PROVENANCE, Network, as_measured, store
from tests.measure import synthetic
from tests.store import examples
from tstar.records.calibration import Instrument, SiteCurve
from tstar.service.analyses.calibration import (
    CurrentCalibration,
    ScheduledCalibration,
    calibrate_database,
    refit_events,
)
from tstar.service.live.schedule import Schedule
from tstar.service.pipeline.context import Context
from tstar.service.pipeline.jobs import Job
from tstar.settings.calibration import CalibrationSettings
from tstar.settings.root import Settings
from tstar.simulate.volcano import Volcano, cone_stations
from tstar.store import calibration as stored
from tstar.store.database import Database
from tstar.store.events import delete_events, load_event, save_event

SETTINGS = CalibrationSettings()


@pytest.fixture
def network():
    return Network(0, stations=3)


@pytest.fixture
def db(tmp_path, network):
    with Database.open(tmp_path / "tstar.db", write=True) as db:
        store(db, network.events(10))
        yield db


def dump(db):
    return {table: list(db.rows(f"SELECT * FROM {table}")) for table in db.sql.table_names()}


def test_a_calibration_made_elsewhere_becomes_current_unchanged(db):
    db.claim()
    current = CurrentCalibration(db)
    assert current.get() is None
    with Database.open(db.path, write=True) as other:
        made, _ = calibrate_database(other, SETTINGS)
    loaded = current.get()
    assert loaded is current.get()
    assert (loaded.id, loaded.span, loaded.events, loaded.stations) == (1, made.span, 10, made.stations)
    assert list(loaded.sites) == list(made.sites)
    for instrument, curve in made.sites.items():
        assert np.array_equal(loaded.sites[instrument].log_gain, curve.log_gain)
    calibrate_database(db, SETTINGS)
    assert current.get().id == 2


def test_only_final_local_events_are_used(db, network):
    save_event(db, as_measured(network.event()), PROVENANCE, provisional=True)
    save_event(db, examples.with_event(as_measured(network.event()), kind="regional"), PROVENANCE)
    assert calibrate_database(db, SETTINGS)[0].events == 10


def test_refitting_changes_the_fit_and_nothing_else(db, network):
    calibration, _ = calibrate_database(db, SETTINGS)
    before, old = dump(db), load_event(db, "e3")
    assert refit_events(db, calibration, lambda *_: None) == 10
    after, new = dump(db), load_event(db, "e3")
    assert {table for table in after if after[table] != before[table]} == {
        "events",
        "measurements",
        "event_calibrations",
    }
    assert {row["calibration_id"] for row in after["event_calibrations"]} == {1}
    assert (new.event, new.source.ml, new.stations[0].ml) == (old.event, old.source.ml, old.stations[0].ml)
    assert new.source.m0_nm.value == pytest.approx(network.sources["e3"][0], rel=0.7)
    station = new.stations[0]
    assert station.t_star_s.value == pytest.approx(network.t_star_s("XX.S00", station.s_travel_time_s), abs=0.015)


def test_events_may_vanish_while_it_works(db):
    calibration, sources = calibrate_database(db, SETTINGS)
    gone = load_event(db, "e0")
    delete_events(db, ["e0"])
    calibration = stored.save_calibration(db, calibration, sources, 0.0)
    stored.update_fit(db, gone, calibration)
    assert [row["calibration_id"] for row in dump(db)["calibration_sources"]] == [2] * 9
    assert not dump(db)["event_calibrations"]


def test_a_job_is_fitted_against_the_calibration(db):
    volcano = Volcano(stations=cone_stations(3))
    (quake,) = volcano.draw_quakes(1, synthetic.START_TIME, mw_range=(2.4, 2.5))
    job = Job(volcano.truth(quake).event("new"), tuple(synthetic.record(volcano, quake)), ())
    plain = job.run(volcano.model, synthetic.SETTINGS)
    tenfold = SiteCurve(np.array([1.0, 10.0]), np.log([10.0, 10.0]), np.ones(2), 10)
    sites = {Instrument(station.station_id, station.response_key): tenfold for station in plain.stations}
    fitted = job.run(volcano.model, synthetic.SETTINGS, replace(calibrate_database(db, SETTINGS)[0], sites=sites))
    assert fitted.source.mw.value == pytest.approx(plain.source.mw.value - 2 / 3, abs=0.03)


def test_the_schedule_calibrates_in_another_process(db, caplog):
    caplog.set_level(logging.INFO)
    settings = Settings(database=db.path, calibration=CalibrationSettings(interval_s=0.2))
    with Schedule(Context(settings, None, None), None, None):
        deadline_s = time.monotonic() + 120
        while "Made calibration 1 from 10 events" not in caplog.text and time.monotonic() < deadline_s:
            time.sleep(0.05)
    assert stored.current_calibration_id(db) == 1
    assert "maximum number of running instances" not in caplog.text


def test_it_is_due_only_with_new_events_and_after_the_interval(db, network, monkeypatch):
    def runs(settings):
        scheduled, calls = ScheduledCalibration(db.path, settings), []
        monkeypatch.setattr(scheduled, "_run", lambda: calls.append(1))
        scheduled.run_if_due()
        scheduled.run_if_due()  # a try that gave nothing is not repeated on the same events
        return len(calls)

    soon = CalibrationSettings(interval_s=1e-6)
    assert runs(CalibrationSettings(min_events=11)) == 0
    assert runs(SETTINGS) == 1
    calibrate_database(db, SETTINGS)
    assert runs(soon) == 0
    store(db, network.events(1))
    assert (runs(SETTINGS), runs(soon)) == (0, 1)


def test_stopping_ends_the_worker(db):
    scheduled = ScheduledCalibration(db.path, SETTINGS)
    thread = threading.Thread(target=scheduled.run_if_due)
    with db.atomic():  # the worker cannot finish while this holds the write lock
        thread.start()
        while not (workers := multiprocessing.active_children()):
            assert thread.is_alive()
            time.sleep(0.01)
        scheduled.stop()
        thread.join()
    assert not workers[0].is_alive()
    assert stored.current_calibration_id(db) is None
