import pickle

import numpy as np
import pytest

from tstar.ingest.buffers import WaveformBuffers
from tstar.ingest.long_buffer import LongBuffer
from tstar.network.evaluation import Transfer
from tstar.records.channels import Channel, ChannelId, Response, Sensor
from tstar.records.waveforms import Segment, Window

START = 1_700_000_040.0
ID = ChannelId("XX", "A", "", "HHZ")
RESPONSE = Response("k", "displacement", 1.0, Transfer("displacement", 1.0))
SENSOR = Sensor((Channel(ID, 0, np.inf, 0, 0, 0, 0, -90, 100.0, RESPONSE),))


def sine(frequency_hz, rate_hz, start_s=0.0, end_s=300.0):
    seconds = start_s + np.arange(round((end_s - start_s) * rate_hz)) / rate_hz
    return Segment(
        ID, START + start_s, rate_hz, np.rint(3e6 + 1e5 * np.sin(2 * np.pi * frequency_hz * seconds)).astype("i4")
    )


def filled(*segments, capacity_s=np.inf):
    source, held = WaveformBuffers(np.inf, is_screened=False), LongBuffer(capacity_s)
    for segment in segments:
        source.add(segment)
    while block := held.next_block(source):
        held.take(source, block)
        held.forget_old()
    return held


def error_against_response(recording, frequency_hz):
    (part,) = recording.segments[ID]
    gain = pickle.loads(pickle.dumps(recording.sensor.vertical.response)).counts_per_metre(np.array([frequency_hz]))
    seconds = part.start_time - START + np.arange(len(part.samples)) / part.sample_rate_hz
    return np.abs(part.samples - 3e6 - 1e5 * abs(gain[0]) * np.sin(2 * np.pi * frequency_hz * seconds)).max() / 1e5


@pytest.mark.parametrize("rate_hz", [10.0, 20.0, 62.5, 100.0, 125.0, 250.0])
def test_time_and_response_are_true_at_any_rate(rate_hz):
    window = Window(START + 40, START + 260)
    assert error_against_response(filled(sine(3.1, rate_hz, 0.0037)).recording(SENSOR, window), 3.1) < 2e-3
    slow = filled(sine(0.33, rate_hz, 0.0037)).long_period_recording(SENSOR, window)
    assert slow.sensor.vertical.sample_rate_hz == slow.segments[ID][0].sample_rate_hz == 1
    assert error_against_response(slow, 0.33) < 2e-3


def test_nothing_is_aliased():
    (part,) = filled(sine(9.3, 100.0)).read(ID, Window(START + 10, START + 290))
    assert np.ptp(part.samples) < 20


def test_a_slow_channel_is_kept_as_it_is():
    recording = filled(segment := sine(0.05, 1.0, 0.25)).long_period_recording(SENSOR, Window(START, START + 400))
    (part,) = recording.segments[ID]
    assert (part.start_time, recording.sensor) == (segment.start_time, SENSOR)
    assert np.array_equal(part.samples, segment.samples)


def test_gaps_stay_gaps_and_old_samples_go():
    held = filled(sine(1, 100.0, 0, 200), sine(1, 100.0, 203, 300), capacity_s=120)
    spans = [(part.start_time - START, part.end_time - START) for part in held.read(ID, Window(0, 2 * START))]
    assert spans == [(180, 200), (203, 300)]


def test_clipping_that_decimation_would_hide_is_noted():
    burst = sine(7.3, 100.0)
    swing = (burst.samples - 3e6) * np.exp(-(((np.arange(30000) - 15000) / 200) ** 2))
    sound, cut = (Segment(ID, START, 100.0, swing.clip(-rail, rail).astype("i4")) for rail in (1e6, 4e4))
    assert filled(sound).clipped_blocks() == {}
    assert filled(cut).clipped_blocks() == {ID: [Window(START + 120, START + 180)]}
