import io
import logging
from dataclasses import replace
from datetime import datetime

import pytest

from tests.alerts.receivers import free_port, mail_server, mail_url, mute_server, webhook
from tstar.alerts.messages import Wording
from tstar.alerts.secrets import DeliveryError
from tstar.alerts.senders import make_sender
from tstar.errors import InputError
from tstar.records.alerts import Alert
from tstar.records.notices import Notice
from tstar.settings.alerts import Receiver
from tstar.settings.loading import load_settings

NOW = 1_700_000_000.0
ALERT = Alert("attenuation_station/XX.A/1", "attenuation_station", NOW - 50, "t* rose <b>", "XX.A", 0.022)
NOTICE = Notice(ALERT, "raised", NOW)
SECRET = "s3cr3t-word"


@pytest.fixture
def log(caplog):
    """All that reaches the root logger. pytest's own capture listens to muted loggers too."""
    caplog.set_level(logging.DEBUG)
    handler = logging.StreamHandler(io.StringIO())
    logging.getLogger().addHandler(handler)
    yield handler.stream
    logging.getLogger().removeHandler(handler)


def sender(kind="webhook", site="Kizimen", **settings):
    return make_sender(Receiver(name="duty", type=kind, **settings), Wording(site, "https://example.org/tstar"))


def test_a_webhook_gets_the_alert_its_links_and_the_token(monkeypatch):
    monkeypatch.setenv("TOKEN", SECRET)
    monkeypatch.setenv("HTTP_PROXY", f"http://127.0.0.1:{free_port()}")
    with webhook() as hook:
        sender(url=f"{hook.url}/in?a=1", token_env="TOKEN").send(NOTICE, NOW)
    (body,), (request,) = hook.bodies, hook.requests
    assert (request.path, request.headers["Authorization"]) == ("/in?a=1", f"Bearer {SECRET}")
    assert request.headers["Idempotency-Key"] == body["id"] == "attenuation_station/XX.A/1#1"
    assert (body["action"], body["station"], body["change_s"]) == ("raised", "XX.A", 0.022)
    assert body["links"] == {
        "evidence": "https://example.org/tstar/alerts/attenuation_station%2FXX.A%2F1",
        "station": "https://example.org/tstar/stations/XX.A",
    }


def test_text_stays_text_in_a_mail():
    with mail_server() as server:
        sender("apprise", site="Ключевской\r\nBcc: other@example.org", url=server.url).send(NOTICE, NOW)
    (mail,) = server.mails
    assert mail["Subject"] == "[Ключевской Bcc: other@example.org] WARNING: More absorption under XX.A: t* +22 ms"
    assert mail["Bcc"] is None
    assert mail.get_content_type() == "text/plain"
    assert mail.get_content().startswith("t* rose <b>")
    assert "/alerts/attenuation_station%2FXX.A%2F1" in mail.get_body(["plain"]).get_content()


def test_alertmanager_gets_a_lease_and_an_end():
    cleared = Notice(replace(ALERT, state="cleared"), "cleared", NOW)
    with webhook() as hook:
        to = sender("alertmanager", url=f"{hook.url}/")
        to.send(NOTICE, NOW)
        to.send(cleared, NOW + 1, first_sent_time=NOW)
        to.send(cleared, NOW + 1000, first_sent_time=NOW)
    assert {request.path for request in hook.requests} == {"/api/v2/alerts"}
    assert [datetime.fromisoformat(body[0]["endsAt"]).timestamp() - NOW for body in hook.bodies] == [600, 601, 1000]
    assert hook.bodies[0][0]["labels"] == hook.bodies[2][0]["labels"]


def test_failures_name_their_cause_and_no_secret(log):
    def cause(kind, url):
        with pytest.raises(DeliveryError) as error:
            sender(kind, url=url, timeout_s=0.5 if kind == "webhook" and mute in url else 30).send(NOTICE, NOW)
        return str(error.value)

    with webhook() as hook, mute_server() as mute:
        assert cause("webhook", f"http://u:{SECRET}@127.0.0.1:{free_port()}/{SECRET}") == "the connection was refused"
        assert cause("webhook", f"{mute}/{SECRET}") == "it did not answer in time"
        assert cause("apprise", f"{mail_url(free_port())}&user=u&pass={SECRET}") == "the connection was refused"
        for hook.status in (302, 503):
            assert cause("webhook", f"{hook.url}/{SECRET}") == f"it answered HTTP {hook.status}"
        assert cause("apprise", f"{hook.url.replace('http', 'json')}/{SECRET}") == "it answered HTTP 503"
    assert SECRET not in log.getvalue()


def test_apprise_keeps_to_the_timeout():
    with mute_server() as mute, pytest.raises(DeliveryError, match="in time"):
        sender("apprise", url=mail_url(mute.rpartition(":")[2]), timeout_s=0.2).send(NOTICE, NOW)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_url_is_read_from_a_file_beside_the_configuration(tmp_path, encoding):
    (tmp_path / "a.toml").write_text('[[alerts.receivers]]\nname = "a"\ntype = "webhook"\nurl_file = "a.url"')
    with webhook() as hook:
        (tmp_path / "a.url").write_text(f" {hook.url}/x \r\n\r\n", encoding)
        (receiver,) = load_settings(tmp_path / "a.toml").alerts.receivers
        make_sender(receiver, Wording("", "")).send(NOTICE, NOW)
    assert hook.requests[0].path == "/x"


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("", "exactly one of url"),
        ('url_env = "TSTAR_NOT_SET"', "TSTAR_NOT_SET has no value"),
        (f'url_env = "tgram://{SECRET}"', "not its value"),
        ('url_file = "missing"', "missing"),
        (f'url = "nonsense://{SECRET}"', "Apprise cannot use"),
        (f'type = "webhook"\nurl = "http://127.0.0.1:{SECRET}/"', "should be like"),
        (f'url = "json://127.0.0.1/{SECRET}"\nkinds = "attenuation"', "matches no kind"),
        ('type = "alertmanager"\nurl = "http://127.0.0.1"\nrate_limit = 3', "no rate limit"),
        ('url = "json://127.0.0.1"\n[[alerts.receivers]]\nname = "a"\nurl = "json://127.0.0.1"', "two receivers"),
    ],
)
def test_a_bad_receiver_is_refused_without_quoting_it(tmp_path, log, table, message):
    (tmp_path / "a.toml").write_text(f'[[alerts.receivers]]\nname = "a"\n{table}')
    with pytest.raises(InputError, match=message) as error:
        make_sender(load_settings(tmp_path / "a.toml").alerts.receivers[0], Wording("", ""))
    assert SECRET not in str(error.value) + log.getvalue()


@pytest.mark.parametrize(("limit", "keeps_link"), [(160, False), (400, True), (1024, True)])
def test_a_long_message_is_cut_to_the_services_limit(limit, keeps_link):
    long = Notice(replace(ALERT, summary="t* rose by 22 ms. " * 100), "raised", NOW)
    with webhook() as hook:
        to = sender("apprise", url=hook.url.replace("http", "json"))
        to._service.body_maxlen, to._service.title_maxlen = limit, 0
        to.send(long, NOW)
    (text,) = (body["message"] for body in hook.bodies)
    assert limit - 5 <= len(text) <= limit
    assert text.startswith("[Kizimen] WARNING") and "t* rose by 22 ms" in text and "..." in text
    assert text.endswith("attenuation_station%2FXX.A%2F1") == keeps_link
