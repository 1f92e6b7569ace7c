"""An elevation model on a grid of latitude and longitude: GeoTIFF, an ESRI ASCII grid, or an SRTM tile."""

import io
import math
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike
from PIL import Image, UnidentifiedImageError
from scipy import ndimage

from tstar.errors import InputError
from tstar.records.arrays import Floats
from tstar.textfiles.decoding import decode_text, read_bytes

_MAX_SIDE = 4000  # an SRTM tile at 30 m fits; a finer grid is thinned
_ELEVATIONS_M = (-11_500, 9000)  # anything beyond the Earth's is a mark for no data
_PIXEL_SCALE, _TIE_POINT, _GEO_KEYS, _NO_DATA = 33550, 33922, 34735, 42113  # TIFF tags
_RASTER_TYPE_KEY, _PIXEL_IS_POINT = 1025, 2
_ESRI_FIELD = re.compile(r"\s*([a-z_]{2,})[ \t]+(\S+)[ \t]*[\r\n]", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class Terrain:
    elevations_m: np.ndarray
    """Rows run from north to south. NaN where there is no value."""
    north_deg: float
    west_deg: float
    """These two are of the middle of the first cell."""
    row_deg: float
    column_deg: float

    def elevation_km(self, latitudes: ArrayLike, longitudes: ArrayLike) -> Floats:
        """Interpolated; NaN outside the grid. The arguments broadcast."""
        rows = np.subtract(self.north_deg, latitudes) / self.row_deg
        columns = np.subtract(longitudes, self.west_deg) % 360 / self.column_deg
        places = np.broadcast_arrays(rows, columns)
        return ndimage.map_coordinates(self.elevations_m, places, float, order=1, cval=np.nan) / 1000


def read_terrain(path: Path) -> Terrain:
    data = read_bytes(path)
    try:
        if data[:2] in (b"II", b"MM"):
            found = _geotiff(data)
        elif ".hgt" in path.name.lower():
            found = _srtm(data, path.name)
        else:
            found = _esri(decode_text(data, str(path)))
    except UnidentifiedImageError as error:
        raise InputError(f"{path}: not a usable elevation model: a GeoTIFF needs values of 32 bits at most") from error
    except (ValueError, OSError, Image.DecompressionBombError) as error:
        raise InputError(f"{path}: not a usable elevation model: {error}") from error
    grid, south_deg = found.elevations_m, found.north_deg - found.row_deg * (len(found.elevations_m) - 1)
    is_in_degrees = -90 <= south_deg < found.north_deg <= 90 and 0 < found.column_deg * grid.shape[1] <= 361
    if not (is_in_degrees and abs(found.west_deg) <= 360):
        raise InputError(f"{path}: the grid is not in degrees; convert it, as with `gdalwarp -t_srs EPSG:4326`")
    every = math.ceil(max(grid.shape) / _MAX_SIDE)
    grid = grid[::every, ::every].astype(np.float32)
    grid[(grid < _ELEVATIONS_M[0]) | (grid > _ELEVATIONS_M[1])] = np.nan
    return Terrain(grid, found.north_deg, found.west_deg, every * found.row_deg, every * found.column_deg)


def _geotiff(data: bytes) -> Terrain:
    with Image.open(io.BytesIO(data), formats=["TIFF"]) as image:
        tags, grid = dict(image.tag_v2), np.array(image, np.float32)  # type: ignore[attr-defined]
    if grid.ndim != 2 or _PIXEL_SCALE not in tags or _TIE_POINT not in tags:
        raise ValueError("a GeoTIFF needs one band, a pixel scale and a tie point")
    if _NO_DATA in tags:
        grid[grid == float(tags[_NO_DATA])] = np.nan
    keys = tags.get(_GEO_KEYS, ())
    to_middle = 0 if (_RASTER_TYPE_KEY, _PIXEL_IS_POINT) in zip(keys[::4], keys[3::4], strict=False) else 0.5
    (column_deg, row_deg, *_), (column, row, _, west_deg, north_deg, *_) = tags[_PIXEL_SCALE], tags[_TIE_POINT]
    north_deg, west_deg = north_deg - (to_middle - row) * row_deg, west_deg + (to_middle - column) * column_deg
    return Terrain(grid, north_deg, west_deg, row_deg, column_deg)


def _srtm(data: bytes, name: str) -> Terrain:
    """A square degree of big-endian integers, named for its south-west corner."""
    corner, side = re.search(r"([NS])(\d\d)([EW])(\d{3})", name.upper()), math.isqrt(len(data) // 2)
    if corner is None or side < 2 or 2 * side**2 != len(data):
        raise ValueError("an SRTM tile is square, and has a name such as N46W123.hgt")
    south_deg, west_deg = (int(corner[at + 1]) * (1 if corner[at] in "NE" else -1) for at in (1, 3))
    grid = np.frombuffer(data, ">i2").reshape(side, side)
    return Terrain(grid, south_deg + 1, west_deg, 1 / (side - 1), 1 / (side - 1))


def _esri(text: str) -> Terrain:
    header, place = {}, 0
    while (field := _ESRI_FIELD.match(text, place)) and field[1].lower() != "nan":
        header[field[1].lower()], place = float(field[2].replace(",", ".")), field.end()
    if "cellsize" in header:
        header["dx"] = header["dy"] = header["cellsize"]
    for axis in "xy":
        if f"{axis}llcorner" in header and f"d{axis}" in header:
            header[f"{axis}llcenter"] = header[f"{axis}llcorner"] + header[f"d{axis}"] / 2
    if not header.keys() >= {"ncols", "nrows", "xllcenter", "yllcenter", "dx", "dy"}:
        raise ValueError("an ESRI ASCII grid begins with ncols, nrows, xllcorner, yllcorner and cellsize")
    values = np.array(text[place:].replace(",", ".").split(), np.float32)
    if len(values) != header["nrows"] * header["ncols"] or not len(values):
        raise ValueError(f"it has {len(values)} values for {header['nrows']:g} rows of {header['ncols']:g}")
    values[values == header.get("nodata_value", -9999)] = np.nan
    north_deg = header["yllcenter"] + (header["nrows"] - 1) * header["dy"]
    return Terrain(
        values.reshape(round(header["nrows"]), -1), north_deg, header["xllcenter"], header["dy"], header["dx"]
    )
