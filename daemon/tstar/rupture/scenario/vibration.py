"""Expected peaks from a Fourier spectrum and a duration: random vibration theory (Vanmarcke 1975, 1976)."""

import numpy as np
from scipy.integrate import trapezoid

from tstar.records.arrays import Floats

DAMPING = 0.05  # the engineers' convention for response spectra

_LEVELS = np.linspace(1e-3, 8, 200)  # in standard deviations
_MIN_CROSSINGS = 1.33


def expected_peak(frequencies_hz: Floats, amplitudes: Floats, duration_s: float) -> Floats:
    """Of steady Gaussian motion with these Fourier amplitudes, which run along the last axis."""
    m0, m1, m2 = (
        2 * trapezoid(amplitudes**2 * (2 * np.pi * frequencies_hz) ** order, frequencies_hz)[..., None]
        for order in range(3)
    )
    crossings = np.maximum(duration_s / np.pi * np.sqrt(m2 / m0), _MIN_CROSSINGS)
    bandwidth = np.maximum(1 - m1**2 / (m0 * m2), 0) ** 0.6
    clumping = -np.expm1(-np.sqrt(np.pi / 2) * bandwidth * _LEVELS)
    stays_below = -np.expm1(-(_LEVELS**2) / 2) * np.exp(-crossings * clumping / np.expm1(_LEVELS**2 / 2))
    return trapezoid(1 - stays_below, _LEVELS) * np.sqrt(m0[..., 0] / duration_s)


def response_spectrum(frequencies_hz: Floats, amplitudes: Floats, duration_s: float, periods_s: Floats) -> Floats:
    """Pseudo-acceleration at 5% damping, from the ground acceleration's Fourier amplitudes."""
    ratios = frequencies_hz * periods_s[:, None]
    gains = 1 / np.hypot(1 - ratios**2, 2 * DAMPING * ratios)
    # A slow oscillator does not reach its steady swing before the shaking ends.
    build_up = np.sqrt(-np.expm1(-4 * np.pi * DAMPING * duration_s / periods_s))
    return build_up * expected_peak(frequencies_hz, amplitudes * gains, duration_s)
