import pickle
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from prometheus_client import CollectorRegistry

from tests.activity.continuous import (
    START,
    amplitudes_of,
    ratios_to_obspy,
    run_stage,
    tasks_of,
    verticals,
    volcano_context,
)
from tests.activity.scenes import attenuated
from tstar.records.waveforms import Window
from tstar.service.pipeline.monitor_evidence import dsar_evidence
from tstar.simulate.volcano import ACCELEROMETER, BROADBAND, GEOPHONE, Volcano, cone_stations
from tstar.store.amplitudes import AMPLITUDE_COLUMNS, iter_amplitudes
from tstar.store.exports.tables import AMPLITUDES
from tstar.web.metrics.activity import ActivityCollector

VOLCANO = Volcano(stations=cone_stations(1))
(STATION,) = VOLCANO.stations


@cache
def noise():
    return VOLCANO.record([], Window(START, START + 900))[0]


def values(amplitudes):
    return np.array([[each.rsam_m_s, each.dsar, *each.ssam_m_s] for each in amplitudes])


def measured(segments, volcano=VOLCANO, **options):
    return amplitudes_of(volcano_context(volcano), segments, **options)


def test_andorra_agrees_with_obspy(field_data):
    ratios = ratios_to_obspy(field_data / "local" / "andorra", [3])
    assert len(ratios) == 10
    assert np.median(ratios, axis=0) == pytest.approx(1, abs=0.05)
    assert ratios == pytest.approx(1, abs=0.2)


def test_dsar_sizes_an_imposed_change_on_andorra_and_no_tremor_is_seen(db, field_data):
    context, segments = verticals(field_data / "local" / "andorra")
    plain, lossy = (amplitudes_of(context, each) for each in (segments, [attenuated(s, 0.01) for s in segments]))
    assert np.median(values(lossy)[:, 1] / values(plain)[:, 1]) == pytest.approx(1.17, abs=0.02)

    middle = plain[0].time + 2400
    assert run_stage(db, context, [attenuated(segment, 0.022, middle) for segment in segments]) == []
    common = dsar_evidence(db, Window(0, middle), Window(middle, middle + 3000)).common_s
    assert 0 < common.low < 0.022 < common.high
    assert common.value == pytest.approx(0.022, abs=0.003)
    assert dsar_evidence(db, Window(0, 1000), Window(middle, middle + 3000)).common_s.value is None


@pytest.mark.parametrize(("instrument", "rate_hz"), [(BROADBAND, 100.0), (GEOPHONE, 62.5), (ACCELEROMETER, 200.0)])
def test_a_sine_has_its_physical_amplitude_on_any_instrument(instrument, rate_hz):
    station = replace(STATION, instrument=instrument, sample_rate_hz=rate_hz)
    counts = 1e-4 / (2 * np.pi * 3.3) * abs(station.counts_per_metre(np.array([3.3])))[0]
    samples = 1e6 + counts * np.sin(2 * np.pi * 3.3 * np.arange(300 * rate_hz) / rate_hz)
    segment = replace(noise(), channel=station.channels[0], sample_rate_hz=rate_hz, samples=samples)
    (found,) = measured([segment], Volcano(stations=(station,)))
    assert (found.rsam_m_s, found.ssam_m_s[5]) == pytest.approx([1e-4 / np.sqrt(2)] * 2, rel=0.01)


def test_a_slow_channel_has_no_dsar(db):
    station = replace(STATION, sample_rate_hz=20.0)
    volcano = Volcano(stations=(station,))
    run_stage(db, volcano_context(volcano), volcano.record([], Window(START, START + 300)))
    (row,) = AMPLITUDES.rows(db)
    assert tuple(row) == AMPLITUDE_COLUMNS
    assert row["rsam_m_s"] > row["ssam_2_8_hz_m_s"] > 0
    assert row["dsar"] is row["ssam_16_hz_m_s"] is None


def test_spikes_gaps_and_earthquakes_hardly_show():
    shaken = VOLCANO.record(VOLCANO.draw_quakes(3, START + 20, 300, mw_range=(1.4, 1.5)), Window(START, START + 900))[0]
    samples = shaken.samples.astype(float)
    samples[5000::15000], samples[40000:43000], samples[70000] = 2**31, 0, np.nan
    shaken = replace(shaken, samples=samples)
    found = measured([shaken.cut(Window(START, START + 200)), shaken.cut(Window(START + 245, START + 900))])
    assert values(found)[:, :2] == pytest.approx(values(measured([noise()]))[:, :2], rel=0.08)
    assert [each.coverage for each in found] == [0.82, 0.84, 0.94]  # the marks for missing data are gaps too


def test_packets_restarts_and_years_of_silence_change_nothing():
    whole = values(measured([noise()]))
    assert values(measured([noise()], chunk_s=7.3)) == pytest.approx(whole, rel=1e-6)
    assert values(measured([noise()], resume_time=START + 300)) == pytest.approx(whole[1:], rel=1e-6)
    later = replace(noise(), start_time=START + 3e8)
    assert values(measured([noise(), later], chunk_s=1e8)) == pytest.approx(np.vstack([whole, whole]), rel=1e-6)


def test_storing_is_repeatable_keeps_the_fuller_window_and_forgets_old_ones(db):
    context = volcano_context(VOLCANO, amplitude_retention_days=2)
    for task in tasks_of(context, [noise()]):
        pickle.loads(pickle.dumps(pickle.loads(pickle.dumps(task)).compute())).store(db)
    run_stage(db, context, [noise().cut(Window(START, START + 700))])
    assert values(iter_amplitudes(db)) == pytest.approx(values(measured([noise()])), rel=1e-3)
    run_stage(db, context, [replace(noise(), start_time=START + 2 * 86400)])
    assert [each.time - START for each in iter_amplitudes(db, Window(0, START + 86400))] == [600]


def test_metrics_show_the_newest_window(db, tmp_path):
    registry = CollectorRegistry()
    registry.register(ActivityCollector(db.path))
    assert registry.get_sample_value("tstar_tremor_active") == 0
    run_stage(db, volcano_context(VOLCANO), [noise()])
    newest, station = measured([noise()])[-1], {"station": STATION.id}
    assert registry.get_sample_value("tstar_rsam_meters_per_second", station) == newest.rsam_m_s
    assert registry.get_sample_value("tstar_dsar_ratio", station) == newest.dsar
    ssam = registry.get_sample_value("tstar_ssam_meters_per_second", station | {"from_hz": "2.8"})
    assert ssam == pytest.approx(newest.ssam_m_s[5], rel=1e-3)
    assert ActivityCollector(tmp_path / "missing.db").collect() == []
