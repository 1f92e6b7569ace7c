"""Print the figures of docs/rupture-body-waves.md. Real recordings are read from TSTAR_FIELD_DATA."""

import os
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np

ROOT = Path(__file__).resolve().parents[2]
sys.path.insert(0, str(ROOT))

from tests.rupture.body import ruptures  # noqa: E402
from tests.rupture.body.field import field_case  # noqa: E402
from tests.rupture.body.ruptures import DEEP, HALF_SPACE, MAIN, SMALL, Rectangle, picked  # noqa: E402
from tstar.cli.reports import written  # noqa: E402
from tstar.records.rupture import Rupture  # noqa: E402
from tstar.rupture.body.pulses import Pulse  # noqa: E402
from tstar.rupture.body.source import fit_source  # noqa: E402
from tstar.rupture.mechanisms import Mechanism  # noqa: E402
from tstar.service.analyses.body_waves import analyse_body_waves, analyse_envelopes  # noqa: E402

TRIALS = 100
SCATTER = 0.18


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


def print_interval_coverage(real_pulses: list[Pulse]) -> None:
    """Random rectangles that break outward from a random point, seen with scatter on the rays of a real event."""
    random, held, duration_ratios = np.random.default_rng(1), {}, []
    for _ in range(TRIALS):
        axes = np.linalg.qr(random.normal(size=(3, 3)))[0][:2]
        places_km = random.uniform(0, 1, (2000, 2)) * [1, random.uniform(0.3, 1)] @ axes
        times_s = np.linalg.norm(places_km - places_km[0], axis=1) / (3.4 * random.uniform(0.5, 0.9))
        times_s += random.uniform(0, random.uniform(0.1, 0.5) * times_s.max(), len(times_s))
        moments = np.cov(np.column_stack([places_km, times_s]).T)
        pulses = []
        for ray in (pulse.ray for pulse in real_pulses):
            slowness = np.r_[-ray.slowness_s_km, 1]
            sigma_s = np.sqrt(slowness @ moments @ slowness) * np.exp(SCATTER * random.normal())
            pulses.append(Pulse(ray, "", sigma_s * np.array([-1, 1]), np.ones(2), 0, SCATTER * sigma_s, 0))
        found = fit_source("", pulses, 3.4, None).rupture.estimates
        width_km, length_km = 2 * np.sqrt(np.linalg.eigvalsh(moments[:3, :3])[1:])
        truth = {"duration_s": 2 * moments[3, 3] ** 0.5, "length_km": length_km, "width_km": width_km}
        truth["centroid_speed_km_s"] = np.linalg.norm(moments[:3, 3]) / moments[3, 3]
        duration_ratios.append(found["duration_s"].value / truth["duration_s"])
        for name, value in truth.items():
            estimate = found[name]
            held.setdefault(name, []).append((estimate.low or 0) <= value <= (estimate.high or estimate.value))
    print("Intervals or bounds that hold the truth:", {name: f"{np.mean(each):.0%}" for name, each in held.items()})
    print("Duration over the truth, 16%, 50%, 84%:", np.quantile(duration_ratios, [0.16, 0.5, 0.84]).round(2))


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
    print_interval_coverage(list(free.pulses))


if __name__ == "__main__":
    main()
