from dataclasses import replace
from functools import partial

import pytest

from tests.alerts.receivers import webhook
from tstar.alerts.messages import Wording
from tstar.alerts.routing import choose_receivers
from tstar.alerts.secrets import DeliveryError
from tstar.alerts.senders import make_sender
from tstar.records.alerts import Alert, AlertChange
from tstar.records.notices import Acknowledgement, Silence
from tstar.service.notify.delivery import ReceiverQueue
from tstar.settings.alerts import Receiver
from tstar.store import outbox
from tstar.store.alerts import save_alert
from tstar.store.database import Database
from tstar.store.silences import acknowledge, add_silence


class Desk:
    """A receiver_queue on a made-up clock, and its receiver."""

    def __init__(self, db, **settings):
        self.db, self.now, self.got, self.tries, self.refuses = db, 1e9, [], [], lambda notice: False
        self.receiver = Receiver(**{"name": "duty", "type": "webhook", "url": "http://127.0.0.1"} | settings)
        self.restart()

    def restart(self, sender=None):
        self.receiver_queue = ReceiverQueue(self.receiver, sender or self, lambda: self.now)

    def send(self, notice, time, first_sent_time=None):
        self.tries.append(time)
        if self.refuses(notice):
            raise DeliveryError("it answered HTTP 400")
        self.got.append(notice)

    def tell(self, action, key, kind="swarm", **fields):
        alert = replace(
            Alert(key, kind, 0, f"about {key}", **fields), state="cleared" if action == "cleared" else "active"
        )
        save_alert(self.db, alert)
        outbox.queue_notices(self.db, [AlertChange(action, alert, 0)], self.now)

    def turn(self, after_s=0):
        """Returns what arrived."""
        self.now += after_s
        before = len(self.got)
        outbox.route_notices(self.db, partial(choose_receivers, [self.receiver]))
        self.receiver_queue.turn(self.db)
        return [f"{n.action} {n.alert.kind if n.action == 'summary' else n.alert.key}" for n in self.got[before:]]


@pytest.fixture
def db(tmp_path):
    with Database.open(tmp_path / "a.db", write=True) as db:
        yield db


def test_nothing_is_told_twice_and_no_end_without_a_beginning(db):
    desk = Desk(db)
    for action in ("raised", "raised", "updated", "cleared", "cleared"):
        desk.tell(action, "a")
    desk.tell("cleared", "replayed")
    assert desk.turn() == ["raised a", "updated a", "cleared a"]
    assert [notice.id for notice in desk.got] == ["a#1", "a#2", "a#3"]
    desk.restart()
    assert desk.turn() == []


def test_a_notice_is_undone_with_its_transaction(db):
    desk = Desk(db)
    with pytest.raises(KeyError), db.atomic():
        desk.tell("raised", "a")
        raise KeyError
    assert desk.turn() == []


def test_routing_by_kind_and_severity(db):
    desk = Desk(db, kinds=["attenuation_*", "daemon_*"], min_severity="warning")
    desk.tell("raised", "other kind", "swarm", severity="critical")
    desk.tell("raised", "mild", "attenuation_network", severity="info")
    desk.tell("raised", "own failure", "daemon_delivery", details={"receiver": "duty"})
    desk.tell("raised", "a", "attenuation_network")
    desk.tell("updated", "a", "attenuation_network", severity="info")
    desk.tell("cleared", "mild", "attenuation_network")
    assert desk.turn() == ["raised a", "updated a"]


def test_the_pause_doubles_to_its_limit_and_the_order_is_kept(db):
    desk = Desk(db, max_retry_s=8)
    desk.refuses = lambda notice: True
    desk.tell("raised", "a")
    for _ in range(32):
        desk.turn(1)
    assert [time - desk.tries[0] for time in desk.tries] == [0, 1, 3, 7, 15, 23, 31]
    assert outbox.outbox_summaries(db)["duty"] == ({"pending": 1}, 7, 1e9, "it answered HTTP 400")
    desk.tell("raised", "b")
    desk.tell("cleared", "a")
    desk.turn()
    desk.refuses = lambda notice: False
    assert desk.turn(8) == ["raised a", "raised b", "cleared a"]


def test_messages_that_are_never_taken_hold_up_only_their_own_alerts(db):
    desk = Desk(db)
    desk.refuses = lambda notice: notice.alert.key.startswith("bad") and notice.action == "raised"
    for key in ("bad 1", "bad 2", "bad 3", "good"):
        desk.tell("raised", key)
    desk.tell("cleared", "bad 1")
    assert [each for _ in range(4) for each in desk.turn(300)] == ["raised good"]


def test_the_rate_limit_survives_a_restart_and_sums_up(db):
    desk = Desk(db, rate_limit=2)
    for number in range(12):
        desk.tell("raised", f"s{number}", "station_silent")
    assert desk.turn() == ["raised s0", "raised s1"]
    desk.restart()
    desk.tell("cleared", "s0", "station_silent", severity="critical")
    desk.tell("raised", "volcano")
    assert desk.turn(3599) == ["raised volcano"]
    assert desk.turn(2) == ["summary station_silent"]
    summary = desk.got[-1].alert
    assert [each["id"] for each in summary.details["held"]] == [*(f"s{n}#1" for n in range(2, 12)), "s0#2"]
    assert summary.summary.startswith("The rate limit held back 11 notice(s)")
    assert summary.summary.endswith("- cleared: about s0")
    assert summary.severity == "critical"
    assert desk.turn(7200) == []


def test_a_silence_hides_what_ends_within_it_and_delays_the_rest(db):
    desk = Desk(db)
    desk.tell("raised", "before", station_id="XX.A")
    desk.turn()
    add_silence(db, Silence(desk.now + 100, station="XX.A"))
    for key in ("brief", "lasting"):
        desk.tell("raised", key, station_id="XX.A")
    desk.tell("raised", "elsewhere", station_id="XX.B")
    for action, key in (("updated", "lasting"), ("cleared", "brief"), ("cleared", "before")):
        desk.tell(action, key, station_id="XX.A")
    assert desk.turn() == ["raised elsewhere", "cleared before"]
    assert desk.turn(99) == []
    assert desk.turn(2) == ["updated lasting"]
    assert desk.turn(2) == []


def test_an_acknowledged_alert_tells_only_its_end(db):
    desk = Desk(db)
    desk.tell("raised", "a")
    acknowledge(db, "a", Acknowledgement(desk.now, "duty", ""))
    desk.tell("updated", "a")
    desk.tell("cleared", "a")
    assert desk.turn() == ["raised a", "cleared a"]


def test_alertmanager_is_reminded_of_what_it_was_sent_while_that_is_active(db):
    with webhook() as hook:
        desk = Desk(db, type="alertmanager", url=hook.url)
        sender = make_sender(desk.receiver, Wording("site", "http://127.0.0.1"))
        desk.restart(sender)
        desk.turn()
        save_alert(db, Alert("replayed", "swarm", 0, ""))
        desk.tell("raised", "a")
        desk.tell("raised", "b")
        desk.turn(1)
        desk.turn(60)
        desk.tell("cleared", "a")
        desk.restart(sender)
        desk.turn(1)
    assert ["".join(alert["labels"]["key"] for alert in body) for body in hook.bodies] == ["a", "b", "ab", "a", "b"]
