"""`tstar distant-t-star`"""

from statistics import median

import typer

from tstar.cli.options import ConfigOption, DatabaseOption
from tstar.cli.reports import FigureOption, check_figure, save_figure


def distant_t_star(
    db: DatabaseOption = None,
    figure: FigureOption = None,
    config: ConfigOption = None,
) -> None:
    """Show each station's t* of distant P waves, against the other stations."""
    from tstar.settings.loading import load_settings
    from tstar.store.database import Database
    from tstar.store.distant import relative_t_stars

    check_figure(figure)
    with Database.open(load_settings(config, database=db).database, write=False) as database:
        values = relative_t_stars(database)
    by_station: dict[str, list[float]] = {}
    for value in values:
        by_station.setdefault(value.station_id, []).append(1000 * (value.t_star_s.value or 0))
    typer.echo("station      events  median_ms  latest_ms")
    for station_id, t_stars_ms in sorted(by_station.items()):
        typer.echo(f"{station_id:12} {len(t_stars_ms):6d} {median(t_stars_ms):10.0f} {t_stars_ms[-1]:10.0f}")
    if figure is not None:
        from tstar.plots.distant_t_star import distant_t_star_figure

        save_figure(figure, lambda: distant_t_star_figure(values))
