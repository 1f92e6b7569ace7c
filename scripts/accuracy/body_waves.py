"""Print the figures of docs/accuracy.md. Real recordings are read from TSTAR_FIELD_DATA."""

import os
import sys
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
sys.path.insert(0, str(ROOT))

from tests.rupture.body import ruptures  # noqa: E402
from tests.rupture.body.field import field_case, ridgecrest_case  # noqa: E402
from tests.rupture.body.ruptures import DEEP, HALF_SPACE, MAIN, SMALL, Rectangle, picked  # noqa: E402
from tstar.cli.reports import written  # noqa: E402
from tstar.records.rupture import Rupture  # noqa: E402
from tstar.rupture.body.pulses import Pulse  # noqa: E402
from tstar.rupture.mechanisms import Mechanism  # noqa: E402
from tstar.service.analyses.body_waves import analyse_body_waves, analyse_envelopes  # noqa: E402

TRIALS = 100


def print_table_errors() -> None:
    print("Largest error over the paper's table")
    for k in (0, 0.5, 1):
        deep, near = Rectangle(60, 36, 4, k), Rectangle(3, 1.8, 2.8, k)
        mains, smalls = ruptures.local_pair(near)
        direct = analyse_body_waves(DEEP, ruptures.deep_recordings(deep)).rupture
        paired = analyse_body_waves(picked(MAIN, mains), mains, picked(SMALL, smalls), smalls, HALF_SPACE).rupture
        for label, errors in (("direct", deep.errors(direct)), ("deconvolved", near.errors(paired))):
            worst = max(errors, key=lambda name: abs(errors[name]))
            print(f"  k = {k}, {label}: {errors[worst]:+.1%} in {worst}")


def print_rupture(label: str, rupture: Rupture) -> None:
    print(f"{label}: {len(rupture.details['pulses'])} pulses")
    for name, estimate in rupture.estimates.items():
        if estimate.value is not None:
            print(f"  {name} {written(estimate)}")


def print_interval_coverage(label: str, real_pulses: Sequence[Pulse], scatter: float) -> None:
    held = ruptures.interval_coverage([pulse.ray for pulse in real_pulses], scatter, TRIALS)
    print(f"{label}, {scatter:.0%} scatter; hold the truth:", {name: f"{share:.0%}" for name, share in held.items()})


def main() -> None:
    data = Path(os.environ.get("TSTAR_FIELD_DATA", ROOT.parent / "shared" / "data"))
    print_table_errors()
    print_rupture("Bolivia", analyse_body_waves(*field_case(data, "bolivia1994")).rupture)
    event, recordings, small, small_recordings = anza = field_case(data, "anza2013-pair")
    free = analyse_body_waves(*anza)
    print_rupture("Anza", free.rupture)
    print_rupture("Anza on 307/83", analyse_body_waves(*anza, mechanism=Mechanism(307, 83, 180)).rupture)
    unpicked = analyse_body_waves(replace(event, picks=()), recordings, replace(small, picks=()), small_recordings)
    print_rupture("Anza without picks", unpicked.rupture)
    print_rupture("Illapel, envelopes", analyse_envelopes(*field_case(data, "illapel2015-pair")).rupture)
    ridgecrest = analyse_envelopes(*ridgecrest_case(data))
    print_rupture("Ridgecrest, envelopes", ridgecrest.rupture)
    print_rupture("Ridgecrest", analyse_body_waves(*ridgecrest_case(data)).rupture)
    for scatter in (0.18, 0.05):
        print_interval_coverage("Anza", free.pulses, scatter)
    print_interval_coverage("Half of Anza", free.pulses[: len(free.pulses) // 2], 0.12)


if __name__ == "__main__":
    main()
