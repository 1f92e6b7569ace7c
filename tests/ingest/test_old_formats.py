import gzip

import numpy as np
import obspy
import pytest

from tests.network.obspy_samples import sample
from tstar.errors import InputError
from tstar.ingest.files import WaveformArchive


def only_segment(path):
    archive = WaveformArchive([path])
    ((segment,),) = archive.read(archive.spans[0]).values()
    return segment


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("is_packed", [False, True])
@pytest.mark.parametrize(("package", "name"), [("seisan", "D1360930.203"), ("mseed", "microsecond_wrap.mseed")])
def test_samples_agree_with_obspy(tmp_path, package, name, is_packed):
    path = sample(package, name)
    (trace,) = obspy.read(path)
    (tmp_path / "packed").write_bytes(gzip.compress(path.read_bytes()))
    segment = only_segment(tmp_path / "packed" if is_packed else path)
    assert (str(segment.channel), segment.start_time) == (trace.id, trace.stats.starttime.timestamp)
    assert np.array_equal(segment.samples, trace.data)


@pytest.mark.parametrize("code", ["Z", "HZ", " HZ", "S Z"])
def test_short_miniseed_codes_are_kept_as_written(tmp_path, code):
    stats = {"station": "A", "channel": code, "starttime": obspy.UTCDateTime(1.7e9)}
    obspy.Trace(np.arange(9, dtype="i4"), stats).write(str(tmp_path / "short"), "MSEED")
    assert only_segment(tmp_path / "short").channel.channel == code.strip()


def test_another_format_is_refused_by_name(tmp_path):
    (tmp_path / "data").write_bytes(b"\x89HDF\r\n\x1a\n" + bytes(99))
    with pytest.raises(InputError, match="this is an HDF5 file"):
        WaveformArchive([tmp_path / "data"])
