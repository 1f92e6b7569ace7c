"""What a moment tensor excites, and what the path does to it (Dahlen and Tromp 1998, section 11.4).

Spectra go with exp(-i omega t), the moment is a step, Rayleigh waves are read upward and Love waves to the right of
their travel. Source, path and receiver each have their own model, as in Bukchin's equation 1.
"""

from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np

from tstar.records.arrays import Complexes, Floats
from tstar.rupture.surface.earth import RADIUS_KM, EarthModel, prem
from tstar.rupture.surface.modes import MODE_PERIODS_S, ModeBranch, Wave, fundamental_branch

DEPTHS_KM = np.r_[np.arange(0.0, 60.0, 0.5), np.arange(60.0, 801.0, 2.0)]
"""Where the excitation is tabulated."""

_PER_KG_M = 1e-15  # a shape times a strain comes in (g/cm3 km3)^-1 km^-1
_BLUR_SHARE = 0.2
_BLUR_LIMITS_KM = (0.1, 6.0)
_OMEGA = 2 * np.pi / MODE_PERIODS_S


@dataclass(frozen=True)
class Structure:
    source: EarthModel = field(default_factory=prem)
    path: EarthModel = field(default_factory=lambda: prem(ocean=True))
    receiver: EarthModel = field(default_factory=prem)


@lru_cache(maxsize=8)
def strains(model: EarthModel, wave: Wave) -> Floats:
    """By period and depth, four strains that `couplings` weighs: the fourth is a quarter cycle ahead of the others."""
    branch = fundamental_branch(model, wave)
    values, slopes = branch.eigenfunctions(DEPTHS_KM)
    over_radius, k = values / (RADIUS_KM - DEPTHS_KM), branch.order[:, None]
    if wave == "rayleigh":
        u, v = over_radius
        parts = [slopes[0], u - k * v, u, slopes[1] - v + k * u]
    else:
        (w,) = over_radius
        parts = [slopes[0] - w, 0 * w, 0 * w, k * w]
    return _depth_smoothing() @ np.stack(parts, axis=-1) * _share_of_amplitude(branch)[:, None, None]


def couplings(tensors: Floats, azimuths_deg: Floats, love: np.ndarray) -> Floats:
    """By tensor, ray and strain: the tensor's components along (n), across (t) and below (d) each ray."""
    cos, sin = np.cos(np.radians(azimuths_deg)), np.sin(np.radians(azimuths_deg))
    (xx, xy, xd), (_, yy, yd), (_, _, dd) = np.moveaxis(tensors, (-2, -1), (0, 1))[..., None]
    nn = xx * cos**2 + 2 * xy * cos * sin + yy * sin**2
    nt = (yy - xx) * cos * sin + xy * (cos**2 - sin**2)
    dn, dt = xd * cos + yd * sin, yd * cos - xd * sin
    return np.stack([np.where(love, -dt, dd), nn, xx + yy - nn, np.where(love, nt, -dn)], axis=-1)


def propagation(structure: Structure, wave: Wave, arc_rad: float) -> Complexes:
    """By period, what turns moment in N m times `strains` times `couplings` into a displacement spectrum in m s."""
    path, receiver = fundamental_branch(structure.path, wave), fundamental_branch(structure.receiver, wave)
    surface = receiver.shapes[:, 0, 0] * _share_of_amplitude(receiver)
    spreading = 1 / np.sqrt(8 * np.pi * abs(np.sin(arc_rad)))
    attenuation = np.exp(-_OMEGA * arc_rad * RADIUS_KM / (2 * path.q * path.group_km_s))
    phase = np.pi / 4 + np.pi / 2 * (arc_rad // np.pi) - path.order * arc_rad
    return -_PER_KG_M / _OMEGA**2 * surface * spreading * attenuation * np.exp(1j * phase)


def _depth_smoothing() -> Floats:
    """Strains jump at an interface, whose depth is never well known. A jump would also trap the fit there."""
    sigmas_km = np.clip(_BLUR_SHARE * DEPTHS_KM, *_BLUR_LIMITS_KM)[:, None]
    weights = np.exp(-0.5 * ((DEPTHS_KM - DEPTHS_KM[:, None]) / sigmas_km) ** 2) * np.gradient(DEPTHS_KM)
    return weights / weights.sum(axis=1, keepdims=True)


def _share_of_amplitude(branch: ModeBranch) -> Floats:
    """Each end of a ray gives the root of the factor that a uniform earth would."""
    return np.sqrt(np.sqrt(branch.order) * RADIUS_KM / branch.group_km_s)
