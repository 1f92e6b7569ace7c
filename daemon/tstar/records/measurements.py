"""What is measured on one earthquake."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from tstar.records.arrays import Floats, Mask
from tstar.records.estimates import Estimate
from tstar.records.events import Event
from tstar.records.waveforms import Window

Components = Literal["horizontal", "vertical", "both"]

_MIN_HORIZONTAL_STATIONS = 3  # the fewest among which one faulty station is outvoted


class PeakNames(NamedTuple):
    """The keys of `StationMeasurement.amplitudes`."""

    wood_anderson_nm: str
    wood_anderson_noise_nm: str
    s_um: str
    noise_um: str


HORIZONTAL_PEAKS = PeakNames("wood_anderson_nm", "wood_anderson_noise_nm", "s_horizontal_um", "horizontal_noise_um")
VERTICAL_PEAKS = PeakNames(
    "wood_anderson_vertical_nm", "wood_anderson_vertical_noise_nm", "s_vertical_um", "vertical_noise_um"
)


@dataclass(frozen=True, eq=False)
class Spectrum:
    """Ground displacement in m s, as the root sum of squares over the components.

    Frequencies are a run of one logarithmic grid that all spectra share, so they stack without interpolation.
    """

    frequencies_hz: Floats
    signal: Floats
    """As recorded, the noise included."""
    noise: Floats
    """Scaled to the signal window's length."""
    usable: Mask
    """Where noise and instrument allow the signal to be read."""
    log_sigma: Floats
    """The standard deviation of ln(signal) that window length and noise imply."""


@dataclass(frozen=True, eq=False)
class StationMeasurement:
    station_id: str
    sensor_id: str
    response_key: str
    """Changes when the instrument, or the set of components that were used, does."""
    distance_km: float
    """Hypocentral."""
    azimuth_deg: float
    """From the source to the station."""
    s_travel_time_s: float
    windows: Mapping[str, Window]
    """`noise`, `p`, `s` and `coda`, as far as they could be placed."""
    spectra: Mapping[str, Spectrum]
    """By window name."""
    rejections: Mapping[str, str]
    """Why a window has no spectrum, by window name."""
    amplitudes: Mapping[str, float]
    """Peaks behind ML and K, by a name that ends in the unit."""
    s_plateau_per_moment: float
    """The S spectrum's level at low frequency for a moment of 1 N m, in m s: radiation, spreading and free surface."""
    t_star_s: Estimate
    mw: Estimate
    ml: Estimate
    k_rautian: Estimate
    epicentral_km: float | None = None
    """None in what was measured before it was kept."""
    dead_channels: tuple[str, ...] = ()
    """The codes of those that sent samples but did not record the ground. They are not stored."""
    component_rms_m_s: Mapping[str, float] = field(default_factory=dict)
    """Of the coda, by channel code, if it has a spectrum. It is not stored."""

    @property
    def ml_components(self) -> Components | None:
        """What ML and K were read on."""
        if self.ml.value is None and self.k_rautian.value is None:
            return None
        return "vertical" if VERTICAL_PEAKS.wood_anderson_nm in self.amplitudes else "horizontal"


def ml_stations(stations: Sequence[StationMeasurement]) -> list[StationMeasurement]:
    """Those that make the event's ML and K. Verticals stand in only where too few horizontals give a value."""
    horizontal = [station for station in stations if station.ml_components == "horizontal"]
    is_enough = sum(station.ml.measured is not None for station in horizontal) >= _MIN_HORIZONTAL_STATIONS
    return horizontal if is_enough else list(stations)


@dataclass(frozen=True)
class SourceParameters:
    m0_nm: Estimate
    fc_hz: Estimate
    radius_m: Estimate
    stress_drop_pa: Estimate
    radiated_energy_j: Estimate
    mw: Estimate
    ml: Estimate
    k_rautian: Estimate
    k_sk: Estimate
    m_bm: Estimate
    m_sm: Estimate
    m_lm: Estimate


@dataclass(frozen=True, eq=False)
class MeasuredEvent:
    event: Event
    source: SourceParameters
    stations: tuple[StationMeasurement, ...]
    """One for each station that had any data."""

    @property
    def ml_components(self) -> Components | None:
        """What the event's ML and K were read on."""
        kinds = {station.ml_components for station in ml_stations(self.stations)} - {None}
        return "both" if len(kinds) > 1 else next(iter(kinds), None)
