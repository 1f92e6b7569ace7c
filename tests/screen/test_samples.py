import math

import numpy as np
import pytest
from scipy.signal import butter, decimate, sosfilt

from tests.simulate.faults import with_faults
from tstar.ingest.buffers import WaveformBuffers
from tstar.records.channels import ChannelId
from tstar.records.waveforms import SampleFault, Segment, Window
from tstar.screen.samples import LOOK_AHEAD_S, find_marks, without_marked
from tstar.simulate.volcano import Volcano

CHANNEL = ChannelId("XX", "A", "", "HHZ")
START = 1_700_000_000.005
AT = 3000


def noise(seed=0, level=30, count=6000, rate_hz=100):
    white = np.random.default_rng(seed).normal(size=count)
    red = sosfilt(butter(2, 0.4, output="sos"), white)
    return level * (red / red.std() + 10 * np.sin(1.1 * np.arange(count) / rate_hz) + 40)


def segment(samples, dtype="i4", rate_hz=100):
    return Segment(CHANNEL, START, rate_hz, (np.rint(samples) if dtype == "i4" else samples).astype(dtype))


def kept(record):
    flags = np.zeros(len(record.samples), dtype=bool)
    for piece in without_marked(record, find_marks(record)):
        flags[record.indices(Window(piece.start_time, piece.end_time))] = True
    return flags


def faults(record):
    return {mark.fault for mark in find_marks(record)}


FILLS = {
    "winston": lambda x, n: -(2**31),
    "earthworm": lambda x, n: 919191,
    "zeros": lambda x, n: 0,
    "mean": lambda x, n: x.mean(),
    "latest": lambda x, n: x[AT - 1],
    "rounded line": lambda x, n: np.linspace(x[AT - 1], x[AT + n], n + 2)[1:-1],
    "truncated line through zero": lambda x, n: np.trunc(np.linspace(x[AT - 1], -x[AT - 1], n)),
    "packet sent twice": lambda x, n: x[AT - n : AT],
}


@pytest.mark.parametrize("length", [40, 412, 1400])
@pytest.mark.parametrize("name", FILLS)
def test_fills_become_gaps(name, length):
    samples = np.rint(noise())
    samples[AT : AT + length] = FILLS[name](samples, length)
    flags = kept(segment(samples))
    assert not flags[AT + 1 : AT + length - 1].any()
    assert flags[: AT - 5].all() and flags[AT + length + 5 :].all()


@pytest.mark.parametrize("dtype", ["f4", "f8"])
@pytest.mark.parametrize("name", ["zeros", "latest", "rounded line", "packet sent twice", "nan"])
def test_fills_are_found_in_other_units(name, dtype):
    samples = noise() * 1e-9
    samples[AT : AT + 200] = FILLS.get(name, lambda x, n: np.nan)(samples, 200)
    flags = kept(segment(samples, dtype))
    assert not flags[AT : AT + 200].any() and flags.sum() > len(flags) - 210


def test_a_channel_that_stays_flat_has_no_samples():
    assert not kept(segment(np.full(6000, 7.0))).any()


@pytest.mark.parametrize("width", [1, 2, 3])
@pytest.mark.parametrize("size", [2000, -(2**23)])
def test_a_spike_is_interpolated(width, size):
    clean = noise()
    record = segment(clean + size * np.isin(np.arange(6000), range(AT, AT + width)))
    (piece,) = without_marked(record, find_marks(record))
    assert np.abs(piece.samples - clean).max() < 100
    assert abs(record.samples[AT] - clean[AT] - size) < 1


@pytest.mark.parametrize("is_filtered", [False, True])
def test_a_calibration_pulse_is_cut_until_it_has_died_away(is_filtered):
    lapse = np.maximum(np.arange(24000) / 400 - 30, 0)
    pulse = 3e6 * np.exp(-lapse) * np.sin(lapse)
    pulse = decimate(pulse, 4, ftype="fir") if is_filtered else pulse[::4]
    flags = kept(segment(noise() + pulse))
    assert np.abs(pulse[flags]).max() < 3e6 / 1000 and flags[4200:].all()


