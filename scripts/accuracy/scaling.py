"""Print the figures of docs/accuracy.md. Real recordings are read from TSTAR_FIELD_DATA."""

import os
import sys
from pathlib import Path

import numpy as np

ROOT = Path(__file__).resolve().parents[2]
sys.path.insert(0, str(ROOT))

from tests.rupture.scenario.hindcast import field_laws, hindcast  # noqa: E402
from tstar.cli.reports import written  # noqa: E402
from tstar.rupture.scenario.prediction import PERIODS_S  # noqa: E402

PERIODS_SHOWN = np.isin(PERIODS_S, (0.1, 0.3, 1))


def print_laws(folder: Path) -> None:
    laws = field_laws(folder)
    print(f"{folder.name}: {len(laws.sources)} events, {len(laws.records)} spectra")
    for relation in laws.relations:
        print(f"  {relation.name}: {written(relation.line.slope)}, offset {relation.offset}")
    print(f"  excess of beta {written(laws.spectra.excess)}, fmax {written(laws.fmax.median_hz)} Hz")
    print(f"  Pareto exponent {written(laws.pareto_exponent)}")


def print_hindcast(folder: Path, largest: int, skipped: int) -> None:
    found = hindcast(folder, largest, skipped)
    factors = np.maximum(found.peak_ratios, 1 / found.peak_ratios)
    print(
        f"  largest {largest}, {skipped} more withheld: {len(factors)} records, "
        f"{np.median(found.magnitude_steps):.1f} in Mw above the median used\n"
        f"    median ratio {np.median(found.peak_ratios):.2f} (unscaled {np.median(found.unscaled_ratios):.2f}), "
        f"median factor {np.median(factors):.2f}, inside the interval {found.inside.mean():.0%}, "
        f"response at 0.1, 0.3, 1 s {np.median(found.response_ratios, axis=0)[PERIODS_SHOWN].round(2)}"
    )


def main() -> None:
    local = Path(os.environ.get("TSTAR_FIELD_DATA", ROOT.parent / "shared" / "data")) / "local"
    for name, trials in (("campi-flegrei", ((5, 0), (5, 9))), ("webnet", ((3, 0),))):
        print_laws(local / name)
        for largest, skipped in trials:
            print_hindcast(local / name, largest, skipped)


if __name__ == "__main__":
    main()
