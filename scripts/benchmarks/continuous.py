"""What the continuous record costs, and how long its pages take. One channel is repeated into a day of 12."""

import argparse
import statistics
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import obspy

sys.path.insert(0, str(Path(__file__).resolve().parents[2]))

from tests.web.continuous_record import RATE_HZ, noise, store_samples, vertical
from tests.web.stores import client_of
from tstar.store.database import Database
from tstar.store.retention import used_bytes

STATIONS = 12
PAGES = ["/helicorders?period=day", "/spectrograms", "/spectrograms?period=hour", "/spectrograms?period=day"]


def main(waveform: Path | None, database: Path) -> None:
    synthetic = obspy.Trace(noise(3600).astype(np.int32), {"sampling_rate": RATE_HZ, "station": "NOISE"})
    trace = max(obspy.read(waveform), key=len) if waveform else synthetic
    rate_hz = trace.stats.sampling_rate
    samples = np.resize(trace.data, round(86400 * rate_hz))
    with Database.open(database, write=True) as db:
        empty_bytes, cpu_s = used_bytes(db), time.process_time()
        for number in range(STATIONS):
            store_samples(db, vertical(f"S{number:02}", rate_hz), samples)
        cpu_s, size_mb = time.process_time() - cpu_s, (used_bytes(db) - empty_bytes) / 1e6
    print(f"{trace.id} at {rate_hz:g} Hz: {cpu_s / STATIONS:.2f} CPU-s and {size_mb / STATIONS:.1f} MB a station-day")
    client = client_of(database)
    for address in PAGES:
        spent_s = []
        for _ in range(3):
            cpu_s, answer = time.process_time(), client.get(address).raise_for_status()
            spent_s.append(time.process_time() - cpu_s)
        print(f"{1000 * statistics.median(spent_s):6.0f} CPU-ms {len(answer.content) / 1e3:6.0f} kB  {address}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("waveform", type=Path, nargs="?", help="a file of one channel; without it, synthetic noise")
    with tempfile.TemporaryDirectory() as scratch:
        main(parser.parse_args().waveform, Path(scratch, "continuous.db"))
