"""SAC and the other waveform formats that ObsPy reads."""

import glob
import re
import tempfile
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from tstar.errors import InputError
from tstar.ingest.miniseed import BadRecord, checked_window
from tstar.network.obspy_formats import detect_format
from tstar.records.channels import ChannelId
from tstar.records.waveforms import Segment
from tstar.textfiles.decoding import MEGABYTE, is_compressed, read_bytes
from tstar.textfiles.signatures import refuse_by_name

# Merely testing for a pickle runs the code in it.
_REFUSED_FORMATS = {"PICKLE"}
# Unlike miniSEED, these formats are read whole.
_MAX_FILE_MB = 1000
_HEAD_BYTES = 16384


def read_other_format(path: Path, losses: Counter[str]) -> list[Segment]:
    """All of a file's samples, counting in `losses` what cannot be used."""
    if path.stat().st_size > _MAX_FILE_MB * MEGABYTE:
        raise InputError(f"{path}: not miniSEED, and larger than the limit of {_MAX_FILE_MB} MB for other formats")
    with path.open("rb") as file:
        head = file.read(_HEAD_BYTES)
    if is_compressed(head):
        with tempfile.TemporaryDirectory() as folder:
            (unpacked := Path(folder, "unpacked")).write_bytes(data := read_bytes(path, _MAX_FILE_MB))
            stream = _read(unpacked, data[:_HEAD_BYTES], str(path))
    else:
        stream = _read(path, head, str(path))
    return stream_segments(stream, losses)


def stream_segments(stream: Iterable[Any], losses: Counter[str]) -> list[Segment]:
    """The samples of ObsPy traces, counting in `losses` those that cannot be used."""
    segments: list[Segment] = []
    for trace in stream:
        try:
            segments.extend(_trace_segments(trace))
        except BadRecord as bad:
            losses[bad.reason] += 1
    return segments


def _read(path: Path, head: bytes, name: str) -> Any:
    import obspy

    if not (file_format := detect_format(path, "waveform", _REFUSED_FORMATS)):
        refuse_by_name(head, name, "a waveform file that can be read; unpack it, or convert it to miniSEED")
        raise InputError(f"{name}: not a waveform file in any known format")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            return obspy.read(glob.escape(str(path)), format=file_format, check_compression=False)
        except Exception as error:  # each of ObsPy's readers fails in its own way
            raise InputError(f"{name}: cannot be read as {file_format}: {' '.join(str(error).split())}") from error


def _channel_id(stats: Any) -> ChannelId:
    """Early SAC had no field for the location, so some writers put it after the station: `AGE  00`."""
    channel = ChannelId(*(stats[code].strip() for code in ChannelId._fields))
    if not (str(channel).isascii() and str(channel).isprintable()):
        raise BadRecord("damaged")
    if not channel.location and (joined := re.fullmatch(r"(\S+) +(\S\S)", channel.station)):
        channel = channel._replace(station=joined[1], location=joined[2])
    return channel._replace(location="") if channel.location == "--" else channel


def _trace_segments(trace: Any) -> Iterator[Segment]:
    """The stretches between samples that are not numbers, with which some writers fill gaps."""
    stats = trace.stats
    if trace.data.dtype.kind not in "iuf":
        raise BadRecord("text")
    rate_hz = float(stats.sampling_rate)
    start_time = checked_window(stats.starttime.timestamp, rate_hz, len(trace.data)).start_time
    channel = _channel_id(stats)
    samples = trace.data.astype(trace.data.dtype.newbyteorder("="), copy=False)
    stretches = np.ma.clump_unmasked(np.ma.masked_invalid(samples))
    if not stretches:
        raise BadRecord("not_finite")
    for stretch in stretches:
        yield Segment(channel, start_time + int(stretch.start) / rate_hz, rate_hz, np.asarray(samples[stretch]))
