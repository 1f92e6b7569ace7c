"""What the server puts on the wire: data packets and INFO replies."""

import json
import struct
import time
from collections.abc import Iterator
from itertools import groupby
from typing import Any
from xml.etree import ElementTree

from pymseed import DataEncoding, MS3Record

import tstar
from tstar.ingest.connection import stream_id
from tstar.records.times import iso_time
from tstar.simulate.playback.packing import RECORD_BYTES, PackedRecord, format_version
from tstar.simulate.playback.requests import V3_SEQUENCE_MODULUS
from tstar.simulate.playback.sources import PlaybackSource

SOFTWARE = f"SeedLink v4.0 (tstar/{tstar.__version__}) :: SLPROTO:4.0 SLPROTO:3.1 CAP"
ORGANIZATION = "tstar playback"
INFO_LEVELS = ("ID", "CAPABILITIES", "FORMATS", "STATIONS", "STREAMS")

_V3_CAPABILITIES = ("dialup", "multistation", "window-extraction", "info:id", "info:stations", "info:streams")


def data_packet(version: int, sequence: int, record: PackedRecord) -> bytes:
    if version == 3:
        return b"SL%06X" % (sequence % V3_SEQUENCE_MODULUS) + record.data
    station = f"{record.channel.network}_{record.channel.station}"
    return _v4_packet(b"%dD" % format_version(record.channel), record.data, sequence, station.encode())


def info_packets(version: int, level: str, source: PlaybackSource, tape_length: int) -> bytes:
    """Streams are listed from the start, each with the times of the whole source."""
    stations = list(_stations(source, tape_length, level == "STREAMS")) if level in ("STATIONS", "STREAMS") else []
    return _v4_info(level, stations) if version == 4 else _v3_info(level, stations)


def _stations(source: PlaybackSource, tape_length: int, with_streams: bool) -> Iterator[dict[str, Any]]:
    times = {
        "start_time": iso_time(min((span.start_time for span in source.spans), default=0)),
        "end_time": iso_time(max((span.end_time for span in source.spans), default=0)),
    }
    for codes, channels in groupby(sorted(source.channels), key=lambda channel: channel[:2]):
        name = "_".join(codes)
        station = {"id": name, "description": f"Station ID {name}", "start_seq": 1, "end_seq": tape_length + 1}
        streams = [{"id": stream_id(c), "format": str(format_version(c)), "subformat": "D", **times} for c in channels]
        yield {**station, "stream": streams} if with_streams else station


def _v4_packet(kind: bytes, payload: bytes, sequence: int = 0, station: bytes = b"") -> bytes:
    return b"SE" + kind + struct.pack("<IQB", len(payload), sequence, len(station)) + station + payload


def _v4_info(level: str, stations: list[dict[str, Any]]) -> bytes:
    document: dict[str, Any] = {"software": SOFTWARE, "organization": ORGANIZATION}
    if level not in INFO_LEVELS:
        document["error"] = {"code": "ARGUMENTS", "message": "Unsupported INFO item"}
    elif level == "CAPABILITIES":
        document["capability"] = ["SLPROTO:4.0", "SLPROTO:3.1", "TIME"]
    elif level == "FORMATS":
        document["format"] = {v: {"mimetype": "application/vnd.fdsn.mseed", "subformat": {"D": "data"}} for v in "23"}
    elif level != "ID":
        document["station"] = stations
    return _v4_packet(b"JE" if "error" in document else b"JI", json.dumps(document).encode())


def _v3_info(level: str, stations: list[dict[str, Any]]) -> bytes:
    root = ElementTree.Element("seedlink", software=SOFTWARE, organization=ORGANIZATION)
    for name in _V3_CAPABILITIES if level == "CAPABILITIES" else ():
        ElementTree.SubElement(root, "capability", name=name)
    root.extend([_v3_station(station) for station in stations])
    template = MS3Record(reclen=RECORD_BYTES, encoding=DataEncoding.TEXT)
    template.sourceid = "FDSN:XX_INFO__I_N_F" if level in INFO_LEVELS else "FDSN:XX_INFO__E_R_R"
    template.formatversion = 2
    template.starttime_seconds = int(time.time())
    text = b'<?xml version="1.0" encoding="utf-8"?>' + ElementTree.tostring(root)
    *leading, last = template.generate(text, "t")
    return b"".join(b"SLINFO *" + record for record in leading) + b"SLINFO  " + last


def _v3_station(station: dict[str, Any]) -> ElementTree.Element:
    network, _, name = station["id"].partition("_")
    element = ElementTree.Element("station", name=name, network=network, description=station["description"])
    element.attrib.update(
        begin_seq="000001", end_seq=f"{station['end_seq'] % V3_SEQUENCE_MODULUS:06X}", stream_check="enabled"
    )
    for stream in station.get("stream", ()):
        location, *codes = stream["id"].split("_")
        times = {"begin_time": stream["start_time"], "end_time": stream["end_time"]}
        ElementTree.SubElement(element, "stream", times, location=location, seedname="".join(codes), type="D")
    return element
