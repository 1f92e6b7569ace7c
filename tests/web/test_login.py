import re

import httpx
import pytest
from fastapi.testclient import TestClient
from lxml import html
from starlette.exceptions import HTTPException
from starlette.requests import HTTPConnection

from tests.service.running import LOOPBACK
from tests.store.examples import TIME
from tests.store.reviewing import column, store
from tests.web.stores import PASSWORD, writable_view
from tstar.errors import InputError
from tstar.records.alerts import Alert
from tstar.settings.loading import load_settings
from tstar.settings.login import LoginSettings
from tstar.store.alerts import save_alert
from tstar.web import login
from tstar.web.actions import FORM_PATHS
from tstar.web.guard import MAX_FORM_BYTES
from tstar.web.passwords import is_password, read_passwords, set_password
from tstar.web.server import WebServer

REJECTION = {"action": "reject", "event_id": "a"}


@pytest.fixture
def client(db, password_file):
    store(db, "a", TIME)
    return TestClient(writable_view(db, password_file=password_file), follow_redirects=False)


def token_of(client):
    return html.fromstring(client.get("/login").text).xpath("string(//input[@name='token']/@value)")


def log_in(client, password=PASSWORD, **fields):
    return client.post("/login", data={"token": token_of(client), "name": "duty", "password": password, **fields})


def test_without_a_login_nothing_can_be_written(db):
    save_alert(db, Alert("a", "swarm", TIME, ""))
    client = TestClient(writable_view(db))
    assert {client.post(path, data=REJECTION).status_code for path in FORM_PATHS} == {405}
    page = client.get("/alerts/a").text
    assert "No login is set up" in page
    assert 'method="post"' not in page


def test_a_write_needs_a_session_its_own_token_and_our_own_page(client, db):
    def status(token, **headers):
        return client.post("/actions/review", data=REJECTION | {"token": token}, headers=headers).status_code

    before_login = token_of(client)
    assert status(before_login) == log_in(client, "not the password").status_code == 403
    assert client.post("/login", data={"name": "duty", "password": PASSWORD}).status_code == 403
    assert re.search("HttpOnly.*SameSite=lax", log_in(client).headers["set-cookie"])
    token = token_of(client)
    assert status("") == status("é") == status(before_login) == 403
    assert status(token, **{"Sec-Fetch-Site": "cross-site"}) == status(token, **{"Sec-Fetch-Site": "same-site"}) == 403
    assert client.get("/actions/review", params=REJECTION | {"token": token}).status_code == 405
    assert column(db, "reviews", "by") == []
    assert status(token) == 303
    client.post("/logout", data={"token": token})
    assert status(token) == 403
    assert column(db, "reviews", "by") == ["duty"]


def test_a_faulty_form_is_refused_with_its_cause_and_saves_nothing(client, db):
    assert log_in(client, back="//example.org/").headers["location"] == "/"
    token = token_of(client)
    for fields, status, cause in [
        ({"action": "comment", "note": " "}, 400, "needs some text"),
        ({"action": "delete"}, 400, "action"),
        ({"action": "reclassify", "signal_class": "loud"}, 400, "signal_class"),
        ({"event_id": "gone"}, 404, "no longer stored"),
        ({"note": "x" * 2001}, 400, "2000"),
        ({"note": "x" * MAX_FORM_BYTES}, 413, "bytes"),
    ]:
        answer = client.post("/actions/review", data=REJECTION | fields | {"token": token})
        assert (answer.status_code, cause in answer.text) == (status, True), fields
    assert column(db, "reviews", "by") == []


def test_guesses_are_limited_by_address_and_by_name(password_file, monkeypatch):
    monkeypatch.setattr(login, "is_password", lambda password, hashed: password == PASSWORD)  # scrypt is slow
    now_s = [0.0]
    logins = login.Logins(LoginSettings(password_file=password_file), "cookie", lambda: now_s[0])

    def guess(address, count):
        for _ in range(count):
            assert logins.log_in("duty", "wrong", address) is None

    guess("first", login.MAX_GUESSES_BY_ADDRESS)
    with pytest.raises(HTTPException, match="429"):
        logins.log_in("duty", PASSWORD, "first")
    assert logins.log_in("duty", PASSWORD, "home")
    for number in range(login.MAX_GUESSES_BY_NAME - login.MAX_GUESSES_BY_ADDRESS):
        guess(f"other {number}", 1)
    with pytest.raises(HTTPException, match="429"):
        logins.log_in("duty", PASSWORD, "yet another")
    now_s[0] += login.GUESS_WINDOW_S
    assert logins.log_in("duty", PASSWORD, "first")


def test_a_session_ends_in_time_and_when_its_password_goes(password_file, tmp_path):
    (own_file := tmp_path / "passwords").write_text(password_file.read_text())
    now_s = [0.0]
    logins = login.Logins(LoginSettings(password_file=own_file, session_s=100), "cookie", lambda: now_s[0])
    headers = [(b"cookie", f"cookie={logins.log_in('duty', PASSWORD, 'home')}".encode())]
    request, names = HTTPConnection({"type": "http", "headers": headers, "raw_path": b"/"}), []
    for now_s[0] in (99, 101, 0):
        names.append(logins.identify(request).name)
    set_password(own_file, "duty", None)
    assert [*names, logins.identify(request).name] == ["duty", None, "duty", None]


@pytest.mark.parametrize(("trusted", "signed"), [("127.0.0.0/8", ["Þóra"]), ("192.0.2.7", [])])
def test_a_proxy_is_believed_by_its_connection_alone(db, trusted, signed):
    store(db, "a", TIME)
    headers = {"X-Remote-User": "Þóra".encode(), "X-Forwarded-For": b"192.0.2.7"}
    view = writable_view(db, proxy_header="X-Remote-User", trusted_proxies=trusted)
    with (
        WebServer(view, LOOPBACK) as server,
        httpx.Client(base_url=f"http://{server.address}", headers=headers, trust_env=False, timeout=60) as client,
    ):
        assert client.post("/actions/review", data=REJECTION).status_code == 403
        client.post("/actions/review", data=REJECTION | {"token": token_of(client)})
    assert column(db, "reviews", "by") == signed


def test_the_password_file_holds_no_password_and_names_its_faulty_line(password_file, tmp_path):
    assert PASSWORD not in password_file.read_text()
    assert password_file.stat().st_mode & 0o077 == 0
    assert not is_password(PASSWORD, None)
    (tmp_path / "typed").write_text(f"# on duty\r\n{password_file.read_text()}night:{PASSWORD}\n")
    with pytest.raises(InputError, match=r"typed, line 3: not a name and a hash") as refusal:
        read_passwords(tmp_path / "typed")
    assert PASSWORD not in str(refusal.value)
    for name, password, cause in [("a:b", PASSWORD, "a name has"), ("night", "short", "at least 10")]:
        with pytest.raises(InputError, match=cause):
            set_password(tmp_path / "new", name, password)


@pytest.mark.parametrize("proxies", ["", 'trusted_proxies = ["0.0.0.0/0"]', 'trusted_proxies = ["proxy"]'])
def test_a_proxy_header_needs_particular_proxies(tmp_path, proxies):
    (tmp_path / "tstar.toml").write_text(f'[login]\nproxy_header = "X-Remote-User"\n{proxies}')
    with pytest.raises(InputError, match="trusted_proxies"):
        load_settings(tmp_path / "tstar.toml")
