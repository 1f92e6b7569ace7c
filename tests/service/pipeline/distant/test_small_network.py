"""The stage on the synthetic volcano."""

import io
import json
import pickle
from dataclasses import replace
from functools import cache

import numpy as np
import obspy
import pytest
import typer
from obspy.io.quakeml.core import _validate
from typer.testing import CliRunner

from tests.distant.scenes import START, VOLCANO, chunked, p_train, source_at, volcano_context, with_plane_wave
from tests.service.pipeline.distant.driving import Run, local_verdicts, measured, replayed_volcano, store, stored
from tests.simulate.faults import with_faults
from tstar.cli.distant import distant_t_star
from tstar.distant.channel import NO_DISTANCE, NOT_YET
from tstar.records.waveforms import Window
from tstar.service.pipeline.distant_naming import TOO_LATE
from tstar.service.pipeline.distant_stage import DistantStage
from tstar.simulate.quakes import Quake
from tstar.simulate.signals import Resonance, record_with
from tstar.store.exports.writing import write_export

P_TIME = START + 200
ENTRY, SLOWNESS = source_at(55, 130, P_TIME)
IN_CODA = Quake(P_TIME + 45, VOLCANO.latitude, VOLCANO.longitude, 3.0, 1.6)
ABSORBING = VOLCANO.stations[2].id


@cache
def quiet():
    return VOLCANO.record([], Window(START, START + 480))


@cache
def teleseism():
    segments = VOLCANO.record([IN_CODA], Window(START, START + 480))
    return with_plane_wave(segments, p_train(), P_TIME, 130, SLOWNESS, {ABSORBING: 0.15})


def run_of(segments, catalog=(), chunk_s=120.0):
    return Run(volcano_context(), catalog).feed(chunked(segments, chunk_s))


def exported(db, table, file_format="json"):
    write_export(db, table, file_format, stream := io.StringIO())
    return stream.getvalue()


def test_a_teleseism_gets_a_direction_but_no_magnitude():
    (distant,) = measured(run_of(teleseism()).finish().tasks)
    assert distant.event.kind == "teleseismic"
    assert distant.back_azimuth_deg.value == pytest.approx(130, abs=10)
    assert distant.slowness_s_deg.low < 111.195 * SLOWNESS < distant.slowness_s_deg.high
    assert distant.event.origin.errors.major_km > 500
    assert "guesses" in distant.event.origin.errors.depth_note
    assert {magnitude.reason for magnitude in distant.magnitudes.values()} == {NO_DISTANCE}


def test_the_absorbing_station_stands_out():
    (distant,) = measured(run_of(teleseism()).finish().tasks)
    t_stars = {
        c.channel.station_id: c.relative_t_star_s.value for c in distant.channels if c.channel.channel[-1] == "Z"
    }
    assert t_stars.pop(ABSORBING) == pytest.approx(0.15, abs=0.03)
    assert np.abs(list(t_stars.values())).max() < 0.03


def test_a_local_earthquake_in_the_coda_is_kept_and_nothing_else():
    _, verdicts = local_verdicts(volcano_context(), chunked(teleseism()))
    kept = [event.origin.time for event, is_disowned in verdicts if not is_disowned]
    assert kept == [pytest.approx(IN_CODA.time, abs=0.5)]


def test_it_passes_from_p_until_the_coda_has_died():
    stage = run_of(teleseism()).stage
    assert [stage.is_passing(P_TIME + s) for s in (-30, 1, 140, 900)] == [False, True, True, False]


def test_the_newest_samples_tell_that_it_passes_before_the_minute_is_over():
    as_of = P_TIME + 25
    stage = run_of([segment.cut(Window(START, as_of)) for segment in teleseism()], chunk_s=25.0).stage
    assert not stage.is_passing(P_TIME - 20, as_of)
    assert [stage.is_passing(P_TIME + 1), stage.is_passing(P_TIME + 1, as_of)] == [False, True]


def test_the_cut_into_packets_changes_nothing():
    whole, packets = (run_of(teleseism(), [ENTRY], chunk_s).finish().tasks for chunk_s in (240.0, 7.3))
    assert measured(pickle.loads(pickle.dumps(packets))) == measured(whole)


def test_a_restart_stores_nothing_twice(db):
    first = run_of(teleseism(), [ENTRY])
    resume_time = first.stage.settled_time
    assert resume_time <= P_TIME
    assert store(db, first.finish().tasks)
    before = stored(db)
    chunks = chunked(teleseism(), start_time=max(resume_time - DistantStage.memory_s, START))
    again = Run(volcano_context(), resume_time=resume_time).feed(chunks).finish()
    assert again.tasks
    assert store(db, again.tasks + first.tasks) == []
    assert stored(db) == before


def test_a_late_catalogue_replaces_the_guess(db):
    run = run_of(teleseism())
    (guess,) = store(db, run.tasks)
    run.stage.add_catalog([ENTRY, replace(ENTRY, id="another agency's")])
    store(db, run.stage.advance(run.time))
    (named,) = stored(db)
    assert guess.located_by == "tstar"
    assert (named.event.id, named.event.origin, named.measured_to) == (ENTRY.id, ENTRY.origin, "p")
    assert named.magnitudes["ms_20"].reason == NOT_YET
    # The train's peak is 5000 nm/s, and Q is 6.8 there.
    assert named.magnitudes["mb_bb"].value == pytest.approx(np.log10(5000 / (2 * np.pi)) + 3.8, abs=0.15)
    assert named.back_azimuth_deg.value == pytest.approx(130, abs=10)

    revised = replace(ENTRY, origin=replace(ENTRY.origin, depth_km=45.0))
    for offered, told in ((ENTRY, 0), (revised, 1)):
        run.stage.add_catalog([offered])
        assert len(store(db, run.stage.advance(run.time))) == told
    assert [distant.event.origin for distant in stored(db)] == [revised.origin]


