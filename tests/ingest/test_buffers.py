import pickle
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tstar.ingest.buffers import ChannelBuffer
from tstar.records.channels import ChannelId
from tstar.records.waveforms import Segment, Window

CHANNEL = ChannelId("XX", "A", "", "HHZ")
START = 1.7e9 + 0.005
ALL = Window(START - 10, START + 1e6)


def record(first, stop, jitter_s=0.0, rate_hz=100.0):
    return Segment(CHANNEL, START + first / rate_hz + jitter_s, rate_hz, np.arange(first, stop))


@given(st.lists(st.tuples(st.integers(0, 900), st.integers(1, 200)), max_size=30))
def test_each_sample_is_kept_once_in_any_order(pieces):
    buffer = ChannelBuffer(100)
    for first, length in pieces:
        buffer.add(record(first, first + length))
    segments = buffer.read(ALL)
    kept = [int(sample) for segment in segments for sample in segment.samples]
    assert kept == sorted({index for first, length in pieces for index in range(first, first + length)})
    assert len(segments) == len(kept) - np.sum(np.diff(kept) == 1)
    assert all(abs(segment.start_time - START - segment.samples[0] / 100) < 1e-5 for segment in segments)


def test_it_says_how_records_fitted():
    buffer = ChannelBuffer(100)
    fits = [buffer.add(record(*ends)) for ends in ((0, 10), (10, 20), (30, 40), (20, 30), (5, 35))]
    assert fits == ["next", "next", "gap", "late", "repeated"]


def test_jitter_below_half_a_sample_is_no_gap():
    buffer = ChannelBuffer(100)
    for number, jitter_s in enumerate([0, 0.003, -0.004, 0.001]):
        buffer.add(record(100 * number, 100 * number + 100, jitter_s))
    (segment,) = buffer.read(Window(START + 1.5, START + 3.5))
    assert segment.samples.tolist() == list(range(150, 350))


def test_a_change_of_rate_starts_a_new_segment():
    buffer = ChannelBuffer(100)
    buffer.add(record(0, 100))
    buffer.add(record(50, 100, rate_hz=50.0))
    assert [segment.sample_rate_hz for segment in buffer.read(ALL)] == [100, 50]


def test_the_size_is_bounded():
    buffer = ChannelBuffer(10)
    for number in range(500):
        buffer.add(record(100 * number, 100 * number + 100))
    (segment,) = buffer.read(ALL)
    assert segment.samples.tolist() == list(range(49_000, 50_000))


@given(
    st.lists(st.tuples(st.integers(0, 900), st.integers(1, 200), st.sampled_from([0, 0.002, -0.004])), max_size=20),
    st.sampled_from([(0, 1), (2**31 - 2000, 1), (-(2**31), 60), (-(2**31), 3_900_000)]),
    st.floats(0, 10),
)
def test_packing_changes_nothing_that_is_read(pieces, scale, packed_s):
    plain, packing, (offset, factor) = ChannelBuffer(100), ChannelBuffer(100), scale
    for first, length, jitter_s in pieces:
        piece = record(first, first + length, jitter_s)
        for buffer in (plain, packing):
            buffer.add(replace(piece, samples=(offset + factor * piece.samples).astype(np.int32)))
        packing.pack(Window(START - 1, START + packed_s))
    assert packing.fits == plain.fits
    for window in (ALL, Window(START + 2.345, START + 7)):
        for expected, found in zip(plain.read(window), packing.read(window), strict=True):
            assert (found.samples.dtype, found.samples.tolist()) == (np.int32, expected.samples.tolist())
            assert found.start_time == pytest.approx(expected.start_time, rel=0, abs=2e-6)


def test_packed_noise_takes_half_the_memory():
    buffer = ChannelBuffer(1000)
    for first in range(0, 60_000, 400):
        buffer.add(replace(record(first, first + 400), samples=np.arange(400, dtype=np.int32) + 5_000_000))
    before = len(pickle.dumps(buffer))
    buffer.pack(ALL)
    assert len(pickle.dumps(buffer)) < before / 2
