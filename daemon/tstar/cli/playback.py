"""`tstar playback`: serve files over SeedLink."""

import sys
import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from tstar.cli.console import stopping_on_signals
from tstar.cli.options import ConfigOption, WaveformsArgument
from tstar.errors import InputError, TstarError

if TYPE_CHECKING:
    from tstar.simulate.playback import PlaybackServer

_POLL_S = 0.1


def playback(
    waveforms: WaveformsArgument,
    listen: Annotated[str, typer.Option(metavar="HOST:PORT", help="Where to serve SeedLink.")] = "127.0.0.1:18000",
    speed: Annotated[
        float, typer.Option(metavar="X", min=0, help="Times real time; 0 is as fast as clients read.")
    ] = 1.0,
    tls_certificate: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Serve TLS with this PEM certificate.")
    ] = None,
    tls_key: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The certificate's key, if it is in a file of its own.")
    ] = None,
    config: ConfigOption = None,
) -> None:
    """Serve waveform files over SeedLink v3 and v4. It starts when the first client asks, and runs until stopped."""
    from tstar.ingest.files import WaveformArchive
    from tstar.settings.addresses import parse_address
    from tstar.settings.loading import load_settings
    from tstar.settings.seedlink import SEEDLINK_PORT, SEEDLINK_TLS_PORT
    from tstar.simulate.playback import PlaybackServer, server_tls_context

    load_settings(config)  # no setting bears on playback, but a broken file is an error in every command
    if tls_key and not tls_certificate:
        raise InputError("--tls-key needs --tls-certificate")
    tls = server_tls_context(tls_certificate, tls_key) if tls_certificate else None
    address = parse_address(listen, SEEDLINK_TLS_PORT if tls else SEEDLINK_PORT)
    with stopping_on_signals(sys.exit):
        archive = WaveformArchive(waveforms)
        with PlaybackServer(archive, address, speed, tls=tls) as server:
            typer.echo(f"Serving {len(archive.channels)} channels on {server.address}", err=True)
            _serve_until_interrupted(server)


def _serve_until_interrupted(server: "PlaybackServer") -> None:
    announced = False
    while server.error is None:
        if server.finished.is_set() and not announced:
            typer.echo("All data sent; still serving", err=True)
            announced = True
        time.sleep(_POLL_S)
    raise TstarError(f"playback stopped early: {server.error}")
