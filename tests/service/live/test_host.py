"""Troubles of the computer that the daemon runs on."""

import os
import signal
import sqlite3
import sys
import time
from contextlib import closing
from functools import partial

import pytest

from tests.service.running import LOOPBACK, has_reached, results, running, table, wait_for
from tstar.records.waveforms import Window
from tstar.service.analyses import calibration
from tstar.service.live.daemon import Daemon
from tstar.service.live.host import non_blocking_output
from tstar.simulate.playback import PlaybackServer
from tstar.store import database
from tstar.store.database import StorageError


def test_a_full_disk_and_then_a_lock_stop_the_daemon_and_lose_nothing(stream, undisturbed, tmp_path, monkeypatch):
    path, connect = tmp_path / "a.db", database.connect

    def cramped(*arguments):
        connection = connect(*arguments)
        connection.execute("PRAGMA max_page_count = 150")
        return connection

    with PlaybackServer(stream.segments, LOOPBACK, 0) as server:
        context = stream.context_with(path, seedlink=str(server.address))
        with monkeypatch.context() as patch, pytest.raises(StorageError, match=r"a\.db: .* full"):
            patch.setattr(database, "connect", cramped)
            with Daemon(context, print) as daemon:
                daemon.run()
        assert 0 < len(results(path)) < len(undisturbed)
        with monkeypatch.context() as patch, pytest.raises(StorageError, match=r"a\.db: .* locked"):
            patch.setattr(database, "BUSY_TIMEOUT_S", 0.3)
            with Daemon(context, print) as daemon, closing(sqlite3.connect(path)) as other:
                other.execute("BEGIN IMMEDIATE")
                daemon.run()
        with running(context) as daemon:
            wait_for(lambda: has_reached(daemon, stream.window.end_time))
    assert results(path) == undisturbed
    assert table(path, "PRAGMA integrity_check") == [("ok",)]


def test_records_refused_under_a_wrong_clock_are_fetched_when_it_is_set(stream, tmp_path, monkeypatch, caplog):
    start_time, true_time = stream.window.start_time, time.time
    quiet = Window(start_time, start_time + 20)
    offset_s = [start_time - 590 - true_time()]  # 10 s of the stream are within what is allowed
    monkeypatch.setattr(
        time, "time", lambda: min(true_time() + offset_s[0], start_time - 590) if offset_s[0] else true_time()
    )
    with (
        PlaybackServer([segment.cut(quiet) for segment in stream.segments], LOOPBACK, 0, max_record_s=1) as server,
        running(stream.context_with(tmp_path / "a.db", seedlink=str(server.address))) as daemon,
    ):
        wait_for(lambda: sum(link.records for link in daemon.status().links) == 20 * len(stream.segments))
        assert not has_reached(daemon, quiet.end_time)
        offset_s[0] = 0
        wait_for(lambda: has_reached(daemon, quiet.end_time))
    assert "clock has stepped by +" in caplog.text


def test_a_calibration_that_dies_is_told_and_changes_nothing(stream, undisturbed_database, monkeypatch, caplog):
    monkeypatch.setattr(calibration, "partial", lambda *work: partial(signal.raise_signal, signal.SIGKILL))
    calibration.ScheduledCalibration(undisturbed_database, stream.context.settings.calibration).run_if_due()
    assert [record.levelname for record in caplog.records if "without a result" in record.message] == ["ERROR"]
    assert table(undisturbed_database, "SELECT * FROM calibrations") == []


@pytest.mark.parametrize(("failure", "cause"), [("unread", "nothing reads it"), ("closed", "Broken pipe")])
def test_standard_output_neither_blocks_nor_fails(failure, cause, monkeypatch, caplog):
    reading, writing = os.pipe()
    with os.fdopen(reading) as reader, os.fdopen(writing, "w") as writer:
        monkeypatch.setattr(sys, "stdout", writer)
        with non_blocking_output():
            print("first")
            assert reader.readline() == "first\n"
            if failure == "closed":
                reader.close()
            for _ in range(2000):
                print("x" * 100, flush=True)
        monkeypatch.undo()
    assert caplog.text.count(cause) == 1
