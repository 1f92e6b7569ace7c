from dataclasses import replace

import numpy as np
import pytest
from prometheus_client import CollectorRegistry

from tests.activity.continuous import START, context_of, run_stage, tasks_of, verticals
from tests.activity.shaped import made_up, read_series, ring_context, ring_of, shaped_noise
from tests.measure.field import inventory_of
from tstar.ingest.files import WaveformArchive
from tstar.network.inventory import Inventory
from tstar.records.channels import Response
from tstar.records.waveforms import Window
from tstar.service.pipeline.amplitude_task import BurstTask
from tstar.service.pipeline.context import Context
from tstar.settings.root import Settings
from tstar.store.alerts import iter_alerts
from tstar.store.amplitudes import amplitudes_as_exported
from tstar.web.metrics.activity import ActivityCollector

QUIET, ONSET = [1] * 12, START + 720
EXPLOSION = [*QUIET, 30, 60, 40, 20, 10, 4, 2, *QUIET]


def signals(db, series, segments=None, **options):
    told = run_stage(db, ring_context(series), segments or list(shaped_noise(series)), **options)
    return [alert for alert in told if alert.kind == "eruption_signal"]


def test_a_burst_is_told_within_two_minutes_once_and_ends(db):
    series = made_up(EXPLOSION, EXPLOSION, EXPLOSION, [1] * len(EXPLOSION))
    raised, ended = signals(db, series)
    assert (raised.severity, ended.state, len(raised.details["stations"])) == ("critical", "cleared", 3)
    assert ONSET < raised.time <= ONSET + 120
    assert signals(db, series) == []
    assert [alert for alert in iter_alerts(db) if alert.kind == raised.kind] == [ended]


def test_neither_the_packets_nor_a_restart_change_a_burst():
    series = made_up(*[[1] * 14 + [40] * 6] * 2)

    def bursts(**options):
        tasks = tasks_of(ring_context(series), list(shaped_noise(series)), **options)
        return [task.burst for task in tasks if isinstance(task, BurstTask)]

    assert bursts(chunk_s=150) == bursts(chunk_s=7) == bursts(resume_time=START + 900) != []


def test_a_station_that_falls_silent_is_named(db):
    lasting = [*QUIET, *[40] * 13]
    *_, last = signals(db, made_up(lasting, lasting, [*lasting[:16], *[np.nan] * 9]))
    assert last.state == "active"
    assert last.summary.endswith("Fell silent during it: XX.S2 at 22:31Z")


@pytest.mark.parametrize(
    "gains",
    [
        [EXPLOSION, EXPLOSION, [1] * 31, [1] * 31],
        [[*QUIET, 50, *QUIET]] * 3,
        [[*QUIET, *np.geomspace(1, 100, 15)]] * 3,
        [[*QUIET, *[np.nan] * 8, *[30] * 5]] * 3,
        [[*[30] * 20, *[1] * 8, *[30] * 6]] * 3,
    ],
    ids=["half of the stations", "brief", "gradual", "after a gap", "back from a dead link"],
)
def test_what_is_no_burst(db, gains):
    assert signals(db, made_up(*gains)) == []


def test_noise_that_telemetry_writes_into_every_channel_is_no_burst(db):
    series = made_up(*[[1] * 18] * 3)
    hiss = np.r_[np.zeros(14400), np.random.default_rng(9).normal(0, 5000, 7200)]
    assert signals(db, series, [replace(s, samples=s.samples + hiss) for s in shaped_noise(series)]) == []


def test_a_distant_earthquake_that_is_recognised_later_lowers_the_alert(db):
    raised, lowered, _ = signals(db, made_up(*[EXPLOSION] * 2), is_distant_passing=lambda time: time > ONSET)
    assert (raised.severity, lowered.severity) == ("critical", "warning")
    assert "distant earthquake" in lowered.summary