@pytest.mark.parametrize("frequency_hz", [1, 5, 21.25])
def test_a_tone_is_cut_for_as_long_as_it_lasts(frequency_hz):
    lapse = np.maximum(np.arange(6000) / 100 - 30, 0)
    flags = kept(segment(noise() + 5e4 * np.sin(2 * np.pi * frequency_hz * lapse) * (lapse < 20)))
    assert not flags[AT:5000].any() and flags[: AT - 60].all() and flags[5100:].all()


@pytest.mark.parametrize(
    ("wave", "length_s"),
    [
        (lambda t: np.sin(2 * np.pi * 21 * t) * np.minimum(t, 1), 20),
        (lambda t: np.sin(2 * np.pi * 21 * t), 1),
        (lambda t: np.sin(2 * np.pi * t), 20),
        (lambda t: np.sign(np.sin(2 * np.pi * t + 0.001)), 20),
        (lambda t: np.sin(2 * np.pi * 5 * t) + np.sin(2 * np.pi * 13 * t), 20),
    ],
    ids=["switched on softly", "brief", "slow", "square", "two sines"],
)
def test_tones_of_other_shapes_are_cut_behind_the_digitisers_filter(wave, length_s):
    lapse = np.maximum(np.arange(24000) / 400 - 30, 0)
    flags = kept(segment(noise() + decimate(5e4 * wave(lapse) * (lapse > 0) * (lapse < length_s), 4, ftype="fir")))
    assert not flags[AT + 5 : AT + 100 * length_s].any() and flags[: AT - 80].all() and flags[5100:].all()


@pytest.mark.parametrize("length", [2, 4, 5, 100])
@pytest.mark.parametrize("mark", [-999999, 2**21])
def test_a_mark_in_strong_shaking_is_not_taken_for_a_clipped_wave(mark, length):
    lapse = np.maximum(np.arange(6000) / 100 - 28, 0)
    shaking = sosfilt(butter(2, 0.3, output="sos"), np.random.default_rng(1).normal(size=6000))
    samples = noise() + 1e5 * shaking * (1 - np.exp(-lapse)) ** 2
    samples[AT : AT + length] = mark
    record = segment(samples)
    assert all(mark not in piece.samples for piece in without_marked(record, find_marks(record)))


@pytest.mark.parametrize("period", [40, 100])
def test_one_spike_does_not_hide_the_next(period):
    clean = noise()
    record = segment(clean + 5000 * (np.arange(6000) % period == 20))
    (piece,) = without_marked(record, find_marks(record))
    assert np.abs(piece.samples - clean).max() < 100


def test_garbage_is_cut():
    samples = noise()
    samples[AT : AT + 150] = np.random.default_rng(1).uniform(-1e6, 1e6, 150)
    assert not kept(segment(samples))[AT : AT + 150].any()


@pytest.mark.parametrize("level", [0.3, 0.6, 1.5, 30])
def test_quiet_channels_of_few_counts_are_left_alone(level):
    assert not faults(segment(noise(level=level, count=360_000)))


@pytest.mark.parametrize(("frequency_hz", "q"), [(1, 20), (2, 50), (5, 100), (5, 400), (9, 400)])
@pytest.mark.parametrize("size", [300, 3e3, 3e5])
def test_resonances_are_left_alone(frequency_hz, q, size):
    lapse = np.maximum(np.arange(6000) / 100 - 30, 0)
    envelope = np.exp(-np.pi * frequency_hz * lapse / q) * (1 - np.exp(-lapse * frequency_hz)) ** 2
    assert not faults(segment(noise() + size * envelope * np.sin(2 * np.pi * frequency_hz * lapse)))


