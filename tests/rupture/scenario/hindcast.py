"""Predicting the largest events of a real catalogue from the smaller ones alone."""

from functools import cache
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np
from scipy import signal
from typer.testing import CliRunner

from tstar.cli.main import app
from tstar.network.metadata import read_inventory
from tstar.numerics.source import moment_magnitude
from tstar.rupture.scaling.laws import fit_laws
from tstar.rupture.scenario.prediction import PERIODS_S, predict
from tstar.rupture.scenario.scaled import Scaler
from tstar.service.analyses.scaling import stored_accelerations, stored_laws
from tstar.store.database import Database
from tstar.store.events import load_event
from tstar.store.waveforms import load_waveforms

_scratch = cache(TemporaryDirectory)


class Hindcast(NamedTuple):
    peak_ratios: np.ndarray
    """Predicted over recorded."""
    unscaled_ratios: np.ndarray
    """The same for the station's median peak, as a prediction that knows no scaling."""
    response_ratios: np.ndarray
    inside: np.ndarray
    """Whether the 90% interval held the recorded peak."""
    magnitude_steps: np.ndarray


@cache
def measured_catalogue(folder):
    """The folder's inventory, and a database of its events that lasts as long as the process."""
    database = f"{_scratch().name}/{folder.name}.db"
    flags = {"inventory": "stations.xml", "catalog": "catalog.xml", "velocity-model": "velocity_model.csv"}
    arguments = [f"--{flag}={folder / name}" for flag, name in flags.items() if (folder / name).exists()]
    result = CliRunner().invoke(app, ["measure", str(folder / "waveforms"), "--db", database, *arguments])
    assert result.exit_code == 0, result.exception
    return read_inventory([folder / "stations.xml"]), database


@cache
def field_laws(folder):
    inventory, database = measured_catalogue(folder)
    with Database.open(database, write=False) as db:
        return stored_laws(db, inventory)


def oscillator_peaks(samples, rate_hz, periods_s):
    """Pseudo-acceleration at 5% damping, by integrating the oscillator in time."""
    fine = signal.resample(np.r_[samples, np.zeros(round(3 * rate_hz))], 4 * (len(samples) + round(3 * rate_hz)))
    peaks = []
    for omega in 2 * np.pi / np.asarray(periods_s):
        b, a, _ = signal.cont2discrete(([omega**2], [1, 0.1 * omega, omega**2]), 1 / (4 * rate_hz), "foh")
        peaks.append(np.abs(signal.lfilter(b[0], a, fine)).max())
    return np.array(peaks)


def hindcast(folder, largest, skipped=0):
    """For the `largest` events, from those left when the next `skipped` are withheld too."""
    (inventory, database), records = measured_catalogue(folder), field_laws(folder).records
    ranked = list(dict.fromkeys(record.event_id for record in sorted(records, key=lambda record: -record.m0_nm)))
    known = [record for record in records if record.event_id in ranked[largest + skipped :]]
    scaler = Scaler.from_laws(fit_laws(list({record.event_id: record.source for record in known}.values()), known))
    rows = []
    for event_id in ranked[:largest]:
        with Database.open(database, write=False) as db:
            traces = stored_accelerations(load_event(db, event_id), load_waveforms(db, event_id), inventory)
        for target in (record for record in records if record.event_id == event_id and record.shaking):
            own = [record for record in known if record.station_id == target.station_id and record.shaking]
            if own:
                scenario, peak = (
                    predict(own, scaler, moment_magnitude(target.m0_nm), target.distance_km),
                    target.shaking.peak_m_s2,
                )
                responses = [
                    oscillator_peaks(t.samples, t.sample_rate_hz, PERIODS_S) for t in traces[target.station_id]
                ]
                rows.append(
                    (
                        scenario.pga_m_s2.value / peak,
                        np.median([record.shaking.peak_m_s2 for record in own]) / peak,
                        [each.value for each in scenario.response_m_s2] / np.exp(np.log(responses).mean(axis=0)),
                        scenario.pga_m_s2.low <= peak <= scenario.pga_m_s2.high,
                        scenario.mw - np.median([moment_magnitude(record.m0_nm) for record in own]),
                    )
                )
    return Hindcast(*map(np.array, zip(*rows, strict=True)))
