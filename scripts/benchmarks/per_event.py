"""CPU time for one event, from waveform files to stored Mw, fc and t*, beside SourceSpec's. Imports are excluded."""

import argparse
import json
import logging
import multiprocessing
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple
from unittest.mock import patch

import obspy
from _field import folder_of, model_file

from tstar import api
from tstar.service.pipeline import detections as local

HERE = Path(__file__).resolve().parent
WARM_UP_SET = "kj-microquakes"
PASSES = 3  # of tstar, before SourceSpec and again after it
HOW_TO_GET = """SourceSpec is left out. It needs an environment of its own:
  python3 -m venv /tmp/sourcespec
  /tmp/sourcespec/bin/pip install sourcespec==1.8 six 'matplotlib<3.9' 'scipy<1.14' 'numpy<2' obspy==1.4.1
Then give --sourcespec /tmp/sourcespec, or set TSTAR_SOURCESPEC."""

# Its defaults, but for windows and bands that fit such small events, ML as in tstar, and no plots.
COMMON = {"plot_save": False, "compute_local_magnitude": True, "sn_min": 2, "t_star_min_max": "0.0001, 0.25"}
SETS = {
    "campi-flegrei": {"vp_source": 3.89, "vs_source": 2.49, "win_length": 3, "signal_pre_time": 0.3}
    | {f"freq{end}_{kind}": hz for kind in ("broadb", "shortp") for end, hz in ((1, 0.6), (2, 22))}
    | {"fc_min_max": "0.3, 33"},
    "webnet": {"vp_source": 5.8, "vs_source": 3.4, "win_length": 2, "signal_pre_time": 0.2, "noise_pre_time": 4}
    | {f"freq{end}_{kind}": hz for kind in ("broadb", "shortp") for end, hz in ((1, 1), (2, 60))}
    | {"bp_freqmax_broadb": 100, "bp_freqmax_shortp": 100, "fc_min_max": "0.3, 90"},
}


class Cost(NamedTuple):
    """For one event."""

    whole_s: float
    monitor_s: float
    """The part that goes to the attenuation monitor, after Mw, fc and t* are saved."""


def measure(folder: Path, scratch: Path) -> int:
    ids = api.measure(
        folder / "waveforms",
        catalog=folder / "catalog.xml",
        inventory=folder / "stations.xml",
        velocity_model=model_file(folder),
        db=Path(tempfile.mkdtemp(dir=scratch)) / "tstar.db",
    )
    return len(ids)


def first_measure(folder: Path, scratch: Path) -> Cost:
    """One whole `measure` into a new database. Another network goes first, for the imports that come with first use."""
    logging.disable(logging.WARNING)
    measure(folder.with_name(WARM_UP_SET), scratch)
    monitor_event, monitor_s = local.monitor_event, []

    def timed_monitor(*arguments):
        started_s = time.process_time()
        alerts = monitor_event(*arguments)
        monitor_s.append(time.process_time() - started_s)
        return alerts

    with patch.object(local, "monitor_event", timed_monitor):
        started_s = time.process_time()
        events = measure(folder, scratch)
        return Cost((time.process_time() - started_s) / events, sum(monitor_s) / events)


def time_tstar(folder: Path, scratch: Path) -> Cost:
    """In a new process, so that no response or file of this network has been seen before."""
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply(first_measure, (folder, scratch))


def time_sourcespec(environment: Path, folder: Path, scratch: Path, count: int) -> list[float]:
    """On events spread evenly over the catalogue, each with a QuakeML file of its own."""
    config = scratch / "source_spec.conf"
    config.write_text("".join(f"{key} = {value}\n" for key, value in (COMMON | SETS[folder.name]).items()))
    events, runs = obspy.read_events(str(folder / "catalog.xml")), []
    count = min(count, len(events))
    for number in range(count):
        event = events[(2 * number + 1) * len(events) // (2 * count)]
        name = str(event.resource_id).rpartition("/")[2]
        event.write(str(scratch / f"{name}.xml"), format="QUAKEML")
        (waveforms,) = (folder / "waveforms").glob(f"{name}*")
        flags = {"-c": config, "-t": waveforms, "-q": f"{name}.xml", "-w": folder / "stations.xml", "-o": name}
        runs.append([str(word) for pair in flags.items() for word in pair])
    command = [str(environment / "bin" / "python"), str(HERE / "_sourcespec_timer.py")]
    done = subprocess.run(command, input=json.dumps(runs), capture_output=True, text=True, cwd=scratch)
    timings = [json.loads(line) for line in done.stdout.splitlines()]
    if len(list(scratch.glob("*/*/*.ssp.yaml"))) < count or any(timing["failed"] for timing in timings):
        sys.exit(f"SourceSpec failed:\n{done.stderr[-2000:]}")
    return [timing["cpu_s"] for timing in timings]


def main(environment: Path | None, count: int) -> None:
    if environment is None:
        print(HOW_TO_GET)
    print(f"{'':14} tstar_ms  without_monitor  SourceSpec_ms  events  ratio  without_monitor")
    for name in SETS:
        folder = folder_of(f"local/{name}")
        with tempfile.TemporaryDirectory() as scratch:
            costs = [time_tstar(folder, Path(scratch)) for _ in range(PASSES)]
            theirs_s = time_sourcespec(environment.resolve(), folder, Path(scratch), count) if environment else []
            costs += [time_tstar(folder, Path(scratch)) for _ in range(PASSES)]
        whole_s, monitor_s = map(statistics.fmean, zip(*costs, strict=True))
        bare_s, mean_s = whole_s - monitor_s, statistics.fmean(theirs_s or [float("nan")])
        times = f"{1e3 * whole_s:8.1f} {1e3 * bare_s:16.1f} {1e3 * mean_s:14.0f}"
        print(f"{name:14} {times} {len(theirs_s):7} {mean_s / whole_s:6.0f} {mean_s / bare_s:16.0f}", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--sourcespec", type=Path, default=os.environ.get("TSTAR_SOURCESPEC"), help="its virtual environment"
    )
    parser.add_argument("--events", type=int, default=28, help="at most, of each set, for SourceSpec")
    arguments = parser.parse_args()
    main(arguments.sourcespec, arguments.events)
