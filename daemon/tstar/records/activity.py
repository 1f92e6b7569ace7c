"""Continuous amplitudes, classes of signals, and what they tell about attenuation."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum

import numpy as np

from tstar.records.arrays import Floats
from tstar.records.estimates import Estimate

AMPLITUDE_WINDOW_S = 300
SSAM_EDGES_HZ: Floats = 2.0 ** (np.arange(-2, 11) / 2)
"""Half octaves from 0.5 to 32 Hz."""


class SignalClass(StrEnum):
    VOLCANO_TECTONIC = "volcano-tectonic"
    HYBRID = "hybrid"
    LONG_PERIOD = "long-period"
    TREMOR = "tremor"
    GLITCH = "glitch"


@dataclass(frozen=True, eq=False)
class Amplitudes:
    """One station over one window. A value is NaN where the instrument does not cover its band.

    A station without a response has its RSAM and SSAM in counts, and NaN in m/s. Any other has NaN in counts.
    """

    station_id: str
    time: float
    """The window's start."""
    response_key: str
    coverage: float
    """The share of the window that had data."""
    rsam_m_s: float
    ssam_m_s: Floats
    dsar: float
    dsar_spacing_hz: float
    """Between the mean frequencies of DSAR's bands: ln DSAR rises by pi times this for each second of t*."""
    rsam_counts: float = np.nan
    ssam_counts: Floats = field(default_factory=lambda: np.full(len(SSAM_EDGES_HZ) - 1, np.nan))


@dataclass(frozen=True)
class Classification:
    signal_class: SignalClass | None
    """None where nothing stands clear of the noise."""
    frequency_index: float | None = None
    """None where either of its bands is beyond the instrument."""
    duration_s: float | None = None
    """Until the coda is back at twice the noise. Where the record ends first, its decay is carried on."""
    deficit: float | None = None
    """By how much, in log10, the spectrum falls faster than any earthquake's could."""

    @property
    def may_be_earthquake(self) -> bool:
        return self.signal_class in (None, SignalClass.VOLCANO_TECTONIC)


@dataclass(frozen=True)
class ChangeEvidence:
    """A change in t* between two periods, positive for more attenuation."""

    common_s: Estimate
    """Of the network as a whole."""
    stations_s: Mapping[str, Estimate]
    """Each includes the common part."""
    count: int
    """Of the pairs of repeating events, or of the stations with DSAR, behind it."""
