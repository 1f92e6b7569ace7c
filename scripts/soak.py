"""Stream days of synthetic data with faults into `tstar run`, and follow its memory. Linux only.

Usage: python scripts/soak.py [DAYS], in steps of 0.25

Ten three-component stations at 50 Hz. Six half hours are made once and then shuffled. Each has one earthquake and two
long-period events of one family.
"""

import json
import random
import socket
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from dataclasses import replace
from http.client import HTTPConnection
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from tests.simulate.faults import with_faults
from tstar.records.waveforms import Segment, Window
from tstar.settings.addresses import Address
from tstar.simulate.playback import OrderedSource, PlaybackServer
from tstar.simulate.signals import Resonance, record_with
from tstar.simulate.volcano import SUMMIT_LATITUDE, SUMMIT_LONGITUDE, Quake, Volcano, cone_stations
from tstar.store.database import Database

START = 1_704_067_200
DAY_S, LEG_S, HOUR_S, BLOCK_S, PIECE_S = 86400, 21600, 3600, 1800, 60
BLOCKS = 6
BEATS = ((200, 1e-6), (1500, 2e-7))  # seconds into a block, and m/s; the weaker needs a template
COUNTED = ("events", "detections", "calibrations")
PATIENCE = "[ingest]\nmax_wait_s = 3\n"  # or at this speed the late station would pass for part of the catch-up
CALIBRATION = "[calibration]\ninterval_s = 60\nmin_events = 10\n"
MAX_GROWTH = 0.1


