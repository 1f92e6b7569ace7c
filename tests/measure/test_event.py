import pickle
from dataclasses import astuple, replace

import numpy as np
import pytest

from tests.measure import builders as b
from tstar.measure import reasons
from tstar.measure.event import fit_event
from tstar.measure.grid import FREQUENCIES_HZ
from tstar.records.channels import Response, Sensor
from tstar.records.estimates import Standing
from tstar.records.events import Event, OriginErrors
from tstar.records.waveforms import Recording
from tstar.service.pipeline.jobs import needed_spans
from tstar.settings.measurement import MeasurementSettings

S_TIME = b.s_time("XX.A")


def geophone(f):
    s = 1j * f / 4.5
    return b.flat_velocity(f) * s**2 / (s**2 + 1.4 * s + 1)


def broken(f):
    raise RuntimeError("no such stage")


@pytest.mark.parametrize(
    "instrument",
    [
        {},
        {"rate_hz": 250.0},
        {"rate_hz": 50.0},
        {"response": b.ACCELEROMETER, "code": "HN"},
        {"response": Response("geophone", "velocity", 1e9, geophone), "code": "EH"},
    ],
)
def test_exact_pulses_give_back_their_source_and_t_star(instrument):
    result = b.measure(b.network(**instrument))
    assert result.source.mw.measured == pytest.approx(2.5, abs=0.02)
    assert result.source.fc_hz.measured == pytest.approx(5, rel=0.04)
    for station in result.stations:
        assert station.t_star_s.measured == pytest.approx(b.T_STAR_S[station.station_id], abs=0.001)
        assert set(station.spectra["s"].frequencies_hz) <= set(FREQUENCIES_HZ)


def test_a_steep_spectrum_over_strong_microseism_does_not_leak():
    swell = 3e4 * np.sin(2 * np.pi * 0.2 * np.arange(6000) / 100)
    lossy = b.recording("XX.A", shape=lambda f: np.exp(-np.pi * f * 0.1))
    assert b.measure_first(b.with_samples(lossy, lambda x: x + swell)).t_star_s.value == pytest.approx(0.12, abs=0.002)


def test_turning_the_sensor_changes_nothing():
    one, other = (b.measure(b.network(turn=turn)).source for turn in (0.1, 2.3))
    assert one.m0_nm.value == pytest.approx(other.m0_nm.value, rel=0.005)
    assert one.fc_hz.value == pytest.approx(other.fc_hz.value, rel=0.005)


def test_order_sample_type_and_samples_beyond_the_span_change_nothing():
    def trimmed(recording):
        ((_, span),) = needed_spans(b.EVENT, [recording.sensor], b.MODEL, MeasurementSettings())
        cuts = {channel: [segment.cut(span)] for channel, (segment,) in recording.segments.items()}
        return b.with_samples(replace(recording, segments=cuts), lambda x: x.astype(np.float32))

    assert b.measure([trimmed(recording) for recording in b.network()][::-1]).source == b.measure(b.network()).source


def test_stored_spectra_can_be_fitted_again_with_site_curves():
    ringing = b.recording("XX.A", shape=lambda f: 3 * np.exp(-np.pi * f * 0.01))
    result = pickle.loads(pickle.dumps(b.measure([ringing, *b.network()[1:]])))
    arguments = (b.EVENT, result.stations, b.MODEL, MeasurementSettings())
    assert fit_event(*arguments).source == result.source
    site = np.log(3) - np.pi * result.stations[0].spectra["s"].frequencies_hz * 0.01
    station = fit_event(*arguments, {"XX.A": site}).stations[0]
    assert (station.t_star_s.value, station.mw.value) == pytest.approx((0.02, 2.5), rel=0.03)


def test_a_corner_above_the_band_is_a_bound_with_all_that_follows_from_it():
    source = b.measure(b.network(mw=1.5, fc_hz=150)).source
    assert source.mw.measured == pytest.approx(1.5, abs=0.03)
    assert 15 < source.fc_hz.value < 40
    assert (source.radius_m.standing, source.radius_m.reason) == (Standing.UPPER_BOUND, reasons.FC_ABOVE_BAND)
    for name in ("fc_hz", "stress_drop_pa", "radiated_energy_j", "k_sk", "m_bm", "m_sm", "m_lm"):
        assert getattr(source, name).standing is Standing.LOWER_BOUND


def test_a_corner_below_the_band_bounds_the_moment_too():
    result = b.measure(b.network(mw=4.0, fc_hz=0.5), min_frequency_hz=2)
    source = result.source
    assert (source.fc_hz.standing, source.mw.standing) == (Standing.UPPER_BOUND, Standing.LOWER_BOUND)
    assert source.fc_hz.value > 0.5
    assert 3 < source.mw.value < 4
    assert result.stations[0].t_star_s.measured == pytest.approx(0.02, abs=0.001)


def test_location_errors_widen_the_moment():
    unsure = replace(b.EVENT, origin=replace(b.ORIGIN, errors=OriginErrors(0.1, 2, 1, 0, 3, 0.1, 200)))
    assert b.measure(b.network(), unsure).source.mw.sigma > 1.5 * b.measure(b.network()).source.mw.sigma


