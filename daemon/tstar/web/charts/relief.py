"""Shaded terrain under a map."""

import logging
import math
from functools import lru_cache
from pathlib import Path

import numpy as np

from tstar.errors import InputError
from tstar.network.geometry import KM_PER_DEGREE
from tstar.network.terrain import Terrain, read_terrain
from tstar.web.charts.rasters import colour_picture

logger = logging.getLogger(__name__)

_COLUMNS, _ROWS = 560, 420
_SHADOW, _LIGHT, _SEA = (40, 36, 30), (255, 250, 235), (70, 140, 210)
_SEA_OPACITY = 70
_MAX_OPACITY = 84  # the events must stay the plainest thing on the map


def terrain_of(path: Path | None) -> tuple[Terrain | None, str | None]:
    """The terrain, or why there is none. A bad file costs the maps their relief, and nothing else."""
    if path is None:
        return None, None
    try:
        return _read(path, path.stat().st_mtime_ns)
    except OSError as error:
        return None, f"{path}: {error.strerror}"


@lru_cache(maxsize=1)
def _read(path: Path, changed_ns: int) -> tuple[Terrain | None, str | None]:
    try:
        return read_terrain(path), None
    except InputError as error:
        logger.warning("The maps have no terrain: %s", error)
        return None, str(error)


@lru_cache(maxsize=8)
def relief_picture(terrain: Terrain, west: float, east: float, south: float, north: float) -> str:
    """Lit from the north-west, and blue at sea level and below. It is translucent, to suit a light or dark page."""
    latitudes, longitudes = np.linspace(north, south, _ROWS), np.linspace(west, east, _COLUMNS)
    heights_km = terrain.elevation_km(latitudes[:, None], longitudes)
    southward, eastward = np.gradient(heights_km, KM_PER_DEGREE * (north - south) / _ROWS)
    lit = np.tanh(np.nan_to_num(southward + eastward) * math.sqrt(2))
    pixels = np.empty((_ROWS, _COLUMNS, 4), np.uint8)
    pixels[..., :3] = np.where(lit[..., None] > 0.25, _LIGHT, _SHADOW)
    pixels[..., 3] = np.where(np.isfinite(heights_km), _MAX_OPACITY * np.abs(lit - 0.25) / 1.25, 0) // 3 * 3
    pixels[heights_km <= 0] = (*_SEA, _SEA_OPACITY)
    return colour_picture(pixels)
