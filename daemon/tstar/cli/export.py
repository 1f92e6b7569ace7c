"""`tstar export`"""

import io
import sys
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from tstar.cli.flags import window_flags
from tstar.cli.options import ConfigOption, DatabaseOption, EndOption, StartOption


class TableName(StrEnum):
    EVENTS = "events"
    DETECTIONS = "detections"
    MEASUREMENTS = "measurements"
    ALERTS = "alerts"
    DISTANT = "distant"
    AMPLITUDES = "amplitudes"
    REVIEWS = "reviews"


class ExportFormat(StrEnum):
    JSON = "json"
    CSV = "csv"
    QUAKEML = "quakeml"


def export(
    table: Annotated[
        TableName, typer.Argument(metavar="TABLE", help=f"One of {', '.join(TableName)}.", case_sensitive=False)
    ],
    db: DatabaseOption = None,
    file_format: Annotated[
        ExportFormat,
        typer.Option("--format", metavar="json|csv|quakeml", help="QuakeML is for events only.", case_sensitive=False),
    ] = ExportFormat.JSON,
    start: StartOption = None,
    end: EndOption = None,
    output: Annotated[Path | None, typer.Option(metavar="FILE", help="Write here, not to standard output.")] = None,
    config: ConfigOption = None,
) -> None:
    """Write stored results as JSON, CSV or QuakeML. They are in time order, and rejected events are left out."""
    from tstar.settings.loading import load_settings
    from tstar.store.database import Database
    from tstar.store.exports.writing import export_to_file, write_export

    window = window_flags(start, end)
    with Database.open(load_settings(config, database=db).database, write=False) as database:
        if output is None or output == Path("-"):
            if isinstance(sys.stdout, io.TextIOWrapper):
                sys.stdout.reconfigure(encoding="utf-8", newline="")
            write_export(database, table, file_format, sys.stdout, window)
        else:
            export_to_file(database, table, file_format, output, window)
