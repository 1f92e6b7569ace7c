"""Settings for measuring each earthquake."""

from pathlib import Path
from typing import Annotated, Self

from pydantic import Field, field_validator, model_validator

from tstar.settings.section import Section
from tstar.textfiles.distance_tables import DistanceTable, checked_distance_table, read_distance_table

StationId = Annotated[str, Field(pattern=r"^[^.\s]*\.[^.\s]+$")]
MagnitudeTerm = Annotated[float, Field(ge=-3, le=3)]


class MeasurementSettings(Section):
    """Windows, band and magnitude law. Each channel's rate, response and noise narrow the band further."""

    max_distance_km: float = Field(400, gt=0, le=800)
    """Stations farther than this from the hypocentre are not measured."""
    s_window_s: float = Field(4, ge=1.5, le=60)
    """How long the S window lasts after the onset. It grows to a quarter of the travel time at distant stations."""
    coda_lapse_s: float = Field(7, ge=2, le=60)
    """The start of the coda window after the origin. Where S comes too late for that, it moves by halves of this."""
    coda_window_s: float = Field(10, ge=4, le=60)
    """The length of the coda window. Live results wait for its end."""
    min_snr: float = Field(3, ge=1.5, le=100)
    """The ratio of signal to noise amplitude that a frequency needs to be used."""
    min_frequency_hz: float = Field(0.2, ge=0.1, le=100)
    """Nothing below this is fitted."""
    max_frequency_hz: float = Field(100, ge=1, le=1000)
    """Nothing above this is fitted."""
    ml_log_distance_factor: float = Field(1.11, ge=0, le=4)
    """a in ML = log A + a log R + b R + c, with A in nm and R in km. The defaults are IASPEI's."""
    ml_per_km: float = Field(0.00189, ge=-0.1, le=0.1)
    """b in the ML law."""
    ml_constant: float = Field(-2.09, ge=-10, le=10)
    """c in the ML law."""
    ml_min_distance_km: float = Field(0, ge=0, le=1000)
    """Nearer stations give no ML."""
    ml_max_distance_km: float = Field(1000, gt=0, le=1000)
    """Farther stations give no ML."""
    ml_station_terms: dict[StationId, MagnitudeTerm] = Field(default_factory=dict)
    """What is added to a station's ML, by `NET.STA`."""
    horizontal_over_vertical: float = Field(1.7, ge=0.3, le=10)
    """The ratio of S peaks that gives ML and K to a station with a vertical alone. Hard rock has less, ash more."""
    ml_distance_table: Path | DistanceTable | None = Field(None, examples=["ml_table.csv"])
    """-log A0 by hypocentral distance in km, in place of a, b and c: a file, or pairs of distance and term."""
    k_distance_table: Path | DistanceTable | None = Field(None, examples=["k_table.csv"])
    """The energy class of 1 micrometre by hypocentral distance in km, in place of Rautian's nomogram."""

    @field_validator("ml_distance_table", "k_distance_table", mode="before")
    @classmethod
    def _as_numbers(cls, given: object) -> DistanceTable | None:
        """A file is read at once, so that its numbers are stored with each result."""
        if given is None:
            return None
        return read_distance_table(Path(given)) if isinstance(given, str | Path) else checked_distance_table(given)

    @model_validator(mode="after")
    def _ranges_are_open(self) -> Self:
        if self.max_frequency_hz < 4 * self.min_frequency_hz:
            raise ValueError("max_frequency_hz must be at least 4 times min_frequency_hz")
        if self.ml_max_distance_km <= self.ml_min_distance_km:
            raise ValueError("ml_max_distance_km must be above ml_min_distance_km")
        formula = ("ml_log_distance_factor", "ml_per_km", "ml_constant")
        if self.ml_distance_table and any(getattr(self, k) != type(self).model_fields[k].default for k in formula):
            raise ValueError(f"give either ml_distance_table or {', '.join(formula)}")
        return self
