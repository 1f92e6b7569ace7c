"""Peak acceleration and response spectrum at a station, as the median over its scaled records."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tstar.measure.grid import FREQUENCIES_HZ
from tstar.numerics.source import moment_magnitude, moment_nm
from tstar.records.arrays import Floats
from tstar.records.estimates import Z_90, Estimate
from tstar.rupture.scaling.catalogue import StationRecord
from tstar.rupture.scenario.scaled import LARGE_EVENT_BETA, Scaler
from tstar.rupture.scenario.vibration import expected_peak, response_spectrum

PERIODS_S: Floats = np.array([0.02, 0.03, 0.05, 0.075, 0.1, 0.15, 0.2, 0.3, 0.4, 0.5, 0.75, 1, 1.5, 2, 3, 5])

_FINE_HZ = np.geomspace(FREQUENCIES_HZ[0], 200, 800)  # resolves a resonance of 5% damping
_STEADY_PER_RMS_DURATION = 2.5  # 2 for a decaying exponential, 3.5 for a boxcar
_RECORDS_USED = 20
_MIN_LOG_SCATTER = 0.45  # a judgement: a few like records understate how much events differ
_LOG_SIGMA_PER_MAGNITUDE = 0.35  # an error of 0.1 in beta
_LOG_SIGMA_PER_LOG_DISTANCE = 0.4
_NONLINEAR_M_S2 = 1.0  # a judgement: about a tenth of gravity, where soft ground begins to yield
_FEW_RECORDS = 5  # a judgement: fewer give no usable scatter


@dataclass(frozen=True, eq=False)
class Scenario:
    """Motions are the geometric mean of the horizontals. Intervals are for one future earthquake."""

    station_id: str
    mw: float
    distance_km: float
    pga_m_s2: Estimate
    rms_duration_s: float
    response_m_s2: Sequence[Estimate]
    """At `PERIODS_S`."""
    fourier_m_s: Floats
    """Of acceleration, on the frequency grid."""
    band_hz: tuple[float, float]
    """Where most of the records were measured."""
    records: Sequence[StationRecord]
    magnitude_extrapolation: float
    """Beyond the station's largest record, or if negative below its smallest."""
    distance_extrapolation: float
    """The distance over the nearest one recorded; 1 among them."""
    warnings: Sequence[str]


def predict(own: Sequence[StationRecord], scaler: Scaler, mw: float, distance_km: float) -> Scenario:
    """From one station's records, of which those nearest in size and distance are used."""
    m0_nm = moment_nm(mw)

    def remoteness(record: StationRecord) -> float:
        return math.hypot(moment_magnitude(record.m0_nm) - mw, math.log(record.distance_km / distance_km))

    records = sorted(own, key=remoteness)[:_RECORDS_USED]
    spectra = [scaler.acceleration_m_s(record, m0_nm, distance_km) for record in records]
    durations_s = [scaler.rms_duration_s(record, m0_nm, distance_km) for record in records]
    peaks = [_peaks(*scaled) for scaled in zip(spectra, durations_s, strict=True)]
    logs = np.log(peaks) + _log_peak_correction(records, scaler)

    magnitudes, distances_km = np.array([(moment_magnitude(r.m0_nm), r.distance_km) for r in own]).T
    beyond = mw - float(np.clip(mw, magnitudes.min(), magnitudes.max()))
    farther = distance_km / float(np.clip(distance_km, distances_km.min(), distances_km.max()))
    scatter = np.maximum(logs.std(axis=0), _MIN_LOG_SCATTER) * math.sqrt(1 + 1 / len(records))
    step = mw - float(np.median([moment_magnitude(record.m0_nm) for record in records]))
    reach = Z_90 * np.hypot(
        scatter, math.hypot(_LOG_SIGMA_PER_MAGNITUDE * step, _LOG_SIGMA_PER_LOG_DISTANCE * math.log(farther))
    )
    middle = np.median(logs, axis=0)
    pga, *response = (Estimate.between(*row) for row in np.exp([middle, middle - reach, middle + reach]).T)

    low_hz, high_hz = np.median([record.band_hz for record in records], axis=0)
    warnings = _extrapolation_warnings(beyond, farther, magnitudes, distances_km)
    warnings += _cautions(records, scaler.radius_km(records[0], m0_nm) / distance_km, math.exp(middle[0]), low_hz)
    return Scenario(
        own[0].station_id,
        mw,
        distance_km,
        pga,
        float(np.median(durations_s)),
        response,
        np.median(spectra, axis=0),
        (float(low_hz), float(high_hz)),
        records,
        beyond,
        farther,
        warnings,
    )


def _peaks(acceleration_m_s: Floats, rms_duration_s: float) -> Floats:
    """The ground's, then the oscillators'."""
    logs = np.log(np.maximum(acceleration_m_s, 1e-100))
    fine = np.exp(np.interp(np.log(_FINE_HZ), np.log(FREQUENCIES_HZ), logs))
    duration_s = _STEADY_PER_RMS_DURATION * rms_duration_s
    return np.r_[expected_peak(_FINE_HZ, fine, duration_s), response_spectrum(_FINE_HZ, fine, duration_s, PERIODS_S)]


def _log_peak_correction(records: Sequence[StationRecord], scaler: Scaler) -> float:
    """Real peaks stand higher than Gaussian ones (Gusev 1993, section 4): by how much, in these very records."""
    logs = []
    for record in records:
        if record.shaking:
            as_recorded = record, record.m0_nm, record.distance_km
            theory = _peaks(scaler.acceleration_m_s(*as_recorded), scaler.rms_duration_s(*as_recorded))[0]
            logs.append(math.log(record.shaking.peak_m_s2 / theory))
    return float(np.median(logs)) if logs else 0.0


def _extrapolation_warnings(beyond: float, farther: float, magnitudes: Floats, distances_km: Floats) -> list[str]:
    warnings = []
    if beyond > 0:
        warnings.append(
            f"Extrapolated {beyond:.1f} magnitude units above the station's largest record, Mw {magnitudes.max():.1f}."
        )
    if beyond > 1:
        warnings.append(
            f"So far out the result rests on an assumed growth of the spectrum (beta {LARGE_EVENT_BETA}) and on the "
            "stress drop of small events. It is an order of magnitude, not a design value."
        )
    if beyond < 0:
        warnings.append(
            f"Extrapolated {-beyond:.1f} magnitude units below the smallest record, Mw {magnitudes.min():.1f}."
        )
    if farther != 1:
        warnings.append(
            f"Extrapolated in distance by a factor of {max(farther, 1 / farther):.1f}: the station's records come "
            f"from {distances_km.min():.1f} to {distances_km.max():.1f} km."
        )
    return warnings


def _cautions(
    records: Sequence[StationRecord], radius_per_distance: float, pga_m_s2: float, low_hz: float
) -> list[str]:
    cautions = {
        f"The station has only {len(records)} record(s).": len(records) < _FEW_RECORDS,
        "The station lies within the source's radius, where directivity and fault geometry rule.": radius_per_distance
        > 1,
        "Soft ground yields at such accelerations, and the scaling is linear.": pga_m_s2 > _NONLINEAR_M_S2,
        "Without waveforms and the inventory, durations are assumed and peaks taken as Gaussian.": (
            not any(record.shaking for record in records)
        ),
        f"Periods above {1 / low_hz:.2g} s lie outside the records' band and follow the source model.": (
            low_hz * PERIODS_S[-1] > 1
        ),
    }
    return [text for text, applies in cautions.items() if applies]