def test_a_catalogue_after_a_restart_gives_the_origin_alone(db):
    store(db, run_of(teleseism()).finish().tasks)
    later = run_of([replace(segment, start_time=segment.start_time + 7200) for segment in quiet()])
    later.stage.add_catalog([source_at(55, 310, P_TIME - 1, name="from behind")[0], ENTRY])
    tasks = list(later.stage.advance(later.time))
    assert [len(store(db, tasks)) for _ in range(2)] == [1, 0]
    (named,) = stored(db)
    assert (named.event.origin, named.magnitudes["mb"].reason) == (ENTRY.origin, TOO_LATE)


def test_a_catalogue_names_only_what_was_recorded_and_fits():
    from_behind, _ = source_at(55, 310, P_TIME, name="behind")
    unseen, _ = source_at(55, 130, P_TIME - 100, name="unseen")
    (distant,) = measured(run_of(teleseism(), [unseen, from_behind]).finish().tasks)
    assert distant.event.located_by == "tstar"


def test_a_regional_p_is_told_by_its_slowness():
    motion = p_train(band_hz=(1.0, 6.0), decay_s=30.0)
    (distant,) = measured(run_of(with_plane_wave(quiet(), motion, P_TIME, 250, 0.125)).finish().tasks)
    assert distant.event.kind == "regional"
    assert distant.back_azimuth_deg.value == pytest.approx(250, abs=10)


@pytest.mark.parametrize("components", ["ZNE", "Z"])
def test_nothing_under_the_volcano_is_distant(components):
    def under(seconds, depth_km, mw=2.0, **more):
        return Quake(START + seconds, VOLCANO.latitude, VOLCANO.longitude + 0.01, depth_km, mw, **more)

    quakes = [under(60, 3), under(130, 8, 4.0), under(220, 30, 3.0, fc_hz=1.0)]
    long_periods = [Resonance(under(300, 0), 1.2), Resonance(under(370, 5), 1.0), Resonance(under(440, 25), 1.5)]
    segments = record_with(VOLCANO, long_periods, Window(START, START + 500), quakes)
    run, verdicts = local_verdicts(
        volcano_context(), chunked([s for s in segments if s.channel.channel[-1] in components])
    )
    assert len(verdicts) >= 2
    assert not any(is_disowned for _, is_disowned in verdicts)
    assert run.tasks == []


def test_faults_on_all_stations_at_once_are_not_distant():
    assert run_of(with_faults(quiet(), 12, seed=3, shared_part=1.0)).finish().tasks == []


def test_years_without_data_cost_nothing():
    run = run_of(teleseism())
    run.feed(chunked([replace(segment, start_time=segment.start_time + 3e8) for segment in teleseism()]))
    assert [round(d.event.picks[0].time - P_TIME, -3) for d in measured(run.finish().tasks)] == [0, 3e8]


def test_exports_and_plot(db, tmp_path):
    clipped = VOLCANO.stations[0].channels[0]
    segments = [
        replace(s, samples=s.samples.clip(*np.quantile(s.samples, [0.03, 0.97]).astype(int)))
        if s.channel == clipped
        else s
        for s in teleseism()
    ]
    store(db, run_of(segments, [ENTRY]).finish().tasks)
    (event,) = json.loads(exported(db, "events"))
    assert (event["kind"], event["mw"], event["mw_reason"]) == ("teleseismic", None, "a distant event")
    assert event["mb_low"] < event["mb"] < event["mb_high"]
    assert (event["clipped_channels"], event["station_count"]) == (str(clipped), len(VOLCANO.stations))
    row = next(row for row in json.loads(exported(db, "distant")) if row["channel"] == str(clipped))
    assert (row["clipped"], row["mb"], row["mb_reason"]) == ("p", None, "clipped")

    (path := tmp_path / "events.xml").write_text(exported(db, "events", "quakeml"))
    assert _validate(str(path))
    (read,) = obspy.read_events(str(path))
    assert {m.magnitude_type: m.mag for m in read.magnitudes}["mb"] == event["mb"]

    (app := typer.Typer()).command()(distant_t_star)
    result = CliRunner().invoke(app, ["--db", str(db.path), "--plot", str(tmp_path / "t.png")])
    table = {line.split()[0]: float(line.split()[2]) for line in result.output.splitlines()[1:]}
    assert max(table, key=table.get) == ABSORBING
    assert (tmp_path / "t.png").read_bytes().startswith(b"\x89PNG")


def test_pulses_that_sweep_across_the_horizontals_are_no_local_events():
    motion = np.zeros((3, 10_000))
    motion[2] = np.tile(p_train(2e-6, (2, 7), decay_s=0.5)[0].tolist() + [0] * 950, 8)
    segments = with_plane_wave(VOLCANO.record([], Window(START, START + 150)), motion, START + 40, 70, 0.06)
    distant, detections = replayed_volcano(segments)
    assert not distant and not any(row["event_id"] for row in detections)
