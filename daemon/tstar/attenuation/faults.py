"""Ground or instrument? What the shape of a station's change says.

Absorption adds a straight line to a ln spectrum, and that line starts from zero at 0 Hz. A geophone in place of a
broadband sensor takes away the lowest frequencies, a filter cuts off above its corner, and a wrong gain moves all
frequencies alike. Each does the same to P, S, the coda and the noise. A resonance that shifts moves the peaks of the
station's own curve along the frequency axis.

Each such explanation is taken off the station's departure from the other stations, and the misfit that is left is set
against the misfit of the best straight line. So absorption of any size is evidence for none of the explanations, and
cannot be put down to the instrument.
"""

from typing import NamedTuple

import numpy as np

from tstar.attenuation.lines import LineFit
from tstar.attenuation.observation import BAND_HZ
from tstar.records.arrays import Floats

RESONANCE = "resonance"

_FREEDOM = 4.0  # of Student's t for a whole spectrum: records differ severalfold in how rough they are
_PHASE_SHARE = 0.5  # the phases of one event share site and path, so four count as about two
_MAX_LOG_ODDS = 1e3  # fits the stored type


class Explanation(NamedTuple):
    cause: str
    text: str
    log_gain: Floats | None = None
    """What it adds to a ln spectrum. None for a shift of the peaks, which depends on the station's curve."""
    frequency_ratio: float = 1.0
    """By how much a resonance has moved."""
    any_gain: bool = False
    """The new instrument's gain is unknown too, so only the shape is compared."""


def _low_pass(corner_hz: float, poles: int) -> Floats:
    """Butterworth's filter."""
    return -np.log1p((BAND_HZ / corner_hz) ** (2 * poles)) / 2


def _geophone(corner_hz: float) -> Floats:
    """A pendulum damped to 0.7 of critical, against a sensor that is flat in velocity."""
    return -np.log1p((corner_hz / BAND_HZ) ** 4) / 2


def _peak(centre_hz: float) -> Floats:
    """Threefold, and two thirds of an octave wide, like the resonance of a soft layer."""
    return np.log(3) * np.exp(-0.5 * (np.log(BAND_HZ / centre_hz) / 0.25) ** 2)


def _explanations() -> tuple[Explanation, ...]:
    """Corners and gains lie so closely that any fault is near one of them. Stored odds are in this order."""
    shapes = [
        Explanation("sensor", f"frequencies below about {hz:g} Hz are lost, as with a geophone", _geophone(hz))
        for hz in (1, 2, 3, 4.5, 7, 10, 15)
    ]
    shapes += [
        Explanation(
            "sensor", f"frequencies below about {hz:g} Hz are too strong, as with a broader sensor", -_geophone(hz)
        )
        for hz in (1, 2, 4.5, 10)
    ]
    shapes += [
        Explanation("sensor", f"it seems to record the {word} of what the metadata say", power * np.log(BAND_HZ / 5))
        for word, power in (("time derivative", 1), ("integral", -1))
    ]
    shapes += [
        Explanation(
            "filter", f"frequencies above about {hz:g} Hz are cut off, as by a low-pass filter", _low_pass(hz, n)
        )
        for hz in (3, 4, 6, 8, 11, 16, 22, 32)
        for n in (2, 4, 8)
        if n > 2 or hz < 16  # a gentle filter near the top of the band cannot be told from absorption
    ]
    gains = [
        Explanation("gain", f"all frequencies are about {factor:g} times too {word}, as with a wrong gain{more}", gain)
        for factor in (1.5, 2, 3, 5, 10, 30, 100, 1000)
        for word, more, sign in (("strong", "", 1), ("weak", " or failed components", -1))
        for gain in [np.full_like(BAND_HZ, sign * np.log(factor))]
    ]
    peaks = [
        Explanation(RESONANCE, f"a peak near {hz:.2g} Hz has {word}", sign * _peak(hz))
        for hz in 2 ** np.arange(0.5, 4.6, 0.5)
        for word, sign in (("grown", 1), ("faded", -1))
    ]
    shifts = [
        Explanation(RESONANCE, f"its peaks have moved to about {ratio:g} times their frequency", None, ratio)
        for ratio in (0.5, 0.6, 0.7, 0.8, 1.25, 1.4, 1.7, 2)
    ]
    return (*shapes, *gains, *peaks, *shifts, *(shape._replace(any_gain=True) for shape in shapes))


EXPLANATIONS = _explanations()
ANY_GAIN = np.array([each.any_gain for each in EXPLANATIONS])

_FIXED = np.array([each.log_gain for each in EXPLANATIONS if each.log_gain is not None and not each.any_gain])
_SHIFTED = np.array(
    [
        [np.interp(np.log(BAND_HZ / each.frequency_ratio), np.log(BAND_HZ), unit) for unit in np.eye(len(BAND_HZ))]
        for each in EXPLANATIONS
        if each.log_gain is None
    ]
)
"""For each shift, the matrix that moves a curve along the frequency axis."""


def shape_odds(
    departure: Floats, weight: Floats, curves: Floats, t_star_sigma_s: Floats, bumps: Floats, level_sigma: Floats
) -> Floats:
    """By phase, station and explanation, the log odds that one event gives against absorption or no change.

    The first three arguments are by phase, station and frequency, and `departure` is from the baseline. The others
    say how far real spectra stray: in slope by phase and station, and in bumps and level by phase.
    """
    known = weight > 0
    moved = np.einsum("psf,rfg->psrg", curves * known, _SHIFTED)
    is_inside = np.einsum("psf,rfg->psrg", known.astype(float), _SHIFTED) > 0.999
    fixed = np.broadcast_to(_FIXED, (*departure.shape[:2], *_FIXED.shape))
    trials = np.concatenate([0 * fixed[:, :, :1], fixed, is_inside * (moved - curves[:, :, None])], axis=2)
    fit = LineFit(departure[:, :, None] - trials, weight, bumps)

    def odds(level_sigma: Floats | float) -> Floats:
        absorbed, explained = (
            fit.solve(level_sigma).chi_squared[..., :1],
            fit.solve(level_sigma, t_star_sigma_s).chi_squared,
        )
        ratio = (_FREEDOM + absorbed) / (_FREEDOM + explained[..., 1:])
        return _PHASE_SHARE * (_FREEDOM + fit.freedom[..., None]) / 2 * np.log(ratio)

    return np.dstack([odds(level_sigma), odds(np.inf)[..., : ANY_GAIN.sum()]]).clip(-_MAX_LOG_ODDS, _MAX_LOG_ODDS)
