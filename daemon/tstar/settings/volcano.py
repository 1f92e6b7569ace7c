"""Settings that say which volcano is watched."""

from pathlib import Path
from typing import Self

from pydantic import Field, model_validator

from tstar.settings.section import Section

_DEFAULT_RADIUS_KM = 20  # a judgement: it takes in the flanks and the distal swarms of a large volcano


class VolcanoSettings(Section):
    """The volcano that is watched. With a summit, alerts tell places from it, and tremor gets a size."""

    name: str | None = Field(None, min_length=1, max_length=64, examples=["Kizimen"])
    """Used in the text of alerts, and at their head unless `alerts.site` is set."""
    latitude: float | None = Field(None, ge=-90, le=90, examples=[55.131])
    """Of the summit or the active vent, in degrees north."""
    longitude: float | None = Field(None, ge=-180, le=180, examples=[160.32])
    """In degrees east."""
    elevation_km: float | None = Field(None, ge=-11, le=9, examples=[2.33])
    """Above sea level. Without it, distances to stations are horizontal."""
    radius_km: float = Field(_DEFAULT_RADIUS_KM, gt=0, le=1000)
    """Events that are located further than this from the summit do not count towards a swarm."""
    elevation_file: Path | None = Field(None, examples=["terrain.tif"])
    """Terrain for the maps, in metres on a grid of latitude and longitude: GeoTIFF, an ESRI ASCII grid or an SRTM
    `.hgt` tile."""

    @model_validator(mode="after")
    def _summit_is_whole(self) -> Self:
        if (self.latitude is None) != (self.longitude is None):
            raise ValueError("give both latitude and longitude, or neither")
        if self.latitude is None and (self.elevation_km is not None or self.radius_km != _DEFAULT_RADIUS_KM):
            raise ValueError("elevation_km and radius_km need the summit's latitude and longitude")
        return self
