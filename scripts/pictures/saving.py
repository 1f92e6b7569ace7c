"""Where the pictures come from and go to."""

import io
import os
from pathlib import Path

from matplotlib.figure import Figure
from PIL import Image

ROOT = Path(__file__).resolve().parents[2]
DATA = Path(os.environ.get("TSTAR_FIELD_DATA", ROOT.parent / "shared" / "data"))
FOLDER = ROOT / "docs" / "pictures"
BLUE, ORANGE, RED, GREY = "#1f6fd0", "#d97706", "#c62828", "#8a919c"


def save_png(name: str, png: bytes, max_width: int = 1200) -> None:
    """With a palette, which makes the file several times smaller."""
    image = Image.open(io.BytesIO(png)).convert("RGB")
    image.thumbnail((max_width, 10 * max_width), Image.Resampling.LANCZOS)
    image.quantize(256, Image.Quantize.FASTOCTREE).save(FOLDER / f"{name}.png", optimize=True)


def new_figure(height_in: float) -> Figure:
    return Figure(figsize=(9, height_in), layout="constrained")


def save_figure(name: str, figure: Figure, credit: str) -> None:
    for axes in figure.axes:
        axes.spines[["top", "right"]].set_visible(False)
    figure.supxlabel(credit, x=0.995, ha="right", fontsize=8, color="0.4")
    figure.savefig(png := io.BytesIO(), format="png", dpi=100)
    save_png(name, png.getvalue())
