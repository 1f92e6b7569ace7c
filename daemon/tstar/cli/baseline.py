"""`tstar baseline`: look at the attenuation monitor's baselines, pin them or reset them."""

from dataclasses import asdict
from typing import Annotated, Any

import typer

from tstar.cli.bulletin import print_alert
from tstar.cli.flags import open_database, period_flag, window_flags
from tstar.cli.options import ConfigOption, DatabaseOption, EndOption, StartOption
from tstar.cli.reports import ReportFormat, ReportFormatOption
from tstar.errors import InputError
from tstar.records.attenuation import BaselineStatus
from tstar.records.times import iso_time

baseline = typer.Typer(
    name="baseline",
    no_args_is_help=True,
    rich_markup_mode=None,
    help="Show, pin or reset the attenuation monitor's baselines. A running daemon follows at its next event.",
)

StationsArgument = Annotated[list[str] | None, typer.Argument(metavar="[STATION]...", help="NET.STA, or `network`.")]
AllOption = Annotated[bool, typer.Option("--all", help="Every station, and the network.")]

_HEADER = "station       since       last event  events  clusters  direct_ms  coda_ms  change_ms  score  sees_ms  state"


@baseline.command()
def show(
    db: DatabaseOption = None,
    file_format: ReportFormatOption = ReportFormat.TABLE,
    config: ConfigOption = None,
) -> None:
    """Show each station's baseline, scatter, present change and score, by instrument.

    `sees_ms` is the smallest step in t* that it would catch within 10 events.
    """
    import sys

    from tstar.store.attenuation import baseline_statuses
    from tstar.store.exports.flat import write_json

    with open_database(config, db, write=False) as database:
        statuses = baseline_statuses(database)
    if file_format is ReportFormat.JSON:
        write_json(map(_as_json, statuses), sys.stdout)
    elif statuses:
        typer.echo("\n".join([_HEADER, *map(_line, statuses)]))
    else:
        typer.echo("No baselines yet: no local event has had spectra at two stations", err=True)


@baseline.command()
def pin(
    stations: StationsArgument = None,
    everything: AllOption = False,
    release: Annotated[bool, typer.Option("--release", help="Let them grow again.")] = False,
    start: StartOption = None,
    end: EndOption = None,
    period: Annotated[str | None, typer.Option(hidden=True)] = None,
    db: DatabaseOption = None,
    config: ConfigOption = None,
) -> None:
    """Keep baselines as they are, so that later events no longer add to them.

    With --start or --end, that past period becomes the baseline.
    """
    from tstar.service.pipeline.monitor import pin_baselines, pin_to_period
    from tstar.settings.loading import load_settings

    chosen, window = _chosen(stations, everything), None if period is None else period_flag(period)
    if start or end:
        window = window_flags(start, end)
    if release and window:
        raise InputError("give a period or --release, not both")
    with open_database(config, db, write=True) as database:
        if window:
            chosen, changes = pin_to_period(database, chosen, window, load_settings(config, database=db))
            for change in changes:
                print_alert(change)
        else:
            pin_baselines(database, chosen, pinned=not release)
    typer.echo(f"{'Released' if release else 'Pinned'} {', '.join(chosen) or 'all baselines'}", err=True)


@baseline.command()
def reset(
    stations: StationsArgument = None,
    everything: AllOption = False,
    db: DatabaseOption = None,
    config: ConfigOption = None,
) -> None:
    """Forget baselines and clear their alerts. The next 10 events become the new normal."""
    from tstar.service.pipeline.monitor import reset_baselines

    chosen = _chosen(stations, everything)
    with open_database(config, db, write=True) as database:
        changes = reset_baselines(database, chosen)
    for change in changes:
        print_alert(change)
    typer.echo(f"Reset {', '.join(chosen) or 'all baselines'}", err=True)


def _chosen(stations: list[str] | None, everything: bool) -> list[str]:
    if bool(stations) == everything:
        raise InputError("name the stations, or give --all, but not both")
    return stations or []


def _as_json(status: BaselineStatus) -> dict[str, Any]:
    row = {"station" if name == "station_id" else name: value for name, value in asdict(status).items()}
    return row | {name: iso_time(time) for name, time in row.items() if name.endswith("_time") and time is not None}


def _line(status: BaselineStatus) -> str:
    def number(value: float | None, factor: float, width: int, decimals: int = 1) -> str:
        return ("-" if value is None else f"{factor * value:.{decimals}f}").rjust(width)

    states = {
        "ALERT": status.alert_key is not None,
        "CHECK STATION": status.instrument_alert_key is not None,
        "armed" if status.armed else "learning": status.is_current,
        "earlier instrument": not status.is_current,
        "pinned": status.pinned,
    }
    return (
        f"{status.station_id:13} {iso_time(status.first_time)[:10]}  {iso_time(status.last_time)[:10]}"
        f"{status.baseline_events:8d}{len(status.cluster_events):10d}"
        f"{number(status.direct_scatter_s, 1000, 11)}{number(status.coda_scatter_s, 1000, 9)}"
        f"{number(status.change_s, 1000, 11)}{number(status.score, 1, 7, 2)}{number(status.smallest_step_s, 1000, 9)}"
        f"  {', '.join(name for name, holds in states.items() if holds)}"
    )
