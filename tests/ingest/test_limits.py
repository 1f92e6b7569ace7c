"""The stated limits on waveform files and records, and damage to the framing of a link."""

import struct
from contextlib import closing, suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pymseed import DataEncoding, MS3Record

from tests.ingest.links import hang_up, scripted, v3_server, v3_stream
from tests.ingest.samples import T0, Z, assert_same, noise, records
from tstar.errors import InputError
from tstar.ingest.connection import LINK_ERRORS, Connection, Request
from tstar.ingest.files import WaveformArchive
from tstar.ingest.miniseed import BadRecord, decode_record
from tstar.records.waveforms import Window
from tstar.settings.seedlink import SeedLinkServer

SOUND = records(noise(seconds=4))


def one_record(seconds):
    template = MS3Record(reclen=4 << 20, encoding=DataEncoding.INT32)
    template.sourceid, template.formatversion, template.samprate = "FDSN:XX_S01_00_H_H_Z", 3, 100
    template.starttime_seconds = T0 - seconds - 60
    (record,) = template.generate(noise(seconds=seconds).samples, "i")
    return record


def packets_from(stream):
    """Until the link fails, which it may do only in a way that the daemon expects."""
    packets = []
    with scripted(v3_server(stream, [], then=hang_up)) as address:
        server = SeedLinkServer(address=str(address), protocol=3)
        with closing(Connection(server, None)) as connection, suppress(*LINK_ERRORS):
            connection.connect()
            connection.subscribe([Request([Z], None, None)])
            packets.extend(connection.packets(10))
    return packets


def test_a_huge_file_of_another_format_is_refused_unread(tmp_path):
    with (tmp_path / "huge.sac").open("wb") as file:
        file.truncate(1_100_000_000)  # sparse
    with pytest.raises(InputError, match=r"huge\.sac.*limit of 1000 MB"):
        WaveformArchive([tmp_path / "huge.sac"])


@pytest.mark.parametrize(("seconds", "is_read"), [(2600, True), (2700, False)])
def test_a_record_beyond_a_mebibyte_costs_only_itself(tmp_path, seconds, is_read):
    (tmp_path / "data").write_bytes(b"".join([*SOUND[:2], one_record(seconds), *SOUND[2:]]))
    *long, rest = WaveformArchive([tmp_path / "data"]).read(Window(0, 4e9))[Z]
    assert [len(segment.samples) for segment in long] == [100 * seconds] * is_read
    assert_same([rest], [noise(seconds=4)])


def test_a_link_does_not_wait_for_a_record_that_claims_to_be_huge():
    claim = bytearray(one_record(2)[:512].ljust(512))
    struct.pack_into("<I", claim, 36, 1 << 30)
    assert [packet.record for packet in packets_from(v3_stream([bytes(claim), *SOUND]))][1:] == SOUND


@given(place=st.integers(0, 80), removed=st.integers(0, 4), inserted=st.binary(max_size=4))
def test_any_damage_to_a_stream_spares_what_came_before(place, removed, inserted):
    stream, start = v3_stream(SOUND), 520 + place
    first, *rest = packets_from(stream[:start] + inserted + stream[start + removed :])
    assert first.record == SOUND[0]
    for packet in rest:
        with suppress(BadRecord):
            assert len(decode_record(packet.record).samples)
