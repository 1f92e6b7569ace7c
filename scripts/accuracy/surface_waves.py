"""Print the figures of docs/accuracy.md. Real recordings are read from TSTAR_FIELD_DATA."""

import argparse
import os
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
ROOT = Path(__file__).resolve().parents[2]
sys.path.insert(0, str(ROOT))

import numpy as np  # noqa: E402

from tests.rupture.surface import field, spitak  # noqa: E402
from tstar.records.rupture import MissingCoverage  # noqa: E402
from tstar.rupture.mechanisms import Mechanism, kagan_angle_deg  # noqa: E402
from tstar.rupture.surface.excitation import Structure  # noqa: E402
from tstar.rupture.surface.intervals import angles_near  # noqa: E402
from tstar.rupture.surface.inversion import invert_spectra  # noqa: E402
from tstar.rupture.surface.modes import WAVES  # noqa: E402
from tstar.rupture.surface.observations import observe  # noqa: E402
from tstar.rupture.surface.report import summarise  # noqa: E402
from tstar.service.analyses.surface_waves import analyse_surface_waves  # noqa: E402

FIELD_DATA = Path(os.environ.get("TSTAR_FIELD_DATA", ROOT.parent / "shared" / "data"))
SHOWN = ("mw", "depth_km", "duration_s", "length_km", "width_km", "centroid_speed_km_s", "centroid_azimuth_deg")


def written(estimate):
    if estimate.value is None:
        return "unresolved"
    if estimate.measured is None:
        return f"{'>' if estimate.standing == 'lower_bound' else '<'}{estimate.value:.3g}"
    return f"{estimate.value:.3g} ({estimate.low:.3g} to {estimate.high:.3g})"


def print_analysis(label, event, recordings, mechanism, structure=None):
    started = time.process_time()
    try:
        analysis = analyse_surface_waves(event, recordings, structure)
    except MissingCoverage as error:
        print(f"{label}: {error}")
        return
    cpu_s = time.process_time() - started
    rupture, inversion = analysis.rupture, analysis.inversion
    angles = [kagan_angle_deg(source.mechanism, mechanism) for source in (inversion.source, inversion.point)]
    print(
        f"{label}: Kagan angle {angles[0]:.1f} (step 1 alone {angles[1]:.1f}), "
        f"resolved {rupture.details['mechanism_resolved']}, "
        f"probability {inversion.equivalents[0].probability:.2f}, M0 {np.exp(inversion.source.log_m0):.3g} N m, "
        f"{inversion.bands.whole_s[0]:.0f}-{inversion.bands.whole_s[1]:.0f} s, {cpu_s:.0f} CPU s"
    )
    keys = (*SHOWN, "long_axis_from_strike_deg", "centroid_time_s", "centroid_north_km")
    print("   ", "; ".join(f"{key} {written(rupture.estimates[key])}" for key in keys), flush=True)


def print_modes():
    for model in field.PREM_MODELS:
        phase, group, q = 100 * np.max([field.prem_errors(FIELD_DATA, model, wave) for wave in WAVES], axis=0)
        print(f"{model}: largest errors at 30-200 s: phase {phase:.3f}%, group {group:.3f}%, Q {q:.2f}%")


def print_spitak():
    with tempfile.TemporaryDirectory() as folder:
        velocities = spitak.ground_velocities(Path(folder), spitak.STATIONS)
    for seed in range(5):
        recordings = spitak.noisy_recordings(velocities, spitak.STATIONS, seed)
        print_analysis(f"Spitak, noise {seed}", spitak.EVENT, recordings, spitak.MECHANISM, spitak.STRUCTURE)
    print_analysis("Spitak, noise 4, analysed with PREM", spitak.EVENT, recordings, spitak.MECHANISM)


def print_real():
    for name, reference in field.GLOBAL_CMT.items():
        print_analysis(f"{name} (Mw {reference.mw})", *field.load(FIELD_DATA, name), reference.mechanism)


def print_degraded():
    for name in ("loyalty2017", "illapel2015-lp"):
        event, recordings = field.load(FIELD_DATA, name)
        mechanism, start = field.GLOBAL_CMT[name].mechanism, event.origin.time
        spoiled = list(recordings)
        for first, factor in enumerate((10, -1, 0.4)):
            spoiled[first::14] = [field.scaled(recording, factor) for recording in spoiled[first::14]]
        spoiled[3::14] = [field.clipped(recording) for recording in spoiled[3::14]]
        spoiled[4::14] = [field.with_gap(recording, start + 1200, start + 1400) for recording in spoiled[4::14]]
        deeper = replace(event, origin=replace(event.origin, depth_km=event.origin.depth_km + 50))
        print_analysis(f"{name}, 5 of 14 stations spoiled, depth 50 km off", deeper, spoiled, mechanism)
        for seed in range(4):
            chosen = np.random.default_rng(seed).choice(len(recordings), 8, replace=False)
            print_analysis(f"{name}, 8 stations, draw {seed}", event, [recordings[i] for i in chosen], mechanism)


def print_honesty():
    """For thinned and shortened records, and a complex rupture: is the answer right where it claims to be?"""
    rows = []
    for label, event, observations, truth in _hard_cases():
        try:
            rupture = summarise(event.id, invert_spectra(event.origin, observations, {}, Structure()))
        except MissingCoverage:
            print(f"{label}: refused")
            continue
        angles = rupture.strike, rupture.dip, rupture.rake
        found = Mechanism(*(angle.value for angle in angles))
        held = sum(x.low <= true <= x.high for x, true in zip(angles, angles_near(truth, found), strict=True))
        rows.append((rupture.details["mechanism_resolved"], kagan_angle_deg(found, truth), held))
        print("{}: resolved {}, Kagan angle {:.0f}, {} of 3 intervals hold".format(label, *rows[-1]), flush=True)
    for resolved in (True, False):
        _, kagan, held = np.array([row for row in rows if row[0] == resolved]).T
        print(
            f"Resolved {resolved}: {len(kagan)}, off by {kagan.min():.0f}-{kagan.max():.0f}; {held.mean() / 3:.0%} hold"
        )


def _hard_cases():
    for name in ("illapel2015-lp", "loyalty2017"):
        event, recordings = field.load(FIELD_DATA, name)
        for minutes, count in ((30, 99), (45, 99), (45, 6), (999, 5), (999, 8)):
            cut = [field.shortened(recording, event.origin.time + 60 * minutes) for recording in recordings]
            seen, _ = observe(event.origin, cut, Structure())
            stations = np.array([ray.station_id for ray in seen.rays])
            for seed in range(100, 103 if count < 99 else 101):
                chosen = np.random.default_rng(seed).permutation(np.unique(stations))[:count]
                label = f"{name}, {minutes} min, {len(chosen)} stations"
                yield label, event, seen.keeping(np.isin(stations, chosen)[:, None]), field.GLOBAL_CMT[name].mechanism
            for seed in range(100, 105) if (name, minutes) == ("loyalty2017", 30) else ():
                yield "synthetic, three faults", event, *field.three_faults(seen, seed)


if __name__ == "__main__":
    parts = {"modes": print_modes, "spitak": print_spitak, "real": print_real, "degraded": print_degraded}
    parts["honesty"] = print_honesty
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=parts)
    parts[parser.parse_args().part]()
