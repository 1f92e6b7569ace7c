"""`tstar check`"""

import time
from typing import TYPE_CHECKING, Annotated

import typer

from tstar.cli.options import (
    ConfigOption,
    DatabaseOption,
    InventoryOption,
    ListenOption,
    SeedLinkOption,
    VelocityModelOption,
)
from tstar.errors import InputError
from tstar.textfiles.times import parse_time

if TYPE_CHECKING:
    from tstar.service.live.checkup import CheckResult

_NAMES_SHOWN = 12


def check(
    config: ConfigOption = None,
    seedlink: SeedLinkOption = None,
    inventory: InventoryOption = None,
    database: DatabaseOption = None,
    velocity_model: VelocityModelOption = None,
    listen: ListenOption = None,
    at: Annotated[
        str | None, typer.Option(metavar="TIME", help="Judge the metadata at this time, as for a playback of old data.")
    ] = None,
    show_all: Annotated[bool, typer.Option("--all", help="Name every channel in long lists.")] = False,
) -> None:
    """Test the configuration, metadata, servers and receivers, and say what would be left out and why."""
    from tstar.service.live.checkup import check_up
    from tstar.settings.loading import load_settings

    settings = load_settings(
        config, seedlink=seedlink, inventory=inventory, database=database, velocity_model=velocity_model, listen=listen
    )
    findings = []
    for finding in check_up(settings, _data_time(at)):
        typer.echo(_line(finding, show_all))
        findings.append(finding)
    if errors := [finding.message for finding in findings if finding.level == "error"]:
        raise InputError(f"the daemon could not work: {_printable('; '.join(errors))}")
    typer.echo(f"The daemon can work. Warnings: {sum(finding.level == 'warning' for finding in findings)}.")


def _data_time(at: str | None) -> float:
    try:
        return time.time() if at is None else parse_time(at)
    except ValueError as error:
        raise InputError(f"--at: {error}") from None


def _line(finding: "CheckResult", show_all: bool) -> str:
    line = f"{finding.level:<8}{finding.subject:<16}{_printable(finding.message)}"
    if not finding.names:
        return line
    shown = finding.names if show_all else finding.names[:_NAMES_SHOWN]
    rest = f" and {len(finding.names) - len(shown)} more (see --all)" if shown != finding.names else ""
    return f"{line}\n{'':<26}{_printable(', '.join(shown))}{rest}"


def _printable(text: str) -> str:
    """Servers and metadata files do not get to steer the terminal."""
    return "".join(character if character.isprintable() else " " for character in text)
