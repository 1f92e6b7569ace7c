"""One record's spectrum and duration, carried to another moment and distance."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import stats

from tstar.measure.brune import source_radius_m
from tstar.measure.grid import FREQUENCIES_HZ
from tstar.records.arrays import Floats
from tstar.rupture.scaling.catalogue import StationRecord, spread_sample
from tstar.rupture.scaling.laws import ScalingLaws
from tstar.rupture.scaling.spectra import corner_frequency_hz, log_omega_squared

LARGE_EVENT_BETA = 0.39
"""Above the corner frequency (Gusev 1993, section 3), where omega-squared gives 1/3."""

_USUAL_STRESS_DROP_PA = 3e6
_USUAL_Q = 300.0
_Q_RANGE = (50.0, 2000.0)
_USUAL_T_STAR_S = 0.02
_BETA_EXCESS_SIGMA = 0.15  # how far beta is expected to lie from self-similarity
_RMS_DURATION_PER_PERIOD = 12**-0.5  # a source that radiates evenly for 1 / fc
_USUAL_SITE_S2 = 0.6**2
_USUAL_PATH_S2_KM2 = 0.03**2
_CRUSTAL_GUIDE_KM = 100.0
_CUT_OFF_ORDER = 4
_HORIZONTAL_SHARE = 0.65  # of the three components' amplitude


@dataclass(frozen=True, eq=False)
class Scaler:
    """The network's laws, with usual values where it has none."""

    stress_drop_pa: float
    beta_excess: Floats
    """Over self-similarity, on the frequency grid."""
    largest_m0_nm: float
    smallest_m0_nm: float
    q: float
    path_s2_km2: float

    @classmethod
    def from_laws(cls, laws: ScalingLaws) -> "Scaler":
        spectra, excess = laws.spectra, np.zeros(len(FREQUENCIES_HZ))
        if spectra.beta:
            beta, sigma = np.array([(each.value, each.sigma) for each in spectra.beta], dtype=float).T
            trusted = (beta - spectra.similar_beta) / (1 + (sigma / _BETA_EXCESS_SIGMA) ** 2)
            excess = np.interp(FREQUENCIES_HZ, spectra.frequencies_hz, trusted, left=0)
        path, moments_nm = laws.durations.path_s2_km2, [record.m0_nm for record in laws.records]
        return cls(
            laws.stress_drop_pa.value or _USUAL_STRESS_DROP_PA,
            excess,
            max(moments_nm),
            min(moments_nm),
            _path_q(laws.records),
            path.measured or min(_USUAL_PATH_S2_KM2, np.inf if path.value is None else path.value),
        )

    def corner_hz(self, record: StationRecord, m0_nm: float) -> float:
        return float(corner_frequency_hz(m0_nm, self.stress_drop_pa, 1e3 * record.vs_km_s))

    def radius_km(self, record: StationRecord, m0_nm: float) -> float:
        return source_radius_m(self.corner_hz(record, m0_nm), record.vs_km_s)

    def acceleration_m_s(self, record: StationRecord, m0_nm: float, distance_km: float) -> Floats:
        """The Fourier amplitude on one horizontal, on the frequency grid."""
        log_level = self._extended(record) + self._log_source(record, m0_nm) - self._log_source(record, record.m0_nm)
        spreading = self._spreading(record, m0_nm, distance_km) / self._spreading(
            record, record.m0_nm, record.distance_km
        )
        added_t_star_s = record.travel_time_s * (distance_km / record.distance_km - 1) / self.q
        # A shorter path cannot take away the site's own share.
        added_t_star_s = max(added_t_star_s, -_t_star_s(record) / 2)
        log_level -= np.pi * FREQUENCIES_HZ * added_t_star_s
        return _HORIZONTAL_SHARE * (2 * np.pi * FREQUENCIES_HZ) ** 2 * spreading * np.exp(log_level)

    def rms_duration_s(self, record: StationRecord, m0_nm: float, distance_km: float) -> float:
        """Squared durations add (equation 2.15). The source's is from its corner, as small events cannot show it."""

        def source_and_path_s2(moment_nm: float, path_km: float) -> float:
            return (_RMS_DURATION_PER_PERIOD / self.corner_hz(record, moment_nm)) ** 2 + self.path_s2_km2 * path_km**2

        site_s2 = _USUAL_SITE_S2
        if record.shaking:
            recorded_s2 = record.shaking.rms_duration_s**2
            site_s2 = max(recorded_s2 - source_and_path_s2(record.m0_nm, record.distance_km), recorded_s2 / 10)
        return float(np.sqrt(site_s2 + source_and_path_s2(m0_nm, distance_km)))

    def _log_source(self, record: StationRecord, m0_nm: float) -> Floats:
        """Omega-squared, bent by the network's beta over the moments that it has seen, and by Gusev's beyond."""
        fc_hz = self.corner_hz(record, m0_nm)
        seen = np.log(np.clip(m0_nm, self.smallest_m0_nm, self.largest_m0_nm))
        beyond = max(np.log(m0_nm / self.largest_m0_nm), 0)
        above_corner = 1 / (1 + (fc_hz / FREQUENCIES_HZ) ** 2)
        bend = self.beta_excess * seen + (LARGE_EVENT_BETA - 1 / 3) * above_corner * beyond
        return log_omega_squared(m0_nm, fc_hz) + bend

    def _spreading(self, record: StationRecord, m0_nm: float, distance_km: float) -> Floats:
        guided = max(distance_km / _CRUSTAL_GUIDE_KM, 1) ** 0.5
        coherent_km = record.vs_km_s / (2 * FREQUENCIES_HZ)
        return guided * np.sqrt(disc_spreading(distance_km, self.radius_km(record, m0_nm), coherent_km))

    def _extended(self, record: StationRecord) -> Floats:
        """The ln displacement spectrum, continued outside its band by the event's own model."""
        fc_hz = record.source.fc_hz.measured or self.corner_hz(record, record.m0_nm)
        model = log_omega_squared(record.m0_nm, fc_hz) - np.pi * FREQUENCIES_HZ * _t_star_s(record)
        usable = np.isfinite(record.displacement_m_s)
        site = np.interp(
            FREQUENCIES_HZ, FREQUENCIES_HZ[usable], np.log(record.displacement_m_s[usable]) - model[usable]
        )
        # Where t* is small the model alone would put most of the acceleration above anything recorded.
        return model + site - _CUT_OFF_ORDER * np.log(np.maximum(FREQUENCIES_HZ / record.band_hz[1], 1))


