"""The same samples give the same results, however they arrive."""

import math
import shutil

import pytest

from tests.service.feeding import feed, packets, until
from tests.service.running import results
from tstar.ingest.buffers import WaveformBuffers
from tstar.screen.samples import LOOK_AHEAD_S
from tstar.service.live.late import LateData
from tstar.store.database import Database
from tstar.store.events import provisional_ids


def test_small_late_and_repeated_packets(stream, undisturbed, tmp_path):
    records = packets(stream.segments, 1, longest_s=3, max_delay_s=20)
    feed(stream, tmp_path / "a.db", [copy for index, r in enumerate(records) for copy in [r] * (1 + (index % 7 == 0))])
    assert results(tmp_path / "a.db") == undisturbed


def test_restarts_lose_nothing_and_store_nothing_twice(stream, undisturbed, tmp_path):
    records = packets(stream.segments, 2, longest_s=4)
    ends = [stream.quakes[1].time + 4, stream.quakes[3].time + 22, stream.quakes[5].time + 40, math.inf]
    stored = [item for end in ends for item in feed(stream, tmp_path / "a.db", until(records, end))]
    assert results(tmp_path / "a.db") == undisturbed
    assert sum(item.is_new for item in stored) == len(undisturbed)


def test_what_a_restart_reads_again_completes_only_what_an_event_lacks(stream, undisturbed_database, tmp_path):
    lacking, behind = (station.id for station in stream.volcano.stations[:2])
    left_behind = {segment.channel for segment in stream.segments if segment.channel.station_id == behind}
    with Database.open(shutil.copy(undisturbed_database, tmp_path / "a.db"), write=True) as db:
        with db.atomic():
            db.sql.execute("DELETE FROM measurements WHERE station = ?", [lacking])
        late = LateData(db, WaveformBuffers(math.inf), stream.window.end_time, left_behind, {})
        late.add(stream.segments, -math.inf, 0)
        tasks = late.sweep(stream.context, None, math.inf, math.inf)
    assert {segment.channel.station_id for task in tasks for segment in task.late} == {lacking, behind}


def test_an_event_cut_off_is_provisional_until_the_rest_comes(stream, undisturbed, tmp_path):
    records = packets(stream.segments, 3, longest_s=1)
    stored = feed(stream, tmp_path / "a.db", until(records, stream.quakes[1].time + 9), conclude=True)
    assert [item.provisional for item in stored] == [False, True]
    assert stored[1].measured.source.mw.measured == pytest.approx(stream.quakes[1].mw, abs=0.25)
    feed(stream, tmp_path / "a.db", records)
    assert results(tmp_path / "a.db") == undisturbed
    with Database.open(tmp_path / "a.db", write=False) as db:
        assert provisional_ids(db) == []


def test_a_dead_station_does_not_stop_the_rest(stream, tmp_path):
    dead = stream.volcano.stations[0].id
    records = packets(stream.segments, 4, longest_s=4)
    alive = [r for r in records if r.channel.station_id != dead or r.end_time < stream.quakes[1].time]
    assert len(feed(stream, tmp_path / "a.db", alive)) == len(stream.quakes)


def test_a_result_waits_for_little_more_than_its_windows(stream, tmp_path):
    records = packets(stream.segments, 5, longest_s=0.5)
    (whole,) = feed(stream, tmp_path / "a.db", until(records, stream.quakes[0].time + 45))
    last_needed = max(window.end_time for s in whole.measured.stations for window in s.windows.values())
    assert len(feed(stream, tmp_path / "b.db", until(records, last_needed + LOOK_AHEAD_S + 1.5))) == 1
