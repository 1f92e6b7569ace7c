import numpy as np
import pytest
from PIL import Image, TiffImagePlugin

from tstar.errors import InputError
from tstar.network.terrain import read_terrain

SIDE = 11


def slope_m():
    """On N46W123: 1000 m higher for a degree north, and 100 m for a degree east. One corner is void."""
    north, east = np.meshgrid(np.linspace(1, 0, SIDE), np.linspace(0, 1, SIDE), indexing="ij")
    grid = np.rint(1000 * north + 100 * east)
    grid[0, 0] = -32768
    return grid


def write_geotiff(path, grid, west=-123.05, north=47.05, step=0.1):
    tags = TiffImagePlugin.ImageFileDirectory_v2()
    tags[33550], tags[33922] = (step, step, 0.0), (0.0, 0.0, 0.0, west, north, 0.0)
    tags.tagtype[33550] = tags.tagtype[33922] = 12
    Image.fromarray(grid.astype(np.float32)).save(path, tiffinfo=tags)


def write_esri(path, grid):
    header = f"NCOLS {SIDE}\nNROWS {SIDE}\nxllcorner -123.05\nyllcorner 45.95\ncellsize 0.1\nNODATA_value -32768"
    np.savetxt(path, grid, "%d", header=header, comments="")


WRITERS = {"a.tif": write_geotiff, "a.asc": write_esri, "N46W123.hgt": lambda path, x: x.astype(">i2").tofile(path)}


@pytest.mark.parametrize("name", WRITERS)
def test_each_format_puts_the_ground_in_its_place(tmp_path, name):
    WRITERS[name](tmp_path / name, slope_m())
    heights_km = read_terrain(tmp_path / name).elevation_km(
        [46.25, 46.97, 45.0, 46.5], [-122.35, -122.97, -122.5, -124]
    )
    assert heights_km == pytest.approx([0.315, np.nan, np.nan, np.nan], nan_ok=True)


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a.asc", b"", "begins with ncols"),
        ("a.asc", b"ncols 2\nnrows 2\nxllcorner 0\nyllcorner 0\ncellsize 1\n1 2 3", "3 values for 2 rows of 2"),
        ("a.asc", b"ncols 2\nnrows 2\nxllcorner 560000\nyllcorner 5116000\ncellsize 10\n1 2 3 4", "not in degrees"),
        ("tile.hgt", bytes(8), "a name such as"),
        ("a.tif", b"II*\0junk", "not a usable elevation model"),
    ],
)
@pytest.mark.filterwarnings("ignore:Corrupt EXIF")
def test_a_bad_file_is_named_with_the_cause(tmp_path, name, content, cause):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=f"{name}: .*{cause}"):
        read_terrain(tmp_path / name)
