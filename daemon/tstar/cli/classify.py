"""`tstar classify`: what kind of signal a record holds."""

import sys
from dataclasses import replace
from enum import StrEnum
from typing import Annotated

import typer

from tstar.cli.console import progress_bar
from tstar.cli.options import ConfigOption, InventoryOption, VelocityModelOption, WaveformsArgument
from tstar.errors import InputError


class ClassifyFormat(StrEnum):
    TEXT = "text"
    JSON = "json"
    CSV = "csv"


def classify(
    waveforms: WaveformsArgument,
    inventory: InventoryOption = None,
    output_format: Annotated[
        ClassifyFormat, typer.Option("--format", metavar="text|json|csv", help="How to write the result.")
    ] = ClassifyFormat.TEXT,
    distance_km: Annotated[float, typer.Option(metavar="KM", help="Roughly how far the source is.")] = 5.0,
    velocity_model: VelocityModelOption = None,
    config: ConfigOption = None,
) -> None:
    """Tell earthquakes, long-period events, tremor and glitches apart, one station and record at a time."""
    from tstar.ingest.files import WaveformArchive
    from tstar.service.archive.classify import COLUMNS, classified_records
    from tstar.service.pipeline.context import Context
    from tstar.settings.loading import load_settings
    from tstar.store.exports.flat import write_csv, write_json

    if not 0.1 <= distance_km <= 400:
        raise InputError(f"--distance-km must be from 0.1 to 400, not {distance_km:g}")
    context = Context.load(load_settings(config, inventory=inventory, velocity_model=velocity_model))
    with progress_bar("Indexing ") as progress:
        archive = WaveformArchive(waveforms, progress)
    archive.complete_names(context.inventory)
    context = replace(context, inventory=archive.add_channels_to(context.inventory))
    with progress_bar("Classifying") as progress:
        rows = classified_records(context, archive, distance_km, progress)
    if output_format is ClassifyFormat.JSON:
        write_json(rows, sys.stdout)
    elif output_format is ClassifyFormat.CSV:
        write_csv(COLUMNS, rows, sys.stdout)
    else:
        for row in rows:
            print(_line(row))


def _line(row: dict) -> str:
    numbers = {
        "frequency_index": "FI {:+.2f}",
        "duration_s": "{:.0f} s",
        "fc_hz": "fc {:.1f} Hz",
        "t_star_s": "t* {:.3f} s",
    }
    parts = [form.format(row[key]) for key, form in numbers.items() if row[key] is not None]
    if row["t_star_s"] is None:
        parts.append(f"no Brune fit: {row['t_star_s_reason']}")
    return f"{row['start_time'][:19]}Z  {row['sensor']}  {row['class'] or 'unclassified':16}  {', '.join(parts)}"
