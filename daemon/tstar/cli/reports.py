"""What the reporting commands share: flags, cells of a table, and saving a figure."""

from collections.abc import Callable, Sequence
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from tstar.errors import InputError
from tstar.records.estimates import Estimate, Standing

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FIGURE_SUFFIXES = (".png", ".svg", ".pdf")


class ReportFormat(StrEnum):
    TABLE = "table"
    JSON = "json"


ReportFormatOption = Annotated[
    ReportFormat,
    typer.Option("--format", metavar="table|json", help="Of the result on standard output.", case_sensitive=False),
]
FigureOption = Annotated[
    Path | None, typer.Option("--figure", "--plot", metavar="FILE", help="Draw it, as PNG, SVG or PDF.")
]


def check_figure(path: Path | None) -> None:
    if path and path.suffix.lower() not in _FIGURE_SUFFIXES:
        raise InputError(f"{path}: a figure's name must end in one of {', '.join(_FIGURE_SUFFIXES)}")
    if path and not path.parent.is_dir():
        raise InputError(f"{path}: its folder does not exist")


def save_figure(path: Path | None, draw: "Callable[[], Figure]") -> None:
    if path:
        try:
            draw().savefig(path, dpi=110)
        except OSError as error:
            raise InputError(f"{path}: cannot write the figure: {error.strerror or error}") from error


def written(estimate: Estimate) -> str:
    """A value with its 90% interval, or a bound or a dash with the reason."""
    if estimate.standing is Standing.MEASURED:
        return f"{estimate.value:.3g} ({estimate.low:.3g} to {estimate.high:.3g})"
    sign = ">" if estimate.standing is Standing.LOWER_BOUND else "<"
    return f"{'-' if estimate.value is None else f'{sign} {estimate.value:.3g}'} ({estimate.reason})"


def print_table(heading: str, rows: Sequence[Sequence[str]]) -> None:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    typer.echo(f"\n{heading}")
    for row in rows:
        typer.echo("  " + "  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip())


def interval_text(estimate: Estimate, factor: float, decimals: int) -> str:
    """Such as `12.0 (9.5 to 14.5)`, `>12.0`, or a dash."""
    if estimate.standing is Standing.LOWER_BOUND and estimate.value is not None:
        return f">{factor * estimate.value:.{decimals}f}"
    if estimate.value is None or estimate.low is None or estimate.high is None:
        return "-"
    value, low, high = (f"{factor * each:.{decimals}f}" for each in (estimate.value, estimate.low, estimate.high))
    return f"{value} ({low} to {high})"


def print_columns(header: list[str], rows: list[list[str]]) -> None:
    """The first column and the last are text; those between are set to the right."""
    widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
    for first, *middle, last in (header, *rows):
        cells = [cell.rjust(width) for cell, width in zip(middle, widths[1:-1], strict=True)]
        print("  ".join([first.ljust(widths[0]), *cells, last]).rstrip())
