"""Synthetic SDS archives for the benchmarks. They take longer to make than to replay, so they are kept."""

import math
import multiprocessing
from datetime import UTC, datetime
from pathlib import Path

from pymseed import DataEncoding, MS3Record, nslc2sourceid

from tstar.records.waveforms import Segment, Window
from tstar.simulate.volcano import Volcano, cone_stations

DAY_S = 86400
START_TIME = datetime(2024, 3, 1, tzinfo=UTC).timestamp()
EVENTS_A_DAY = 200

_PIECE_S = 3 * 3600


def synthetic_archive(cache: Path, stations: int, hours: float) -> Path:
    """A folder with sds/, stations.xml and model.csv: three components at 100 Hz. Later days repeat the first."""
    folder = cache / f"{stations}-stations-{hours:g}-hours"
    if not (folder / "model.csv").exists():
        # Elsewhere, since a command's peak memory is never reported as less than its parent's.
        with multiprocessing.get_context("spawn").Pool(1) as pool:
            pool.apply(_write_archive, (folder, stations, hours))
    return folder


def _write_archive(folder: Path, stations: int, hours: float) -> None:
    for stale in folder.glob("sds/*/*/*/*/*"):
        stale.unlink()
    volcano, length_s = Volcano(1, cone_stations(stations)), round(3600 * hours)
    quakes = volcano.draw_quakes(EVENTS_A_DAY, START_TIME + 120, DAY_S / EVENTS_A_DAY)
    for offset_s in range(0, min(length_s, DAY_S), _PIECE_S):
        piece = Window(START_TIME + offset_s, START_TIME + min(offset_s + _PIECE_S, length_s))
        for segment in volcano.record(quakes, piece):
            for day in range(math.ceil((length_s - offset_s) / DAY_S)):
                later = Segment(segment.channel, segment.start_time + day * DAY_S, 100.0, segment.samples)
                _append(folder / "sds", later.cut(Window(START_TIME, START_TIME + length_s)))
    volcano.write_inventory(folder / "stations.xml")
    volcano.write_velocity_model(folder / "model.csv")


def _append(root: Path, segment: Segment) -> None:
    channel, day = segment.channel, datetime.fromtimestamp(segment.start_time, UTC)
    path = root / f"{day:%Y}" / channel.network / channel.station / f"{channel.channel}.D" / f"{channel}.D.{day:%Y.%j}"
    path.parent.mkdir(parents=True, exist_ok=True)
    record = MS3Record(reclen=512, encoding=DataEncoding.STEIM2)
    record.sourceid, record.formatversion = nslc2sourceid(*channel), 2
    record.samprate, record.starttime_seconds = segment.sample_rate_hz, segment.start_time
    with path.open("ab") as file:
        file.writelines(record.generate(segment.samples, "i"))
