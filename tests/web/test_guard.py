import asyncio

import httpx
import pytest
from fastapi.testclient import TestClient
from hypothesis import given, settings
from hypothesis import strategies as st
from starlette.responses import PlainTextResponse

from tests.web.stores import client_of
from tstar.settings.root import Settings
from tstar.web.app import create_view
from tstar.web.guard import LONGEST_URL_BYTES, MAX_WAITING, Guard, host_names
from tstar.web.site import WebSite


def test_only_short_reads_are_served(db):
    client = client_of(db.path)
    answers = [
        client.head("/"),
        client.post("/api/events"),
        client.request("GET", "/", content="x"),
        client.get("/events?station=" + "x" * LONGEST_URL_BYTES),
        client.get("/static/%2e%2e/app.py"),
    ]
    assert [answer.status_code for answer in answers] == [200, 405, 413, 414, 404]
    assert all(answer.headers["content-security-policy"].startswith("default-src 'none'") for answer in answers)


def test_no_query_is_a_server_error(played):
    client, odd = played.client, ["", "\0", "-1", "1e999", "9" * 30, "0001-01-01T00:00+14:00", "9999-12-31T23:59", "%"]
    routes = {
        "/events": "start end kind class station family min_magnitude cursor",
        "/events/none": "page",
        "/alerts": "cursor",
        "/api/amplitudes": "start end station limit cursor",
        "/fdsnws/event/1/query": "end mindepth maxradius eventid offset magtype",
    }

    @settings(max_examples=120)
    @given(st.sampled_from([(path, name) for path in routes for name in routes[path].split()]), st.sampled_from(odd))
    def ask(route, value):
        assert client.get(route[0], params={route[1]: value}).status_code in (200, 204, 400, 404)

    ask()


def test_a_lost_database_is_reported_without_its_path(tmp_path):
    client = client_of(tmp_path / "gone.db")
    for address in ("/", "/api/events", "/fdsnws/event/1/query"):
        answer = client.get(address)
        assert answer.status_code == 503
        assert "gone.db" not in answer.text


def test_a_crowd_waits_its_turn_and_health_checks_do_not():
    async def crowd():
        released, begun = asyncio.Event(), []

        async def slow(scope, receive, send):
            if scope["path"] == "/":
                begun.append(scope)
                await released.wait()
            await PlainTextResponse("")(scope, receive, send)

        async with httpx.AsyncClient(transport=httpx.ASGITransport(Guard(slow)), base_url="http://127.0.0.1") as client:
            requests = [asyncio.create_task(client.get("/")) for _ in range(MAX_WAITING + 1)]
            (refused,), _ = await asyncio.wait(requests, return_when=asyncio.FIRST_COMPLETED)
            found = [refused.result().status_code, (await client.get("/healthz")).status_code, len(begun)]
            released.set()
            return [*found, sum(answer.status_code == 200 for answer in await asyncio.gather(*requests))]

    assert asyncio.run(crowd()) == [503, 200, 3, MAX_WAITING]


@pytest.mark.parametrize(
    ("host", "status"),
    [
        ("127.0.0.1:8740", 200),
        ("[::1]:8740", 200),
        ("localhost", 200),
        ("tstar:8740", 200),
        ("Duty.Example.org.", 200),
        ("alias.example.org:443", 200),
        ("foreign.example.net:8740", 400),
        ("127.0.0.1.example.net", 400),
        ("localhost.example.net", 400),
        ("[", 400),
    ],
)
def test_only_the_servers_own_names_are_answered(host, status):
    settings = Settings(
        alerts={"public_url": "https://duty.example.org"}, service={"allowed_hosts": ["alias.example.org"]}
    )
    client = TestClient(create_view(WebSite(None, None), host_names(settings)))
    assert client.get("/fdsnws/event/1/version", headers={"Host": host}).status_code == status
