"""The monitor on a database: restarts, repeats, late events, commands and metrics."""

import json
from collections import Counter
from dataclasses import replace
from functools import cache

import pytest
from prometheus_client import CollectorRegistry
from typer.testing import CliRunner

from tests.attenuation import field
from tests.measure.synthetic import SETTINGS, START_TIME, record
from tests.store.examples import with_event
from tstar.cli.main import app
from tstar.errors import InputError
from tstar.measure.event import measure_event
from tstar.records.estimates import Estimate
from tstar.records.times import iso_time
from tstar.records.waveforms import Window
from tstar.service.pipeline import monitor as monitoring
from tstar.settings.root import Settings
from tstar.simulate.volcano import SiteChange, Volcano, cone_stations
from tstar.store.alerts import iter_alerts
from tstar.store.attenuation import baseline_statuses, station_series
from tstar.store.database import Database
from tstar.store.events import delete_events, load_event, save_event
from tstar.store.exports.tables import MEASUREMENTS
from tstar.store.retention import limit_size
from tstar.web.metrics.attenuation import AttenuationCollector

CHANGED = "XX.V02"


@cache
def events():
    """12 before a step, and 5 after it."""
    volcano = Volcano(3, cone_stations(4)).with_site_change(SiteChange(START_TIME + 12 * 600, 0.022), CHANGED)
    quakes = volcano.draw_quakes(17, START_TIME, 600, mw_range=(2, 3), depth_range_km=(2, 4), radius_km=1)
    return tuple(
        measure_event(volcano.truth(quake).event(f"q{index}"), record(volcano, quake), volcano.model, SETTINGS)
        for index, quake in enumerate(quakes)
    )


def store(path, measured_events, replaced=lambda measured: ()):
    """Each event on a connection of its own, as if the daemon had restarted."""
    changes = []
    for measured in measured_events:
        with Database.open(path, write=True) as db, db.atomic():
            delete_events(db, replaced(measured))
            save_event(db, measured, "{}")
            changes += monitoring.monitor_event(db, measured, Settings(), replaced(measured))
    return changes


def results(path):
    with Database.open(path, write=False) as db:
        deltas = [(row["delta_t_star_s"], row["delta_t_star_coda_s"]) for row in MEASUREMENTS.rows(db)]
        return deltas, list(iter_alerts(db)), baseline_statuses(db)


def moved(measured, event_id, by_s):
    origin = measured.event.origin
    stations = tuple(
        replace(each, windows={name: Window(start + by_s, end + by_s) for name, (start, end) in each.windows.items()})
        for each in measured.stations
    )
    return with_event(
        replace(measured, stations=stations), id=event_id, origin=replace(origin, time=origin.time + by_s)
    )


def tstar(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False).stdout


@pytest.fixture(scope="module")
def _alerted(tmp_path_factory):
    path = tmp_path_factory.mktemp("monitor") / "tstar.db"
    assert [(change.action, change.alert.station_id) for change in store(path, events())] == [("raised", CHANGED)]
    return path.read_bytes()


@pytest.fixture
def path(_alerted, tmp_path):
    (tmp_path / "tstar.db").write_bytes(_alerted)
    return tmp_path / "tstar.db"


def test_restarts_change_nothing(path):
    unbroken = field.watch(events())
    with Database.open(path, write=False) as db:
        stored, (alert,) = station_series(db, CHANGED), iter_alerts(db)
        assert list(Counter(point.epoch for point in station_series(db, CHANGED)).values()) == [17]
    assert [point.coda_s.value for point in stored] == pytest.approx(unbroken.values_s(CHANGED), abs=1e-6)
    assert (alert.key, alert.state) == (unbroken.raised[0][1].key, "active")
    assert alert.details["event_ids"] == ["q12", "q13", "q14", "q15", "q16"]


@pytest.mark.parametrize("how", ["same ids", "replaced under other ids", "deleted, then saved under other ids"])
def test_an_event_measured_again_counts_once(path, how):
    before = results(path)
    again = events() if how == "same ids" else [moved(each, f"x{each.event.id}", 0.3) for each in events()]
    if how.startswith("deleted"):
        with Database.open(path, write=True) as db:
            delete_events(db, [each.event.id for each in events()])
    assert store(path, again, lambda measured: [measured.event.id[1:]] if how.startswith("replaced") else []) == []
    assert results(path) == before
    assert store(path, [moved(events()[-1], "later", 600)]) == []
    assert results(path)[1][0].details["event_ids"][0] == again[12].event.id


def test_fitted_values_play_no_part(path, tmp_path):
    def stripped(measured):
        absent = Estimate.absent("recalibrated")
        source = replace(measured.source, **dict.fromkeys(vars(measured.source), absent))
        stations = tuple(replace(each, t_star_s=absent, mw=absent) for each in measured.stations)
        return replace(measured, source=source, stations=stations)

    store(tmp_path / "other.db", map(stripped, events()))
    assert results(tmp_path / "other.db") == results(path)


def test_a_backfill_gets_values_and_moves_nothing(path):
    _, alerts, statuses = results(path)
    assert store(path, [moved(each, f"old{each.event.id}", -1e7) for each in events()[:8]]) == []
    deltas, *rest = results(path)
    assert rest == [alerts, statuses]
    assert all(abs(coda_s) < 0.008 for _, coda_s in deltas[:32])


def test_events_slightly_out_of_order_count(tmp_path):
    shuffled = [events()[index] for index in (1, 0, 2, 4, 3, *range(5, 12), 13, 12, 15, 14, 16)]
    assert [change.alert.station_id for change in store(tmp_path / "tstar.db", shuffled)] == [CHANGED]