def disc_spreading(distance_km: float, radius_km: float, coherent_km: Floats) -> Floats:
    """What takes the place of 1 / h^2 on the axis of an incoherent disc (Gusev 1993, equation 1.19).

    The paper divides by R^2, for R far above the coherent radius. R^2 - Rc^2 keeps 1 / h^2 for small sources too.
    """
    inner_km2 = np.minimum(coherent_km, 0.999 * radius_km) ** 2
    ring_km2 = radius_km**2 - inner_km2
    return np.log1p(ring_km2 / (inner_km2 + distance_km**2)) / ring_km2


def _t_star_s(record: StationRecord) -> float:
    return _USUAL_T_STAR_S if record.t_star_s is None else max(record.t_star_s, 0.005)


def _path_q(records: Sequence[StationRecord]) -> float:
    """From the rise of t* with travel time, where there clearly is one."""
    points = spread_sample([(r.travel_time_s, r.t_star_s) for r in records if r.t_star_s is not None], 500)
    travel_s, t_star_s = np.array(points).reshape(-1, 2).T
    if len(set(travel_s)) < 20:
        return _USUAL_Q
    fit = stats.theilslopes(t_star_s, travel_s)
    return float(np.clip(1 / fit.slope, *_Q_RANGE)) if fit.low_slope > 0 else _USUAL_Q
