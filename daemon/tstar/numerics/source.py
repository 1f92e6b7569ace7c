"""The two formulas of an earthquake's source that every package needs. They take numbers or arrays."""

from typing import Any

import numpy as np

LOG_M0_AT_MW_0 = 9.1
LOG_M0_PER_MW = 1.5
"""Of log10 M0 in N m: Kanamori's (1977) scale, in the form that IASPEI has made standard."""


def moment_magnitude(m0_nm: Any) -> Any:
    return (np.log10(m0_nm) - LOG_M0_AT_MW_0) / LOG_M0_PER_MW


def moment_nm(mw: Any) -> Any:
    return 10 ** (LOG_M0_PER_MW * mw + LOG_M0_AT_MW_0)


def log_brune(frequencies_hz: Any, fc_hz: Any) -> Any:
    """ln of Brune's (1970) displacement spectrum over its plateau, 1 / (1 + (f / fc)²). The arguments broadcast."""
    return -np.log1p((frequencies_hz / fc_hz) ** 2)
