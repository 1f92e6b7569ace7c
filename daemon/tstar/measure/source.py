"""What follows from moment and corner frequency: size, stress drop, energy and magnitudes."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tstar.measure import reasons
from tstar.measure.brune import LOG_FC, BruneFit, source_radius_m
from tstar.measure.posterior import summarise
from tstar.network.velocity import Layer
from tstar.numerics.source import LOG_M0_AT_MW_0, LOG_M0_PER_MW
from tstar.records.arrays import Floats
from tstar.records.estimates import Z_90, Estimate, Standing

_LN_10 = math.log(10)


class PowerLaw(NamedTuple):
    """log10 of a quantity, or a magnitude, as `constant + m0_power log10 M0 + fc_power log10 fc`, in N m and Hz."""

    constant: float
    m0_power: float
    fc_power: float
    is_magnitude: bool = False


class Quantity(NamedTuple):
    law: PowerLaw
    log_m0: Floats
    """ln N m at each trial corner frequency."""
    log_m0_sigma: float


MW = PowerLaw(-LOG_M0_AT_MW_0 / LOG_M0_PER_MW, 1 / LOG_M0_PER_MW, 0, is_magnitude=True)


def source_laws(rock: Layer) -> dict[str, PowerLaw]:
    """By the field of `SourceParameters`. Brune (1970), and Mamyrov's equations 7, 11, 13 and 15 for this rock."""
    vs_m_s = 1e3 * rock.vs_km_s
    rigidity_pa = rock.density_kg_m3 * vs_m_s**2
    unit_radius_m = source_radius_m(1, vs_m_s)
    unit_stress_drop_pa = 7 / 16 / unit_radius_m**3
    c1 = math.log10(2 * math.pi / (2.34**2 * rigidity_pa * vs_m_s**2)) + 6.3
    c2 = math.log10(unit_stress_drop_pa / (2 * rigidity_pa))
    return {
        "m0_nm": PowerLaw(0, 1, 0),
        "fc_hz": PowerLaw(0, 0, 1),
        "radius_m": PowerLaw(math.log10(unit_radius_m), 0, -1),
        "stress_drop_pa": PowerLaw(math.log10(unit_stress_drop_pa), 1, 3),
        # The S energy of the fitted spectrum over all frequencies.
        "radiated_energy_j": PowerLaw(math.log10(math.pi**2 / (5 * rock.density_kg_m3 * vs_m_s**5)), 2, 3),
        "mw": MW,
        "k_sk": PowerLaw(c2, 2, 3, is_magnitude=True),
        "m_bm": PowerLaw(c1, 1, 2, is_magnitude=True),
        "m_sm": PowerLaw(2 / 3 * c2 - 3.2, 4 / 3, 2, is_magnitude=True),
        "m_lm": PowerLaw((c1 + 2 / 3 * c2 - 3.2) / 2, 7 / 6, 2, is_magnitude=True),
    }


def derive(law: PowerLaw, fit: BruneFit, log_m0: Floats, log_m0_sigma: float) -> Estimate:
    return derive_all(fit, [Quantity(law, log_m0, log_m0_sigma)])[0]


def derive_all(fit: BruneFit, quantities: Sequence[Quantity]) -> list[Estimate]:
    """Each law's value over the fit's posterior, which keeps the correlation of moment and corner frequency."""
    laws, log_m0, log_m0_sigmas = (np.array(column, dtype=float) for column in zip(*quantities, strict=True))
    constants, m0_powers, fc_powers, _ = laws.T[..., None]
    values = constants + (m0_powers * log_m0 + fc_powers * LOG_FC) / _LN_10
    grid_sigma = (LOG_FC[1] - LOG_FC[0]) / 2
    sigmas = np.hypot(m0_powers[:, 0] * log_m0_sigmas, fc_powers[:, 0] * grid_sigma) / _LN_10
    summaries, at_bound = summarise(fit.probability, values, sigmas), values[:, fit.fc_bound_index].tolist()
    return [_estimate(fit.fc_standing, *parts) for parts in zip(quantities, summaries, at_bound, strict=True)]


def _estimate(fc_standing: Standing, quantity: Quantity, summary: Sequence[float], at_bound: float) -> Estimate:
    law = quantity.law

    def scaled(value: float) -> float:
        return value if law.is_magnitude else 10**value

    above = fc_standing is Standing.LOWER_BOUND
    if fc_standing is Standing.MEASURED or (above and law.fc_power == 0):
        return Estimate.between(*map(scaled, summary))

    # Above the band M0 stays as fc rises. Below it only M0 fc^2 is seen, so M0 grows as fc falls.
    may_be_larger = law.fc_power > 0 if above else 2 * law.m0_power > law.fc_power
    reason = reasons.FC_ABOVE_BAND if above else reasons.FC_BELOW_BAND
    margin = Z_90 * law.m0_power * quantity.log_m0_sigma / _LN_10
    if may_be_larger:
        return Estimate.at_least(scaled(at_bound - margin), reason)
    return Estimate.at_most(scaled(at_bound + margin), reason)
