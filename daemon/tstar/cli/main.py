"""The command line. Commands import what they need when they run, so that help comes at once."""

import logging
import os
import sys
from collections.abc import Callable
from typing import Annotated

import typer

from tstar import __version__
from tstar.cli import alerts, review, rupture
from tstar.cli.attenuation import attenuation
from tstar.cli.backup import backup
from tstar.cli.baseline import baseline
from tstar.cli.calibrate import calibrate
from tstar.cli.check import check
from tstar.cli.classify import classify
from tstar.cli.console import start_logging
from tstar.cli.delays import delays
from tstar.cli.demo import demo
from tstar.cli.distant import distant_t_star
from tstar.cli.export import export
from tstar.cli.help import Command, Group
from tstar.cli.init import init
from tstar.cli.offline import measure, replay
from tstar.cli.playback import playback
from tstar.cli.report import report
from tstar.cli.reprocess import reprocess
from tstar.cli.run import run
from tstar.cli.scaling import scaling
from tstar.cli.scenario import scenario
from tstar.cli.serve import serve
from tstar.errors import InputError, TstarError

_COMMANDS: dict[str, list[Callable[..., None] | typer.Typer]] = {
    "Start here": [demo, init, check],
    "Process data": [run, replay, measure, reprocess, delays],
    "Be on duty": [serve, report, export, alerts.app, review.app],
    "Study attenuation": [calibrate, attenuation, distant_t_star, baseline],
    "Study sources": [classify, scaling, scenario, rupture.app],
    "Look after the installation": [backup, review.password, playback],
}

app = typer.Typer(
    cls=Group, no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None
)
for heading, commands in _COMMANDS.items():
    for command in commands:
        if isinstance(command, typer.Typer):
            for inner in command.registered_commands:
                inner.cls = Command
            app.add_typer(command, cls=Group, rich_help_panel=heading)
        else:
            app.command(cls=Command, rich_help_panel=heading)(command)


def _print_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"tstar {__version__}")
        raise typer.Exit


@app.callback()
def common(
    verbose: Annotated[bool, typer.Option("--verbose", "-v", help="Log details too.")] = False,
    version: Annotated[bool, typer.Option("--version", callback=_print_version, help="Print the version.")] = False,
) -> None:
    """Earthquake spectra and site attenuation for volcano observatories.

    `tstar COMMAND --help` explains a command. A TIME is in UTC, as in 2024-05-31 or 2024-05-31T14:30.
    """
    start_logging(logging.DEBUG if verbose else logging.INFO)


def main() -> None:
    # The matrices are small: BLAS threads would only spin on the cores that ingest needs.
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(name, "1")
    try:
        app(prog_name="tstar")
    except TstarError as error:
        typer.echo(f"tstar: {error}", err=True)
        sys.exit(2 if isinstance(error, InputError) else 1)
