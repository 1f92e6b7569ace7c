"""Settings for finding and locating earthquakes."""

from pathlib import Path

from pydantic import Field, field_validator

from tstar.settings.section import Section
from tstar.textfiles.delay_tables import DelayTable, checked_delay_table, read_delay_table


class DetectionSettings(Section):
    """Trigger, association and location. The search volume follows from the network's size."""

    trigger_ratio: float = Field(4.0, ge=2, le=1000)
    """The rise in energy over the preceding seconds that makes a trigger. Higher finds fewer small events."""
    min_stations: int = Field(3, ge=3)
    """The fewest stations with a pick that make an event."""
    min_picks: int = Field(5, ge=4)
    """The fewest P and S picks that make an event."""
    max_depth_km: float = Field(200, gt=0, le=700)
    """The deepest source that is searched for, below sea level."""
    model_error: float = Field(0.03, ge=0.001, le=0.3)
    """The share by which the velocity model may miss a travel time (one standard deviation)."""
    station_delays: Path | DelayTable | None = Field(None, examples=["station_delays.csv"])
    """Seconds added to the model's P and S times: a file as `tstar delays` writes it, or a pair for each station."""
    picker: str | None = Field(None, pattern=r"^[\w.]+:[\w.]+$", examples=["my_package.picking:pick"])
    """A Python function, as `module:name`, that picks in place of the built-in picker."""

    @field_validator("station_delays", mode="before")
    @classmethod
    def _as_numbers(cls, given: object) -> DelayTable | None:
        """A file is read at once, so that its numbers are stored with each result."""
        if given is None:
            return None
        return read_delay_table(Path(given)) if isinstance(given, str | Path) else checked_delay_table(given)

    def delays_of(self, station_id: str) -> tuple[float, float]:
        """For P and S. A station may be listed as `NET.STA`, or by its own code alone."""
        table = self.station_delays if isinstance(self.station_delays, dict) else {}
        return table.get(station_id) or table.get(station_id.rpartition(".")[2], (0.0, 0.0))

    def unknown_delays(self, station_ids: set[str]) -> list[str]:
        """The names in the table of delays that fit none of these stations."""
        table = self.station_delays if isinstance(self.station_delays, dict) else {}
        return sorted(table.keys() - station_ids - {station_id.rpartition(".")[2] for station_id in station_ids})
