"""The analyses that the daemon starts by itself."""

import os
import pickle
from functools import partial

import pytest

from tests.service.field import context_of
from tests.service.running import LOOPBACK, running, wait_for
from tstar.ingest.files import WaveformArchive
from tstar.network.catalog import read_catalog
from tstar.rupture.mechanisms import Mechanism, kagan_angle_deg
from tstar.service.analyses.background import BackgroundProcess, WorkerDied
from tstar.service.live.feed import LiveFeed
from tstar.service.live.rupture_queue import RuptureQueue
from tstar.service.live.task_queue import TaskQueue
from tstar.service.pipeline.writer import Writer
from tstar.simulate.playback import PlaybackServer
from tstar.store.database import Database
from tstar.store.ruptures import load_ruptures, sized_events


def attempts_of_largest(database):
    with Database.open(database, write=False) as db:
        largest = sized_events(db, 2.65, 10)[:1]
        return {attempt.method: attempt for event in largest for attempt in load_ruptures(db, event.id)}


def test_the_daemon_says_what_a_local_network_lacks(stream, tmp_path, monkeypatch):
    monkeypatch.setattr("tstar.service.live.rupture_queue._LOOK_INTERVAL_S", 0.2)
    with PlaybackServer(stream.segments, LOOPBACK, 0) as server:
        context = stream.context_with(tmp_path / "a.db", seedlink=str(server.address), rupture={"min_local_mw": 2.65})
        with running(context):
            wait_for(lambda: len(attempts_of_largest(tmp_path / "a.db")) == 3)
    assert "long-period stations" in attempts_of_largest(tmp_path / "a.db")["surface-waves"].missing


def test_a_teleseism_is_inverted_from_the_long_buffer(field_data, tmp_path):
    folder = field_data / "teleseismic" / "loyalty2017"
    context, (event,) = context_of(folder, tmp_path / "a.db"), read_catalog(folder / "event.ndk")
    with Database.open(tmp_path / "a.db", write=True) as db, TaskQueue(Writer(db)) as task_queue:
        feed = LiveFeed(context, task_queue, {})
        feed.pipeline.add_catalog([event])
        for _, segments in WaveformArchive([folder / "waveforms.mseed"]).chunks(120):
            feed.add(segments)
        task_queue.store_finished(leave=0)
        queue = RuptureQueue(db, feed.pipeline.distant)
        assert queue.next_job(context, event.origin.time + 3000) is None
        job = queue.next_job(context, event.origin.time + 9100)
    surface, body, _ = pickle.loads(pickle.dumps(job)).run()
    found = Mechanism(*(surface.result[key] for key in ("strike", "dip", "rake")))
    assert kagan_angle_deg(found, Mechanism(315, 38, -102)) < 30
    assert surface.result["mw"] == pytest.approx(6.47, abs=0.2)
    assert "no smaller event" in body.missing


def test_a_worker_that_dies_is_reported():
    with pytest.raises(WorkerDied):
        BackgroundProcess().run(partial(os._exit, 1))
