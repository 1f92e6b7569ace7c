"""The laws of the distant magnitudes, and where each holds (IASPEI 2013; Tsuboi and others 1995)."""

import math
from collections.abc import Callable
from functools import cache
from importlib.resources import files
from typing import NamedTuple

import numpy as np

from tstar.network.geometry import KM_PER_DEGREE
from tstar.numerics.source import moment_magnitude
from tstar.records.arrays import Floats
from tstar.records.distant import Wave

_DENSITY_KG_M3 = 3400.0  # these three are the constants of Mwp in Tsuboi and others (1995)
_VP_M_S = 7900.0
_MEAN_P_RADIATION = 0.52


@cache
def _q_table() -> Floats:
    return np.loadtxt((files("tstar.distant") / "gutenberg_richter_q.csv").read_text().splitlines(), delimiter=",")


def gutenberg_richter_q(distance_deg: float, depth_km: float) -> float:
    """Interpolated in the table of Gutenberg and Richter (1956), for 20 to 100 degrees."""
    table = _q_table()
    by_depth = [np.interp(distance_deg, table[1:, 0], column) for column in table[1:, 1:].T]
    return float(np.interp(depth_km, table[0, 1:], by_depth))


def body_wave_magnitude(a_over_t_m_s: float, distance_deg: float, depth_km: float) -> float:
    """mb, or mB with Vmax / 2 pi for A / T."""
    return math.log10(1e9 * a_over_t_m_s) + gutenberg_richter_q(distance_deg, depth_km) - 3.0


def surface_wave_magnitude(a_over_t_m_s: float, distance_deg: float, depth_km: float) -> float:
    """Ms_20, or Ms_BB with Vmax / 2 pi for A / T. It has no term for depth."""
    return math.log10(1e9 * a_over_t_m_s) + 1.66 * math.log10(distance_deg) + 0.3


def p_moment_magnitude(integral_m_s: float, distance_deg: float, depth_km: float) -> float:
    """Mwp, from the peak of the integrated vertical displacement."""
    distance_m = 1000 * math.hypot(KM_PER_DEGREE * distance_deg, depth_km)
    m0_nm = integral_m_s * 4 * math.pi * _DENSITY_KG_M3 * _VP_M_S**3 * distance_m / _MEAN_P_RADIATION
    return float(moment_magnitude(m0_nm))


class Scale(NamedTuple):
    law: Callable[[float, float, float], float]
    wave: Wave
    distances_deg: tuple[float, float]
    deepest_km: float
    period_s: float
    """The sensor must reach this period."""
    least_rate_hz: float
    scatter: float
    """Usual, between stations."""


# The ranges are IASPEI's, and the scatters a judgement of what is usual between stations.
SCALES = {
    "mwp": Scale(p_moment_magnitude, "p", (5, 100), 800, 60.0, 0.9, 0.25),
    "ms_20": Scale(surface_wave_magnitude, "surface", (20, 160), 60, 22.0, 0.9, 0.25),
    "ms_bb": Scale(surface_wave_magnitude, "surface", (2, 160), 60, 60.0, 0.9, 0.25),
    "mb_bb": Scale(body_wave_magnitude, "p", (20, 100), 700, 30.0, 5.0, 0.3),
    "mb": Scale(body_wave_magnitude, "p", (20, 100), 700, 1.0, 5.0, 0.3),
}
