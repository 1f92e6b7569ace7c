"""Which sensors can serve, whether they are enough, and how long their records must be."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tstar.network.geometry import largest_gap_deg
from tstar.records.channels import Channel, Sensor
from tstar.records.events import Origin
from tstar.records.waveforms import Window
from tstar.rupture.surface.earth import RADIUS_KM

DISTANCE_RANGE_DEG = (10.0, 160.0)  # nearer to the source or its antipode, the waves have not separated
MIN_STATIONS = 4  # a judgement: one more than the three angles of a mechanism
MAX_FOLDED_GAP_DEG = 110.0  # a judgement: the rays must span most of one lobe of the radiation pattern
MIN_RATE_HZ = 0.2  # several samples in the shortest period
LEAD_S = 600.0
"""Before the origin, where the noise shows; and after the slowest wave."""

_SLOWEST_KM_S = 2.7  # below the group velocity of continental Rayleigh waves at 30 s
_SECOND_ORBIT_KM_S = (5.2, 3.4)
_POLAR_SQUARED = (1 - 1 / 298.257) ** 2


class Arc(NamedTuple):
    """A great circle from the epicentre to a station."""

    length_rad: float
    azimuth_deg: float
    arrival_azimuth_deg: float
    """In which the wave travels at the station."""

    @property
    def length_km(self) -> float:
        return self.length_rad * RADIUS_KM

    @property
    def orbit(self) -> int:
        return 1 if self.length_rad < np.pi else 2

    @property
    def long_way(self) -> "Arc":
        return Arc(2 * np.pi - self.length_rad, (self.azimuth_deg + 180) % 360, self.arrival_azimuth_deg + 180)

    def window(self, origin_time: float) -> Window:
        """All that is read for the waves along this arc."""
        fastest, slowest = (np.inf, _SLOWEST_KM_S) if self.orbit == 1 else _SECOND_ORBIT_KM_S
        return Window(origin_time + self.length_km / fastest - LEAD_S, origin_time + self.length_km / slowest + LEAD_S)


@dataclass(frozen=True)
class Coverage:
    sensors: tuple[Sensor, ...]
    """Those that can serve."""
    needed_s: float
    """How long after the origin the last of them has its waves."""
    shortfall: str | None
    """What is lacking, or None if the analysis can be tried."""


def check_coverage(origin: Origin, sensors: Iterable[Sensor]) -> Coverage:
    """From the metadata alone, so it costs little. The records may still prove too noisy."""
    arcs = {sensor: arc for sensor in sensors if (arc := usable_arc(origin, sensor))}
    needed_s = max((arc.window(0).end_time for arc in arcs.values()), default=0.0)
    azimuths_deg = {sensor.station_id: arc.azimuth_deg for sensor, arc in arcs.items()}
    kind = "long-period stations at {:g} to {:g} degrees".format(*DISTANCE_RANGE_DEG)
    return Coverage(tuple(arcs), needed_s, lack_of_stations(list(azimuths_deg.values()), kind))


def lack_of_stations(azimuths_deg: Sequence[float], kind: str) -> str | None:
    if len(azimuths_deg) < MIN_STATIONS:
        return f"surface waves need {MIN_STATIONS} {kind}, and there are {len(azimuths_deg)}"
    # Opposite azimuths see the same amplitude of a point source, so they count as one.
    if (gap_deg := largest_gap_deg(azimuths_deg, 180)) > MAX_FOLDED_GAP_DEG:
        return (
            f"surface waves need {kind} spread over {180 - MAX_FOLDED_GAP_DEG:g} degrees of azimuth, "
            f"and the {len(azimuths_deg)} there are span {180 - gap_deg:.0f}"
        )
    return None


def usable_arc(origin: Origin, sensor: Sensor) -> Arc | None:
    """The short arc to a sensor, unless it is too near, too far or has no channel that can serve."""
    arc = short_arc(origin, sensor.latitude, sensor.longitude)
    in_range = DISTANCE_RANGE_DEG[0] <= np.degrees(arc.length_rad) <= DISTANCE_RANGE_DEG[1]
    return arc if in_range and any(map(can_serve, sensor.channels)) else None


def can_serve(channel: Channel) -> bool:
    """A seismometer's gain alone says nothing of its long-period corner."""
    response = channel.response
    if response is None or channel.id.channel.startswith(("G", "D", "E", "S")):
        return False
    return not (response.gain_only and response.motion == "velocity")


def short_arc(origin: Origin, latitude: float, longitude: float) -> Arc:
    """On the sphere, between geocentric latitudes."""
    start, end = np.arctan(_POLAR_SQUARED * np.tan(np.radians([origin.latitude, latitude])))
    turn = np.radians(longitude - origin.longitude)
    east = np.cos(end) * np.sin(turn)
    north = np.cos(start) * np.sin(end) - np.sin(start) * np.cos(end) * np.cos(turn)
    cosine = np.sin(start) * np.sin(end) + np.cos(start) * np.cos(end) * np.cos(turn)
    arrival_north = np.cos(start) * np.sin(end) * np.cos(turn) - np.sin(start) * np.cos(end)
    azimuths = np.degrees([np.arctan2(east, north), np.arctan2(np.cos(start) * np.sin(turn), arrival_north)]) % 360
    return Arc(float(np.arctan2(np.hypot(east, north), cosine)), *azimuths.tolist())
