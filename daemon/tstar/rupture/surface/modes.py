"""Fundamental Love and Rayleigh modes of a sphere, by Rayleigh's principle (Dahlen and Tromp 1998, chapters 8 and 9).

The sphere needs no flattening. Anelastic dispersion and gravity are included, but not the change of the gravity field
itself. Units are km, s and g/cm3, so moduli are in GPa.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

import numpy as np
from scipy import linalg
from scipy.interpolate import CubicSpline

from tstar.records.arrays import Floats
from tstar.rupture.surface.earth import RADIUS_KM, EarthModel
from tstar.rupture.surface.mesh import Mesh

Wave = Literal["rayleigh", "love"]
WAVES: tuple[Wave, ...] = ("rayleigh", "love")

MODE_PERIODS_S = 25 * 2 ** (np.arange(-2, 29) / 6)
"""Six to the octave, from 20 to 635 s."""

_FOUR_PI_G = 4 * np.pi * 6.674e-8
_GM_KM3_S2 = 398_600.4
_WATER_DENSITY = 1.02
_WATER_SPEED_KM_S = 1.45
_TOLERANCE = 2e-3  # Newton's last step leaves about its square
_MAX_STEPS = 12

_Strain = tuple[Floats, Floats]
"""Matrices that give a strain from the nodal values: the part free of the wavenumber k, and the factor of k."""


@dataclass(frozen=True, eq=False)
class ModeBranch:
    """One wave's fundamental mode at each of `MODE_PERIODS_S`."""

    mesh: Mesh
    phase_km_s: Floats
    group_km_s: Floats
    q: Floats
    shapes: Floats
    """By period, component and node: U and V, or W alone. The integral of density * shape^2 * r^2 is 1."""

    @property
    def order(self) -> Floats:
        """The angular order plus a half: the phase in radians that a radian of arc adds."""
        return 2 * np.pi / MODE_PERIODS_S * RADIUS_KM / self.phase_km_s

    def phase_at(self, periods_s: Floats) -> Floats:
        return _interpolated(self.phase_km_s, periods_s)

    def eigenfunctions(self, depths_km: Floats) -> tuple[Floats, Floats]:
        """Values and derivatives by radius, each by component, period and depth."""
        values, slopes = self.mesh.basis(depths_km)
        shapes = self.shapes.swapaxes(0, 1)
        return shapes @ values.T, shapes @ slopes.T


@lru_cache(maxsize=32)
def fundamental_branch(model: EarthModel, wave: Wave) -> ModeBranch:
    mesh = Mesh.of(model)
    energies = _Energies(mesh, wave, model.water_km if wave == "rayleigh" else 0.0)
    modes = []
    omega, k, k_per_omega = 0.0, 0.0, RADIUS_KM / 6.5
    for next_omega in 2 * np.pi / MODE_PERIODS_S[::-1]:
        k, omega = k + k_per_omega * (next_omega - omega), next_omega
        k, k_per_omega, q, shape = energies.mode(omega, k)
        order = np.sqrt(k**2 + 0.25)
        modes.append((omega * RADIUS_KM / order, RADIUS_KM / k_per_omega * order / k, q, shape))
    return ModeBranch(mesh, *(np.array(column[::-1]) for column in zip(*modes, strict=True)))


def _interpolated(values: Floats, periods_s: Floats) -> Floats:
    clipped = np.clip(periods_s, MODE_PERIODS_S[0], MODE_PERIODS_S[-1])
    return CubicSpline(np.log(MODE_PERIODS_S), values)(np.log(clipped))


