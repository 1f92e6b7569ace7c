"""Real recordings with their Global CMT solutions, MINEOS's modes of PREM, and ways to spoil a record."""

import csv
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from obspy.imaging.beachball import MomentTensor, mt2plane

from tstar.ingest.files import WaveformArchive
from tstar.network.catalog import read_catalog
from tstar.network.metadata import read_inventory
from tstar.records.waveforms import Recording, Window
from tstar.rupture.mechanisms import Mechanism, kagan_angle_deg
from tstar.rupture.surface.earth import prem
from tstar.rupture.surface.excitation import Structure
from tstar.rupture.surface.fitting import Problem
from tstar.rupture.surface.modes import _interpolated, fundamental_branch
from tstar.rupture.surface.phases import shifts
from tstar.rupture.surface.source import Source
from tstar.service.analyses.rupture_inputs import load_recordings
from tstar.service.analyses.surface_waves import surface_window


class Reference(NamedTuple):
    catalog: str
    mechanism: Mechanism
    mw: float


GLOBAL_CMT = {
    "loyalty2017": Reference("event.ndk", Mechanism(315, 38, -102), 6.47),
    "illapel2015-lp": Reference("event.ndk", Mechanism(7, 19, 109), 8.27),
    "illapel2015-pair": Reference("event.ndk", Mechanism(7, 19, 109), 8.27),
    "bolivia1994": Reference("CMTSOLUTION", Mechanism(302, 10, -60), 8.21),
    "sumatra2004": Reference("CMTSOLUTION", Mechanism(329, 8, 110), 9.00),
}
PREM_MODELS = ("prem_ocean_iso", "prem_noocean_iso", "prem_ocean", "prem_noocean")


def load(field_data, name):
    folder = field_data / "teleseismic" / name
    (event,) = read_catalog(folder / GLOBAL_CMT[name].catalog)
    archive, inventory = WaveformArchive([folder / "waveforms.mseed"]), read_inventory([folder / "stations.xml"])
    return event, load_recordings(archive, inventory, event, partial(surface_window, event, long_way=True))


def kagan_to(mechanism, result):
    return kagan_angle_deg(mechanism, Mechanism(result["strike"], result["dip"], result["rake"]))


def prem_errors(field_data, model, wave):
    """The largest relative errors of phase velocity, group velocity and Q at 30 to 200 s."""
    with (field_data / "teleseismic" / "prem-dispersion" / "prem_fundamental.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if (row["model"], row["wave"]) == (model, wave)]
    table = np.array([[float(row[key]) for key in ("period_s", "phase_km_s", "group_km_s", "Q")] for row in rows])
    periods_s, *expected = table[(table[:, 0] >= 30) & (table[:, 0] <= 200)].T
    branch = fundamental_branch(prem(ocean="noocean" not in model, isotropic=model.endswith("iso")), wave)
    found = np.array(
        [branch.phase_at(periods_s), *(_interpolated(x, periods_s) for x in (branch.group_km_s, branch.q))]
    )
    return np.abs(found / expected - 1).max(axis=1)


def changed(recording, change):
    """`change` turns a segment into a list of them."""
    segments = {name: [new for old in pieces for new in change(old)] for name, pieces in recording.segments.items()}
    return Recording(recording.sensor, segments)


def scaled(recording, factor):
    return changed(recording, lambda segment: [replace(segment, samples=segment.samples * float(factor))])


def clipped(recording):
    return changed(recording, lambda s: [replace(s, samples=np.clip(s.samples, *np.quantile(s.samples, [0.02, 0.98])))])


def with_gap(recording, start_time, end_time):
    def cut(segment):
        spans = Window(segment.start_time, start_time), Window(end_time, segment.end_time)
        return [segment.cut(span) for span in spans]

    return changed(recording, cut)


def shortened(recording, end_time):
    return changed(recording, lambda s: [cut for cut in [s.cut(Window(s.start_time, end_time))] if len(cut.samples)])


def three_faults(observations, seed):
    """Synthetic spectra of a Mw 7.8 on the same rays, and its best double couple.

    Two strike-slip faults and a thrust break over a minute and 130 km. Each path has its own error of gain and phase.
    """
    random, problem = np.random.default_rng(seed), Problem(observations, Structure(), Source(0, 0, 0, 15, 47, 10))
    strike, periods_s, spectra, tensor = random.uniform(0, 360), observations.periods_s, 0, 0
    for mechanism, share, delay_s, behind_km, depth_km in (
        (Mechanism(strike, 70, 160), 0.15, 12, 15, 10),
        (Mechanism(strike + random.uniform(-30, 30), 65, 170), 0.45, 60, 120, 10),
        (Mechanism(strike + random.uniform(-20, 20), 25, 110), 0.4, 65, 130, 22),
    ):
        place_km = -behind_km * np.cos(np.radians(strike)), -behind_km * np.sin(np.radians(strike))
        radiated = problem.radiation.of_points(mechanism.tensor[None], depth_km)[0]
        spectra += 7e20 * share * radiated * shifts(problem, delay_s, *place_km)
        tensor += share * mechanism.tensor
    gains, turns = (random.normal(size=(len(observations.rays), 1)) for _ in range(2))
    spectra *= np.exp(
        (0.2 * gains + 0.3j * turns) * 100 / np.maximum(periods_s, 50) - (14 * np.pi / periods_s) ** 2 / 2
    )
    (xx, xy, xz), (_, yy, yz), (*_, zz) = tensor
    plane = mt2plane(MomentTensor([zz, xx, yy, xz, -yz, -xy], 0))
    observations = replace(observations, spectra=np.where(observations.valid, spectra, 0))
    return observations, Mechanism(plane.strike, plane.dip, plane.rake)
