"""What a perfect analysis of a synthetic earthquake would find."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from tstar.network.geometry import distance_azimuth
from tstar.network.traveltimes import first_arrivals
from tstar.network.velocity import Layer, VelocityModel
from tstar.records.events import Event, Phase, Pick
from tstar.simulate.quakes import Quake
from tstar.simulate.stations import Station

_FREE_SURFACE = 2.0


@dataclass(frozen=True)
class Medium:
    """How the rock absorbs and scatters."""

    q: float = 150.0
    """Of the direct P and S waves, at all frequencies."""
    coda_q_at_1_hz: float = 80.0
    coda_q_exponent: float = 0.7
    scattering_per_km: float = 0.02
    """Sets the coda's strength; 0 for no coda."""
    scattered_share: float = 0.5
    """The share of each direct wave's energy that loses its direction and trails the pulse; 0 for clean pulses."""


@dataclass(frozen=True)
class TrueArrival:
    time: float
    travel_time_s: float
    t_star_s: float
    """Path and site together."""
    plateau_m_s: float
    """The displacement spectrum's level at low frequency, for a radiation coefficient of 1."""
    takeoff_deg: float
    """From straight down."""


@dataclass(frozen=True)
class StationTruth:
    distance_km: float
    """Hypocentral."""
    azimuth_deg: float
    site_t_star_s: float
    p: TrueArrival
    s: TrueArrival

    @property
    def t_star_s(self) -> float:
        """Of the S wave: travel time over Q, plus the site's t*."""
        return self.s.t_star_s


@dataclass(frozen=True)
class Truth:
    quake: Quake
    m0_nm: float
    fc_hz: float
    stations: Mapping[str, StationTruth]
    """By `NET.STA`."""

    def event(self, event_id: str) -> Event:
        """The catalogue entry, with exact picks."""
        picks: list[Pick] = []
        for station_id, station in self.stations.items():
            picks += [Pick(station_id, "P", station.p.time), Pick(station_id, "S", station.s.time)]
        return Event(event_id, self.quake.origin, tuple(picks), located_by="catalog")


def station_truth(model: VelocityModel, medium: Medium, quake: Quake, station: Station) -> StationTruth:
    position = distance_azimuth(quake.latitude, quake.longitude, station.latitude, station.longitude)
    epicentral_km, azimuth_deg = map(float, position)
    distance_km = math.hypot(epicentral_km, quake.depth_km + station.elevation_km)
    source, receiver = model.layer_at(quake.depth_km), model.layer_at(-station.elevation_km)
    site_t_star_s = station.site_t_star_at(quake.time)

    def arrival(phase: Phase) -> TrueArrival:
        ray = first_arrivals(model, phase, epicentral_km, quake.depth_km, -station.elevation_km)
        travel_time_s = float(ray.time_s)
        # P crosses the lossy ground under the station sooner than S does.
        site_share = 1000 * receiver.vs_km_s / _speed_m_s(receiver, phase)
        impedance = math.sqrt(source.density_kg_m3 * receiver.density_kg_m3 * _speed_m_s(receiver, phase))
        spreading = 4 * math.pi * impedance * _speed_m_s(source, phase) ** 2.5 * 1000 * distance_km
        return TrueArrival(
            time=quake.time + travel_time_s,
            travel_time_s=travel_time_s,
            t_star_s=travel_time_s / medium.q + site_share * site_t_star_s,
            plateau_m_s=_FREE_SURFACE * quake.m0_nm / spreading,
            takeoff_deg=float(np.degrees(np.arctan2(ray.slowness_s_km, -ray.depth_slope_s_km))),
        )

    return StationTruth(distance_km, azimuth_deg, site_t_star_s, arrival("P"), arrival("S"))


def _speed_m_s(layer: Layer, phase: Phase) -> float:
    return 1000 * (layer.vp_km_s if phase == "P" else layer.vs_km_s)
