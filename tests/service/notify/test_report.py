"""The report, and the files that go with notices."""

from datetime import UTC, datetime

import numpy as np
import pytest
from lxml import html
from typer.testing import CliRunner

from tests.alerts.receivers import mail_server
from tests.store.reviewing import review, store
from tests.web.stores import MARKUP
from tstar.activity.continuous import minute_spectra
from tstar.alerts.messages import Wording
from tstar.alerts.secrets import DeliveryError
from tstar.alerts.senders import AppriseSender
from tstar.cli.main import app
from tstar.errors import InputError
from tstar.records.alerts import Alert
from tstar.records.channels import ChannelId
from tstar.records.continuous import CONTINUOUS_RATE_HZ, ContinuousTrace
from tstar.records.notices import Notice
from tstar.records.status import DaemonStatus
from tstar.service.notify import pictures
from tstar.service.notify.delivery import ReceiverQueue, sender_for
from tstar.service.notify.report_schedule import ReportSchedule
from tstar.settings.loading import load_settings
from tstar.settings.root import Settings
from tstar.store import outbox
from tstar.store.alerts import save_alert
from tstar.store.continuous import pack_trace, save_traces
from tstar.store.database import Database

MONDAY = datetime(2024, 1, 8, tzinfo=UTC).timestamp()
DAY_S = 86400
WORDING = Wording("Etna", "http://127.0.0.1")
SWARM = Alert("swarm/1", "swarm", MONDAY - 2000, MARKUP, details={"start_time_s": MONDAY - 3000, "events": 3})


@pytest.fixture
def db(tmp_path):
    """Sunday has three detections that count, and Saturday has one."""
    with Database.open(tmp_path / "a.db", write=True) as db:
        for event_id, before_s in [("old", 2 * DAY_S), ("a", 3000), ("b", 2500), (None, 2000), ("false", 1000)]:
            store(db, event_id, MONDAY - before_s)
        review(db, "false", "reject")
        save_alert(db, SWARM)
        save_alert(db, Alert("long over", "tremor", MONDAY - 3 * DAY_S, "", state="cleared"))
        ending = {"cleared_time": "2024-01-07T03:00:00.000000Z"}
        save_alert(db, Alert("astride", "link_down", MONDAY - 3 * DAY_S, "", state="cleared", details=ending))
        yield db


@pytest.fixture
def mail():
    with mail_server() as server:
        yield server


def settings_for(db, url="mailto://127.0.0.1", attachments=True, **report):
    alerts = {"site": "Etna", "receivers": [{"name": "duty", "url": url, "attachments": attachments}]}
    return Settings(database=db.path, alerts=alerts, report={"receivers": ["duty"], **report})


def turn(db, settings, time):
    """By a daemon that has just started."""
    ReportSchedule(settings, "", lambda: DaemonStatus(time, 0, time, (), (), 0, 0), lambda: time).turn(db)


def test_the_command_writes_one_file_that_needs_no_other(db, tmp_path):
    words = ["report", "--end", "2024-01-08", "--db", str(db.path), "--output", str(tmp_path / "r.html")]
    summary = CliRunner().invoke(app, words, catch_exceptions=False).stdout.splitlines()
    assert summary[1:] == [
        "3 detections, against 1 the period before; 2 located. The largest was Mw 2.0.",
        "Open warning: Earthquake swarm: 3 events",
        "Ended: A data server is silent",
    ]
    page = html.parse(str(tmp_path / "r.html")).getroot()
    assert MARKUP in page.text_content()
    assert "rejected 1 more" in page.text_content()
    assert [source[:22] for source in page.xpath("//@src | //link/@href")] == ["data:image/png;base64,"]


@pytest.mark.parametrize(("period", "days"), [("day", [0, 1, 9]), ("week", [0, 7])])
def test_each_period_is_reported_once_across_restarts_and_after_a_stop(db, period, days):
    for after_s in (-3600, 5 * 3600, 7 * 3600, 8 * 3600, DAY_S + 7 * 3600, 9 * DAY_S + 7 * 3600):
        turn(db, settings_for(db, period=period, hour_utc=6), MONDAY + after_s)
    notices = [delivery.notice for delivery in outbox.deliveries_in(db, "duty", "pending")]
    assert [notice.alert.time for notice in notices] == [MONDAY + day * DAY_S + 6 * 3600 for day in days]
    assert WORDING.title(notices[-1]) == "[Etna] REPORT: NO DATA, 1 open alert"


def test_the_scheduled_report_is_saved_and_mailed_and_says_that_the_daemon_runs(db, mail, tmp_path):
    settings = settings_for(db, mail.url, folder=tmp_path / "reports")
    for time in (MONDAY - 100, MONDAY + 700):
        turn(db, settings, time)
    (receiver,) = settings.alerts.receivers
    ReceiverQueue(receiver, sender_for(receiver, settings, WORDING)).turn(db)
    (message,), (saved,) = mail.mails, (tmp_path / "reports").iterdir()
    (attached,) = message.iter_attachments()
    assert message["Subject"] == "[Etna] REPORT: 3 detections, 1 open alert"
    assert attached.get_filename() == saved.name == "report-2024-01-08T0000.html"
    for text in (message.get_body(["plain"]).get_content(), attached.get_content(), saved.read_text("utf-8")):
        assert "The daemon has been running" in text


def test_a_notice_has_its_picture_and_goes_without_if_it_must(db, mail, monkeypatch):
    def files_sent(**options):
        settings = settings_for(db, mail.url, **options)
        sender_for(settings.alerts.receivers[0], settings, WORDING).send(Notice(SWARM, "raised", 0), 0)
        return [part.get_content()[:4] for part in mail.mails.pop().iter_attachments()]

    def refusing_files(self, notice, attachment, notify=AppriseSender._notify):
        if attachment:
            raise DeliveryError("too large")
        notify(self, notice, attachment)

    assert files_sent() == [b"\x89PNG"]
    assert files_sent(attachments=False) == []
    with monkeypatch.context() as patch:
        patch.setattr(AppriseSender, "_notify", refusing_files)
        assert files_sent() == []
    monkeypatch.setattr(pictures, "evidence_picture", lambda db, alert: 1 / 0)
    assert files_sent() == []


@pytest.mark.parametrize(("stored_s", "has_picture"), [(110, False), (200, True)])
def test_a_burst_is_drawn_only_once_its_waveforms_are_stored(db, stored_s, has_picture):
    samples = np.random.default_rng(0).normal(size=300 * CONTINUOUS_RATE_HZ).astype(np.float32)
    samples[100 * CONTINUOUS_RATE_HZ :] *= 20
    samples[stored_s * CONTINUOUS_RATE_HZ :] = np.nan
    trace = ContinuousTrace(ChannelId("XX", "A", "", "HHZ"), MONDAY, "counts", samples)
    save_traces(db, [pack_trace(trace, minute_spectra(trace))])
    details = {"start_time_s": MONDAY + 100, "stations": {"XX.A": {"ratio": 20}}, "peak_ratio": 20}
    alert = Alert("burst", "eruption_signal", MONDAY + 200, "", details=details)
    assert bool(pictures.evidence_picture(db, alert)) == has_picture


def test_a_report_for_an_unknown_receiver_is_refused_at_the_start(tmp_path):
    (tmp_path / "tstar.toml").write_text('[report]\nreceivers = ["dutty"]')
    with pytest.raises(InputError, match=r"tstar.toml: report: receivers: 'dutty'"):
        load_settings(tmp_path / "tstar.toml")
