"""Time the pages over a large catalogue, and the daemon's delay while they are hammered."""

import argparse
import multiprocessing
import shutil
import statistics
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import cycle
from pathlib import Path

import numpy as np
import requests

sys.path.insert(0, str(Path(__file__).resolve().parents[2]))

from tests.web.continuous_record import noise, store_samples, vertical
from tests.web.long_record import play_to_the_end, repeat_into_the_past
from tstar.records.channels import Response
from tstar.service.live.daemon import Daemon
from tstar.service.live.demo import CHANGED_STATION, Demo
from tstar.settings.root import Settings
from tstar.store.database import Database
from tstar.web.formats import link

DEMO_EVENTS = 20
LISTS = [
    "/",
    "/events",
    "/events?min_magnitude=9",
    "/events?kind=teleseismic",
    "/events?class=long-period",
    "/events?class=volcano-tectonic",
    "/events?station=XX.NONE",
    "/stations",
    f"/stations/{CHANGED_STATION}",
    "/alerts",
    "/activity",
    "/activity?period=year",
    "/map?period=year",
    "/helicorders",
    "/spectrograms",
    "/api/events?limit=100",
    "/fdsnws/event/1/query?format=text&orderby=magnitude&limit=100",
]


@contextmanager
def demo_daemon(database: Path, speed: float, play: Demo, delays_s: list[float]) -> Iterator[Daemon]:
    settings = Settings(database=database, listen="127.0.0.1:0")
    with play.daemon(settings, database.parent, speed, lambda stored: delays_s.append(stored.delay_s)) as daemon:
        yield daemon


def run_demo(play: Demo, daemon: Daemon) -> float:
    """Returns the longest time for which the processing loop did not report."""
    watcher, ages_s = threading.Thread(target=play_to_the_end, args=(play, daemon)), [0.0]

    def watch() -> None:
        while watcher.is_alive():
            ages_s.append(daemon.status().age_s)
            time.sleep(0.05)

    watcher.start()
    threading.Thread(target=watch).start()
    daemon.run()
    return max(ages_s)


def browse(base: str, log: Path) -> None:
    with log.open("a", buffering=1) as lines:
        for address in cycle(LISTS):
            print(address, requests.get(base + address, timeout=60).elapsed.total_seconds(), file=lines)


def time_pages(base: str, repeats: int) -> None:
    (alert, *_) = requests.get(f"{base}/api/alerts?station={CHANGED_STATION}", timeout=60).json()["items"]
    newest = requests.get(f"{base}/fdsnws/event/1/query?format=text&limit=1", timeout=60).text.split("\n")[1]
    print(f"{'median ms':>10}{'CPU ms':>8}  page")
    for address in [*LISTS, link("alerts", alert["key"]), link("events", newest.split("|")[0])]:
        walls_s, cpu_s = [], time.process_time()
        for _ in range(repeats):
            answer = requests.get(base + address, timeout=60)
            answer.raise_for_status()
            walls_s.append(answer.elapsed.total_seconds())
        cpu_s = (time.process_time() - cpu_s) / repeats
        print(f"{1000 * statistics.median(walls_s):10.0f}{1000 * cpu_s:8.0f}  {address}", flush=True)


def ingest_under_load(play: Demo, database: Path, speed: float, count: int) -> None:
    delays_s: list[float] = []
    log, spawning = database.with_suffix(".log"), multiprocessing.get_context("spawn")
    with demo_daemon(database, speed, play, delays_s) as daemon:
        base, started_s = f"http://{daemon.address}", time.monotonic()
        clients = [spawning.Process(target=browse, args=(base, log), daemon=True) for _ in range(count)]
        for client in clients:
            client.start()
        age_s = run_demo(play, daemon)
        for client in clients:
            client.terminate()
        print(
            f"{count} clients: {len(delays_s)} events in {time.monotonic() - started_s:.0f} s; result delay: median "
            f"{statistics.median(delays_s):.2f} s, most {max(delays_s):.2f} s; most between reports {age_s:.1f} s"
        )
        if count:
            waits_s = [float(line.split()[1]) for line in log.read_text().splitlines()]
            median_s, slow_s = (statistics.quantiles(waits_s, n=20)[place] for place in (9, 18))
            print(f"  {len(waits_s)} answers meanwhile: median {1000 * median_s:.0f} ms, 95% in {1000 * slow_s:.0f} ms")
        else:
            time_pages(base, repeats=5)


def main(folder: Path, events: int, speed: float, client_counts: list[int]) -> None:
    play = Demo(DEMO_EVENTS, seed=0)
    with demo_daemon(folder / "seed.db", 0, play, []) as daemon:
        run_demo(play, daemon)
    repeat_into_the_past(folder / "seed.db", folder / "past.db", events)
    with Database.open(folder / "past.db", write=True) as db:
        samples, response = noise(86400), Response("flat", "velocity", 1e9, np.ones_like)
        for station in play.volcano.stations:
            channel = vertical(station.id.partition(".")[2], response=response)
            store_samples(db, channel, samples, play.spans[0].start_time - 86400)
    for count in client_counts:
        database = shutil.copy(folder / "past.db", folder / f"{count}.db")
        ingest_under_load(play, database, speed, count)
        database.unlink()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--events", type=int, default=100_000)
    parser.add_argument("--speed", type=float, default=20, help="times real time")
    parser.add_argument("--clients", type=int, nargs="+", default=[0, 1, 3], help="that fetch pages without a pause")
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch), given.events, given.speed, given.clients)
