"""`tstar replay` on synthetic archives: a day, the growth with days and stations, and two workers against one."""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

from _archives import synthetic_archive

from tstar import api

PARTS = ("day", "days", "stations", "workers")


class Cost(NamedTuple):
    wall_s: float
    cpu_s: float
    """Of the command's own process, with start-up."""
    peak_mb: float
    events: list[dict]


def replay(folder: Path, *flags: str) -> Cost:
    with tempfile.TemporaryDirectory() as scratch, Path(scratch, "log").open("w+") as log:
        files = {"--inventory": folder / "stations.xml", "--velocity-model": folder / "model.csv"}
        files["--db"] = Path(scratch, "tstar.db")
        command = [sys.executable, "-m", "tstar", "replay", str(folder / "sds"), *flags]
        command += [f"{flag}={path}" for flag, path in files.items()]
        started_s = time.monotonic()
        _, status, usage = os.wait4(subprocess.Popen(command, stdout=log, stderr=log).pid, 0)
        wall_s = time.monotonic() - started_s
        if status:
            sys.exit(Path(log.name).read_text()[-2000:])
        peak_mb = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
        return Cost(wall_s, usage.ru_utime + usage.ru_stime, peak_mb, api.export("events", db=files["--db"]))


def shown(label: str, cost: Cost) -> Cost:
    print(f"{label:34} {len(cost.events):6} {cost.wall_s:7.1f} {cost.cpu_s:7.1f} {cost.peak_mb:8.0f}", flush=True)
    return cost


def growth(cache: Path, what: str, small: tuple[int, float], large: tuple[int, float]) -> None:
    """Start-up, taken as the cost of one minute's data, would flatter the ratio."""
    net_s, peaks_mb = [], []
    start_up_s = replay(synthetic_archive(cache, 10, 1 / 60)).cpu_s
    for stations, hours in (small, large):
        cost = shown(f"{stations} stations, {hours:g} h", replay(synthetic_archive(cache, stations, hours)))
        net_s.append(cost.cpu_s - start_up_s)
        peaks_mb.append(cost.peak_mb)
    time_ratio, memory_ratio = net_s[1] / net_s[0], peaks_mb[1] / peaks_mb[0]
    print(f"Ten times the {what}: {time_ratio:.1f} times the CPU without start-up, {memory_ratio:.2f} times the memory")


def workers(cache: Path, hours: float) -> None:
    folder = synthetic_archive(cache, 10, hours)
    one, two = (shown(f"10 stations, {hours:g} h, {n} worker(s)", replay(folder, f"--workers={n}")) for n in (1, 2))
    if one.events != two.events:
        sys.exit("The catalogues differ")
    print(f"Two workers: {one.wall_s / two.wall_s:.2f} times as fast by the clock, with the same catalogue")


def main(arguments: argparse.Namespace) -> None:
    cache, parts = arguments.cache, arguments.only
    print(f"{'':34} events  wall_s   cpu_s  peak_MB")
    if "day" in parts:
        shown("10 stations, 24 h", replay(synthetic_archive(cache, 10, 24)))
    if "days" in parts:
        growth(cache, "days", (10, arguments.days_from_hours), (10, 10 * arguments.days_from_hours))
    if "stations" in parts:
        growth(cache, "stations", (10, arguments.stations_hours), (100, arguments.stations_hours))
    if "workers" in parts:
        workers(cache, arguments.workers_hours)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.ArgumentDefaultsHelpFormatter)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=PARTS, help="the parts to run")
    parser.add_argument("--days-from-hours", type=float, default=24, help="the shorter of the two spans")
    parser.add_argument("--stations-hours", type=float, default=6, help="the span for 10 and 100 stations")
    parser.add_argument("--workers-hours", type=float, default=48, help="the span for one and two workers")
    default_cache = Path(__file__).resolve().parents[2] / ".bench_cache"
    parser.add_argument("--cache", type=Path, default=default_cache, help="keeps the archives, about 4 GB")
    main(parser.parse_args())
