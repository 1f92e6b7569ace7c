from dataclasses import replace

import numpy as np
import pytest
from scipy import signal

from tests.detect.scenes import START, buffered, inventory_of
from tstar.detect.filters import band_passed
from tstar.detect.trigger import NetworkTrigger, _rise
from tstar.records.waveforms import Window
from tstar.simulate.volcano import Volcano

VOLCANO = Volcano(3)
QUAKE = VOLCANO.draw_quakes(1, START + 20, 10, mw_range=(2.2, 2.3))[0]
WINDOW = Window(START, START + 60)


def triggers_of(segments, step_s=60.0):
    trigger, buffers = NetworkTrigger(inventory_of(VOLCANO).sensors_at(START), 4, START), buffered(segments)
    times = [*np.arange(START, WINDOW.end_time, step_s), WINDOW.end_time]
    return [found for time in times for found in trigger.advance(buffers, time)]


def test_the_difference_filter_is_a_butterworth():
    samples = np.r_[0, np.random.default_rng(0).normal(size=500)]
    expected = signal.sosfilt(signal.butter(2, (2, 20), "bandpass", fs=100, output="sos"), samples)
    assert band_passed(samples + 1e6, (2, 20), 100) == pytest.approx(expected, abs=1e-6)


def test_p_triggers_on_time_and_on_the_vertical():
    triggers = triggers_of(VOLCANO.record([QUAKE], WINDOW))
    for pick in VOLCANO.truth(QUAKE).event("x").picks:
        if pick.phase == "P":
            strongest = max((t for t in triggers if t.station_id == pick.station_id), key=lambda t: t.strength)
            assert strongest.time == pytest.approx(pick.time, abs=0.25)
            assert strongest.verticality > 0


@pytest.mark.parametrize("step_s", [0.27, 7.0])
def test_the_size_of_the_steps_changes_nothing(step_s):
    segments = VOLCANO.record([QUAKE], WINDOW)
    assert triggers_of(segments, step_s) == triggers_of(segments)


def test_a_gap_with_a_new_offset_does_not_trigger():
    whole = VOLCANO.record([], WINDOW)
    before = [segment.cut(Window(START, START + 25)) for segment in whole]
    after = [segment.cut(Window(START + 27.33, START + 60)) for segment in whole]
    shifted = [replace(segment, samples=segment.samples + 1_000_000) for segment in after]
    assert [trigger for trigger in triggers_of(before + shifted) if trigger.strength > 2] == []


def test_flat_and_broken_channels_do_not_blind_a_station():
    def spoiled(segment):
        filler = {"E": 0.0, "N": np.nan}.get(segment.channel.channel[-1])
        return segment if filler is None else replace(segment, samples=np.full(len(segment.samples), filler))

    triggers = triggers_of([spoiled(segment) for segment in VOLCANO.record([QUAKE], WINDOW)])
    assert len({trigger.station_id for trigger in triggers}) == len(VOLCANO.stations)


@pytest.mark.parametrize("gap", [slice(0), slice(30, 75), slice(100, 101)])
def test_the_rise_is_as_defined(gap):
    energy = np.random.default_rng(0).lognormal(sigma=3, size=160)
    energy[gap] = np.nan
    expected = []
    for now in range(30, len(energy) - 4):
        known = energy[now - 30 : now][np.isfinite(energy[now - 30 : now])]
        before = np.maximum(known.mean(), energy[now - 10 : now].mean()) if len(known) >= 20 else np.nan
        expected.append(energy[now : now + 5].mean() / before)
    assert _rise(energy) == pytest.approx(expected, nan_ok=True)
