"""Measured events, cut down to what the scaling laws are fitted to."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from tstar.measure.brune import source_radius_m
from tstar.measure.grid import FREQUENCIES_HZ
from tstar.records.arrays import Floats, Integers
from tstar.records.measurements import MeasuredEvent, SourceParameters
from tstar.rupture.scaling.shaking import Shaking

T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class StationRecord:
    """The S wave of one event at one station."""

    event_id: str
    source: SourceParameters
    m0_nm: float
    vs_km_s: float
    """At the source."""
    station_id: str
    distance_km: float
    travel_time_s: float
    t_star_s: float | None
    plateau_per_moment: float
    displacement_m_s: Floats
    """On the whole frequency grid, less the noise; NaN where it cannot be read."""
    shaking: Shaking | None
    """None without the waveforms or their responses."""

    @property
    def band_hz(self) -> tuple[float, float]:
        usable_hz = FREQUENCIES_HZ[np.isfinite(self.displacement_m_s)]
        return float(usable_hz[0]), float(usable_hz[-1])


def records_of(measured: MeasuredEvent, shakings: Mapping[str, Shaking]) -> list[StationRecord]:
    """One for each station whose spectrum went into the moment. `shakings` is by station."""
    m0_nm, fc_hz, radius_m = measured.source.m0_nm.measured, measured.source.fc_hz.value, measured.source.radius_m.value
    if not (m0_nm and fc_hz and radius_m):
        return []
    # Read back from the radius, this is the speed that the measurement used, whatever the model is today.
    vs_km_s = radius_m / source_radius_m(fc_hz, 1e3)
    records = []
    for station in measured.stations:
        spectrum = station.spectra.get("s")
        if spectrum is None or station.mw.value is None:
            continue
        usable = spectrum.usable & (spectrum.signal > spectrum.noise)
        if not usable.any():
            continue
        displacement = np.full(len(FREQUENCIES_HZ), np.nan)
        bins = np.abs(np.log(spectrum.frequencies_hz[usable, None] / FREQUENCIES_HZ)).argmin(axis=1)
        displacement[bins] = np.sqrt(spectrum.signal[usable] ** 2 - spectrum.noise[usable] ** 2)
        records.append(
            StationRecord(
                measured.event.id,
                measured.source,
                m0_nm,
                vs_km_s,
                station.station_id,
                station.distance_km,
                station.s_travel_time_s,
                station.t_star_s.measured,
                station.s_plateau_per_moment,
                displacement,
                shakings.get(station.station_id),
            )
        )
    return records


def spread_sample(ranked: Sequence[T], count: int) -> list[T]:
    """At most `count` of a list that runs from large to small: the largest quarter whole, then evenly of the rest."""
    if len(ranked) <= count:
        return list(ranked)
    top = count // 4
    return [*ranked[:top], *(ranked[index] for index in np.linspace(top, len(ranked) - 1, count - top).astype(int))]


def indices_of(labels: Sequence[str]) -> Integers:
    """Each label's place among the distinct ones."""
    return np.unique(labels, return_inverse=True)[1]