@pytest.mark.parametrize(
    ("gains", "expected"),
    [([900] * 8, ["warning", "critical"]), ([9000, 900, 30, 5, 1, 1, 1, 1], ["warning"]), ([9000, 20, *[1] * 6], [])],
    ids=["lasting", "a long coda", "a short coda"],
)
def test_a_clipped_burst_is_critical_only_if_it_outlasts_a_coda(db, gains, expected):
    series = made_up(*[[*QUIET, *gains]] * 3)
    clipped = [replace(segment, samples=segment.samples.clip(-2047, 2047)) for segment in shaped_noise(series)]
    assert [alert.severity for alert in signals(db, series, clipped) if alert.state == "active"] == expected


def test_the_explosions_of_redoubt_are_three_alerts(db, field_data):
    series = read_series(field_data / "volcano" / "rsam-series" / "redoubt_2009.csv")
    midnight = 1237766400  # 23 March 2009
    told = signals(db, series.between(midnight + 7.75 * 3600, midnight + 13 * 3600))
    minutes = sorted({(alert.time - midnight) / 60 for alert in told})
    assert minutes == pytest.approx([8 * 60 + 15, 9 * 60 + 40, 12 * 60 + 31], abs=1)


def test_a_large_local_earthquake_is_no_burst(field_data):
    context, segments = verticals(field_data / "large" / "ridgecrest-2019")
    assert not any(isinstance(task, BurstTask) for task in tasks_of(context, segments[:8]))


def test_a_regional_earthquake_is_no_burst_though_it_lasts(field_data, monkeypatch):
    folder = field_data / "large" / "samos-2020"
    archive, segments = WaveformArchive([folder / "waveforms" / "corinth"]), []
    for channel, (record, *_) in archive.read(archive.spans[0]).items():
        if channel.channel == "HHZ":  # the records hold under a minute of noise, so it is repeated
            noise = record.samples[: round(40 * record.sample_rate_hz)]
            samples = np.r_[np.tile(np.r_[noise, noise[::-1]], 4), record.samples]
            segments.append(replace(record, start_time=record.start_time - 320, samples=samples))

    def has_burst():
        return any(isinstance(task, BurstTask) for task in tasks_of(context_of(inventory_of(folder)), segments))

    assert not has_burst()
    monkeypatch.setattr("tstar.activity.bursts._MAX_LONG_PERIOD_RATIO", np.inf)
    assert has_burst()


def flat_in_velocity(frequencies_hz):
    return 1e9 * 2j * np.pi * frequencies_hz


def test_counts_stay_apart_from_ground_motion_and_only_that_has_a_reduced_displacement(db):
    series = made_up(*[[*QUIET, 2, *[5] * 12]] * 2)
    plain, other = ring_of(series).channels
    inventory = Inventory([plain, replace(other, response=Response("flat", "velocity", 1e9, flat_in_velocity))])
    context = Context(Settings(volcano={"latitude": 0, "longitude": 0}), inventory, ring_context(series).model)
    segments = list(shaped_noise(series, band_hz=(1.9, 2.1)))
    tremor, *_ = run_stage(db, context, segments)
    assert [sorted(each) for each in tremor.details["stations"].values()] == [
        ["amplitude_counts", "ratio"],
        ["amplitude_m_s", "ratio"],
    ]
    # At 2 Hz and 3 km. A minute's floor lies below its rms.
    rms_m = segments[1].cut(Window(ONSET + 60, ONSET + 600)).samples.std() / 1e9 / (2 * np.pi * 2)
    assert 0.45 < tremor.details["reduced_displacement_cm2"] / (100 * rms_m * 3e5) < 1.1
    counts, motion = map(amplitudes_as_exported, db.rows("SELECT * FROM amplitudes WHERE time_s = ?", [START]))
    assert counts["rsam_m_s"] is counts["ssam_2_hz_m_s"] is motion["rsam_counts"] is motion["ssam_2_hz_counts"] is None
    assert counts["rsam_counts"] == pytest.approx(1e9 * motion["rsam_m_s"], rel=0.3)
    registry = CollectorRegistry()
    registry.register(ActivityCollector(db.path))
    for name, station in (("tstar_rsam_counts", "XX.S0"), ("tstar_rsam_meters_per_second", "XX.S1")):
        assert [s.labels for m in registry.collect() for s in m.samples if s.name == name] == [{"station": station}]
