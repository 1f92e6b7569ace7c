"""`tstar report`"""

import time
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from tstar.cli.flags import open_database, time_flag
from tstar.cli.options import ConfigOption, DatabaseOption, StartOption
from tstar.errors import InputError, TstarError

_MAX_PERIOD_S = 3660 * 86400


class Span(StrEnum):
    DAY = "day"
    WEEK = "week"


def report(
    span: Annotated[
        Span | None,
        typer.Option(
            metavar="day|week", case_sensitive=False, help="How far it reaches back. By default, report.period."
        ),
    ] = None,
    start: StartOption = None,
    end: Annotated[
        str | None, typer.Option(metavar="TIME", help="Up to this UTC date or time. By default, the newest data.")
    ] = None,
    output: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The HTML file. By default, it is named for its end.")
    ] = None,
    send: Annotated[bool, typer.Option("--send", help="Send it to report.receivers as well.")] = False,
    db: DatabaseOption = None,
    config: ConfigOption = None,
) -> None:
    """Write the report on a day or a week.

    It is one HTML file, to mail or to print. Its summary goes to standard output.
    """
    from tstar.records.waveforms import Window
    from tstar.service.notify.delivery import sender_for, wording_for
    from tstar.service.notify.report import gather_report, report_html
    from tstar.service.notify.report_schedule import report_notice, save_report
    from tstar.settings.loading import load_settings
    from tstar.settings.report import PERIODS_S
    from tstar.store.history import data_span

    settings = load_settings(config, database=db)
    if send and not settings.report.receivers:
        raise InputError("--send: the configuration has no report.receivers")
    if output and output.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{output}: a report's name must end in .html")
    if start and end and span:
        raise InputError("give at most two of --start, --end and --span")
    period_s, wording = PERIODS_S[span or settings.report.period], wording_for(settings, settings.listen_address)
    with open_database(config, db, write=False) as database:
        recorded = data_span(database)
        end_time = 60 * (recorded.end_time // 60 + 1) if recorded else time.time()
        end_time = time_flag("--end", end, time_flag("--start", start, 0) + period_s if start and span else end_time)
        start_time = end_time - period_s
        if recorded and not (span or end):  # a short archive fills its report
            start_time = max(start_time, 60 * (recorded.start_time // 60))
        window = Window(time_flag("--start", start, start_time), end_time)
        if not 0 < window.duration_s <= _MAX_PERIOD_S:
            raise InputError("--start must lie before the end, by ten years at most")
        made = gather_report(database, wording.site, window)
        path = output or Path(made.file_name)
        save_report(report_html(database, made, wording.base_url), path)
    typer.echo(made.summary())
    typer.echo(f"Wrote {path}", err=True)
    has_failed = False
    for receiver in settings.alerts.receivers:
        if send and receiver.name in settings.report.receivers:
            try:
                sender_for(receiver, settings, wording).send(report_notice(made, time.time()), time.time())
                typer.echo(f"{receiver.name}: sent", err=True)
            except TstarError as error:
                typer.echo(f"{receiver.name}: FAILED: {error}", err=True)
                has_failed = True
    raise typer.Exit(int(has_failed))
