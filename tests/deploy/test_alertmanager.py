"""The daemon's outbox, a real Alertmanager on the shipped routing, and a webhook behind it."""

from dataclasses import replace
from types import SimpleNamespace

import pytest
import yaml

from tests.alerts.receivers import free_port, webhook
from tests.deploy.conftest import DEPLOY, process
from tests.service.running import wait_for
from tstar.alerts.messages import Wording
from tstar.alerts.senders import make_sender
from tstar.records.alerts import Alert, AlertChange
from tstar.service.notify.delivery import ReceiverQueue
from tstar.service.pipeline.alerts import record_alerts
from tstar.settings.alerts import Receiver
from tstar.store.database import Database
from tstar.store.outbox import deliveries_in, route_notices


@pytest.fixture
def desk(needs_program, tmp_path):
    """Nothing new is sent to a group that has been told of, so only the routing can get an alert through."""
    program, address = needs_program("prometheus-alertmanager"), f"127.0.0.1:{free_port()}"
    receiver = Receiver(name="am", type="alertmanager", url=f"http://{address}", max_retry_s=1)
    config = yaml.safe_load((DEPLOY / "alertmanager/alertmanager.yml").read_text())
    with webhook() as hook, Database.open(tmp_path / "a.db", write=True) as db:

        def start(group_interval):
            config["route"] |= {"group_wait": "0s", "group_interval": group_interval}
            config["receivers"][0]["webhook_configs"] = [{"url": hook.url, "send_resolved": True}]
            (tmp_path / "am.yml").write_text(yaml.safe_dump(config))
            flags = [f"--config.file={tmp_path}/am.yml", f"--storage.path={tmp_path}/am", "--cluster.listen-address="]
            return process(tmp_path / "am.log", program, *flags, f"--web.listen-address={address}")

        def tell(action, alert):
            """Each time by a new sender, as after a restart."""
            record_alerts(db, [AlertChange(action, alert, 0)])
            route_notices(db, lambda *_: ["am"])
            queue = ReceiverQueue(receiver, make_sender(receiver, Wording("site", "http://127.0.0.1")))
            wait_for(lambda: queue.turn(db) or not deliveries_in(db, "am", "pending"))

        def heard():
            alerts = [alert for body in list(hook.bodies) for alert in body["alerts"]]
            return {(alert["labels"]["key"], alert["labels"]["severity"], alert["status"]) for alert in alerts}

        yield SimpleNamespace(start=start, tell=tell, heard=heard)


def test_a_critical_alert_does_not_wait_for_a_group_that_is_firing(desk):
    with desk.start(group_interval="1h"):
        for key, severity in (("a", "warning"), ("b", "critical"), ("c", "critical")):
            desk.tell("raised", Alert(key, "station_silent", 0, "silent", f"XX.{key}", severity=severity))
            wait_for(lambda key=key, severity=severity: (key, severity, "firing") in desk.heard())


def test_a_change_of_severity_resolves_nothing_and_the_end_resolves_all(desk, monkeypatch):
    monkeypatch.setattr("tstar.alerts.senders._MIN_FIRING_S", 0)
    alert = Alert("tremor/1", "tremor", 0, "tremor")
    with desk.start(group_interval="100ms"):
        for action, severity in (("raised", "warning"), ("updated", "critical")):
            desk.tell(action, replace(alert, severity=severity))
            wait_for(lambda severity=severity: (alert.key, severity, "firing") in desk.heard())
        desk.tell("updated", replace(alert, severity="info"))
        desk.tell("raised", replace(alert, key="later"))
        wait_for(lambda: ("later", "warning", "firing") in desk.heard())
        assert {each[1:] for each in desk.heard()} == {("warning", "firing"), ("critical", "firing")}

        desk.tell("cleared", replace(alert, state="cleared"))
        wait_for(lambda: {(alert.key, "critical", "resolved"), (alert.key, "warning", "resolved")} <= desk.heard())
