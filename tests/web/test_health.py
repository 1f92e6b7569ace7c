from fastapi.testclient import TestClient

from tstar.records.status import DaemonStatus, LinkStatus
from tstar.web.app import create_app
from tstar.web.metrics.daemon import Metrics


def health(age_s=0.0, seconds_since_record=1.0):
    link = LinkStatus("127.0.0.1:18000", True, 4, 10, {}, 0, seconds_since_record, None)
    status = DaemonStatus(1.7e9, age_s, 1.7e9, (link,), (), 0, 0)
    response = TestClient(create_app(lambda: status, Metrics(lambda: status), None, None)).get("/healthz")
    return response.status_code, response.json()["status"]


def test_only_a_stalled_loop_asks_for_a_restart():
    assert health() == (200, "ok")
    assert health(seconds_since_record=500) == (200, "degraded")
    assert health(age_s=500) == (503, "stalled")
