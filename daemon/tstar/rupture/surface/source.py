"""A plane source with second moments, and the spectra that it radiates (Bukchin's equations 8 to 14).

The paper cuts the expansion off at second order. Here the same moments stand in an exponent, which agrees to that
order and stays positive beyond it.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from tstar.numerics.source import moment_magnitude
from tstar.records.arrays import Complexes, Floats
from tstar.rupture.mechanisms import Mechanism, moment_tensors
from tstar.rupture.surface.excitation import DEPTHS_KM, Structure, couplings, strains
from tstar.rupture.surface.modes import WAVES, fundamental_branch
from tstar.rupture.surface.observations import Observations

# Gauss-Hermite quadrature over the source's depths, in standard deviations.
_NODES = np.sqrt(3) * np.array([-1.0, 0.0, 1.0])
_WEIGHTS = np.array([1, 4, 1]) / 6
BIAS_FIELDS = ("rayleigh_bias", "love_bias", "north_bias", "east_bias")
_LARGEST_EXPONENT = 3.0  # beyond it the fourth-order term would outgrow the second


class Source(NamedTuple):
    """Each field may be an array, for many sources at once. In the plane, x runs along the strike and y down the dip.

    The spatial moments are `sigma_s`^2 (v v' + L L'), with L the triangle of spreads, so inequality 14 always holds.
    """

    strike: float
    dip: float
    rake: float
    depth_km: float
    log_m0: float
    """Natural logarithm of N m."""
    sigma_s: float = 0.0
    velocity_x: float = 0.0
    velocity_y: float = 0.0
    spread_xx: float = 0.0
    spread_yx: float = 0.0
    spread_yy: float = 0.0
    kurtosis: float = -0.6
    """The pulse's excess: 0 for a Gaussian, -0.6 for a triangle, -1.2 for a box."""
    rayleigh_bias: float = 0.0
    love_bias: float = 0.0
    north_bias: float = 0.0
    east_bias: float = 0.0
    """What the earth model gets wrong at short periods, in units of its expected size: by wave, and by side."""

    @property
    def mechanism(self) -> Mechanism:
        return Mechanism(self.strike, self.dip, self.rake)

    @property
    def mw(self) -> float:
        return moment_magnitude(np.exp(self.log_m0))

    @property
    def duration_s(self) -> float:
        return 2 * self.sigma_s

    @property
    def speed_km_s(self) -> float:
        return np.hypot(self.velocity_x, self.velocity_y)

    @property
    def velocity_angle_deg(self) -> float:
        """From the strike toward the dip: clockwise on the footwall."""
        return np.degrees(np.arctan2(self.velocity_y, self.velocity_x)) % 360

    @property
    def velocity_azimuth_deg(self) -> float:
        across = self.velocity_y * np.cos(np.radians(self.dip))
        return (self.strike + np.degrees(np.arctan2(across, self.velocity_x))) % 360

    @property
    def length_km(self) -> float:
        xx, xy, yy = self.spatial_moments_km2
        return np.sqrt(2 * (xx + yy + np.hypot(xx - yy, 2 * xy)))

    @property
    def width_km(self) -> float:
        xx, xy, yy = self.spatial_moments_km2
        return np.sqrt(2 * np.maximum(xx + yy - np.hypot(xx - yy, 2 * xy), 0))

    @property
    def axis_angle_deg(self) -> float:
        """Of the long axis, counted like the velocity's."""
        xx, xy, yy = self.spatial_moments_km2
        return np.degrees(np.arctan2(2 * xy, xx - yy)) / 2 % 180

    @property
    def spatial_moments_km2(self) -> tuple[float, float, float]:
        """xx, xy and yy."""
        variance = self.sigma_s**2
        return (
            variance * (self.velocity_x**2 + self.spread_xx**2),
            variance * (self.velocity_x * self.velocity_y + self.spread_xx * self.spread_yx),
            variance * (self.velocity_y**2 + self.spread_yx**2 + self.spread_yy**2),
        )

    @property
    def sigma_depth_km(self) -> float:
        return np.sqrt(self.spatial_moments_km2[2]) * np.sin(np.radians(self.dip))

    def with_biases(self, biases: Iterable[float]) -> "Source":
        return self._replace(**dict(zip(BIAS_FIELDS, biases, strict=True)))

    def equivalents(self) -> "list[Source]":
        """The four with the same amplitudes: itself, with slip reversed, turned about the vertical, and both."""
        turned = self._replace(strike=self.strike + 180, velocity_x=-self.velocity_x, velocity_y=-self.velocity_y)
        return [source._replace(rake=source.rake + turn) for source in (self, turned) for turn in (0, 180)]


