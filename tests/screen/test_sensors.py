from dataclasses import replace

import numpy as np
import pytest

from tests.measure import builders as b
from tstar.measure import reasons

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


def test_a_gap_over_the_signal_is_no_dead_component():
    station = b.measure_first(b.with_gap(b.recording("XX.A"), b.s_time("XX.A") - 0.1, b.s_time("XX.A") + 3))
    assert (station.dead_channels, station.t_star_s.reason) == ((), reasons.GAP)
