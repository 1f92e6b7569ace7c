"""Real recordings with their Global CMT solutions, MINEOS's modes of PREM, and ways to spoil a record."""

import csv
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from tstar.ingest.files import WaveformArchive
from tstar.network.catalog import read_catalog
from tstar.network.metadata import read_inventory
from tstar.records.waveforms import Recording, Window
from tstar.rupture.mechanisms import Mechanism, kagan_angle_deg
from tstar.rupture.surface.earth import prem
from tstar.rupture.surface.modes import _interpolated, fundamental_branch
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
