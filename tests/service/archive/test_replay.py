"""Chunks, dates and interruptions change no result."""

import math
import shutil
from dataclasses import replace

import pytest

from tests.ingest.dataselect_service import dataselect_service
from tests.service.archive.stored import event_ids, everything
from tests.service.feeding import packets
from tests.service.running import results
from tstar.errors import InputError
from tstar.records.reviews import Review
from tstar.records.waveforms import Window
from tstar.service.archive.offline import Plan
from tstar.service.live.feed import LiveFeed
from tstar.service.live.task_queue import TaskQueue, stored_resume_times
from tstar.service.pipeline.reviews import apply_review
from tstar.service.pipeline.writer import Writer
from tstar.store.attenuation import counted_ids_between
from tstar.store.database import Database
from tstar.store.exports.tables import EVENTS
from tstar.store.reviews import signal_of_event


class Killed(BaseException):
    pass


def windows(tables):
    return [(row["station"], row["time_s"]) for row in tables["amplitudes"]]


def test_chunks_give_what_one_pass_gives(archive, chunked_database, chunked, tmp_path):
    archive.replay(tmp_path / "a.db", Plan(chunk_s=1e9))
    whole = everything(tmp_path / "a.db")
    assert results(chunked_database) == results(tmp_path / "a.db")
    assert event_ids(chunked) == event_ids(whole) == sorted(event_ids(whole))
    assert windows(chunked) == windows(whole)
    assert len(chunked["attenuation_spectra"]) == len(archive.quakes)


def test_a_chunk_that_holds_too_much_ends_early(archive, chunked_database, tmp_path):
    stored = []
    archive.replay(tmp_path / "a.db", Plan(Window(-math.inf, archive.new_year + 60), max_bytes=1), stored.append)
    assert results(tmp_path / "a.db") == results(chunked_database)[:5]
    assert len(stored) == 5


def test_adjoining_dates_from_a_service_and_from_files_make_the_whole(
    archive, chunked_database, chunked, tmp_path, monkeypatch
):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    start_time, split_time = archive.new_year - 1500, archive.new_year + 1
    with dataselect_service(archive.segments) as service:
        early = archive.replay(tmp_path / "a.db", Plan(Window(start_time, split_time)), source=service.url)
        with pytest.raises(InputError, match="needs --start"):
            archive.replay(tmp_path / "b.db", source=service.url)
        with pytest.raises(InputError, match="no waveforms found from 2020"):
            archive.replay(tmp_path / "b.db", Plan(Window(1.6e9, 1.6e9 + 60)), source=service.url)
    late = archive.replay(tmp_path / "a.db", Plan(Window(split_time, math.inf)))
    assert (early, late) == (event_ids(chunked)[:4], event_ids(chunked)[4:])
    assert results(tmp_path / "a.db") == results(chunked_database)
    assert windows(everything(tmp_path / "a.db")) == windows(chunked)


def test_resuming_stores_the_rest_and_nothing_twice(archive, chunked, tmp_path):
    stored, database = [], tmp_path / "a.db"

    def die_at_the_third(event):
        stored.append(event)
        if len(stored) == 3:
            raise Killed

    with pytest.raises(Killed):
        archive.replay(database, on_stored=die_at_the_third, resume=True)
    with pytest.raises(InputError, match="differed in its dates"):
        archive.replay(database, Plan(Window(0, 4e9)), resume=True)
    assert archive.replay(database, resume=True) == event_ids(chunked)[3:]
    assert everything(database) == chunked
    assert archive.replay(database, resume=True) == []


def test_a_second_replay_replaces_and_the_daemon_goes_on_from_the_present(archive, chunked_database, chunked, tmp_path):
    database, stored = shutil.copy(chunked_database, tmp_path), []
    archive.replay(database, Plan(Window(archive.new_year + 20000, math.inf)), stored.append)
    assert [(each.measured.event.id, each.is_new) for each in stored] == [(event_ids(chunked)[-1], False)]
    assert everything(database)["attenuation_state"] == chunked["attenuation_state"]

    last = [segment for segment in archive.segments if segment.start_time > archive.new_year + 20000]
    next_day = [replace(segment, start_time=segment.start_time + 86400) for segment in last]
    with Database.open(database, write=True) as db, TaskQueue(Writer(db, stored.append)) as task_queue:
        live = LiveFeed(archive.context_with(database), task_queue, stored_resume_times(db))
        assert live.reread_time is None
        for record in packets(next_day, 0, longest_s=20):
            live.add([record])
        task_queue.store_finished(leave=0)
    assert [row["serial"] for row in everything(database)["attenuation_spectra"]][-2:] == [7, 8]


@pytest.mark.parametrize(
    ("dates", "execution", "cause"),
    [
        (Window(2e9, 1e9), {}, "later than --start"),
        (Window(1e9, 1.1e9), {}, "no waveforms found from 2001"),
        (Window(0, 4e9), {"workers": 0}, "1 or more"),
        (Window(0, 4e9), {"workers": 2, "scheduler": "tcp://127.0.0.1:1"}, "exclude each other"),
    ],
)
def test_bad_flags_are_named(archive, tmp_path, dates, execution, cause):
    with pytest.raises(InputError, match=cause):
        archive.replay(tmp_path / "a.db", Plan(dates), **execution)
    assert not (tmp_path / "a.db").exists()


def test_a_rejection_survives_a_new_replay(archive, chunked_database, chunked, tmp_path):
    first, *others = event_ids(chunked)
    with Database.open(shutil.copy(chunked_database, tmp_path / "a.db"), write=True) as db:
        apply_review(db, signal_of_event(db, first), Review("reject", 0, "duty"), archive.context.settings)
    assert first in archive.replay(tmp_path / "a.db", Plan(Window(-math.inf, archive.new_year - 1100)))
    with Database.open(tmp_path / "a.db", write=False) as db:
        assert [row["id"] for row in EVENTS.rows(db)] == others
        assert first not in counted_ids_between(db, Window(-math.inf, math.inf))
