"""Slow onsets and families through the whole pipeline, on a synthetic swarm and on real volcanoes."""

import shutil
from dataclasses import replace

import obspy
import pytest

from tests.detect.scenes import START
from tests.service.conftest import Stream
from tests.service.feeding import feed, packets, until
from tests.service.live.test_backlog import Jam, recording
from tests.service.volcanoes import matched, reference_times, replayed_detections, seconds
from tests.simulate.faults import with_faults
from tstar import api
from tstar.records.times import iso_time
from tstar.records.waveforms import Window
from tstar.service.analyses.remeasure import reprocess
from tstar.service.live import task_queue as task_queue_module
from tstar.service.live.feed import LiveFeed
from tstar.service.pipeline.context import Context
from tstar.settings.root import Settings
from tstar.simulate.signals import Resonance, record_with
from tstar.simulate.volcano import Volcano, cone_stations
from tstar.store.database import Database

VOLCANO = Volcano(5, cone_stations(4))
(PATCH,) = VOLCANO.draw_quakes(1, START, depth_range_km=(2, 3), radius_km=1)
QUAKES = [
    replace(PATCH, time=START + since_s, mw=mw, fc_hz=20.0, family="patch")
    for since_s, mw in ((30, 1.5), (70, 0.2), (118.5, 0.1))
]
BEATS = [
    Resonance(replace(PATCH, time=START + since_s, depth_km=0.0, family="vent"), velocity_m_s=velocity_m_s)
    for since_s, velocity_m_s in ((160, 4e-7), (200, 3e-7), (238, 4e-7), (280, 2e-7))
]
WINDOW = Window(START, START + 490)


def nearly(rows):
    """The times of samples are rounded differently when they come in packets."""
    return [{k: pytest.approx(v, rel=1e-5) if isinstance(v, float) else v for k, v in row.items()} for row in rows]


def as_obspy(segments):
    headers = ({**s.channel._asdict(), "starttime": s.start_time, "sampling_rate": s.sample_rate_hz} for s in segments)
    return obspy.Stream([obspy.Trace(s.samples, header) for s, header in zip(segments, headers, strict=True)])


def replay_of(swarm, database, segments=None, **options):
    settings = swarm.context.settings
    options = {"inventory": settings.inventory, "velocity_model": settings.velocity_model} | options
    api.replay(as_obspy(segments or swarm.segments), db=database, **options)
    return api.export("detections", db=database)


@pytest.fixture(scope="module")
def swarm(tmp_path_factory):
    folder = tmp_path_factory.mktemp("swarm")
    settings = Settings(
        inventory=VOLCANO.write_inventory(folder / "stations.xml"),
        velocity_model=VOLCANO.write_velocity_model(folder / "model.csv"),
    )
    return Stream(VOLCANO, QUAKES, record_with(VOLCANO, BEATS, WINDOW, QUAKES), WINDOW, Context.load(settings))


@pytest.fixture(scope="module")
def database(swarm, tmp_path_factory):
    replay_of(swarm, path := tmp_path_factory.mktemp("replayed") / "tstar.db")
    return path


@pytest.fixture(scope="module")
def detections(database):
    return api.export("detections", db=database)


def test_repeats_below_the_trigger_get_the_place_and_size_of_their_family(database, detections):
    first, *repeats = api.export("events", db=database)[:3]
    assert [row["found_by"] for row in detections[:3]] == ["picks", "template", "template"]
    assert [row["family"] for row in detections[:3]] == [first["id"]] * 3
    for event, quake, detection in zip(repeats, QUAKES[1:], detections[1:], strict=False):
        assert (event["located_by"], event["class"]) == ("family", "volcano-tectonic")
        assert [event[key] for key in ("latitude", "depth_km", "grade")] == [
            first["latitude"],
            first["depth_km"],
            first["grade"],
        ]
        assert seconds(event) - seconds(first) == pytest.approx(quake.time - QUAKES[0].time, abs=0.01)
        assert detection["relative_amplitude"] == pytest.approx(quake.m0_nm / QUAKES[0].m0_nm, rel=0.25)
        assert event["ml"] - first["ml"] == pytest.approx(1.5 * (quake.mw - QUAKES[0].mw), abs=0.4)


def test_a_member_that_is_measured_again_keeps_its_size(swarm, database, tmp_path):
    with Database.open(shutil.copy(database, tmp_path / "a.db"), write=True) as db:
        reprocess(db, swarm.context, WINDOW, True, lambda event, verdict: None)
    before, after = ([event["ml"] for event in api.export("events", db=path)[:3]] for path in (database, db.path))
    assert after == pytest.approx(before, abs=0.01)


