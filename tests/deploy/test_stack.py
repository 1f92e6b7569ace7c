import json
import math
import re
import subprocess
import time
from pathlib import Path

import yaml

from tests.service.running import wait_for
from tstar.records.times import iso_time
from tstar.service.live.demo import CHANGED_STATION
from tstar.service.pipeline.monitor import reset_baselines
from tstar.store.database import Database

ROOT = Path(__file__).parents[2]
DASHBOARDS = [json.loads(file.read_text("utf-8")) for file in ROOT.glob("deploy/grafana/dashboards/*.json")]
TARGETS = [target for dashboard in DASHBOARDS for panel in dashboard["panels"] for target in panel["targets"]]
DISTANT_ONLY = {"mwp", "mb", "ms"}  # the demo has no distant event
IN_COUNTS = "tstar_rsam_counts"  # and no station without a response


def filled(text):
    """With Grafana's variables."""
    values = {
        "$__rate_interval": "2m",
        "${station}": CHANGED_STATION,
        "${__from:date:iso}": iso_time(time.time() - 86400)[:23] + "Z",
        "${__to:date:iso}": iso_time(time.time())[:23] + "Z",
    }
    for name, value in values.items():
        text = text.replace(name, value)
    return text


def test_promtool_finds_no_fault_in_the_metrics(stack, needs_program):
    text = stack.client.get(f"{stack.url}/metrics").text
    done = subprocess.run([needs_program("promtool"), "check", "metrics"], input=text, capture_output=True, text=True)
    assert (done.returncode, done.stdout + done.stderr) == (0, "")


def test_the_docs_list_every_metric_with_its_type_and_no_other(stack):
    served = re.findall(r"(?m)^# TYPE (tstar_\w+) (\w+)", stack.client.get(f"{stack.url}/metrics").text)
    documented = re.findall(r"(?m)^\| `(tstar_\w+)` \| (\w+) \|", (ROOT / "docs/metrics.md").read_text("utf-8"))
    assert sorted(documented) == sorted(each for each in served if not each[0].endswith("_created"))


def test_every_prometheus_query_of_the_dashboards_returns_numbers(stack):
    expressions = [filled(target["expr"]) for target in TARGETS if "expr" in target]
    assert len(expressions) > 30
    assert [each for each in expressions if not any(map(math.isfinite, stack.query(each)))] == [IN_COUNTS]
    assert f"# TYPE {IN_COUNTS} " in stack.client.get(f"{stack.url}/metrics").text
    for variable in (each for dashboard in DASHBOARDS for each in dashboard["templating"].get("list", ())):
        metric, label = re.fullmatch(r"label_values\((\w+), (\w+)\)", variable["query"]).groups()
        assert stack.query(f'{metric}{{{label}="{CHANGED_STATION}"}}')


def test_every_json_query_of_the_dashboards_returns_its_columns(stack):
    targets = [target for target in TARGETS if "expr" not in target]
    assert {target["url"] for target in targets} == {
        f"/api/{n}" for n in ("events", "detections", "measurements", "alerts", "amplitudes")
    }
    for target in targets:
        parameters = {each["key"]: filled(each["value"]) for each in target["url_options"]["params"]}
        reply = stack.client.get(stack.url + target["url"], params=parameters).raise_for_status()
        rows = reply.json()[target["root_selector"]]
        for column in target["columns"]:
            types = {type(row[column["selector"]]) for row in rows} - {type(None)}
            expected = {float} if column["type"] == "number" else {str}
            assert types == (set() if column["selector"] in DISTANT_ONLY else expected), (target["url"], column)


def test_the_rules_read_metrics_that_exist(stack):
    groups = [
        g for file in ROOT.glob("deploy/prometheus/*.rules.yml") for g in yaml.safe_load(file.read_text())["groups"]
    ]
    expressions = " ".join(rule["expr"] for group in groups for rule in group["rules"])
    names = set(re.findall(r"(?:tstar|process)_\w+", expressions))
    assert {name for name in names if stack.query(name)} == names != set()


def test_the_change_reaches_a_webhook_through_alertmanager_by_push_and_by_rule(stack):
    def arrived(name):
        alerts = [alert for body in list(stack.hook.bodies) for alert in body["alerts"]]
        return next((alert for alert in alerts if alert["labels"]["alertname"] == name), None)

    pushed = wait_for(lambda: arrived("TstarAttenuationStation"))
    by_rule = wait_for(lambda: arrived("TstarAttenuationChange"))
    assert pushed["labels"]["station"] == by_rule["labels"]["station"] == CHANGED_STATION
    assert pushed["status"] == by_rule["status"] == "firing"
    assert pushed["annotations"]["summary"].startswith("t* rose by")


def test_the_change_comes_by_mail_with_links_that_lead_to_it(stack):
    mail = wait_for(lambda: stack.mails)[0]
    assert mail["Subject"].partition("] ")[2].startswith(f"WARNING: More absorption under {CHANGED_STATION}: t* +")
    assert [part.get_content()[:4] for part in mail.iter_attachments()] == [b"\x89PNG"]
    links = re.findall(r"http://\S+", mail.get_body(["plain"]).get_content())
    assert len(links) == 2
    for link in links:
        assert link.startswith(stack.url)
        assert CHANGED_STATION in stack.client.get(link).raise_for_status().text


def test_a_reset_from_another_process_is_delivered(stack):
    """This ends the alert, so it comes last."""
    with Database.open(stack.database, write=True) as db:
        reset_baselines(db, [CHANGED_STATION])
    wait_for(lambda: f"CLEARED: More absorption under {CHANGED_STATION}" in stack.mails[-1]["Subject"])
