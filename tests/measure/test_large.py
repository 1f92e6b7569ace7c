"""Sources that outlast the usual windows, main shocks beside foreshocks, lone verticals and notched responses."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from tests.measure import builders as b
from tests.measure import field
from tstar.measure import reasons
from tstar.measure.event import measure_event
from tstar.records.channels import Response, Sensor
from tstar.records.estimates import Standing
from tstar.records.waveforms import Window
from tstar.settings.measurement import MeasurementSettings


def until(recording, end_s):
    cuts = {i: [s.cut(Window(0, b.TIME + end_s)) for s in parts] for i, parts in recording.segments.items()}
    return replace(recording, segments=cuts)


def test_a_window_grows_until_it_shows_the_level():
    result = b.measure(b.network(mw=5.2, fc_hz=0.5))
    assert result.source.mw.measured == pytest.approx(5.2, abs=0.1)
    assert result.source.fc_hz.measured == pytest.approx(0.5, rel=0.2)
    assert all(station.windows["s"].duration_s > 8 for station in result.stations)


def test_a_small_event_keeps_its_window():
    assert all(station.windows["s"].duration_s < 5 for station in b.measure(b.network(mw=3.8, fc_hz=3.0)).stations)


def test_the_start_of_a_long_rupture_gives_true_bounds():
    def long_rupture(frequencies_hz):  # a second patch, ten times the first, breaks 12 s later
        return (1 + 10 * np.exp(-2j * np.pi * frequencies_hz * 12)) / 11

    whole = b.network(mw=6.5, fc_hz=1.0, shape=long_rupture)
    first, final = (b.measure(each).source for each in ([until(r, 7.3) for r in whole], whole))
    assert (first.mw.standing, first.mw.reason) == (Standing.LOWER_BOUND, reasons.RUPTURE_OUTLASTS)
    assert first.ml.standing is Standing.LOWER_BOUND
    assert first.mw.value + 0.4 < final.mw.value < 6.6


@pytest.mark.parametrize("is_catalogued", [False, True])
def test_a_main_shock_does_not_leak_back_into_its_foreshock(is_catalogued):
    def with_main_shock(station_id):
        small, main = b.recording(station_id, 1.0, 15.0), b.recording(station_id, 6.0, 0.3)
        segments = {}
        for channel, (part,) in small.segments.items():
            later = np.roll(main.segments[channel][0].samples, 1000)
            later[: part.index_at(b.s_time(station_id) + 10)] = 0
            segments[channel] = [replace(part, samples=part.samples + later)]
        return replace(small, segments=segments)

    main = replace(b.EVENT, id="main", origin=replace(b.ORIGIN, time=b.TIME + 10), picks=())
    found = b.measure([with_main_shock(name) for name in b.DISTANCES_KM], neighbours=[main] * is_catalogued).source
    alone = b.measure(b.network(mw=1.0, fc_hz=15.0)).source
    assert (found.ml.measured, found.mw.measured) == pytest.approx((alone.ml.measured, alone.mw.measured), abs=0.03)


def notched(notch_hz):
    def counts_per_metre(frequencies_hz):
        x = frequencies_hz / notch_hz
        return b.flat_velocity(frequencies_hz) * (1 - x**2) / (1 - x**2 + 0.3j * x)

    return Response(f"notch at {notch_hz}", "velocity", 1e9, counts_per_metre)


def test_a_notch_in_the_band_is_not_divided_out(caplog):
    sound = b.recording("XX.A")
    station = b.measure_first(replace(sound, sensor=b.sensor("XX.A", notched(3.0))))
    assert station.ml.standing is station.mw.standing is Standing.ABSENT
    assert "XX.A..HHZ: the response has a notch at 2.9 Hz" in caplog.text


def test_the_band_ends_below_a_mains_filter():
    station = b.measure_first(b.recording("XX.A", response=notched(50.0), rate_hz=250.0))
    assert 20 < station.spectra["s"].frequencies_hz[-1] < 40
    assert station.t_star_s.value == pytest.approx(0.02, abs=0.002)


def verticals_of(recordings):
    return [replace(r, sensor=Sensor((r.sensor.vertical,))) for r in recordings if r.sensor.vertical]


def test_verticals_give_ml_and_k_that_are_marked_and_less_certain(field_data):
    folder = field_data / "local" / "webnet"
    event = field.events_of(folder)[0]
    recordings = field.recordings_at(folder, event.origin.time)
    whole, vertical, mixed = (
        measure_event(event, each, field.model_of(folder), MeasurementSettings())
        for each in (recordings, verticals_of(recordings), recordings[:1] + verticals_of(recordings[1:]))
    )
    assert [each.ml_components for each in (whole, vertical, mixed)] == ["horizontal", "vertical", "both"]
    assert vertical.source.ml.measured == pytest.approx(whole.source.ml.measured, abs=0.2)
    assert vertical.source.k_rautian.measured == pytest.approx(whole.source.k_rautian.measured, abs=0.4)
    assert vertical.stations[0].ml.sigma > whole.stations[0].ml.sigma


@cache
def measured(folder, event_id):
    return field.measure_one(folder, next(event for event in field.events_of(folder) if event.id == event_id))


@pytest.mark.parametrize(("event_id", "mw"), [("byron", 4.31), ("pleasant-hill", 4.46)])
def test_moderate_californian_events_match_their_tensors(field_data, event_id, mw):
    result = measured(field_data / "large/california-tensors", event_id)
    assert result.source.mw.measured == pytest.approx(mw, abs=0.3)
    assert max(station.ml.value or 0 for station in result.stations) < 6


@pytest.mark.parametrize(
    ("name", "event_id", "lowest", "mw"),
    [("california-tensors", "ridgecrest", 6.1, 7.1), ("ridgecrest-2019", "scsn015", 5.6, 6.4)],
)
def test_the_ridgecrest_main_shocks_get_true_and_useful_bounds(field_data, name, event_id, lowest, mw):
    source = measured(field_data / "large" / name, event_id).source
    assert source.mw.standing is source.ml.standing is Standing.LOWER_BOUND
    assert lowest < source.mw.value < mw
    assert lowest < source.ml.value < mw
