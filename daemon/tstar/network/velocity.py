"""A layered model of the rock."""

from bisect import bisect_right
from dataclasses import dataclass
from operator import attrgetter
from typing import NamedTuple

_TOP = attrgetter("top_depth_km")


class Layer(NamedTuple):
    top_depth_km: float
    """Below sea level."""
    vp_km_s: float
    vs_km_s: float
    density_kg_m3: float


@dataclass(frozen=True)
class VelocityModel:
    """Uniform layers from the top down. The first reaches up to any station, the last down to any source."""

    layers: tuple[Layer, ...]

    def layer_at(self, depth_km: float) -> Layer:
        index = bisect_right(self.layers, depth_km, key=_TOP) - 1
        return self.layers[max(index, 0)]


def density_from_vp(vp_km_s: float) -> float:
    """Density in kg/m3 on the Nafe-Drake curve, as fitted by Brocher (2005, equation 1) for 1.5 to 8.5 km/s."""
    vp = min(max(vp_km_s, 1.5), 8.5)
    return 1000 * (1.6612 * vp - 0.4721 * vp**2 + 0.0671 * vp**3 - 0.0043 * vp**4 + 0.000106 * vp**5)


DEFAULT_VP_VS = 1.73  # the square root of 3, as in a Poisson solid

DEFAULT_MODEL = VelocityModel(
    tuple(
        Layer(top_depth_km, vp, vp / DEFAULT_VP_VS, density_from_vp(vp))
        for top_depth_km, vp in ((-9.0, 4.5), (1.0, 5.4), (4.0, 5.9), (15.0, 6.5), (32.0, 8.0))
    )
)
"""An ordinary crust under a slower cover, for networks that have no model of their own."""
