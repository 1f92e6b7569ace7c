from dataclasses import replace

import numpy as np
import obspy
import pytest
from scipy import signal

from tests.activity.continuous import START as STAGE_START
from tests.activity.continuous import run_stage, volcano_context
from tests.web.continuous_record import START, add_burst, noise, store_samples, vertical
from tstar.ingest.buffers import WaveformBuffers
from tstar.records.channels import Response
from tstar.records.waveforms import Window
from tstar.service.pipeline.amplitude_stage import AmplitudeStage
from tstar.settings.service import ServiceSettings
from tstar.simulate.volcano import Volcano, cone_stations
from tstar.store.continuous import (
    continuous_bytes,
    continuous_span,
    continuous_stations,
    load_minute_spectra,
    load_trace,
    quiet_spectrum_db,
)
from tstar.store.retention import prune_samples

VOLCANO = Volcano(stations=cone_stations(3)[:1])


@pytest.mark.parametrize("rate_hz", [20.0, 40.0, 100.0, 250.0])
def test_a_sine_keeps_its_size_and_phase_across_rows(db, rate_hz):
    times_s = 0.7 / rate_hz + np.arange(round(600 * rate_hz)) / rate_hz
    response = Response("key", "velocity", 1e9, None)
    store_samples(
        db, vertical("A", rate_hz, response), 3e6 + 1000 * np.sin(2 * np.pi * 1.3 * times_s), START + times_s[0]
    )
    trace = load_trace(db, "XX.A", Window(START + 290, START + 310))
    expected = 3e-3 + 1e-6 * np.sin(2 * np.pi * 1.3 * (290 + np.arange(1000) / 50))
    errors = np.abs(trace.samples - expected) / 1e-6
    assert trace.unit == "m/s"
    assert np.percentile(errors, 98) < 0.02
    assert errors.max() < 0.35  # a row is thinned without its neighbours


def test_real_spectra_agree_with_welch_on_the_original_samples(db, field_data):
    record = max(obspy.read(field_data / "volcano/st-helens-2004/waveforms/*SEP*"), key=len)
    samples = record.data[:30000]
    store_samples(db, vertical("A"), samples)
    frequencies_hz, density = signal.welch(samples[6000:12000], 100, nperseg=400, noverlap=0)
    lines = (frequencies_hz > 0) & (frequencies_hz <= 12)
    stored = load_minute_spectra(db, "XX.A", Window(START + 60, START + 120)).decibels[0, : lines.sum()]
    assert np.abs(stored - 10 * np.log10(density[lines]))[3:].max() < 1.5
    assert continuous_bytes(db) < 15_000 * 1.3  # of 50 samples a second


def test_a_gap_stays_a_gap_and_tremor_does_not_become_the_background(db):
    store_samples(db, vertical("A"), noise(900))
    store_samples(db, vertical("A"), 30 * noise(1200), START + 1020)
    trace = load_trace(db, "XX.A", Window(START, START + 1200))
    store_samples(db, vertical("B"), noise(20), START + 2600)
    assert continuous_span(db) == (START, START + 2620)
    assert trace.runs() == [slice(0, 900 * 50), slice(1020 * 50, 1200 * 50)]
    minutes = load_minute_spectra(db, "XX.A", Window(START, START + 1200)).decibels
    assert np.flatnonzero(np.isnan(minutes[:, 0])).tolist() == [15, 16]
    assert quiet_spectrum_db(db, "XX.A", "counts", START + 9000)[3:40] == pytest.approx(
        10 * np.log10(20**2 / 50), abs=2
    )


def test_a_quiet_stretch_survives_beside_a_great_earthquake(db):
    store_samples(db, vertical("A"), add_burst(noise(300), 30, 270, 2, 8e6))
    quiet = load_trace(db, "XX.A", Window(START, START + 25)).samples
    assert quiet.std() == pytest.approx(20 * np.sqrt(18 / 50), rel=0.1)


def test_the_oldest_samples_go_first_at_all_stations(db):
    for code in "AB":
        store_samples(db, vertical(code), noise(1500))
    prune_samples(db, ServiceSettings(continuous_retention_mb=0.5 * continuous_bytes(db) / 1e6))
    assert continuous_span(db) == (START + 900, START + 1500)
    assert continuous_stations(db) == ["XX.A", "XX.B"]
    prune_samples(db, ServiceSettings(continuous_retention_mb=0))
    assert continuous_span(db) is None


def test_a_draft_shows_the_newest_samples_and_leaves_no_trace(db):
    context, segments = volcano_context(VOLCANO), VOLCANO.record([], Window(STAGE_START, STAGE_START + 300))
    buffers = WaveformBuffers(600)
    for segment in segments:
        buffers.add(segment)

    def store_draft():
        (draft,) = AmplitudeStage(context, buffers).draft(STAGE_START + 70)
        draft.compute().store(db)

    store_draft()
    assert continuous_span(db) == pytest.approx((STAGE_START, STAGE_START + 70), abs=0.1)
    run_stage(db, context, segments)
    store_draft()
    with_drafts = list(db.rows("SELECT * FROM continuous"))
    db.sql.execute("DELETE FROM continuous")
    run_stage(db, context, segments)
    assert list(db.rows("SELECT * FROM continuous")) == with_drafts != []

    settings = context.settings.model_copy(update={"service": ServiceSettings(continuous_retention_mb=0)})
    assert not list(AmplitudeStage(replace(context, settings=settings), buffers).draft(STAGE_START + 70))
