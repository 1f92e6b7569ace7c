"""Synthetic catalogues whose laws are known."""

from dataclasses import fields

import numpy as np

from tstar.measure.grid import FREQUENCIES_HZ
from tstar.records.estimates import Estimate
from tstar.records.measurements import SourceParameters
from tstar.rupture.scaling.catalogue import StationRecord
from tstar.rupture.scaling.shaking import Shaking

VS_M_S = 3000.0
DURATION_LAW = (2e-10, 0.3, 0.002)


def synthetic_catalogue(stress_exponent=0.0, fmax_exponent=0.0, events=60, scatter=0.3, seed=0):
    """Sources and records at six stations. At 1e13 N m the stress drop is 1 MPa and fmax is 15 Hz."""
    random = np.random.default_rng(seed)
    sites = np.exp(0.1 * random.normal(size=(6, len(FREQUENCIES_HZ))))
    sources, records = [], []
    for event, m0_nm in enumerate(10 ** random.uniform(12, 15, events)):
        stress_drop_pa = 1e6 * (m0_nm / 1e13) ** stress_exponent * np.exp(scatter * random.normal())
        radius_m = (7 * m0_nm / (16 * stress_drop_pa)) ** (1 / 3)
        fc_hz = 2.34 * VS_M_S / (2 * np.pi * radius_m)
        known = {"m0_nm": m0_nm, "fc_hz": fc_hz, "radius_m": radius_m, "stress_drop_pa": stress_drop_pa}
        known |= {"mw": (np.log10(m0_nm) - 9.1) / 1.5, "ml": 0.68 * np.log10(m0_nm) - 5.74 + 0.1 * random.normal()}
        values = {field.name: Estimate.absent("not made") for field in fields(SourceParameters)}
        sources.append(SourceParameters(**values | {name: Estimate.normal(x, 0) for name, x in known.items()}))
        cut_off = (1 + (FREQUENCIES_HZ / (15 * (m0_nm / 1e13) ** fmax_exponent)) ** 4) ** -1
        for station, site in enumerate(sites):
            distance_km = random.uniform(5, 25)
            plateau = 0.62 / (4 * np.pi * 2700 * VS_M_S**3 * 1e3 * distance_km)
            spectrum = plateau * m0_nm / (1 + (FREQUENCIES_HZ / fc_hz) ** 2) * cut_off * site
            spectrum *= np.exp(scatter / 2 * random.normal(size=len(spectrum)))
            spectrum[(FREQUENCIES_HZ < 0.3) | (FREQUENCIES_HZ > 60)] = np.nan
            duration_s = np.sqrt(np.dot(DURATION_LAW, [m0_nm ** (2 / 3), 1, distance_km**2]))
            # Asperities with ten times the mean stress drop.
            peak_m_s2 = 3 * 10 * stress_drop_pa / (2700 * 1e3 * distance_km) / 1.5
            shaking = Shaking(peak_m_s2, duration_s * np.exp(scatter / 3 * random.normal()), 0, 0.0)
            records.append(
                StationRecord(
                    f"e{event}",
                    sources[-1],
                    m0_nm,
                    VS_M_S / 1e3,
                    f"XX.S{station}",
                    distance_km,
                    distance_km / 3,
                    0.0,
                    plateau,
                    spectrum,
                    shaking,
                )
            )
    return sources, records
