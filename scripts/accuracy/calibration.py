"""Print the figures of docs/accuracy.md. Real recordings are read from TSTAR_FIELD_DATA."""

import argparse
import os
import sys
from collections import Counter, defaultdict
from pathlib import Path

import numpy as np

ROOT = Path(__file__).resolve().parents[2]
sys.path.insert(0, str(ROOT))

from tests.attenuation.joint import field, kizimen  # noqa: E402
from tests.attenuation.joint.network import Network, filtered  # noqa: E402
from tstar.attenuation.joint.calibration import calibrate  # noqa: E402
from tstar.attenuation.joint.periods import compare_periods  # noqa: E402

SIGNIFICANCE = 0.01


def print_held_out(folder: Path) -> None:
    print(f"{folder.name}: median misfit, negative t*, Mw minus moment tensors")
    for label, (misfit, negative, mw) in zip(("plain", "held out"), field.before_and_after(folder, 6), strict=True):
        tensors = f"{mw.mean():+8.3f} +- {mw.std(ddof=1):.3f}" if len(mw) else ""
        print(f"  {label:9}{misfit:6.2f}{negative:7.1%}{tensors}")
    stations = calibrate(field.spectra_of(folder), field.MIN_EVENTS)[0].stations
    print("  t* in ms:", ", ".join(f"{name} {1e3 * x.t_star_s.value:.1f}" for name, x in stations.items()))
    print("  travel time over t*:", sorted(round(x.travel_time_s / x.t_star_s.value) for x in stations.values()))
    print("  Q where separable:", {name: round(x.q.value) for name, x in stations.items() if x.q.measured})


def print_shuffled(folder: Path, shuffles: int) -> None:
    """Periods drawn at random hold no change. Then 10 ms is imposed on one station in the second."""
    spectra, random, changes, errors_s = field.spectra_of(folder), np.random.default_rng(0), [], []
    half = len(spectra) // 2
    for _ in range(shuffles):
        shuffled = [spectra[index] for index in random.permutation(len(spectra))]
        changes += compare_periods([shuffled[:half], shuffled[half:]]).changes
        station_id = random.choice([x.instrument.station_id for x in shuffled[-1].stations])
        imposed = compare_periods([shuffled[:half], [_absorbed(event, station_id) for event in shuffled[half:]]])
        own = [x for x in imposed.changes if x.station_id == station_id and x.frequency_hz is None]
        errors_s += [change.best.change_s - 0.010 for change in own]
    for label, whole in (("whole band", True), ("single frequencies", False)):
        tests = [change.best for change in changes if (change.frequency_hz is None) == whole]
        false = np.mean([test.p_value < SIGNIFICANCE for test in tests])
        print(f"  shuffled, {label}: rms z {_rms([x.z for x in tests]):.2f}, {false:.1%} of {len(tests)} significant")
    print(f"  10 ms imposed: rms error {1e3 * _rms(errors_s):.1f} ms")


def print_coverage(seeds: int) -> None:
    held = defaultdict(list)
    for seed in range(seeds):
        network = Network(seed)
        calibration, sources = calibrate(network.events(40), field.MIN_EVENTS)
        pairs = []
        for (name, path), q, site_s in zip(calibration.stations.items(), network.q, network.site_t_star_s, strict=True):
            pairs += [("t*", path.t_star_s, network.t_star_s(name, path.travel_time_s))]
            pairs += [("site t*", path.site_t_star_s, site_s), ("Q", path.q, q)]
        for source in sources:
            pairs += zip(("M0", "fc"), (source.m0_nm, source.fc_hz), network.sources[source.event_id], strict=True)
        for name, estimate, true in pairs:
            if estimate.measured is not None:
                held[name].append(estimate.low <= true <= estimate.high)
    print(f"90% intervals that hold the truth, {seeds} synthetic networks:", end=" ")
    print(", ".join(f"{name} {np.mean(flags):.0%}" for name, flags in held.items()))


def print_kizimen(seeds: int) -> None:
    cases = {
        "22 ms at KZV": {"changed": kizimen.STATIONS[:1]},
        "22 ms at all": {"changed": kizimen.STATIONS},
        "no change": {},
        "fc halved": {"fc_factor": 0.5},
    }
    found = defaultdict(list)
    for seed in range(seeds):
        earlier = kizimen.spectra_of(kizimen.measured_events(seed, stop=24))
        for label, case in cases.items():
            later = kizimen.spectra_of(kizimen.measured_events(seed, first=24, **case))
            for change in compare_periods([earlier, later]).changes:
                if change.frequency_hz is None or (change.frequency_hz == 6 and change.station_id == "XX.KZV"):
                    found[label, change.station_id, f"{change.frequency_hz or 'all'}"].append(change)
    print("Synthetic Kizimen: case, station, Hz, change in ms for each seed, verdicts")
    for key, changes in found.items():
        sizes = " ".join(f"{1e3 * change.best.change_s:5.1f}" for change in changes)
        print("  {:13}{:7}{:4}".format(*key), sizes, dict(Counter(change.cause(SIGNIFICANCE) for change in changes)))


def _absorbed(event, station_id):
    for row, station in enumerate(event.stations):
        if station.instrument.station_id == station_id:
            return filtered(event, lambda frequencies_hz: -np.pi * frequencies_hz * 0.010, slice(row, row + 1))
    return event


def _rms(values) -> float:
    return float(np.sqrt(np.mean(np.square(values))))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kizimen", type=int, default=8, help="seeds; 0 for none")
    parser.add_argument("--networks", type=int, default=30, help="for the intervals; 0 for none")
    parser.add_argument("--shuffles", type=int, default=6, help="of each real set; 0 leaves the real sets out")
    arguments = parser.parse_args()
    local = Path(os.environ.get("TSTAR_FIELD_DATA", ROOT.parent / "shared" / "data")) / "local"
    if not local.is_dir():
        print(f"No field data at {local}: set TSTAR_FIELD_DATA", file=sys.stderr)
    elif arguments.shuffles:
        for name in ("webnet", "campi-flegrei"):
            print_held_out(local / name)
            print_shuffled(local / name, arguments.shuffles)
    if arguments.networks:
        print_coverage(arguments.networks)
    if arguments.kizimen:
        print_kizimen(arguments.kizimen)
