"""Flags that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

WaveformsArgument = Annotated[
    list[Path], typer.Argument(metavar="WAVEFORM...", help="Waveform files, or folders to search recursively.")
]
ConfigOption = Annotated[
    Path | None, typer.Option("--config", metavar="FILE", help="A TOML configuration. Flags override it.")
]
InventoryOption = Annotated[
    list[str] | None,
    typer.Option(
        "--inventory",
        metavar="FILE",
        help="StationXML, other metadata, a station table, or an FDSN station service's URL. May be repeated.",
    ),
]
DatabaseOption = Annotated[Path | None, typer.Option("--db", metavar="FILE", help="The SQLite database.")]
VelocityModelOption = Annotated[
    Path | None, typer.Option("--velocity-model", metavar="FILE", help="CSV with top_depth_km, vp_km_s, vs_km_s.")
]
SeedLinkOption = Annotated[
    list[str] | None, typer.Option("--seedlink", metavar="HOST:PORT", help="A SeedLink server. May be repeated.")
]
StartOption = Annotated[str | None, typer.Option(metavar="TIME", help="From this UTC date or time on.")]
EndOption = Annotated[str | None, typer.Option(metavar="TIME", help="Up to, but without, this UTC date or time.")]
NoteOption = Annotated[str, typer.Option(metavar="TEXT", help="Why, for whoever is on duty next.")]
ByOption = Annotated[str | None, typer.Option("--by", metavar="NAME", help="Who; by default the login name.")]
ListenOption = Annotated[str | None, typer.Option("--listen", metavar="HOST:PORT", help="Where to serve HTTP.")]
