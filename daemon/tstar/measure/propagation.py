"""How large a given moment appears at a station, before attenuation."""

import math
from collections.abc import Sequence

import numpy as np

from tstar.network.velocity import Layer, VelocityModel
from tstar.records.channels import Channel
from tstar.records.events import Origin
from tstar.records.measurements import StationMeasurement

_FREE_SURFACE = 2.0  # exact for SH
_MEAN_S_RADIATION = 0.62  # over the focal sphere
_CRUSTAL_GUIDE_KM = 100.0  # beyond this S is trapped in the crust and spreads in two dimensions
_VERTICAL_ENERGY_SHARE = 0.16  # of S at the surface, for a horizontal-to-vertical ratio of 1.6


def s_plateau_per_moment(
    origin: Origin, channels: Sequence[Channel], distance_km: float, model: VelocityModel
) -> float:
    """The low-frequency level of the S spectrum on these components for 1 N m, in m s.

    Aki and Richards (2002), equation 4.97, with straight-ray spreading and the impedance at both ends.
    """
    source, receiver = model.layer_at(origin.depth_km), model.layer_at(-channels[0].elevation_km)
    guided_from_km = max(_CRUSTAL_GUIDE_KM, 3 * origin.depth_km)
    spreading_m = 1e3 * min(distance_km, math.sqrt(distance_km * guided_from_km))
    rock = _source_stiffness(source) * math.sqrt(receiver.density_kg_m3 * 1e3 * receiver.vs_km_s)
    verticals = sum(channel.is_vertical for channel in channels)
    share = verticals * _VERTICAL_ENERGY_SHARE + (len(channels) - verticals) * (1 - _VERTICAL_ENERGY_SHARE) / 2
    return _FREE_SURFACE * _MEAN_S_RADIATION * math.sqrt(min(share, 1)) / (4 * math.pi * rock * spreading_m)


def location_log_sigma(origin: Origin, stations: Sequence[StationMeasurement], model: VelocityModel) -> float:
    """The error in ln M0 that the origin's error gives all stations alike, through distance and the source's rock."""
    if origin.errors is None:
        return 0.0
    depth_error_km, epicentre_error_km = origin.errors.depth_km, origin.errors.major_km
    distance_km = np.array([station.distance_km for station in stations])
    steepness = np.minimum(max(origin.depth_km + 1, 1) / distance_km, 1)
    sideways = np.sqrt(1 - steepness**2) * np.exp(1j * np.radians([station.azimuth_deg for station in stations]))
    by_distance = math.hypot(
        depth_error_km * np.mean(steepness / distance_km), epicentre_error_km * abs(np.mean(sideways / distance_km))
    )
    depths_km = origin.depth_km + depth_error_km * np.array([-1.28, -0.52, 0, 0.52, 1.28])  # five equal shares
    by_rock = np.std([math.log(_source_stiffness(model.layer_at(depth_km))) for depth_km in depths_km])
    return math.hypot(min(by_distance, 1), by_rock)


def _source_stiffness(rock: Layer) -> float:
    return math.sqrt(rock.density_kg_m3) * (1e3 * rock.vs_km_s) ** 2.5
