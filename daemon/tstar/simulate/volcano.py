"""A synthetic volcano whose every parameter is known. It shares no code with the measurements that it tests.

- The source is a Brune pulse from a random double couple. P's corner is 1.5 times S's.
- Waves spread as 1/r, with the impedances at source and station and a free-surface factor of 2.
- They are absorbed by exp(-pi f t*) with minimum phase. For S, t* = T/Q + site t*. P takes vs/vp of the site's t*.
- Half of a direct wave's energy keeps its radiation pattern, and the other half trails the pulse as noise.
- The coda is noise under a single-scattering envelope. It is independent between stations and, outside a family,
  between quakes, however close they are.
- Each site has one resonance at 3 to 14 Hz, which the microseism and the cultural noise pass through too.
- The instruments have nominal poles and zeros, a causal anti-alias filter, and clip at 24 bits.

For clean pulses, set `scattering_per_km` and `scattered_share` to 0 and `resonance_gain` to 1.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from tstar.network.geometry import displace
from tstar.network.velocity import Layer, VelocityModel, density_from_vp
from tstar.records.waveforms import Segment, Window
from tstar.simulate.instruments import ACCELEROMETER, BROADBAND, FULL_SCALE_COUNTS, GEOPHONE
from tstar.simulate.noise import add_overlap, noise_counts
from tstar.simulate.quakes import Quake, gutenberg_richter, seeded
from tstar.simulate.stations import SUMMIT_LATITUDE, SUMMIT_LONGITUDE, SiteChange, Station, cone_stations
from tstar.simulate.truth import Medium, Truth, station_truth
from tstar.simulate.wavefield import quake_counts, sample_span

if TYPE_CHECKING:
    from obspy import Inventory

__all__ = [
    "ACCELEROMETER",
    "BROADBAND",
    "GEOPHONE",
    "Medium",
    "Quake",
    "SiteChange",
    "Station",
    "Truth",
    "Volcano",
    "cone_stations",
    "kizimen_like",
]

VOLCANO_MODEL = VelocityModel(
    tuple(
        Layer(top_depth_km, vp, vs, round(density_from_vp(vp)))
        for top_depth_km, vp, vs in ((-3.0, 3.6, 2.05), (0.0, 4.5, 2.6), (2.0, 5.3, 3.05), (8.0, 6.1, 3.5))
    )
)

_LONGEST_REACH_S = 900.0  # no quake is felt for longer; it spares tracing rays for those long past


@dataclass(frozen=True)
class Volcano:
    seed: int = 0
    """Decides noise, mechanisms, scattering and drawn quakes, but not the stations."""
    stations: tuple[Station, ...] = field(default_factory=cone_stations)
    model: VelocityModel = VOLCANO_MODEL
    medium: Medium = field(default_factory=Medium)
    latitude: float = SUMMIT_LATITUDE
    longitude: float = SUMMIT_LONGITUDE

    def with_site_change(self, change: SiteChange, *station_ids: str) -> "Volcano":
        """A copy in which site t* changes at these stations (`NET.STA`), or at all if none is named."""
        known = {station.id for station in self.stations}
        if unknown := set(station_ids) - known:
            raise ValueError(f"no such station: {', '.join(sorted(unknown))}")
        stations = tuple(
            replace(station, site_changes=(*station.site_changes, change))
            if station.id in (station_ids or known)
            else station
            for station in self.stations
        )
        return replace(self, stations=stations)

    def draw_quakes(
        self,
        count: int,
        start_time: float,
        interval_s: float = 60.0,
        *,
        mw_range: tuple[float, float] = (1.2, 3.0),
        b_value: float = 1.0,
        depth_range_km: tuple[float, float] = (1.0, 5.0),
        radius_km: float = 1.5,
        stress_drop_pa: float = 1e6,
        stress_drop_log_sigma: float = 0.25,
    ) -> list[Quake]:
        """Quakes in a cylinder under the summit, each up to a fifth of `interval_s` after its regular turn.

        Magnitudes follow Gutenberg and Richter; log10 of the stress drop is normal.
        """
        random = seeded(self.seed, "quakes", start_time)
        quakes = []
        for index in range(count):
            offset = radius_km * math.sqrt(random.random()) * np.exp(2j * np.pi * random.random())
            latitude, longitude = displace(self.latitude, self.longitude, offset.real, offset.imag)
            quakes.append(
                Quake(
                    time=start_time + (index + random.uniform(0, 0.2)) * interval_s,
                    latitude=float(latitude),
                    longitude=float(longitude),
                    depth_km=random.uniform(*depth_range_km),
                    mw=gutenberg_richter(random, mw_range, b_value),
                    stress_drop_pa=stress_drop_pa * 10 ** random.normal(0, stress_drop_log_sigma),
                )
            )
        return quakes

    def truth(self, quake: Quake) -> Truth:
        stations = {station.id: station_truth(self.model, self.medium, quake, station) for station in self.stations}
        return Truth(quake, quake.m0_nm, self._corner_hz(quake), stations)

    def record(self, quakes: Iterable[Quake], window: Window) -> list[Segment]:
        """One segment of integer counts for each channel. A sample is the same whichever window holds it."""
        near = [quake for quake in quakes if window.start_time - _LONGEST_REACH_S < quake.time < window.end_time + 2]
        return [segment for station in self.stations for segment in self._record_station(station, near, window)]

    def inventory(self) -> "Inventory":
        from tstar.simulate.metadata import build_inventory

        return build_inventory(self.stations)

    def write_inventory(self, path: Path) -> Path:
        self.inventory().write(str(path), format="STATIONXML")
        return path

    def write_velocity_model(self, path: Path) -> Path:
        rows = [Layer._fields, *self.model.layers]
        path.write_text("".join(",".join(map(str, row)) + "\n" for row in rows), encoding="utf-8")
        return path

    def _corner_hz(self, quake: Quake) -> float:
        return quake.corner_hz(1000 * self.model.layer_at(quake.depth_km).vs_km_s)

    def _record_station(self, station: Station, quakes: Sequence[Quake], window: Window) -> list[Segment]:
        rate_hz = station.sample_rate_hz
        since_1970 = Segment(station.channels[0], 0.0, rate_hz, np.empty(0))
        span = range(since_1970.index_at(window.start_time), since_1970.index_at(window.end_time))
        counts = noise_counts(self.seed, station, span)
        for quake in quakes:
            truth = station_truth(self.model, self.medium, quake, station)
            touched = sample_span(quake, truth, rate_hz)
            if touched.start < span.stop and span.start < touched.stop:
                motion = quake_counts(self.seed, self.medium, quake, self._corner_hz(quake), station, truth)
                add_overlap(counts, span.start, motion, touched.start)
        samples = np.clip(np.rint(counts), -FULL_SCALE_COUNTS, FULL_SCALE_COUNTS - 1).astype(np.int32)
        return [
            Segment(channel, span.start / rate_hz, rate_hz, row)
            for channel, row in zip(station.channels, samples, strict=True)
        ]


def kizimen_like(seed: int = 0) -> Volcano:
    """Three stations on lossy ground, after the Kizimen network of Lemzikov and others.

    KZV's site t* of 0.097 s is the paper's. The positions and all other values are invented.
    """
    stations = []
    for code, east_km, north_km, elevation_km, site_t_star_s, resonance_hz in (
        ("KZV", -1.7, -1.9, 1.5, 0.097, 4.0),
        ("KZ2", 4.5, 7.0, 0.5, 0.070, 6.5),
        ("KZ3", -11.0, 7.5, 0.9, 0.055, 3.0),
    ):
        latitude, longitude = map(float, displace(SUMMIT_LATITUDE, SUMMIT_LONGITUDE, east_km, north_km))
        site = Station(code, latitude, longitude, elevation_km, site_t_star_s=site_t_star_s)
        stations.append(replace(site, resonance_hz=resonance_hz, resonance_gain=1.4))
    return Volcano(seed, tuple(stations))
