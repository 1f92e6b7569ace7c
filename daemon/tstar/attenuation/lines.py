"""A straight line through a ln spectrum, whose errors at neighbouring frequencies go together.

Absorption adds -pi f t* to a ln spectrum. What else differs from one event to the next is smooth: bumps an octave or
two wide, from the source's directivity and from interference along the path. A fit that takes every bin as independent
lets the many narrow bins at low frequency turn such bumps into slope. Generalised least squares does not. It rests
the slope on the highest frequencies, where absorption outweighs any bump.

Arrays end in the axis frequency; any axes before it are fitted one by one.
"""

from typing import NamedTuple

import numpy as np

from tstar.attenuation.observation import BAND_HZ
from tstar.records.arrays import Floats

_BASIS = np.stack([np.ones_like(BAND_HZ), -np.pi * BAND_HZ])
_PAIRS = np.arange(0, len(BAND_HZ), 2)  # bins are averaged to thirds of an octave, which is eight times quicker
_BUMP_WIDTH = 0.7  # correlation length in ln f: an octave. On Campi Flegrei, three octaves do as well
_BUMPS = np.exp(-np.abs(np.log(BAND_HZ[_PAIRS, None] / BAND_HZ[_PAIRS])) / _BUMP_WIDTH)
_NO_WEIGHT = 1e-9


class Lines(NamedTuple):
    """By spectrum."""

    level: Floats
    t_star_s: Floats
    chi_squared: Floats
    level_variance: Floats
    sigma_s: Floats


class LineFit:
    """Several ln spectra that have the same errors, on the last axis but one, ready to be fitted.

    `weight` is the inverse variance of each bin alone, and `bumps` the standard deviation of the smooth errors.
    """

    def __init__(self, spectra: Floats, weight: Floats, bumps: Floats | float) -> None:
        pair_weight = np.add.reduceat(weight, _PAIRS, axis=-1)
        self.freedom: Floats = np.maximum(np.count_nonzero(pair_weight, axis=-1) - 2.0, 1)
        pair_weight = pair_weight + _NO_WEIGHT
        covariance = np.square(bumps)[..., None, None] * _BUMPS + np.eye(len(_PAIRS)) / pair_weight[..., None]
        rows = np.concatenate([np.broadcast_to(_BASIS, (*spectra.shape[:-2], *_BASIS.shape)), spectra], axis=-2)
        rows = np.add.reduceat(rows * weight[..., None, :], _PAIRS, axis=-1) / pair_weight[..., None, :]
        weighed = np.linalg.solve(covariance, rows.swapaxes(-1, -2)).swapaxes(-1, -2)
        products = rows @ weighed[..., :2, :].swapaxes(-1, -2)
        self._normal, self._right = products[..., :2, :], products[..., 2:, :]
        self._squares = (rows[..., 2:, :] * weighed[..., 2:, :]).sum(axis=-1)

    def solve(self, level_sigma: Floats | float = np.inf, t_star_sigma_s: Floats | float = np.inf) -> Lines:
        """`level_sigma` says how far the line may lie from zero at 0 Hz, where absorption does nothing.

        `t_star_sigma_s` says the same of its slope. What they hold back counts in the misfit.
        """
        of_level = (self._normal[..., 0, 0] + 1 / np.square(level_sigma) + _NO_WEIGHT)[..., None]
        of_slope = (self._normal[..., 1, 1] + 1 / np.square(t_star_sigma_s) + _NO_WEIGHT)[..., None]
        mixed = self._normal[..., 0, 1, None]
        determinant = of_level * of_slope - mixed**2
        on_level, on_slope = self._right[..., 0], self._right[..., 1]
        level = (of_slope * on_level - mixed * on_slope) / determinant
        t_star_s = (of_level * on_slope - mixed * on_level) / determinant
        chi_squared = np.maximum(self._squares - level * on_level - t_star_s * on_slope, 0)
        return Lines(level, t_star_s, chi_squared, of_slope / determinant, np.sqrt(of_level / determinant))