class _Energies:
    """The kinetic and potential energy as matrices; the latter by powers of k, where k^2 = l (l + 1)."""

    def __init__(self, mesh: Mesh, wave: Wave, water_km: float) -> None:
        depths_km, thickness_km = mesh.quadrature()
        self._wave, self._water_km = wave, water_km
        self._radius = (RADIUS_KM - depths_km)[:, None]
        self._volume = thickness_km * self._radius[:, 0] ** 2
        self._values, self._slopes = mesh.basis(depths_km)
        density, a, c, f, ell, n, loss = mesh.materials(depths_km)
        rigidity = (2 * ell + n) / 3
        potential = self._rayleigh if wave == "rayleigh" else self._love
        self._stiffness = potential(a, c, f, ell, n)
        lossy = np.array([4 / 3 * rigidity, 4 / 3 * rigidity, -2 / 3 * rigidity, ell, n])
        self._loss, self._loss_of_loss = potential(*(loss * lossy)), potential(*(loss**2 * lossy))
        self._mass = self._values.T @ ((density * self._volume)[:, None] * self._values)
        self._free = np.arange(len(self._mass))
        if wave == "rayleigh":
            self._stiffness += self._gravity(density)
            # Holding the base of the mantle still keeps a second surface wave from running along it.
            self._free = np.r_[self._free[:-1], len(self._mass) + self._free[:-1]]
            self._mass = linalg.block_diag(self._mass, self._mass)

    def mode(self, omega: float, k: float) -> tuple[float, float, float, Floats]:
        """From a guess of k: k itself, its derivative by omega, Q and the shape."""
        softening = 2 / np.pi * np.log(omega / (2 * np.pi))
        stiffness, loss = self._stiffness + softening * self._loss, self._loss + softening * self._loss_of_loss
        free = np.ix_(self._free, self._free)
        shape = np.zeros(len(self._mass))
        for _ in range(_MAX_STEPS):
            powers, load = np.array([1, k, k**2]), self._water_load(omega, k)
            mass = self._mass.copy()
            mass[0, 0] += load
            squares, vectors = linalg.eigh(np.tensordot(powers, stiffness, 1)[free], mass[free], subset_by_index=(0, 0))
            shape[self._free] = vectors[:, 0] * np.sign(vectors[0, 0])
            found = np.sqrt(squares[0])
            load_by_omega = (self._water_load(1.001 * omega, k) - load) / (0.001 * omega) * shape[0] ** 2
            load_by_k = (self._water_load(omega, 1.001 * k) - load) / (0.001 * k) * shape[0] ** 2
            by_k = shape @ (stiffness[1] + 2 * k * stiffness[2]) @ shape - found**2 * load_by_k
            step = (omega - found) * 2 * found / by_k
            k += step
            if abs(step) < _TOLERANCE * k:
                break
        inertia = 1 + omega * load_by_omega / 2
        q = found**2 * inertia / (shape @ np.tensordot(powers, loss, 1) @ shape)
        components = 2 if self._wave == "rayleigh" else 1
        return k, 2 * found * inertia / by_k, q, shape.reshape(components, -1) / np.sqrt(inertia)

    def _water_load(self, omega: float, k: float) -> float:
        """The mass that a compressible ocean adds to the sea floor's vertical motion."""
        vertical = np.sqrt(complex((omega / _WATER_SPEED_KM_S) ** 2 - (k / RADIUS_KM) ** 2))
        return float(_WATER_DENSITY * RADIUS_KM**2 * (np.tan(vertical * self._water_km) / vertical).real)

    def _love(self, a: Floats, c: Floats, f: Floats, ell: Floats, n: Floats) -> Floats:
        over_radius = self._values / self._radius
        shear = (self._slopes - over_radius, 0 * over_radius)
        return self._product(ell, shear, shear) + self._distortion(n, over_radius)

    def _rayleigh(self, a: Floats, c: Floats, f: Floats, ell: Floats, n: Floats) -> Floats:
        u, v = self._two_components(self._values / self._radius)
        u_slope, v_slope = self._two_components(self._slopes)
        radial, areal, shear = (u_slope, 0 * u), (2 * u, -v), (v_slope - v, u)
        normal = self._product(c, radial, radial) + self._product(2 * f, radial, areal)
        return normal + self._product(a - n, areal, areal) + self._product(ell, shear, shear) + self._distortion(n, v)

    def _gravity(self, density: Floats) -> Floats:
        gravity = (_GM_KM3_S2 - _FOUR_PI_G * np.cumsum(density * self._volume)) / self._radius[:, 0] ** 2
        u, v = self._two_components(self._values)
        lift, areal = (u, 0 * u), (2 * u / self._radius, -v / self._radius)
        return self._product(-2 * density * gravity, lift, areal) + self._product(_FOUR_PI_G * density**2, lift, lift)

    def _distortion(self, n: Floats, over_radius: Floats) -> Floats:
        plain = (over_radius, 0 * over_radius)
        return np.multiply.outer([-2, 0, 1], self._product(n, plain, plain)[0])

    def _product(self, modulus: Floats, first: _Strain, second: _Strain) -> Floats:
        (a0, a1), (b0, b1) = first, ((modulus * self._volume)[:, None] * part for part in second)
        powers = np.array([a0.T @ b0, a0.T @ b1 + a1.T @ b0, a1.T @ b1])
        return (powers + powers.swapaxes(1, 2)) / 2

    @staticmethod
    def _two_components(matrix: Floats) -> tuple[Floats, Floats]:
        return np.hstack([matrix, 0 * matrix]), np.hstack([0 * matrix, matrix])
