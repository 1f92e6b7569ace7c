import pickle
from dataclasses import replace

import numpy as np
import pytest

from tests.activity.continuous import START, volcano_context
from tests.activity.scenes import described, field_events, synthetic_event, synthetic_recordings
from tests.activity.stores import FOUR_STATIONS, class_rows, follow
from tstar.measure.components import remembering_components
from tstar.records.activity import SignalClass
from tstar.records.waveforms import Window
from tstar.service.pipeline.jobs import Job
from tstar.service.pipeline.local_task import LocalTask
from tstar.simulate.signals import Resonance
from tstar.simulate.volcano import SiteChange, kizimen_like
from tstar.store.events import load_event

(QUAKE,) = FOUR_STATIONS.draw_quakes(1, START, mw_range=(1.6, 1.7))
EVENT = FOUR_STATIONS.truth(QUAKE).event("quake")
MORE_T_STAR = SiteChange(0, 0.03)


def classes(events):
    return {description.classification.signal_class for _, description in events}


def class_of(recordings):
    return described(EVENT, recordings, FOUR_STATIONS.model)[1].classification.signal_class


def stored_class(db, measured, description):
    """With whether the event has a moment, and whether the monitor has counted it."""
    (stored,) = follow(db, measured, description).events
    is_counted = any(db.rows("SELECT 1 FROM attenuation_events WHERE event_id = ?", [stored.event.id]))
    (row,) = (row for row in class_rows(db) if row["event_id"] == stored.event.id)
    return row["class"], stored.source.mw.value is not None, is_counted


def spoiled(recordings, fault, stations, components="ZNE"):
    """With `fault(seconds since the event's P)` added to the counts."""
    for recording in recordings[:stations]:
        p_time = FOUR_STATIONS.truth(QUAKE).stations[recording.sensor.station_id].p.time
        for channel, (segment,) in recording.segments.items():
            if channel.channel[-1] in components:
                since_s = segment.start_time - p_time + np.arange(len(segment.samples)) / segment.sample_rate_hz
                segment.samples[:] += fault(since_s).astype(np.int32)
    return recordings


@pytest.mark.parametrize("name", ["webnet", "campi-flegrei"])
def test_real_earthquakes_keep_their_class_while_the_frequency_index_drifts(field_data, name):
    plain, lossy = (field_events(field_data / "local" / name, t_star_s) for t_star_s in (0.0, 0.03))
    assert classes(plain) == classes(lossy) == {SignalClass.VOLCANO_TECTONIC}
    index_shift, deficit_shift = np.median(
        [
            (b.frequency_index - a.frequency_index, b.deficit - a.deficit)
            for a, b in ((x[1].classification, y[1].classification) for x, y in zip(plain, lossy, strict=True))
        ],
        axis=0,
    )
    assert index_shift < -0.4
    assert abs(deficit_shift) < 0.1


@pytest.mark.parametrize(
    "volcano",
    [
        kizimen_like(),
        kizimen_like().with_site_change(MORE_T_STAR, "XX.KZV"),
        kizimen_like().with_site_change(MORE_T_STAR),
    ],
    ids=["as it is", "one station", "all stations"],
)
def test_on_lossy_ground_earthquakes_feed_the_monitor_and_long_period_events_do_not(db, volcano):
    quakes = volcano.draw_quakes(6, START, 600, mw_range=(1.0, 3.8), b_value=0, depth_range_km=(3, 7))
    for quake in quakes:
        assert stored_class(db, *synthetic_event(volcano, quake)) == (SignalClass.VOLCANO_TECTONIC, True, True)
    for quake, frequency_hz in zip(quakes, (1.0, 1.5, 2.5), strict=False):
        resonance = synthetic_event(volcano, replace(quake, time=quake.time + 300), frequency_hz=frequency_hz)
        assert stored_class(db, *resonance) == (SignalClass.LONG_PERIOD, False, False)


@pytest.mark.parametrize(("velocity_m_s", "expected"), [(5e-6, SignalClass.HYBRID), (4e-5, SignalClass.LONG_PERIOD)])
def test_an_earthquake_that_sets_off_a_resonance_is_hybrid_while_both_show(velocity_m_s, expected):
    resonance = Resonance(QUAKE, frequency_hz=1.5, velocity_m_s=velocity_m_s, quality=10)
    assert class_of(synthetic_recordings(FOUR_STATIONS, QUAKE.time, [QUAKE], [resonance])) is expected


def test_tremor_is_stored_without_source_values(db):
    measured, description = synthetic_event(FOUR_STATIONS, QUAKE, driven_s=60)
    assert stored_class(db, measured, description) == (SignalClass.TREMOR, False, False)
    stored = load_event(db, measured.event.id)
    for estimate in (stored.source.mw, stored.source.fc_hz, stored.source.k_sk, *(s.t_star_s for s in stored.stations)):
        assert (estimate.value, estimate.reason) == (None, "not an earthquake spectrum")
    assert stored.source.ml.value == pytest.approx(measured.source.ml.value)
    assert class_rows(db)[0]["duration_s"] == description.classification.duration_s


@pytest.mark.parametrize(
    ("fault", "components"),
    [
        (lambda t: 1e6 * (abs(t) < 0.005), "ZNE"),
        (lambda t: 1e5 * (t > 0), "ZNE"),
        (lambda t: 1e6 * (t > 0) * np.exp(-abs(t)) * np.sin(6 * t), "Z"),
    ],
    ids=["spike", "step", "calibration pulse"],
)
def test_faults_on_all_stations_are_a_glitch_and_on_one_do_not_hide_an_earthquake(fault, components):
    noise, quake = (synthetic_recordings(FOUR_STATIONS, QUAKE.time, quakes) for quakes in ([], [QUAKE]))
    assert class_of(spoiled(noise, fault, 4, components)) is SignalClass.GLITCH
    assert class_of(spoiled(quake, fault, 1, components)) is SignalClass.VOLCANO_TECTONIC


def test_noise_and_missing_data_have_no_class():
    assert class_of(synthetic_recordings(FOUR_STATIONS, QUAKE.time)) is None
    assert class_of([]) is None


def test_a_worker_can_describe_an_event_and_only_local_ones_are_classed(db):
    context, recordings = volcano_context(FOUR_STATIONS), synthetic_recordings(FOUR_STATIONS, QUAKE.time, [QUAKE])
    task = pickle.loads(pickle.dumps(LocalTask(Job(EVENT, tuple(recordings), ()), context, None)))
    result = pickle.loads(pickle.dumps(task.compute()))
    assert result.detection.classification.signal_class is SignalClass.VOLCANO_TECTONIC
    regional = replace(task, job=replace(task.job, event=replace(EVENT, kind="regional")))
    assert len(regional.compute().store(db).events) == 1
    assert not class_rows(db)


def test_classification_reuses_the_measurements_ground_motion_only_for_the_same_samples():
    recording, prepare = synthetic_recordings(FOUR_STATIONS, QUAKE.time, [QUAKE])[0], remembering_components()
    (segment,) = next(iter(recording.segments.values()))
    whole = prepare(recording, Window(segment.start_time, segment.end_time))
    assert prepare(recording, Window(segment.start_time - 5, segment.end_time + 5)) is whole
    shorter = prepare(recording, Window(segment.start_time + 1, segment.end_time))
    assert shorter[0].motions[0].velocity.start_time == pytest.approx(segment.start_time + 1)
