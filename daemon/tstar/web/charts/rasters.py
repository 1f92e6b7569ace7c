"""Pictures inside charts, for what has too many points to draw one by one."""

import base64
import io

import numpy as np
from numpy.typing import NDArray
from PIL import Image

Indices = NDArray[np.uint8]
Palette = NDArray[np.uint8]

LEVELS = 64


def palette(*colours: str, levels: int = LEVELS) -> Palette:
    """A scale that runs evenly through colours given as `#rrggbb`."""
    stops = np.array([list(bytes.fromhex(colour[1:])) for colour in colours])
    places = np.linspace(0, len(stops) - 1, levels)
    return np.column_stack([np.interp(places, range(len(stops)), part) for part in stops.T]).round().astype(np.uint8)


def scaled(shares: np.ndarray) -> Indices:
    """From 0 to 1 onto a scale of `LEVELS`. NaN becomes transparent."""
    return np.nan_to_num(1 + np.clip(LEVELS * shares, 0, LEVELS - 1)).astype(np.uint8)


def indexed_picture(indices: Indices, colours: Palette) -> str:
    """As a data address, with the top row first. Index 0 is transparent, and 1 is the first colour."""
    image = Image.fromarray(np.ascontiguousarray(indices))
    image.putpalette(bytes(3) + colours.tobytes())
    return _address(image, transparency=0)


def colour_picture(pixels: NDArray[np.uint8]) -> str:
    """Of rows of red, green, blue and opacity."""
    return _address(Image.fromarray(pixels))


def _address(image: Image.Image, **options: int) -> str:
    file = io.BytesIO()
    image.save(file, "PNG", compress_level=3, **options)
    return "data:image/png;base64," + base64.b64encode(file.getvalue()).decode()