def test_one_event_dated_in_the_future_does_not_blind_the_monitor(tmp_path):
    wrong = moved(events()[0], "wrong", 1e8)
    changes = store(tmp_path / "tstar.db", [*events()[:12], wrong, *events()[12:]])
    assert [change.alert.station_id for change in changes] == [CHANGED]


def test_a_fault_in_the_monitor_keeps_the_event_and_the_state(path, monkeypatch, caplog):
    statuses = results(path)[2]
    monkeypatch.setattr(monitoring, "save_points", lambda *_: 1 / 0)
    store(path, [moved(events()[-1], "later", 600)])
    assert "could not use event later" in caplog.text
    assert results(path)[2] == statuses
    with Database.open(path, write=False) as db:
        assert load_event(db, "later")


def test_commands_act_beside_a_daemon(path):
    with Database.open(path, write=True) as daemon:
        daemon.claim()
        tstar("baseline", "pin", "XX.V01", "--db", path)
        shown = {line.split()[0]: line for line in tstar("baseline", "show", "--db", path).splitlines()}
        assert shown["XX.V01"].endswith("armed, pinned")
        assert shown[CHANGED].endswith("ALERT, armed")
        assert "ALERT cleared" in tstar("baseline", "reset", CHANGED, "--db", path)
        tstar("baseline", "pin", "--all", "--release", "--db", path)
        assert monitoring.monitor_event(daemon, moved(events()[-1], "later", 600), Settings()) == ()
    rows = {row["station"]: row for row in json.loads(tstar("baseline", "show", "--db", path, "--format", "json"))}
    assert (rows[CHANGED]["baseline_events"], rows[CHANGED]["armed"], rows["XX.V01"]["pinned"]) == (1, False, False)
    assert [alert.state for alert in results(path)[1]] == ["cleared"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [(["XX.V01", "XX.NO"], "no baseline for XX.NO"), ([], "--all"), (["A.B", "--all"], "both")],
)
def test_a_mistaken_reset_changes_nothing(path, arguments, message):
    before = results(path)
    with pytest.raises(InputError, match=message):
        tstar("baseline", "reset", *arguments, "--db", path)
    assert results(path) == before


def test_a_past_period_can_be_made_the_baseline(path):
    later = [moved(each, f"x{index}", 1e4 * (index + 1)) for index, each in enumerate(events()[12:] * 2)]
    store(path, later)
    changed_period, first_period = f"{iso_time(events()[12].event.origin.time - 1)}/", f"/{iso_time(START_TIME + 7200)}"
    assert "ALERT cleared" in tstar("baseline", "pin", CHANGED, "--period", changed_period, "--db", path)
    assert store(path, [moved(each, f"y{each.event.id}", 2e5) for each in events()[12:]]) == []
    status = next(each for each in results(path)[2] if each.station_id == CHANGED)
    assert (status.pinned, status.baseline_events, status.change_s) == (True, 15, pytest.approx(0, abs=0.002))

    tstar("baseline", "pin", "--all", "--period", first_period, "--db", path)
    (raised,) = store(path, [moved(events()[-1], "z", 3e5)])
    assert (raised.alert.station_id, raised.alert.change_s) == (CHANGED, pytest.approx(0.022, abs=0.003))


@pytest.mark.parametrize(
    ("period", "message"), [(f"/{iso_time(START_TIME + 3000)}", "needs 10 events"), ("/1999-01-01", "no stored event")]
)
def test_a_period_with_too_few_events_changes_nothing(path, period, message):
    before = results(path)
    with pytest.raises(InputError, match=message):
        tstar("baseline", "pin", CHANGED, "--period", period, "--db", path)
    assert results(path) == before


def test_deleting_old_events_to_save_space_does_not_stop_the_monitor(tmp_path, caplog):
    weekly, path = (
        [moved(each, each.event.id, 7 * 86400 * index) for index, each in enumerate(events())],
        tmp_path / "a.db",
    )
    store(path, weekly[:6])
    with Database.open(path, write=True) as db:
        limit_size(db, 1)
    assert [change.alert.station_id for change in store(path, weekly[6:])] == [CHANGED]
    assert "could not use" not in caplog.text


def test_a_mistyped_database_is_not_created(tmp_path):
    with pytest.raises(InputError, match="no such database"):
        tstar("baseline", "reset", "--all", "--db", tmp_path / "typo.db")
    assert not list(tmp_path.iterdir())


def test_metrics(path):
    registry = CollectorRegistry()
    registry.register(AttenuationCollector(path))

    def value(name, station):
        return registry.get_sample_value(f"tstar_attenuation_{name}", {"station": station})

    assert value("change_seconds", CHANGED) == pytest.approx(0.022, abs=0.003)
    assert 0.003 <= value("smallest_step_seconds", "XX.V01") < value("smallest_step_seconds", "network")
    assert value("score", CHANGED) > 1 > value("score", "XX.V01")
    assert [value("alert", CHANGED), value("alert", "network"), value("armed", "network")] == [1, 0, 1]


def test_the_demo_catches_its_change(tmp_path):
    assert "ALERT raised (attenuation_station)" in tstar(
        "demo", "--speed", 0, "--events", 18, "--db", tmp_path / "demo.db"
    )
    alerts = json.loads(tstar("export", "alerts", "--db", tmp_path / "demo.db"))
    (alert,) = [each for each in alerts if each["kind"].startswith("attenuation")]
    assert (alert["station"], alert["change_s"]) == (CHANGED, pytest.approx(0.022, abs=0.004))


def test_after_a_full_reset_only_the_network_is_shown(path):
    tstar("baseline", "reset", "--all", "--db", path)
    (line,) = tstar("baseline", "show", "--db", path).splitlines()[1:]
    assert (line.split()[0], line.split()[-1]) == ("network", "learning")
