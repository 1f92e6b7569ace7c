"""Double couples, in the conventions of Aki and Richards (2002, box 4.4). Vectors are north, east, down."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from tstar.records.arrays import Floats


class Mechanism(NamedTuple):
    """One nodal plane and the slip on it, in degrees."""

    strike: float
    dip: float
    rake: float

    @classmethod
    def from_vectors(cls, normal: Floats, slip: Floats) -> "Mechanism":
        """With strike in 0 to 360, dip in 0 to 90 and rake in -180 to 180."""
        if normal[2] > 0:
            normal, slip = -normal, -slip
        strike = float(np.degrees(np.arctan2(-normal[0], normal[1])) % 360)
        dip = float(np.degrees(np.arctan2(np.hypot(normal[0], normal[1]), -normal[2])))
        along_strike, down_dip = cls(strike, dip, 0).plane_axes
        return cls(strike, dip, float(np.degrees(np.arctan2(-slip @ down_dip, slip @ along_strike))))

    @property
    def plane_axes(self) -> Floats:
        """Two rows: the unit vectors along the strike and down the dip."""
        strike, dip = np.radians([self.strike, self.dip])
        down_dip = [-np.sin(strike) * np.cos(dip), np.cos(strike) * np.cos(dip), np.sin(dip)]
        return np.array([[np.cos(strike), np.sin(strike), 0.0], down_dip])

    @property
    def tensor(self) -> Floats:
        """For a moment of 1."""
        return moment_tensors(*self)

    @property
    def auxiliary(self) -> "Mechanism":
        """The same double couple, by its other nodal plane."""
        normal, slip = normals_and_slips(*self)
        return Mechanism.from_vectors(slip, normal)

    @property
    def axes(self) -> Floats:
        """Three rows: the T, P and null axes, right-handed."""
        tension, pressure = tension_and_pressure(*self)
        return np.array([tension, pressure, np.cross(tension, pressure)])

    def normalised(self) -> "Mechanism":
        """With the angles in their usual ranges. A level plane keeps its strike, which its normal could not tell."""
        strike, dip, rake = self.strike, (self.dip + 180) % 360 - 180, self.rake
        if dip < 0:
            strike, dip, rake = strike + 180, -dip, rake + 180
        if dip > 90:
            strike, dip, rake = strike + 180, 180 - dip, -rake
        return Mechanism(float(strike % 360), float(dip), float(180 - (180 - rake) % 360))


def normals_and_slips(strike: ArrayLike, dip: ArrayLike, rake: ArrayLike) -> tuple[Floats, Floats]:
    """The normal into the hanging wall, and that wall's slip. The angles broadcast; the last axis is the vector's."""
    phi, delta, lam = np.radians(np.broadcast_arrays(strike, dip, rake))
    normal = [-np.sin(delta) * np.sin(phi), np.sin(delta) * np.cos(phi), -np.cos(delta)]
    slip = [
        np.cos(lam) * np.cos(phi) + np.cos(delta) * np.sin(lam) * np.sin(phi),
        np.cos(lam) * np.sin(phi) - np.cos(delta) * np.sin(lam) * np.cos(phi),
        -np.sin(lam) * np.sin(delta),
    ]
    return np.stack(normal, axis=-1), np.stack(slip, axis=-1)


def moment_tensors(strike: ArrayLike, dip: ArrayLike, rake: ArrayLike) -> Floats:
    """For a moment of 1. The angles broadcast; the last two axes are the tensor's."""
    normal, slip = normals_and_slips(strike, dip, rake)
    product = normal[..., :, None] * slip[..., None, :]
    return product + np.swapaxes(product, -1, -2)


def tension_and_pressure(strike: ArrayLike, dip: ArrayLike, rake: ArrayLike) -> tuple[Floats, Floats]:
    normal, slip = normals_and_slips(strike, dip, rake)
    return (normal + slip) / np.sqrt(2), (normal - slip) / np.sqrt(2)


def trend_and_plunge_deg(axes: Floats) -> tuple[Floats, Floats]:
    """Of each axis's lower end."""
    north, east, down = np.moveaxis(np.where(axes[..., 2:] < 0, -axes, axes), -1, 0)
    return np.degrees(np.arctan2(east, north)) % 360, np.degrees(np.arctan2(down, np.hypot(north, east)))


def kagan_angle_deg(first: Mechanism, second: Mechanism) -> float:
    """The smallest rotation that takes one double couple into the other (Kagan 1991): 0 to 120."""
    t, p, null = np.sum(first.axes * second.axes, axis=1)
    trace = max(t + p + null, t - p - null, p - t - null, null - t - p)
    return float(np.degrees(np.arccos(np.clip((trace - 1) / 2, -1, 1))))