class Telemetry:
    """Every leg of six hours is a new server, with a catch-up, a station that falls behind and one that drops out."""

    def __init__(self) -> None:
        self.volcano = Volcano(5, tuple(replace(station, sample_rate_hz=50.0) for station in cone_stations(10)))
        self.channels = [channel for station in self.volcano.stations for channel in station.channels]
        self._chance = random.Random(0)
        self._blocks = []
        for number in range(BLOCKS):
            window = Window(START + number * BLOCK_S, START + (number + 1) * BLOCK_S)
            quakes = self.volcano.draw_quakes(1, window.start_time + 600, 3000, mw_range=(1.9, 2.8))
            vent = Quake(window.start_time, SUMMIT_LATITUDE, SUMMIT_LONGITUDE, 0.0, 1.0, family="vent")
            beats = [Resonance(replace(vent, time=vent.time + at_s), velocity_m_s=size) for at_s, size in BEATS]
            self._blocks.append(with_faults(record_with(self.volcano, beats, window, quakes), 3, number))

    def leg(self, start_time: int) -> Iterator[list[Segment]]:
        stations = [station.id for station in self.volcano.stations]
        late, dead = self._chance.sample(stations, 2)
        catch_up_end_time = start_time + (BLOCK_S if start_time > START else 0)
        for station in stations:
            for piece_time in range(start_time, catch_up_end_time, PIECE_S):
                yield self._piece(piece_time, {station})
        late_time, stalled = catch_up_end_time, range(start_time + 2 * HOUR_S, start_time + 4 * HOUR_S)
        for piece_time in range(catch_up_end_time, start_time + LEG_S, PIECE_S):
            absent = {late, dead} if 3 * HOUR_S <= piece_time - start_time < 4 * HOUR_S else {late}
            batch = self._spoiled(self._piece(piece_time, set(stations) - absent))
            for _ in range(0 if piece_time in stalled else 4):
                if late_time <= piece_time:
                    batch += self._piece(late_time, {late})
                    late_time += PIECE_S
            yield batch

    def _piece(self, start_time: int, stations: set[str]) -> list[Segment]:
        block = self._blocks[random.Random(start_time // BLOCK_S).randrange(BLOCKS)]
        first_time = block[0].start_time + start_time % BLOCK_S
        parts = (s.cut(Window(first_time, first_time + PIECE_S)) for s in block if s.channel.station_id in stations)
        return [replace(part, start_time=float(start_time)) for part in parts]

    def _spoiled(self, batch: list[Segment]) -> list[Segment]:
        """Now and then a gap, a repeat or a wild time."""
        self._chance.shuffle(batch)
        first, fault = batch[0], self._chance.randrange(30)
        if fault == 0:
            batch[0] = first.cut(Window(first.start_time + 7, first.end_time))
        elif fault == 1:
            batch.append(first)
        elif fault == 2:
            batch.append(replace(first, start_time=first.start_time - self._chance.uniform(400, 4000) * DAY_S))
        return batch


def free_port() -> int:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def data_time(port: int) -> str:
    connection = HTTPConnection("127.0.0.1", port, timeout=60)
    try:
        connection.request("GET", "/healthz")
        return json.load(connection.getresponse())["data_time"] or ""
    except OSError:
        return ""
    finally:
        connection.close()


def resident_mb(pid: int) -> float:
    (line,) = (line for line in Path(f"/proc/{pid}/status").read_text().splitlines() if line.startswith("VmRSS"))
    return int(line.split()[1]) / 1024


def play(telemetry: Telemetry, legs: range, feed: Address, port: int, daemon: subprocess.Popen) -> list[float]:
    """Returns the daemon's memory, sampled every second."""
    samples = []
    for start_time in legs:
        span = Window(start_time, start_time + LEG_S)
        last_second = time.strftime("%Y-%m-%dT%H:%M:%S", time.gmtime(span.end_time - PIECE_S))
        with PlaybackServer(OrderedSource(telemetry.channels, span, telemetry.leg(start_time)), feed, 0):
            while data_time(port) < last_second:
                if daemon.poll() is not None:
                    raise SystemExit(f"the daemon exited with status {daemon.returncode} before {last_second}")
                samples.append(resident_mb(daemon.pid))
                time.sleep(1)
    return samples


def main(days: float = 30) -> int:
    telemetry, feed, port = Telemetry(), Address("127.0.0.1", free_port()), free_port()
    with tempfile.TemporaryDirectory() as name:
        folder, levels = Path(name), []
        config = folder / "tstar.toml"
        config.write_text(
            f'[[seedlink]]\naddress = "{feed}"\ntimeout_s = 3\nretry_delay_s = 0.5\n{PATIENCE}{CALIBRATION}'
        )
        command = [sys.executable, "-m", "tstar", "run", "--config", config, "--db", folder / "soak.db"]
        command += ["--inventory", telemetry.volcano.write_inventory(folder / "stations.xml")]
        command += ["--velocity-model", telemetry.volcano.write_velocity_model(folder / "model.csv")]
        with subprocess.Popen([*command, "--listen", f"127.0.0.1:{port}"], stdout=subprocess.DEVNULL) as daemon:
            try:
                print(
                    " day  last_mb  median_mb  peak_mb  events  played  detections  calibrations  database_mb",
                    flush=True,
                )
                legs = range(START, START + round(days * DAY_S), LEG_S)
                legs_a_row = DAY_S // LEG_S if days > 1 else 1
                for first in range(0, len(legs), legs_a_row):
                    played_s = min(first + legs_a_row, len(legs)) * LEG_S
                    samples = play(telemetry, legs[first : first + legs_a_row], feed, port, daemon)
                    levels.append(resident_mb(daemon.pid))
                    with Database.open(folder / "soak.db", write=False) as db:
                        events, detections, calibrations = (db.sql[name].count for name in COUNTED)
                        played = played_s // BLOCK_S * (1 + len(BEATS))
                        counts = f"{events:7d} {played:7d} {detections:11d} {calibrations:13d}"
                        size_mb = db.path.stat().st_size / 1e6
                    memory = f"{levels[-1]:8.0f} {statistics.median(samples):10.0f} {max(samples):8.0f}"
                    print(f"{played_s / DAY_S:4g} {memory} {counts} {size_mb:12.0f}", flush=True)
            finally:
                daemon.terminate()
    if days <= 1:
        return 0  # the buffers fill for hours, so growth is judged only from the end of day one
    growth = max(levels) / levels[0] - 1
    print(f"At its highest, memory at the end of a day lay {growth:.1%} above that after day one")
    return int(growth > MAX_GROWTH)


if __name__ == "__main__":
    sys.exit(main(*map(float, sys.argv[1:])))