def test_long_period_events_are_detected_classed_and_joined(detections):
    beats = detections[3:]
    assert [seconds(row) for row in beats] == [pytest.approx(beat.source.time + 1, abs=2) for beat in BEATS]
    assert {row["class"] for row in beats} == {"long-period"}
    assert {row["family_size"] for row in beats} == {len(BEATS)}
    assert beats[0]["md"] > 0
    assert [row["relative_amplitude"] for row in beats] == pytest.approx([1, 0.75, 1, 0.5], abs=0.1)
    assert 1e-7 < beats[0]["peak_m_s"] < 1e-5


def test_a_second_replay_changes_nothing(swarm, tmp_path, detections):
    replay_of(swarm, tmp_path / "a.db")
    assert replay_of(swarm, tmp_path / "a.db") == detections


def test_the_dates_of_a_replay_cut_a_scan(swarm, tmp_path):
    rows = replay_of(swarm, tmp_path / "a.db", start=iso_time(START + 190), end=iso_time(START + 230))
    assert [seconds(row) for row in rows] == [pytest.approx(BEATS[1].source.time + 1, abs=2)]


def test_live_data_and_a_restart_give_what_a_replay_does(swarm, tmp_path, detections):
    records = packets(swarm.segments, 1, longest_s=8)
    feed(swarm, tmp_path / "a.db", until(records, START + 300), conclude=True)
    early = api.export("detections", db=tmp_path / "a.db")
    assert [row["provisional"] for row in early if row["found_by"] == "energy"] == [True]  # the weakest beat
    feed(swarm, tmp_path / "a.db", records)
    assert api.export("detections", db=tmp_path / "a.db") == nearly(detections)


def test_under_overload_scans_keep_their_turn_among_the_events(swarm, tmp_path, detections, monkeypatch):
    monkeypatch.setattr(task_queue_module, "_OVERLOAD_IN_FLIGHT", 1)
    monkeypatch.setattr(task_queue_module, "_TURNS_IN_FLIGHT", 1)
    monkeypatch.setattr(task_queue_module, "_PARTING_S", 600)
    jam, stored = Jam(), []
    with recording(swarm, tmp_path / "a.db", stored) as task_queue:
        try:
            task_queue.submit(jam, "distant")
            live, records = (
                LiveFeed(swarm.context_with(tmp_path / "a.db"), task_queue, {}),
                packets(swarm.segments, 0, 40),
            )
            for first in range(0, len(records), 15):
                live.add(records[first : first + 15])
            assert any(task_queue.db.rows("SELECT 1 FROM backlog WHERE event_id LIKE 'scan/%'"))
        finally:
            jam.cleared.set()
        task_queue.store_finished(leave=0)
    assert api.export("detections", db=tmp_path / "a.db") == nearly(detections)


@pytest.mark.parametrize("stations", [1, 2])
def test_one_or_two_verticals_without_responses_detect_and_class(swarm, tmp_path, stations):
    inventory = VOLCANO.inventory()
    for station in inventory[0]:
        for channel in station:
            channel.response = None
    verticals = [segment for segment in swarm.segments if segment.channel.channel == "HHZ"][:stations]
    rows = replay_of(swarm, tmp_path / "a.db", verticals, inventory=inventory)
    found = matched(rows, [QUAKES[0].time + 1, *(beat.source.time + 1 for beat in BEATS[:3])])
    assert [row["class"] for row in found] == ["volcano-tectonic", *["long-period"] * 3]
    assert all(row["peak_counts"] and row["peak_m_s"] is None and row["event_id"] is None for row in found)
    assert found[-1]["family_size"] >= 3
    assert api.export("events", db=tmp_path / "a.db") == []


def test_faults_are_no_detections(swarm, tmp_path):
    assert replay_of(swarm, tmp_path / "a.db", with_faults(VOLCANO.record([], WINDOW), count=20, seed=3)) == []


def test_gareloi_has_mostly_low_frequency_events(field_data, tmp_path):
    folder = field_data / "volcano" / "gareloi-2022"
    found = matched(replayed_detections(folder, tmp_path / "a.db"), times := reference_times(folder))
    assert len(found) >= 0.8 * len(times)
    assert sum(row["class"] in ("long-period", "hybrid") for row in found) >= 0.7 * len(found)


def test_st_helens_gives_the_same_detections_without_responses(field_data, tmp_path):
    folder, end = field_data / "volcano" / "st-helens-2004", {"time": "2004-09-24T00:12:00Z"}
    rows, bare = (
        replayed_detections(folder, tmp_path / name, f"{name}.xml", end=end["time"])
        for name in ("stations", "stations_no_response")
    )
    times = [time for time in reference_times(folder) if time < seconds(end)]
    assert len(matched(rows, times)) >= 0.9 * len(times)
    assert [(row["time"], row["family"]) for row in bare] == [(row["time"], row["family"]) for row in rows]
