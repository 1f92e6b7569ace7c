"""Alerts through the whole daemon."""

import os
import signal
import socket
import subprocess
import sys
import threading
from contextlib import suppress
from tempfile import TemporaryDirectory

import obspy
import pytest

from tests.alerts.receivers import free_port, mute_server, webhook
from tests.service.running import LOOPBACK, results, running, wait_for
from tstar.errors import InputError
from tstar.ingest.files import WaveformArchive
from tstar.records.alerts import Alert, AlertChange
from tstar.records.events import Event, Origin
from tstar.service.archive import offline
from tstar.service.notify.delivery import Dispatcher
from tstar.simulate.playback import PlaybackServer
from tstar.store import outbox
from tstar.store.alerts import active_alerts
from tstar.store.database import Database

SECRET = "s3cr3t-word"


def read(database, query):
    with Database.open(database, write=False) as db:
        return query(db)


def every_event_to(url, **settings):
    receivers = [{"name": "duty", "type": "webhook", "url": url}]
    return {"large_event_magnitude": 1, "min_free_disk_mb": 0, "receivers": receivers, **settings}


def test_every_alert_arrives_once_after_a_kill_with_the_receiver_down(stream, tmp_path):
    port, database, settings = free_port(), tmp_path / "a.db", stream.context.settings
    (tmp_path / "a.toml").write_text(
        "[alerts]\nlarge_event_magnitude = 1\nmin_free_disk_mb = 0\n"
        '[[alerts.receivers]]\nname = "duty"\ntype = "webhook"\nurl_env = "DUTY"\nmax_retry_s = 0.5'
    )
    environment = os.environ | {"DUTY": f"http://127.0.0.1:{port}/{SECRET}"}

    def outbox_summary():
        with suppress(InputError):  # until the database is made
            return read(database, outbox.outbox_summaries).get("duty")

    def notice_ids():
        """The large events of one sequence share an alert, and not each of them is news."""
        query = "SELECT alert_key || '#' || number AS id FROM notices ORDER BY notices.id"
        return read(database, lambda db: [row["id"] for row in db.rows(query)])

    with PlaybackServer(stream.segments, LOOPBACK, 60) as server, (tmp_path / "log").open("w") as log:
        command = [sys.executable, "-m", "tstar", "-v", "run", "--config", tmp_path / "a.toml", "--db", database]
        command += ["--seedlink", str(server.address), "--inventory", settings.inventory[0], "--listen", "127.0.0.1:0"]
        command += ["--velocity-model", settings.velocity_model]
        with subprocess.Popen(command, env=environment, stdout=log, stderr=log) as first:
            try:
                wait_for(lambda: (found := outbox_summary()) and found.failures and found.counts["pending"] >= 2)
            finally:
                first.kill()
        failures = outbox_summary().failures
        with subprocess.Popen(command, env=environment, stdout=log, stderr=log) as second:
            try:
                wait_for(lambda: outbox_summary().failures > failures)
                with webhook(port) as hook:
                    wait_for(lambda: len(results(database)) == len(stream.quakes))
                    wait_for(lambda: outbox_summary().counts == {"sent": len(notice_ids())})
            finally:
                second.send_signal(signal.SIGTERM)
    assert second.returncode == 0
    assert [body["id"] for body in hook.bodies] == notice_ids()
    assert len(hook.bodies) >= 2
    assert "Cannot deliver to duty" in (tmp_path / "log").read_text()
    assert not [file for file in tmp_path.iterdir() if SECRET.encode() in file.read_bytes()]


def test_a_receiver_that_hangs_delays_no_other(stream, tmp_path):
    with mute_server() as mute, webhook() as hook, Database.open(tmp_path / "a.db", write=True) as db:
        receivers = [
            {"name": n, "type": "webhook", "url": u, "timeout_s": 300} for n, u in (("a", mute), ("b", hook.url))
        ]
        with Dispatcher(stream.context_with(db.path, alerts={"receivers": receivers}).settings, LOOPBACK, 0.1):
            outbox.queue_notices(db, [AlertChange("raised", Alert(key, "swarm", 0, ""), 0) for key in "xy"], 0)
            wait_for(lambda: len(hook.bodies) == 2)
        assert outbox.outbox_summaries(db)["a"][:2] == ({"pending": 2}, 0)


@pytest.fixture(scope="module")
def archive(stream, tmp_path_factory):
    path = tmp_path_factory.mktemp("archive") / "a.mseed"
    traces = [
        obspy.Trace(s.samples, s.channel._asdict() | {"starttime": s.start_time, "sampling_rate": s.sample_rate_hz})
        for s in stream.segments
    ]
    obspy.Stream(traces).write(path, "MSEED")
    return WaveformArchive([path])


def test_measure_sends_only_when_asked_and_a_later_daemon_sends_nothing_old(stream, archive, tmp_path):
    quake = stream.quakes[0]
    catalog = [Event("one", Origin(quake.time, quake.latitude, quake.longitude, quake.depth_km), located_by="catalog")]
    with webhook() as hook:
        alerts = every_event_to(hook.url, silent_after_s=1)
        quiet = stream.context_with(tmp_path / "quiet.db", alerts=alerts, seedlink=f"127.0.0.1:{free_port()}")
        offline.measure_catalog(quiet, archive, catalog, offline.Listeners())
        assert [alert.kind for alert in read(quiet.settings.database, active_alerts)] == ["large_event"]
        with running(quiet):
            wait_for(lambda: hook.bodies)
        assert [body["kind"] for body in hook.bodies] == ["link_down"]

        asked = stream.context_with(tmp_path / "asked.db", alerts=alerts)
        offline.measure_catalog(asked, archive, catalog, offline.Listeners(notify=True))
        assert [body["kind"] for body in hook.bodies] == ["link_down", "large_event"]
    with pytest.raises(InputError, match="--notify"):
        offline.replay(stream.context_with(tmp_path / "none.db"), archive, [], offline.Listeners(notify=True))


def test_the_watchdog_is_fed_only_while_the_loop_turns(stream, tmp_path, monkeypatch):
    stuck, freed = threading.Event(), threading.Event()

    def stall(stored):
        stuck.set()
        freed.wait()

    with (
        TemporaryDirectory() as folder,  # tmp_path can be too long for a socket's name
        socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager,
        PlaybackServer(stream.segments, LOOPBACK, 200) as server,
    ):
        manager.bind(f"{folder}/notify")
        manager.settimeout(0.3)
        monkeypatch.setenv("NOTIFY_SOCKET", f"{folder}/notify")
        monkeypatch.setenv("WATCHDOG_USEC", "200000")

        def heard():
            with suppress(TimeoutError):
                return manager.recv(100).decode()

        with running(stream.context_with(tmp_path / "a.db", seedlink=str(server.address)), stall):
            try:
                stuck.wait(180)
                before = list(iter(heard, None))  # this ends only because the feeding does
            finally:
                freed.set()
            after = wait_for(heard)
        wait_for(lambda: heard() == "STOPPING=1", 10)
    assert (before[0], set(before[1:]), after) == ("READY=1", {"WATCHDOG=1"}, "WATCHDOG=1")