class Radiation:
    """Spectra for the rays and periods of some observations."""

    def __init__(self, observations: Observations, structure: Structure) -> None:
        self._azimuths_deg, self._love = observations.azimuths_deg, observations.love
        self._omega = 2 * np.pi / observations.periods_s
        self._tables = np.array([strains(structure.source, wave)[observations.periods] for wave in WAVES]).transpose(
            2, 0, 3, 1
        )
        speeds = np.array([fundamental_branch(structure.source, wave).phase_km_s for wave in WAVES])
        self.slowness_s_km: Floats = 1 / speeds[:, observations.periods][self._love.astype(int)]

    def of_points(self, tensors: Floats, depth_km: float) -> Complexes:
        """By tensor, ray and period, for an instant."""
        return self._excited(couplings(tensors, self._azimuths_deg, self._love), self._strains_at(np.array([depth_km])))

    def of_source(self, source: Source) -> Complexes:
        return self.of_sources(np.array([source]))[0]

    def of_sources(self, rows: Floats) -> Complexes:
        """By source, ray and period, about each one's centroid. A row holds the fields of `Source`."""
        source = Source(*rows.T[:, :, None, None])
        off_strike = np.radians(self._azimuths_deg[:, None] - source.strike)
        slow_x = self.slowness_s_km * np.cos(off_strike)
        slow_y = self.slowness_s_km * (np.sin(off_strike) * np.cos(np.radians(source.dip)))
        # A ray's apparent time and the depth are each a sum over three independent unit variables.
        times = (
            1 - slow_x * source.velocity_x - slow_y * source.velocity_y,
            -slow_x * source.spread_xx - slow_y * source.spread_yx,
            -slow_y * source.spread_yy,
        )
        downs = np.array([source.velocity_y, source.spread_yx, source.spread_yy])
        downs /= np.sqrt((downs**2).sum(axis=0)) + 1e-12
        scale = self._omega * source.sigma_s
        exponent = scale**2 * (times[0] ** 2 + times[1] ** 2 + times[2] ** 2)
        with_depth = scale * (times[0] * downs[0] + times[1] * downs[1] + times[2] * downs[2])
        weights = couplings(moment_tensors(*rows.T[:3]), self._azimuths_deg, self._love)
        depths_km = np.ravel(source.depth_km) + _NODES[:, None] * np.ravel(source.sigma_depth_km)
        above, middle, below = (
            self._excited(weights, self._strains_at(z) * w) for z, w in zip(depths_km, _WEIGHTS, strict=True)
        )
        lag = _NODES[2] * with_depth
        mean = middle + (above + below) * np.cos(lag) + 1j * (above - below) * np.sin(lag)
        fourth_order = source.kurtosis * np.minimum(exponent, _LARGEST_EXPONENT) ** 2 / 24
        return mean * np.exp(source.log_m0 - (exponent - with_depth**2) / 2 + fourth_order)

    def _strains_at(self, depths_km: Floats) -> Floats:
        """By depth, wave, strain and period."""
        place = np.interp(depths_km, DEPTHS_KM[:-1], np.arange(len(DEPTHS_KM) - 1))
        index, share = place.astype(int), (place % 1)[:, None, None, None]
        return self._tables[index] * (1 - share) + self._tables[index + 1] * share

    def _excited(self, weights: Floats, tables: Floats) -> Complexes:
        spectra = np.empty((*weights.shape[:2], len(self._omega)), dtype=complex)
        for wave, rays in enumerate((~self._love, self._love)):
            spectra.real[:, rays] = weights[:, rays, :3] @ tables[:, wave, :3]
            spectra.imag[:, rays] = weights[:, rays, 3:] * tables[:, wave, 3:]
        return spectra
