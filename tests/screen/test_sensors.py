from dataclasses import replace

import numpy as np
import pytest

from tests.measure import builders as b
from tests.measure import field
from tstar.measure import reasons
from tstar.measure.components import _warn_of_level
from tstar.measure.event import _warn_of_size, fit_event, measure_event
from tstar.settings.measurement import MeasurementSettings

NOISE = np.random.default_rng(2).normal(120, 2, 6000)


def with_changed(components, change):
    whole = b.recording("XX.A")
    segments = {
        channel: [replace(part, samples=change(part.samples)) if channel.channel[-1] in components else part]
        for channel, (part,) in whole.segments.items()
    }
    return replace(whole, segments=segments)


@pytest.mark.parametrize(
    "change",
    [
        lambda x: np.rint(NOISE),
        lambda x: 0 * x + 5,
        lambda x: np.rint(NOISE + 40 * np.arange(6000)),
        lambda x: np.rint(NOISE + np.cumsum(NOISE - 120)),
        lambda x: np.rint(NOISE + x / 200),
        lambda x: 200 * x,
    ],
    ids=["digitiser noise", "constant", "drift", "random walk", "stuck mass", "gain"],
)
def test_a_component_that_does_not_record_the_ground_is_left_out(change):
    sound, station = (b.measure_first(each) for each in (b.recording("XX.A"), with_changed("E", change)))
    assert (sound.dead_channels, station.dead_channels) == ((), ("HHE",))
    assert station.response_key != sound.response_key
    assert station.ml.measured == pytest.approx(sound.ml.measured, abs=0.15)
    assert station.t_star_s.measured == pytest.approx(0.02, abs=0.001)


def test_two_dead_horizontals_leave_the_vertical_and_no_magnitude():
    station = b.measure_first(with_changed("NE", lambda x: np.rint(NOISE)))
    assert station.dead_channels == ("HHE", "HHN")
    assert station.ml.reason == reasons.NO_HORIZONTAL
    assert station.t_star_s.measured == pytest.approx(0.02, abs=0.001)


@pytest.mark.parametrize("scale", [1e-9, 1e9])
def test_samples_in_other_units_than_the_response_expects_are_not_measured(scale, caplog):
    _warn_of_level.cache_clear()
    recording = b.recording("XX.A", code="HH" if scale < 1 else "EH")
    station = b.measure_first(b.with_samples(recording, lambda x: scale * x))
    assert station.ml.reason == station.t_star_s.reason == reasons.IMPOSSIBLE_LEVEL
    assert "Z is not measured" in caplog.text


@pytest.mark.parametrize("share", [1, 3, 30])
def test_a_pulse_under_the_s_waves_leaves_no_value(share):
    lapse = np.maximum(b.TIME - 20 + np.arange(6000) / 100 - b.s_time("XX.A") - 0.32, 0)
    station = b.measure_first(
        with_changed("E", lambda x: x + share * x.max() * 3 * np.exp(-4 * lapse) * np.sin(4.4 * lapse))
    )
    assert station.ml.reason == station.t_star_s.reason == "step or pulse"


@pytest.mark.parametrize(
    ("shape", "reason"),
    [
        (lambda t: 30 * np.exp(-18 * t) * np.sin(20 * t), "step or pulse"),
        (lambda t: 3 * np.exp(-0.05 * t) * np.sin(0.05 * t) / 0.05, "step or pulse"),
        (lambda t: np.sin(2 * np.pi * t), "calibration tone"),
        (lambda t: 0.3 * np.sin(2 * np.pi * 21 * t), "calibration tone"),
    ],
    ids=["geophone", "broadband", "slow tone", "high tone"],
)
def test_other_calibrations_under_real_s_waves_leave_no_value(field_data, shape, reason):
    folder = field_data / "local" / "webnet"
    event = field.events_of(folder)[14]
    (recording,) = (r for r in field.recordings_at(folder, event.origin.time) if r.sensor.station_id == "WB.LBC")
    (s_time,) = (pick.time for pick in event.picks if (pick.station_id, pick.phase) == ("WB.LBC", "S"))

    def spoiled(part):
        lapse = np.maximum(part.start_time + np.arange(len(part.samples)) / part.sample_rate_hz - s_time - 0.3, 0)
        return replace(part, samples=np.rint(part.samples + np.ptp(part.samples) / 2 * shape(lapse)))

    segments = {channel: list(map(spoiled, parts)) for channel, parts in recording.segments.items()}
    (station,) = b.measure([replace(recording, segments=segments)], event).stations
    assert station.ml.reason == station.t_star_s.reason == reason


@pytest.mark.parametrize(
    "change",
    [lambda x: 256 * x, lambda x: np.rint(x / 100), lambda x: np.rint(np.random.default_rng(0).normal(0, 2, len(x)))],
    ids=["shifted by a byte", "wrong gain", "sensor unplugged"],
)
def test_a_station_far_off_the_others_is_named_and_not_measured(field_data, change, caplog):
    folder = field_data / "local" / "webnet"
    event, model = field.events_of(folder)[14], field.model_of(folder)
    first, *others = (each for each in field.recordings_at(folder, event.origin.time) if each.has_data)
    _warn_of_size.cache_clear()
    without, found = (
        measure_event(event, some, model, MeasurementSettings())
        for some in (others, [b.with_samples(first, change), *others])
    )
    again = fit_event(event, found.stations, model, MeasurementSettings())
    assert found.source == again.source == without.source
    station = found.stations[0]
    assert station.ml.reason == station.mw.reason == station.t_star_s.reason == reasons.FAR_OFF
    assert f"{first.sensor.station_id} is not measured" in caplog.text


def test_a_gap_over_the_signal_is_no_dead_component():
    station = b.measure_first(b.with_gap(b.recording("XX.A"), b.s_time("XX.A") - 0.1, b.s_time("XX.A") + 3))
    assert (station.dead_channels, station.t_star_s.reason) == ((), reasons.GAP)
