"""`tstar scenario`"""

import logging
from typing import TYPE_CHECKING, Annotated

import typer

from tstar.cli.options import ConfigOption, DatabaseOption, InventoryOption
from tstar.cli.reports import (
    FigureOption,
    ReportFormat,
    ReportFormatOption,
    check_figure,
    print_table,
    save_figure,
    written,
)
from tstar.errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

logger = logging.getLogger(__name__)

_MAGNITUDES = (-2.0, 9.5)
_DISTANCES_KM = (0.1, 800.0)


def scenario(
    station: Annotated[str, typer.Option(metavar="NET.STA", help="Whose records to scale.")],
    mw: Annotated[float, typer.Option("--mw", "--magnitude", metavar="MW", help="The moment magnitude.")],
    distance_km: Annotated[float, typer.Option("--distance-km", metavar="KM", help="From the hypocentre.")],
    db: DatabaseOption = None,
    inventory: InventoryOption = None,
    file_format: ReportFormatOption = ReportFormat.TABLE,
    figure: FigureOption = None,
    config: ConfigOption = None,
) -> None:
    """Predict peak acceleration and the response spectrum at a station, by scaling its own records."""
    from tstar.network.metadata import read_inventory
    from tstar.rupture.scenario.prediction import PERIODS_S
    from tstar.service.analyses.scaling import scenario_object, stored_scenario
    from tstar.settings.loading import load_settings
    from tstar.store.columns import strict_json
    from tstar.store.database import Database

    for flag, value, (least, most) in (("--mw", mw, _MAGNITUDES), ("--distance-km", distance_km, _DISTANCES_KM)):
        if not least <= value <= most:
            raise InputError(f"{flag} {value:g}: must lie between {least:g} and {most:g}")
    check_figure(figure)
    settings = load_settings(config, database=db, inventory=inventory)
    metadata = read_inventory(settings.inventory) if settings.inventory else None
    with Database.open(settings.database, write=False) as database:
        result = stored_scenario(database, metadata, station, mw, distance_km)

    if file_format is ReportFormat.JSON:
        typer.echo(strict_json(scenario_object(result)))
        for warning in result.warnings:
            logger.warning("%s", warning)
    else:
        typer.echo(f"Mw {mw:g} at {distance_km:g} km from {result.station_id}, from {len(result.records)} record(s)")
        for warning in result.warnings:
            typer.echo(f"Warning: {warning}")
        rows = [
            [f"{period_s:g} s", written(each)] for period_s, each in zip(PERIODS_S, result.response_m_s2, strict=True)
        ]
        heading = "Acceleration in m/s2, with 90% intervals: the ground's peak, then the response at 5% damping"
        print_table(heading, [["peak", written(result.pga_m_s2)], *rows])

    def draw() -> "Figure":
        from tstar.plots.scenario import scenario_figure

        return scenario_figure(result)

    save_figure(figure, draw)
