"""Print the figures of docs/accuracy.md. Real recordings are read from TSTAR_FIELD_DATA."""

import argparse
import os
import sys
import time
from pathlib import Path

import numpy as np

ROOT = Path(__file__).resolve().parents[2]
sys.path.insert(0, str(ROOT))

from tests.measure import field, ratios, synthetic  # noqa: E402
from tstar.measure.event import measure_event  # noqa: E402
from tstar.simulate.volcano import kizimen_like  # noqa: E402

FIRST_SEED = 2000  # lower seeds guided the method


def print_synthetic(count: int) -> None:
    print("Synthetic: values measured, median error, median absolute error, 90% intervals that hold the truth")
    cases = {
        "8 stations": lambda seed: synthetic.trial(seed, 8),
        "8 stations, picks off by up to 0.2 s": lambda seed: synthetic.trial(seed, 8, 0.2),
        "3 stations, picks off by up to 0.2 s": lambda seed: synthetic.trial(seed, 3, 0.2),
        "3 stations, site t* 55-97 ms": lambda seed: synthetic.trial(seed, 3, 0.2, kizimen_like(seed)),
    }
    for label, trial in cases.items():
        print(f"  {label}, {count} events")
        for name, (errors, held) in synthetic.score(map(trial, range(FIRST_SEED, FIRST_SEED + count))).items():
            print(
                f"    {name:7}{len(errors):5}{np.median(errors):+9.4f}{np.median(abs(errors)):8.4f}{held.mean():7.1%}"
            )


def print_field(local: Path) -> None:
    differences = field.moment_tensor_differences(local / "campi-flegrei")
    print(f"campi-flegrei, Mw minus {len(differences)} moment tensors:", end=" ")
    print(f"mean {differences.mean():+.3f}, standard deviation {differences.std(ddof=1):.3f}")
    main_shock = field.measured_set(local / "andorra")["and20220201020300"].source
    print(f"andorra main shock: Mw {main_shock.mw.value:.2f} ({main_shock.mw.low:.2f}-{main_shock.mw.high:.2f})")
    print("Against SourceSpec, medians: set, events, Mw difference, events with fc measured, fc ratio, ML difference")
    for name in field.SETS:
        pairs = field.sourcespec_pairs(local / name)
        mw = [source.mw.value - float(row["Mw"]) for source, row in pairs if source.mw.measured]
        fc = [source.fc_hz.value / float(row["fc_Hz"]) for source, row in pairs if source.fc_hz.measured]
        ml = [source.ml.value - float(row["Ml"]) for source, row in pairs if source.ml.measured and row["Ml"]]
        mw_change, fc_ratio, ml_change = (np.median(values or [np.nan]) for values in (mw, fc, ml))
        print(f"  {name:16}{len(mw):3}/{len(pairs):<3}{mw_change:+7.2f}{len(fc):4}{fc_ratio:7.2f}{ml_change:+7.2f}")


def print_ratios(local: Path) -> None:
    print("Against spectral ratios: set, events, with fc measured, median fc ratio, intervals or bounds that admit it")
    for name in ("andorra", "webnet"):
        fc_ratios, admitted = ratios.compare(local / name)
        print(f"  {name:16}{len(admitted):3}{len(fc_ratios):4}{np.median(fc_ratios):7.2f}{admitted.sum():4}")


def print_classes(local: Path) -> None:
    print("K minus 4 + 1.8 (ML + 0.21), medians: set, distance in km, difference")
    for name in ("campi-flegrei", "webnet", "andorra", "ipoc"):
        rows = [
            (np.median([s.distance_km for s in m.stations]), m.source.k_rautian.value - 4 - 1.8 * (ml + 0.21))
            for m in field.measured_set(local / name).values()
            if m.source.k_rautian.measured and (ml := m.source.ml.measured)
        ]
        print("  {:16}{:6.1f}{:+6.1f}".format(name, *np.median(rows, axis=0)))


def print_speed(folder: Path) -> None:
    event = next(event for event in field.events_of(folder) if event.id == "and20220201020300")
    arguments = (event, field.recordings_at(folder, event.origin.time), field.model_of(folder), synthetic.SETTINGS)
    times_s = []
    for _ in range(21):
        started = time.process_time()
        measure_event(*arguments)
        times_s.append(time.process_time() - started)
    print(f"andorra main shock, 10 stations, responses cached: {1e3 * np.median(times_s):.0f} ms of CPU time")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--events", type=int, default=200, help="synthetic events in each case; 0 for none")
    events = parser.parse_args().events
    local = Path(os.environ.get("TSTAR_FIELD_DATA", ROOT.parent / "shared" / "data")) / "local"
    if local.is_dir():
        print_field(local)
        print_ratios(local)
        print_classes(local)
        print_speed(local / "andorra")
    else:
        print(f"No field data at {local}: set TSTAR_FIELD_DATA", file=sys.stderr)
    if events:
        print_synthetic(events)
