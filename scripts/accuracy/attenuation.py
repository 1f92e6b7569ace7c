"""Print the synthetic figures of docs/accuracy.md, and try the commands on TSTAR_FIELD_DATA."""

import argparse
import json
import os
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from matplotlib import rc_context
from matplotlib.figure import Figure

ROOT = Path(__file__).resolve().parents[2]
sys.path.insert(0, str(ROOT))

from tests.attenuation import field  # noqa: E402
from tests.attenuation.joint import kizimen  # noqa: E402
from tests.attenuation.simulation import Network, Watch, delays, residuals_of  # noqa: E402
from tstar.network.catalog import read_catalog  # noqa: E402
from tstar.records.times import iso_time  # noqa: E402

LOCAL = Path(os.environ.get("TSTAR_FIELD_DATA", ROOT.parent / "shared" / "data")) / "local"
SETS = ("webnet", "campi-flegrei")
STEPS_MS = (10, 15, 22, 30, 45)


def alerts(watch: Watch) -> str:
    final = {t.episode.key: t.episode for t in watch.state.tracks if t.episode and t.episode.is_absorption}
    lines = [
        f"{alert.station_id or 'network'} at event {number}, "
        + (alert.kind if alert.change_s is None else f"{1000 * alert.change_s:.1f} ms")
        + (
            f", in the end {1000 * end.change_s:.1f} ms, z {end.details['z']:.1f}, {end.details['verdict']}"
            if end
            else ""
        )
        for number, alert in watch.raised
        for end in [final.get(alert.key)]
    ]
    return "; ".join(lines) or "no alert"


def print_commands(runs: int) -> None:
    """A step in the waveform files, through the commands themselves."""
    for name, first, station_id, change_s in (("webnet", 12, "WB.LBC", 0.010), ("campi-flegrei", 19, "IV.CSOB", 0.022)):
        source = LOCAL / name
        start_time = read_catalog(source / "catalog.xml")[first - 1].origin.time
        files = ["--inventory", source / "stations.xml"]
        files += [part for model in source.glob("velocity_model.csv") for part in ("--velocity-model", model)]
        with TemporaryDirectory() as folder:
            waveforms = field.write_imposed(
                source, Path(folder, "in"), start_time, field.absorption(change_s), station_id
            )
            for command, extra in (("measure", ["--catalog", source / "catalog.xml"]), ("replay", [])):
                db = ["--db", Path(folder, f"{command}.db")]
                tstar(command, waveforms, *files, *db, *extra)
                print(f"{name}, {1000 * change_s:.0f} ms at {station_id} from {iso_time(start_time)}, {command}:")
                exported = json.loads(tstar("export", "alerts", *db))
                for alert in (each for each in exported if each["kind"].startswith("attenuation")):
                    print(f"  {alert['time']} {alert['summary']}", flush=True)


def tstar(*arguments: object) -> str:
    command = [sys.executable, "-m", "tstar", *map(str, arguments)]
    return subprocess.run(command, check=True, capture_output=True, text=True).stdout


def print_kizimen(runs: int) -> None:
    for seed in range(runs):
        before = kizimen.measured_events(seed, stop=24)
        for label, changed, fc_factor in (("KZV", ["XX.KZV"], 1), ("all", kizimen.STATIONS, 1), ("fc halved", (), 0.5)):
            events = before + kizimen.measured_events(seed, changed, fc_factor, first=24)
            print(f"seed {seed}, {label}: {alerts(field.watch(events))}", flush=True)


def error_models() -> dict[str, np.ndarray | None]:
    return {name: residuals_of(field.watch(field.recorded(LOCAL / name))) for name in SETS} | {"Student's t": None}


def print_false_alerts(runs: int) -> None:
    total = raised = 0
    for index, (name, residuals) in enumerate(error_models().items()):
        for run in range(runs):
            stations, start_s = (24, 8, 24, 3)[run % 4], time.process_time()
            watch = Watch().feed(Network(3 * run + index, stations, (0.009, 0.005), residuals).sequence(200))
            total += sum(point.score is not None and point.station_id != "network" for point in watch.points.values())
            raised += len(watch.raised)
            cost_ms = 1000 * (time.process_time() - start_s) / 200
            print(f"{name}, {stations} stations, {cost_ms:.0f} ms an event: {alerts(watch)}", flush=True)
    print(f"{raised} false alerts in {total} armed station-events")


def print_delays(runs: int) -> None:
    steps_s = np.repeat(STEPS_MS, 4) / 1000
    found = [
        np.reshape(delays(3 * run + index, steps_s, residuals, patience=30), (len(STEPS_MS), -1))
        for index, residuals in enumerate(error_models().values())
        for run in range(runs)
    ]
    print("step_ms  trials  quartiles of the delay in events; inf is more than 30")
    for step_ms, counts in zip(STEPS_MS, np.hstack(found), strict=True):
        print(f"{step_ms:7d} {len(counts):7d}  {np.quantile(counts, [0.25, 0.5, 0.75], method='higher')}")


def draw_shapes(runs: int) -> None:
    """The manual's picture of the changes that the other trials impose."""
    frequencies_hz = np.linspace(0.5, 25, 100)
    gains = {
        "absorption, 22 ms": field.absorption(0.022)(frequencies_hz),
        "a 4.5 Hz geophone": field.geophone(frequencies_hz),
        "an 8 Hz low-pass filter": field.low_pass(4)(frequencies_hz),
        "twice the gain": np.full_like(frequencies_hz, 2),
    }
    figure = Figure(figsize=(7, 3), layout="constrained")
    axes = figure.subplots()
    for (label, gain), style in zip(gains.items(), ("-", "--", "-.", ":"), strict=True):
        axes.plot(frequencies_hz, np.log(np.abs(gain)), style, label=label)
    axes.set(xlabel="frequency (Hz)", ylabel="change in ln amplitude", xlim=(0, 25), ylim=(-3, 1))
    figure.legend(loc="outside right center", frameon=False)
    with rc_context({"svg.fonttype": "none", "svg.hashsalt": "tstar"}):
        figure.savefig(ROOT / "docs" / "spectral-shapes.svg", metadata={"Date": None})


PARTS = {
    "shapes": draw_shapes,
    "commands": print_commands,
    "kizimen": print_kizimen,
    "false-alerts": print_false_alerts,
    "delays": print_delays,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=PARTS)
    parser.add_argument("--runs", type=int, default=3, help="seeds for each simulated case")
    arguments = parser.parse_args()
    PARTS[arguments.part](arguments.runs)
