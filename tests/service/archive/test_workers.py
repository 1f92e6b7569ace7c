"""Any runner gives the same database, bit for bit, also when a worker is killed."""

import multiprocessing
import os
import pickle
import signal
import socket
from datetime import date

import dask
import pytest
from distributed import Client, LocalCluster

from tests.ingest.dataselect_service import dataselect_service
from tests.service.archive.stored import everything
from tests.service.running import results
from tstar import api
from tstar.errors import InputError
from tstar.records.events import Event, Origin
from tstar.records.times import iso_time
from tstar.records.waveforms import Window
from tstar.service.archive import offline
from tstar.service.archive import workers as cluster
from tstar.service.archive.batches import MeasureUnit
from tstar.service.archive.processes import worker_context
from tstar.service.archive.units import Shared, work_on


def killing(find_pid):
    """At the first event, while the later chunks are under way."""
    killed = []

    def kill(stored):
        if not killed:
            killed.append(find_pid())
            os.kill(killed[0], signal.SIGKILL)

    return kill, killed


@pytest.fixture(scope="module")
def catalog(archive):
    return [Event(f"q{n}", Origin(q.time, q.latitude, q.longitude, q.depth_km)) for n, q in enumerate(archive.quakes)]


def measure(archive, catalog, database, dates=offline.ALL_TIME, on_stored=lambda stored: None, **execution):
    context = archive.context_with(database)
    source = offline.open_source([str(archive.root)], context, dates)
    listeners = offline.Listeners(on_stored)
    return offline.measure_catalog(context, source, catalog, listeners, dates, offline.Execution(**execution))


def test_two_workers(archive, chunked, tmp_path, caplog):
    others = set(multiprocessing.active_children())
    kill, _ = killing(lambda: (set(multiprocessing.active_children()) - others).pop().pid)
    archive.replay(tmp_path / "a.db", on_stored=kill, workers=2)
    assert "A worker died" in caplog.text
    assert everything(tmp_path / "a.db") == chunked
    assert set(multiprocessing.active_children()) <= others


@pytest.fixture
def forked_dask_workers():
    """They start with tstar loaded, which saves seconds."""
    with dask.config.set({"distributed.worker.multiprocessing-method": worker_context().get_start_method()}):
        yield


def test_a_dask_cluster(archive, chunked, tmp_path, forked_dask_workers):
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    options = {"scheduler_kwargs": {"dashboard": False}, "local_directory": tmp_path}
    with LocalCluster(n_workers=2, threads_per_worker=1, **loopback, **options) as local, Client(local) as client:
        pids = list(client.run(os.getpid).values())
        kill, killed = killing(pids.pop)
        archive.replay(tmp_path / "a.db", on_stored=kill, scheduler=local.scheduler_address)
    assert killed
    assert everything(tmp_path / "a.db") == chunked


def test_a_scheduler_that_does_not_answer_is_named(archive, tmp_path, monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_TIMEOUT_S", 0.2)
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{unused.getsockname()[1]}"
        with pytest.raises(InputError, match=f"--scheduler {address}"):
            archive.replay(tmp_path / "a.db", scheduler=address)


def test_measuring_by_dates_with_workers_and_an_interruption(archive, catalog, tmp_path, monkeypatch):
    def interrupt(stored):
        raise KeyboardInterrupt

    dates = Window(archive.new_year - 600, archive.new_year + 2000)
    assert measure(archive, catalog, tmp_path / "a.db", dates) == ["q2", "q3", "q4", "q5"]
    monkeypatch.setattr(offline, "_EVENTS_A_BATCH", 1)
    with pytest.raises(KeyboardInterrupt):
        measure(archive, catalog, tmp_path / "b.db", dates, interrupt)
    assert measure(archive, catalog, tmp_path / "b.db", dates, workers=2, resume=True) == ["q3", "q4", "q5"]
    assert everything(tmp_path / "b.db") == everything(tmp_path / "a.db")


def test_measuring_from_a_service_needs_no_dates(archive, catalog, tmp_path, monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    common = {"catalog": tmp_path / "catalog.csv", "inventory": archive.context.settings.inventory}
    origin = catalog[3].origin
    common["catalog"].write_text(
        f"event_id,time,latitude,longitude,depth_km\nq,{iso_time(origin.time)},{origin.latitude},{origin.longitude},3"
    )
    with dataselect_service(archive.segments[:9]) as service:
        assert api.measure(service.url, db=tmp_path / "a.db", **common) == ["q"]
    assert api.measure(archive.root, db=tmp_path / "b.db", start=date(2023, 12, 31), end="2024-01-01", **common)
    assert results(tmp_path / "a.db") == results(tmp_path / "b.db")
    with pytest.raises(InputError, match="start: 'soon'"):
        api.measure(archive.root, db=tmp_path / "b.db", start="soon", **common)


def test_neither_units_nor_results_carry_the_inventory(archive, catalog):
    source = offline.open_source([str(archive.root)], archive.context, offline.ALL_TIME)
    shared, unit = (
        Shared(archive.context, None, frozenset(source.channels)),
        MeasureUnit(catalog[:1], catalog, source),
    )
    (packed,) = work_on(unit, pickle.loads(pickle.dumps(shared))).packed_steps
    assert b"PolesZeros" in pickle.dumps(shared)
    assert b"PolesZeros" not in packed + pickle.dumps(unit)
    assert shared.unpack(packed).computed[0].result.task.context is archive.context
