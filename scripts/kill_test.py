"""Kill the daemon at random moments of one synthetic stream, and compare its results with an undisturbed run.

Usage: python scripts/kill_test.py [KILLS [SEED [CALIBRATION_INTERVAL_S]]]

The stream has earthquakes with a rise in t*, then a family of long-period events, some too weak to locate, then tremor.
Scheduled calibration follows the computer's clock. With it on, only what it does not bear on can be compared.
"""

import io
import json
import multiprocessing
import random
import signal
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from multiprocessing.sharedctypes import Synchronized
from pathlib import Path

from tstar.records.waveforms import Segment, Window
from tstar.service.live.daemon import Daemon
from tstar.service.pipeline.context import Context
from tstar.settings.addresses import Address
from tstar.settings.root import Settings
from tstar.simulate.playback import OrderedSource, PlaybackServer
from tstar.simulate.signals import Resonance, record_with
from tstar.simulate.volcano import SUMMIT_LATITUDE, SUMMIT_LONGITUDE, Quake, SiteChange, Volcano, cone_stations
from tstar.store.database import Database
from tstar.store.exports.writing import write_export

START = 1_704_067_200.0
QUAKES, QUAKES_BEFORE_CHANGE, INTERVAL_S = 32, 18, 50.0
DRUMBEAT_TIME, DRUMBEAT_S, DRUMBEAT_M_S = START + QUAKES * INTERVAL_S + 100, 25.0, (1e-6, 3e-7, 1.5e-7) * 3
TREMOR_TIME, TREMOR_S = START + 2040, 480.0
SPAN = Window(START, START + 2760)
ALERT_KINDS = {"attenuation_station", "swarm", "eruption_signal", "tremor"}
PIECE_S = 10
HELD_BACK_S = 45.0  # the server sends in batches
LIMIT_S = 900.0
CALIBRATED_TABLES = ("events", "measurements")
UNCALIBRATED_COLUMNS = {"id", "event_id", "station", "time", "latitude", "longitude", "depth_km", "ml"}

# Forking from a process that has the imports spares most of each start.
processes = multiprocessing.get_context("forkserver")
processes.set_forkserver_preload(["tstar.service.live.daemon", "obspy", "obspy.signal", "scipy.signal", "uvicorn"])


def serve(settings: Settings, reached: "Synchronized[float]") -> None:
    daemon = Daemon(Context.load(settings), lambda stored: None)
    signal.signal(signal.SIGTERM, lambda *_: daemon.stop())

    def report() -> None:
        while True:
            reached.value = daemon.status().data_time or 0.0
            time.sleep(0.05)

    with daemon:
        threading.Thread(target=report, daemon=True).start()
        daemon.run()


class Life:
    def __init__(self, settings: Settings) -> None:
        self._reached = processes.Value("d", 0.0, lock=False)
        self.process = processes.Process(target=serve, args=(settings, self._reached))
        self.process.start()

    def wait_to_reach(self, data_time: float) -> None:
        deadline_s = time.monotonic() + LIMIT_S
        while self._reached.value < data_time:
            if not self.process.is_alive() or time.monotonic() > deadline_s:
                self.process.kill()
                raise SystemExit(f"the daemon stopped {data_time - self._reached.value:.0f} s short")
            time.sleep(0.05)

    def end(self, how: Callable[[], None]) -> None:
        how()
        self.process.join()


def run(settings: Settings, segments: list[Segment], kills: int, seed: int) -> dict[str, list[dict]]:
    """Half of the kills fall while the daemon starts or reads again, and half while it works on new samples."""
    chance, released = random.Random(seed), [START + 60]

    def batches() -> Iterator[list[Segment]]:
        for start_time in range(int(START), int(SPAN.end_time), PIECE_S):
            while start_time >= released[0]:
                time.sleep(0.01)
            yield [segment.cut(Window(start_time, start_time + PIECE_S)) for segment in segments]

    source = OrderedSource([segment.channel for segment in segments], SPAN, batches())
    with PlaybackServer(source, Address("127.0.0.1", 0), 0, max_record_s=2) as server:
        settings = Settings(**settings.model_dump() | {"seedlink": str(server.address)})
        stops, start_up_s = iter(sorted(chance.uniform(*SPAN) for _ in range(0, kills, 2))), 0.0
        for number in range(kills):
            life, started_s = Life(settings), time.monotonic()
            if number % 2:
                time.sleep(chance.uniform(0, start_up_s))
            else:
                life.wait_to_reach(released[0] - HELD_BACK_S)
                start_up_s, released[0] = time.monotonic() - started_s, max(next(stops), released[0])
                time.sleep(chance.uniform(0, 0.2 * start_up_s))
            life.end(life.process.kill)
            print(f"kill {number + 1}, with {released[0] - START:.0f} s of data sent", file=sys.stderr)
        life, released[0] = Life(settings), SPAN.end_time
        life.wait_to_reach(SPAN.end_time - 1)
        life.end(life.process.terminate)
    return exported(settings.database)


