import contextlib
import struct
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.ingest.samples import T0, assert_same, damage_frames, noise, records, written_by_obspy
from tstar.ingest.miniseed import BadRecord, _decode_with_care, decode_record, decode_run
from tstar.records.channels import ChannelId

RECORD = records(noise())[0]
MINISEED3 = records(noise(ChannelId("XX", "LONGNAME", "", "HHZ")))[0]


def patched(offset, data, record=RECORD):
    return record[:offset] + data + record[offset + len(data) :]


@pytest.mark.parametrize(("length", "byteorder"), [(256, ">"), (512, "<"), (8192, ">")])
@pytest.mark.parametrize(
    ("encoding", "dtype"),
    [("STEIM1", "i4"), ("STEIM2", "i4"), ("INT16", "i2"), ("INT32", "i4"), ("FLOAT32", "f4"), ("FLOAT64", "f8")],
)
def test_any_length_and_encoding_from_another_writer(length, byteorder, encoding, dtype):
    segment = noise(start_time=T0 + 0.001234)
    segment = replace(segment, samples=segment.samples.astype(dtype))
    data = written_by_obspy(segment, reclen=length, encoding=encoding, byteorder=byteorder)
    assert_same([decode_record(data[i : i + length]) for i in range(0, len(data), length)], [segment])
    assert_same(decode_run(data), [segment])


@pytest.mark.parametrize(
    ("record", "reason"),
    [
        (b"", "damaged"),
        (b"not a record" * 50, "damaged"),
        (RECORD[:300], "damaged"),
        (damage_frames(RECORD), "damaged"),
        (damage_frames(MINISEED3), "damaged"),
        (written_by_obspy(replace(noise(), samples=np.frombuffer(b"GPS lost", "S1")), encoding="ASCII"), "text"),
        (patched(20, struct.pack(">H", 1970)), "time"),
        (patched(20, struct.pack(">H", 2099)), "time"),
        (patched(30, bytes(2)), "empty"),
        (patched(32, bytes(4)), "rate"),
        (records(replace(noise(), samples=np.array([1, np.nan])))[0], "not_finite"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_records_name_their_reason(record, reason):
    with pytest.raises(BadRecord) as raised:
        decode_record(record)
    assert raised.value.reason == reason
    assert_same([decode_record(RECORD)], [replace(noise(), samples=noise().samples[:100])])


def test_a_leap_second_is_read_as_the_next_one():
    record = patched(20, struct.pack(">HHBBB", 2016, 366, 23, 59, 60))
    assert decode_record(record).start_time == 1483228800.0


def test_a_record_that_holds_a_leap_second_ends_before_it_and_leaves_a_gap():
    midnight = 1483228800.0
    whole = noise(start_time=midnight - 5, seconds=12)
    first, second, third, fourth = (
        written_by_obspy(
            replace(whole, start_time=midnight + start_s, samples=whole.samples[300 * i : 300 * (i + 1)]), reclen=1024
        )
        for i, start_s in enumerate((-5, -2, 0, 3))  # the second record lasts 3 s, of which the clock shows 2
    )
    data = first + patched(36, b"\x10", second) + third + fourth
    segments = decode_run(data) or [decode_record(data[i : i + 1024]) for i in range(0, len(data), 1024)]
    before = replace(whole, samples=whole.samples[:499])
    assert_same(segments, [before, replace(whole, start_time=midnight, samples=whole.samples[600:])])


@given(st.sampled_from([RECORD, MINISEED3]), st.lists(st.tuples(st.integers(0, 100), st.binary(max_size=4))))
def test_any_corruption_gives_samples_or_bad_record(record, changes):
    for offset, data in changes:
        record = patched(offset, data, record)
    with contextlib.suppress(BadRecord):
        segment = decode_record(record)
        assert segment.end_time > segment.start_time


def outcome(decode, record):
    try:
        segment = decode(record)
    except BadRecord as bad:
        return bad.reason
    return segment.channel, segment.start_time, segment.sample_rate_hz, segment.samples.dtype, segment.samples.tobytes()


@given(
    st.sampled_from([RECORD, MINISEED3, records(replace(noise(), start_time=T0 - 9e4, sample_rate_hz=0.1))[0]]),
    st.lists(st.tuples(st.integers(0, 100), st.binary(min_size=1, max_size=2)), max_size=2),
)
def test_the_quick_way_to_decode_agrees_with_the_careful_one(record, changes):
    for offset, data in changes:
        record = patched(offset, data, record)
    assert outcome(decode_record, record) == outcome(_decode_with_care, record)


def test_damage_is_noticed_in_a_new_thread_too(capfd):
    with ThreadPoolExecutor(1) as thread:
        assert thread.submit(outcome, decode_record, damage_frames(RECORD)).result() == "damaged"
    assert capfd.readouterr().err == ""
