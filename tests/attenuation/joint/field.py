"""Real events fitted against calibrations that they took no part in."""

import numpy as np

from tests.attenuation.joint.kizimen import s_spectra
from tests.measure import field
from tstar.attenuation.joint.calibration import calibrate, fit_against
from tstar.measure.brune import ObservedSpectrum, fit_brune
from tstar.settings.calibration import CalibrationSettings
from tstar.settings.measurement import MeasurementSettings

MIN_EVENTS = CalibrationSettings().min_events


def events_of(folder):
    return sorted(field.measured_set(folder).values(), key=lambda measured: measured.event.origin.time)


def spectra_of(folder):
    return [s_spectra(measured, field.model_of(folder)) for measured in events_of(folder)]


def held_out(folder, folds):
    """Each event with the calibration made from the other folds."""
    events, spectra = events_of(folder), spectra_of(folder)
    for fold in range(folds):
        calibration, _ = calibrate([x for index, x in enumerate(spectra) if index % folds != fold], MIN_EVENTS)
        yield from ((measured, calibration) for measured in events[fold::folds])


def score(folder, pairs):
    """The median rms ln misfit, the share of negative t*, and Mw minus the moment tensors'."""
    model = field.model_of(folder)
    moments = {row["event_id"]: row.get("M0_mt_Nm") for row in field.table(folder / "catalog.csv")}
    misfits, t_stars_s, mw_differences = [], [], []
    for measured, calibration in sorted(pairs, key=lambda pair: pair[0].event.origin.time):
        log_sites = calibration.log_sites(measured.stations) if calibration else {}
        observations = {
            x.station_id: ObservedSpectrum.of(x.spectra["s"], x.s_plateau_per_moment, log_sites.get(x.station_id, 0.0))
            for x in measured.stations
            if "s" in x.spectra
        }
        fit = fit_brune(observations, 1e3 * model.layer_at(measured.event.origin.depth_km).vs_km_s)
        misfits += [station.misfit for station in fit.stations.values()]
        if calibration:
            measured = fit_against(calibration, measured, model, MeasurementSettings())
        t_stars_s += [x.t_star_s.value for x in measured.stations if x.t_star_s.value is not None]
        if moment_nm := moments[measured.event.id]:
            mw_differences.append(measured.source.mw.value - (np.log10(float(moment_nm)) - 9.1) / 1.5)
    return np.median(misfits), np.mean(np.array(t_stars_s) < 0), np.array(mw_differences)


def before_and_after(folder, folds):
    return score(folder, [(measured, None) for measured in events_of(folder)]), score(folder, held_out(folder, folds))
