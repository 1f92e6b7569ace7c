import logging
import time

import pytest

from tests.service.running import wait_for
from tstar.network.inventory import Inventory
from tstar.records.alerts import Alert, AlertChange
from tstar.records.status import DaemonStatus
from tstar.service.notify.health import HealthWatch
from tstar.service.notify.periodic import PeriodicThread
from tstar.settings.root import Settings
from tstar.store import outbox
from tstar.store.alerts import save_alert
from tstar.store.database import Database


@pytest.fixture
def db(tmp_path):
    with Database.open(tmp_path / "a.db", write=True) as db:
        yield db


def make_watch(db, news, age_s=0.0, **alerts):
    settings = Settings(database=db.path, alerts={"min_free_disk_mb": 0} | alerts)
    return HealthWatch(
        settings, lambda: DaemonStatus(time.time(), age_s, None, (), (), 0, 0), lambda: Inventory([]), news.append
    )


def look(db, **state):
    """By a daemon that has just started."""
    news = []
    make_watch(db, news, **state).look(db)
    return [(change.action, change.alert.kind) for change in news]


@pytest.mark.parametrize(
    ("state", "kind"), [({"age_s": 61}, "daemon_stalled"), ({"min_free_disk_mb": 1e15}, "daemon_disk")]
)
def test_a_fault_is_raised_once_and_cleared(db, state, kind):
    assert [look(db), look(db, **state), look(db, **state), look(db)] == [
        [],
        [("raised", kind)],
        [],
        [("cleared", kind)],
    ]
    assert [row["action"] for row in db.rows("SELECT action FROM notices")] == ["raised", "cleared"]


def test_logged_errors_are_one_alert_that_a_restart_keeps(db):
    news = []
    with make_watch(db, news) as watch:
        logging.getLogger("tstar.service.live.task_queue").warning("Only a warning")
        for _ in range(3):
            logging.getLogger("tstar.service.live.task_queue").error("Lost one %s result", "local")
    assert watch.errors.count == 3
    assert [change.alert.summary for change in news] == [
        "The daemon logged an error and carried on: Lost one local result"
    ]
    assert look(db) == []


def test_a_receiver_that_stays_down_is_told_of(db):
    receivers = [{"name": "duty", "url": "json://127.0.0.1"}]
    outbox.queue_notices(db, [AlertChange("raised", Alert("a", "swarm", 0, ""), 0)], time.time() - 1000)
    outbox.route_notices(db, lambda notice, earlier: ["duty"])
    assert look(db, receivers=receivers) == []
    (delivery,) = outbox.deliveries_of(db, "a")
    outbox.note_failure(db, delivery, "the connection was refused")
    assert look(db, receivers=receivers) == [("raised", "daemon_delivery")]
    outbox.note_sent(db, delivery, time.time())
    assert look(db, receivers=receivers) == [("cleared", "daemon_delivery")]


def test_a_worker_outlives_its_faults_and_logs_them_once(db, caplog):
    turns = []
    worker = PeriodicThread("trial", db.path, lambda db: turns.append(1) or 1 / 0, 0.001)
    worker.start()
    wait_for(lambda: len(turns) > 3)
    worker.stop()
    worker.join(60)
    assert caplog.messages == ["The trial failed, and will be tried again"]


@pytest.mark.parametrize("kind", ["station_instrument", "station_timing"])
def test_the_watch_leaves_alone_the_station_alerts_that_follow_from_events(db, kind):
    save_alert(db, Alert(f"{kind}/XX.A/1", kind, 1.0, "", "XX.A"))
    assert look(db) == []
