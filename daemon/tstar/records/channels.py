"""Channels and the sensors they belong to."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal, NamedTuple

from tstar.records.arrays import Complexes, Floats

Motion = Literal["displacement", "velocity", "acceleration"]

COUNTS_KEY = "counts"
"""Begins the key of a response that stands in for a missing one, and leaves the counts as they are."""


class ChannelId(NamedTuple):
    network: str
    station: str
    location: str
    channel: str

    @property
    def station_id(self) -> str:
        """`NET.STA`"""
        return f"{self.network}.{self.station}"

    @property
    def sensor_id(self) -> str:
        """`NET.STA.LOC.HH`: the channel without its component."""
        return f"{self.network}.{self.station}.{self.location}.{self.channel[:-1]}"

    def __str__(self) -> str:
        return ".".join(self)


@dataclass(frozen=True)
class Response:
    """How ground motion becomes counts."""

    key: str
    """A digest: equal for equal responses, so a new key marks an instrument change."""
    motion: Motion
    """What the sensor responds to, from its units."""
    sensitivity: float
    """Counts per m, m/s or m/s2 in the pass band."""
    counts_per_metre: Callable[[Floats], Complexes] = field(compare=False, repr=False)
    """The response to ground displacement at frequencies in Hz. Safe under threads, and can be pickled."""
    gain_only: bool = False
    """The metadata give no poles, so the response is taken as flat."""


@dataclass(frozen=True)
class Channel:
    """One epoch of one channel."""

    id: ChannelId
    start_time: float
    end_time: float
    """Exclusive; infinite for an open epoch."""
    latitude: float
    longitude: float
    elevation_km: float
    """Of the sensor itself, above sea level: lower than the surface in a borehole."""
    azimuth_deg: float | None
    dip_deg: float | None
    """Down from the horizontal, so -90 is up."""
    sample_rate_hz: float
    """Nominal: the data's own rate rules."""
    response: Response | None
    """None where the metadata give no usable one. Such a channel can be picked but not measured."""

    @cached_property
    def is_vertical(self) -> bool:
        if self.id.channel.endswith("Z") and not self.dip_deg:
            return True  # an unknown dip is often written as 0
        return self.dip_deg is not None and abs(self.dip_deg) > 60


@dataclass(frozen=True)
class Sensor:
    """The one to three components of one instrument, at one time."""

    channels: tuple[Channel, ...]

    @property
    def id(self) -> str:
        return self.channels[0].id.sensor_id

    @property
    def station_id(self) -> str:
        return self.channels[0].id.station_id

    @property
    def latitude(self) -> float:
        return self.channels[0].latitude

    @property
    def longitude(self) -> float:
        return self.channels[0].longitude

    @property
    def elevation_km(self) -> float:
        return self.channels[0].elevation_km

    @property
    def vertical(self) -> Channel | None:
        return next((channel for channel in self.channels if channel.is_vertical), None)

    @property
    def horizontals(self) -> tuple[Channel, ...]:
        return tuple(channel for channel in self.channels if not channel.is_vertical)
