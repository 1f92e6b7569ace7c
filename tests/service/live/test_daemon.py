import json
import signal
import socket
import subprocess
import sys
from dataclasses import replace

import httpx
import pytest
from prometheus_client.parser import text_string_to_metric_families

from tests.service.running import LOOPBACK, has_reached, results, running, wait_for
from tstar.errors import InputError
from tstar.service.pipeline.context import Context
from tstar.simulate.playback import PlaybackServer
from tstar.store.database import Database
from tstar.store.state import write_state


def get(daemon, path):
    return httpx.get(f"http://{daemon.address}{path}", trust_env=False)


def test_two_servers_one_speaking_v3_with_metrics_and_health(stream, tmp_path):
    near = [station.id for station in stream.volcano.stations[:2]]
    far = [station.id for station in stream.volcano.stations[2:]]
    stored = []
    with PlaybackServer(stream.segments, LOOPBACK, 60) as one, PlaybackServer(stream.segments, LOOPBACK, 60) as two:
        servers = [
            {"address": str(one.address), "streams": near, "protocol": 3},
            {"address": str(two.address), "streams": far},
        ]
        context = stream.context_with(tmp_path / "a.db", seedlink=servers, ingest={"max_wait_s": 600})
        with running(context, stored.append) as daemon:
            wait_for(lambda: len(stored) == len(stream.quakes))
            text, health = get(daemon, "/metrics").text, get(daemon, "/healthz")
    assert all(len(item.measured.stations) == 5 for item in stored)
    samples = {(s.name, *s.labels.values()): s.value for f in text_string_to_metric_families(text) for s in f.samples}
    assert samples["tstar_events_total", "local"] == len(stream.quakes)
    assert samples["tstar_link_up", str(one.address)] == samples["tstar_link_up", str(two.address)] == 1
    assert samples["tstar_station_t_star_seconds", near[0]] > 0.01
    assert (health.status_code, health.json()["status"]) == (200, "ok")


def test_a_server_that_is_down_shows_in_the_health(stream, tmp_path):
    with socket.socket() as unused:
        unused.bind(LOOPBACK)
        address = f"127.0.0.1:{unused.getsockname()[1]}"
        with running(stream.context_with(tmp_path / "a.db", seedlink=address)) as daemon:
            report = get(daemon, "/healthz").json()
    assert report["status"] == "degraded"
    assert report["problems"][0].startswith(f"{address}: not connected")


def test_a_second_daemon_and_a_busy_port_are_refused(stream, tmp_path):
    with PlaybackServer(stream.segments, LOOPBACK) as server:
        context = stream.context_with(tmp_path / "a.db", seedlink=str(server.address))
        with running(context) as daemon:
            with pytest.raises(InputError, match=r"a\.db"), running(context):
                pass
            other = context.settings.model_copy(update={"database": tmp_path / "b.db", "listen": str(daemon.address)})
            with pytest.raises(InputError, match="--listen"), running(replace(context, settings=other)):
                pass


def test_a_station_added_to_the_metadata_is_taken_in(stream, tmp_path):
    file = replace(stream.volcano, stations=stream.volcano.stations[:4]).write_inventory(tmp_path / "stations.xml")
    with PlaybackServer(stream.segments, LOOPBACK, 30) as server:
        settings = {"seedlink": str(server.address), "inventory": file, "service": {"metadata_refresh_s": 1}}
        with running(Context.load(stream.context_with(tmp_path / "a.db", **settings).settings)) as daemon:
            stream.volcano.write_inventory(tmp_path / "new.xml").replace(file)
            wait_for(lambda: sum(bool(station.records) for station in daemon.status().stations) == 5)
            wait_for(lambda: has_reached(daemon, stream.window.end_time))
    assert len(results(tmp_path / "a.db")) == len(stream.quakes)


def test_the_command_survives_a_kill_and_stops_cleanly(stream, tmp_path):
    settings, tstar = stream.context.settings, [sys.executable, "-m", "tstar"]
    with PlaybackServer(stream.segments, LOOPBACK, 60) as server:
        command = [*tstar, "run", "--seedlink", str(server.address), "--inventory", settings.inventory[0]]
        command += ["--velocity-model", settings.velocity_model, "--db", tmp_path / "a.db", "--listen", "127.0.0.1:0"]
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as first:
            lines = [first.stdout.readline() for _ in range(3)]
            first.kill()
        with subprocess.Popen(command, stdout=subprocess.DEVNULL) as second:
            try:
                wait_for(lambda: len(results(tmp_path / "a.db")) == len(stream.quakes))
            finally:
                second.send_signal(signal.SIGTERM)
    assert lines[0].startswith("time (UTC)")
    assert second.returncode == 0
    export = subprocess.check_output([*tstar, "export", "events", "--db", tmp_path / "a.db", "--format", "json"])
    assert [event["mw"] for event in json.loads(export)] == pytest.approx([q.mw for q in stream.quakes], abs=0.25)


def test_the_daemon_takes_a_login_and_makes_the_report_that_fell_due_while_it_was_down(stream, tmp_path):
    with Database.open(tmp_path / "a.db", write=True) as db:
        write_state(db, "report_end_time", 0)
    (passwords := tmp_path / "passwords").touch()
    settings = {"report": {"folder": tmp_path / "reports"}, "login": {"password_file": passwords}}
    with socket.socket() as unused:
        unused.bind(LOOPBACK)
        server = f"127.0.0.1:{unused.getsockname()[1]}"
        with running(stream.context_with(tmp_path / "a.db", seedlink=server, **settings)) as daemon:
            assert get(daemon, "/login").status_code == 200
            text = wait_for(lambda: "".join(file.read_text("utf-8") for file in tmp_path.glob("reports/*.html")))
    assert "NO DATA" in text
    assert f"Trouble: {server}: not connected" in text