@pytest.mark.parametrize("band_hz", [(0.3, 1), (2, 8), (5, 30)])
@pytest.mark.parametrize("rail", [math.inf, 2e5, 2047])
def test_earthquakes_are_left_alone_even_if_clipped(band_hz, rail):
    lapse = np.maximum(np.arange(6000) / 100 - 30, 0)
    for seed in range(10):
        white = np.random.default_rng(100 + seed).normal(size=6000) * (lapse > 0) * np.exp(-lapse / 2)
        quake = sosfilt(butter(4, band_hz, "bandpass", fs=100, output="sos"), white)
        counts = noise(seed, 3) + min(10 * rail, 1e6) * quake / np.abs(quake).max()
        assert kept(segment(np.clip(counts, -rail, rail))).all()


@pytest.mark.parametrize(("seed", "rate_hz"), [(0, 100), (1, 100), (2, 20), (3, 250), (4, 50)])
def test_marks_do_not_depend_on_packets_or_on_when_they_are_read(seed, rate_hz):
    random, count = np.random.default_rng(seed), 500 * rate_hz
    samples = noise(seed, count=count, rate_hz=rate_hz)
    samples[50 * rate_hz : 90 * rate_hz] += 1e4 * np.sin(1.3 * np.arange(40 * rate_hz))
    samples[130 * rate_hz : 135 * rate_hz] = samples[125 * rate_hz : 130 * rate_hz]
    samples[200 * rate_hz : 250 * rate_hz] = np.linspace(0, 5000, 50 * rate_hz)
    (record,) = with_faults([segment(samples, rate_hz=rate_hz)], count=25, seed=seed)
    assert len(faults(record)) >= 4 and SampleFault.FILL in faults(record)

    def laid_out(pieces):
        values = np.full(count, np.nan)
        for piece in pieces:
            values[record.indices(Window(piece.start_time, piece.end_time))] = piece.samples
        return values

    buffers, pieces, time = WaveformBuffers(math.inf), [], START
    while time < record.end_time:
        packet = Window(time, time := time + random.uniform(0.1, 6))
        buffers.add(record.cut(packet))
        pieces += buffers.read(CHANNEL, Window(packet.start_time - LOOK_AHEAD_S, time - LOOK_AHEAD_S))
    pieces += buffers.read(CHANNEL, Window(time - LOOK_AHEAD_S, time))
    np.testing.assert_array_equal(laid_out(pieces), laid_out(without_marked(record, find_marks(record))))


def test_a_late_record_is_screened():
    samples = noise()
    samples[AT] = 2**23
    record, buffers = segment(samples), WaveformBuffers(math.inf)
    whole = Window(START, record.end_time)
    for window in (Window(START, START + 28), Window(START + 32, record.end_time), Window(START + 28, START + 32)):
        buffers.add(record.cut(window))
        assert max(piece.samples.max() for piece in buffers.read(CHANNEL, whole)) < 2000
    assert [mark.fault for mark in buffers.marks(CHANNEL, whole)] == [SampleFault.SPIKE]


def test_the_sharp_arrivals_of_the_synthetic_volcano_are_left_alone():
    volcano = Volcano(3)
    quakes = volcano.draw_quakes(4, START + 20, 45, mw_range=(1.0, 3.2))
    assert not any(map(faults, volcano.record(quakes, Window(START, quakes[-1].time + 20))))


def test_a_spike_behind_the_digitisers_filter_is_taken_out():
    for at in range(12000, 12004):
        spike = decimate(1e7 * (np.arange(24000) == at), 4, ftype="fir")
        record = segment(noise() + spike)
        assert max(piece.samples.max() for piece in without_marked(record, find_marks(record))) < 2000


@pytest.mark.parametrize(("rate_hz", "band_hz"), [(20, (0.8, 8)), (100, (0.8, 8)), (100, (1, 3)), (100, (1, 49))])
def test_shaking_that_is_switched_on_loses_seconds_at_most(rate_hz, band_hz):
    sections, times = butter(4, band_hz, "bandpass", fs=rate_hz, output="sos"), np.arange(60 * rate_hz) / rate_hz
    for seed in range(10):
        shaking = sosfilt(sections, np.random.default_rng(seed).normal(0, 300, len(times))) * np.where(
            times > 30, 30, 1
        )
        assert kept(segment(shaking, rate_hz=rate_hz))[times > 37].all()