def test_one_wrong_gain_does_not_move_the_moment():
    loud = b.with_samples(b.recording("XX.A"), lambda x: 100 * x)
    assert b.measure([loud, *b.network()[1:]]).source.mw.value == pytest.approx(2.5, abs=0.03)


def test_a_ringing_source_is_not_an_earthquake():
    def ringing(f):
        return (1 + 5j * (f - 6)) ** -2

    result = b.measure(b.network(shape=ringing, mw=3))
    assert result.source.mw.reason == result.stations[0].t_star_s.reason == reasons.NOT_AN_EARTHQUAKE
    assert result.source.ml.measured


def test_noise_gives_no_source_and_a_ceiling_on_ml():
    source = b.measure(b.network(mw=-3)).source
    assert (source.mw.reason, source.ml.standing) == (reasons.NOISE, Standing.UPPER_BOUND)


def test_no_recordings_give_reasons():
    result = b.measure([Recording(b.sensor("XX.A"), {})])
    assert result.stations == ()
    assert {estimate[-1] for estimate in astuple(result.source)} == {reasons.NO_DATA}


def with_response(response):
    return replace(b.recording("XX.A"), sensor=b.sensor("XX.A", response))


def filled(value, start_time):
    times = b.TIME - 20 + np.arange(6000) / 100
    hole = (times > start_time) & (times < start_time + 1)
    return b.with_samples(b.recording("XX.A"), lambda x: np.where(hole, value, x + 500))


@pytest.mark.parametrize(
    ("spoiled", "reason"),
    [
        (b.with_gap(b.recording("XX.A"), S_TIME + 1, S_TIME + 1.1), reasons.GAP),
        (filled(np.nan, S_TIME + 1), reasons.GAP),
        (filled(0, S_TIME + 1), reasons.GAP),
        (b.with_samples(b.recording("XX.A"), lambda x: x[:2300]), reasons.GAP),
        (b.with_gap(b.recording("XX.A"), b.TIME - 50, b.TIME + 0.5), reasons.NO_NOISE_WINDOW),
        (b.with_samples(b.recording("XX.A"), lambda x: 0 * x + 7), reasons.NO_SIGNAL),
        (b.with_samples(b.recording("XX.A"), lambda x: np.clip(x, -20000, 20000)), reasons.CLIPPED),
        (b.recording("XX.A", rate_hz=1.0), reasons.NARROW_BAND),
        (with_response(None), reasons.NO_RESPONSE),
        (with_response(Response("broken", "velocity", 1, broken)), reasons.FAILED),
        (replace(b.recording("XX.A"), sensor=b.sensor("XX.A", distance_km=900)), reasons.TOO_FAR),
    ],
)
def test_a_bad_station_has_its_reason_and_stops_no_other(spoiled, reason):
    result = b.measure([spoiled, *b.network()[1:]])
    assert result.stations[0].t_star_s.reason == result.stations[0].rejections["s"] == reason
    assert result.source.mw.measured == pytest.approx(2.5, abs=0.02)


@pytest.mark.parametrize("start_time", [b.TIME - 4, b.TIME + 0.9, b.TIME + 6.2, b.TIME + 9])
def test_a_gap_outside_the_s_window_costs_nothing(start_time):
    station = b.measure_first(b.with_gap(b.recording("XX.A"), start_time, start_time + 0.3))
    assert station.t_star_s.value == pytest.approx(b.measure_first(b.recording("XX.A")).t_star_s.value, abs=2e-4)


def test_a_clipped_seismometer_gives_way_to_the_accelerometer():
    seismometer, accelerometer = b.recording("XX.A"), b.recording("XX.A", response=b.ACCELEROMETER, code="HN")
    clipped = b.with_samples(seismometer, lambda x: np.clip(x, -20000, 20000))
    assert [s.sensor_id for s in b.measure([accelerometer, seismometer]).stations] == ["XX.A..HH"]
    assert [s.sensor_id for s in b.measure([accelerometer, clipped]).stations] == ["XX.A..HN"]
    assert b.measure([clipped]).source.ml.standing is Standing.LOWER_BOUND


def test_a_lone_vertical_gives_t_star_and_mw_under_another_key():
    whole = b.recording("XX.A")
    station = b.measure_first(replace(whole, sensor=Sensor((whole.sensor.vertical,))))
    assert (station.t_star_s.value, station.mw.value) == pytest.approx((0.02, 2.5), rel=0.03)
    assert station.ml_components == "vertical"
    assert station.response_key != b.measure_first(whole).response_key


def test_a_short_period_sensor_known_by_its_gain_alone_is_not_read_below_2_hz():
    gain_only = replace(b.SEISMOMETER, gain_only=True)
    station = b.measure_first(b.recording("XX.A", response=gain_only, code="EH"))
    assert station.spectra["s"].frequencies_hz[[0, -1]] == pytest.approx([2, 32])


def test_a_later_event_is_kept_out_of_the_s_window():
    doublet = b.with_samples(b.recording("XX.A"), lambda x: x + 5 * np.roll(x, 300))
    later = Event("later", replace(b.ORIGIN, time=b.TIME + 3))
    assert b.measure_first(doublet).mw.value > 2.8
    station = b.measure_first(doublet, neighbours=[b.EVENT, later])
    assert station.mw.value == pytest.approx(2.5, abs=0.03)
    assert station.rejections["coda"] == reasons.OVERLAP