def exported(database: Path) -> dict[str, list[dict]]:
    tables = {}
    with Database.open(database, write=False) as db:
        for table in ("events", "detections", "measurements", "amplitudes", "alerts"):
            write_export(db, table, "json", text := io.StringIO())
            tables[table] = json.loads(text.getvalue())
        tables["notices"] = list(db.rows("SELECT alert_key, number, action FROM notices ORDER BY 1, 2"))
        tables["continuous"] = list(db.rows("SELECT * FROM continuous ORDER BY station, time_s"))
        tables["calibrations"] = list(db.rows("SELECT id FROM calibrations"))
        if (verdict := db.sql.execute("PRAGMA integrity_check").fetchone()[0]) != "ok":
            raise SystemExit(f"{database.name} is damaged: {verdict}")
    return tables


def main(kills: int = 50, seed: int = 0, calibration_interval_s: int = 0) -> int:
    volcano = Volcano(3, cone_stations(5))
    quakes = volcano.draw_quakes(QUAKES, START + 70, INTERVAL_S, mw_range=(1.9, 2.8))
    volcano = volcano.with_site_change(SiteChange(quakes[QUAKES_BEFORE_CHANGE].time - 5, 0.022), "XX.V02")
    vent = Quake(DRUMBEAT_TIME, SUMMIT_LATITUDE, SUMMIT_LONGITUDE, 0.0, 1.0, family="vent")
    signals = [
        Resonance(replace(vent, time=DRUMBEAT_TIME + beat * DRUMBEAT_S), velocity_m_s=velocity_m_s)
        for beat, velocity_m_s in enumerate(DRUMBEAT_M_S)
    ]
    signals.append(Resonance(replace(vent, time=TREMOR_TIME), driven_s=TREMOR_S))
    segments = record_with(volcano, signals, SPAN, quakes)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        common = {
            "inventory": volcano.write_inventory(folder / "stations.xml"),
            "velocity_model": volcano.write_velocity_model(folder / "model.csv"),
            "listen": "127.0.0.1:0",
            "calibration": {"interval_s": calibration_interval_s, "min_events": 10},
        }
        calm = run(Settings(database=folder / "calm.db", **common), segments, 0, seed)
        killed = run(Settings(database=folder / "killed.db", **common), segments, kills, seed)
    calibrations = [len(tables.pop("calibrations")) for tables in (calm, killed)]
    if calibration_interval_s:
        print("calibrations kept:", *calibrations)
        for row in (row for tables in (calm, killed) for name in CALIBRATED_TABLES for row in tables[name]):
            row.update(dict.fromkeys(row.keys() - UNCALIBRATED_COLUMNS))
    for table, rows in calm.items():
        print(f"{table}: {len(rows)} undisturbed, {len(killed[table])} after {kills} kills:", end=" ")
        print("identical" if rows == killed[table] else "DIFFERENT")
        for ours, theirs in zip(rows, killed[table], strict=False):
            if differences := {key: (value, theirs[key]) for key, value in ours.items() if value != theirs[key]}:
                print(f"  first difference, in {next(iter(ours.values()))}: {differences}")
                break
    kinds = sorted(alert["kind"] for alert in calm["alerts"])
    print("kinds of alert:", ", ".join(kinds))
    return int(calm != killed or not set(kinds) >= ALERT_KINDS or (calibration_interval_s > 0 and not calibrations[1]))


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
