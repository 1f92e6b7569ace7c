"""`tstar alerts`: list, acknowledge and silence alerts, and test their delivery."""

import re
import time
from typing import TYPE_CHECKING, Annotated

import typer

from tstar.cli.flags import login_name, open_database
from tstar.cli.options import ByOption, ConfigOption, DatabaseOption, NoteOption
from tstar.cli.reports import ReportFormat, ReportFormatOption
from tstar.errors import InputError, TstarError
from tstar.records.notices import Acknowledgement, Silence
from tstar.records.times import iso_time

if TYPE_CHECKING:
    from tstar.store.database import Database

app = typer.Typer(
    name="alerts",
    no_args_is_help=True,
    rich_markup_mode=None,
    help="List, acknowledge and silence alerts, and test their delivery. Works beside a running daemon.",
)

_UNITS_S = {"s": 1, "m": 60, "min": 60, "h": 3600, "d": 86400}
_LONGEST_SILENCE_S = 366 * 86400


@app.command("list")
def list_alerts(
    everything: Annotated[bool, typer.Option("--all", help="Cleared alerts too.")] = False,
    db: DatabaseOption = None,
    file_format: ReportFormatOption = ReportFormat.TABLE,
    config: ConfigOption = None,
) -> None:
    """Show the active alerts, with who has been told, and the silences in force."""
    from tstar.service.notify.listing import listing, listing_text
    from tstar.store.columns import strict_json

    with open_database(config, db, write=False) as database:
        found = listing(database, everything, time.time())
    typer.echo(strict_json(found) if file_format is ReportFormat.JSON else listing_text(found))


@app.command()
def acknowledge(
    key: Annotated[str, typer.Argument(metavar="KEY", help="An alert's key, or a part that only one active key has.")],
    note: NoteOption = "",
    by: ByOption = None,
    db: DatabaseOption = None,
    config: ConfigOption = None,
) -> None:
    """Say that an alert is being dealt with. Its updates are no longer sent; its end is."""
    from tstar.store import silences

    with open_database(config, db, write=True) as database:
        key = _whole_key(database, key)
        silences.acknowledge(database, key, Acknowledgement(time.time(), by or login_name(), note))
    typer.echo(f"Acknowledged {key}", err=True)


@app.command()
def silence(
    duration: Annotated[str, typer.Argument(metavar="DURATION", help="Such as 30m, 12h or 7d.")],
    kind: Annotated[str | None, typer.Option(metavar="PATTERN", help="Such as station_*.")] = None,
    station: Annotated[str | None, typer.Option(metavar="PATTERN", help="NET.STA, with * and ?.")] = None,
    key: Annotated[str | None, typer.Option("--key", metavar="KEY", help="One alert.")] = None,
    everything: Annotated[bool, typer.Option("--all", help="Every alert.")] = False,
    note: NoteOption = "",
    by: ByOption = None,
    db: DatabaseOption = None,
    config: ConfigOption = None,
) -> None:
    """Send nothing for a while on the alerts that match. Those still active afterwards are sent then."""
    from tstar.settings.alerts import check_kind_pattern
    from tstar.store.silences import add_silence

    end_time = time.time() + _duration_s(duration)
    if bool(kind or station or key) == everything:
        raise InputError("choose the alerts with --kind, --station or --key, or give --all, but not both")
    if station and not re.search(r"[.*]", station):
        raise InputError(f"--station: write NET.STA, as in *.{station}")
    try:
        kind = check_kind_pattern(kind or "*")
    except ValueError as error:
        raise InputError(f"--kind: {error}") from None
    with open_database(config, db, write=True) as database:
        key = _whole_key(database, key) if key else "*"
        silence_id = add_silence(database, Silence(end_time, kind, station or "*", key, by or login_name(), note))
    typer.echo(f"Silence {silence_id} lasts until {iso_time(end_time)[:19]}Z", err=True)


@app.command()
def unsilence(
    silence_id: Annotated[int, typer.Argument(metavar="NUMBER", min=1, max=2**62, help="As `list` shows it.")],
    db: DatabaseOption = None,
    config: ConfigOption = None,
) -> None:
    """End a silence now."""
    from tstar.store.silences import end_silence

    with open_database(config, db, write=True) as database:
        if not end_silence(database, silence_id, time.time()):
            raise InputError(f"no silence {silence_id} is in force; `tstar alerts list` shows those that are")
    typer.echo(f"Ended silence {silence_id}", err=True)


@app.command("test")
def send_test(
    names: Annotated[list[str] | None, typer.Argument(metavar="[RECEIVER]...", help="By default, all.")] = None,
    config: ConfigOption = None,
) -> None:
    """Send a test message now, past routing, silences and the rate limit. Exits with 1 if a receiver fails."""
    from tstar.alerts.messages import trial_notice
    from tstar.alerts.senders import make_sender
    from tstar.service.notify.delivery import wording_for
    from tstar.settings.loading import load_settings

    settings = load_settings(config)
    receivers = {receiver.name: receiver for receiver in settings.alerts.receivers}
    if not receivers:
        raise InputError("no receivers: give --config, with [[alerts.receivers]] in the file")
    if unknown := [name for name in names or () if name not in receivers]:
        raise InputError(f"no receiver is called {unknown[0]!r}; choose from {', '.join(receivers)}")
    wording, exit_status = wording_for(settings, settings.listen_address), 0
    for name in names or receivers:
        try:
            make_sender(receivers[name], wording).send(trial_notice(time.time()), time.time())
            typer.echo(f"{name}: sent")
        except TstarError as error:
            typer.echo(f"{name}: FAILED: {str(error).removeprefix(f'receiver {name}: ')}")
            exit_status = max(exit_status, 2 if isinstance(error, InputError) else 1)
    raise typer.Exit(exit_status)


def _whole_key(db: "Database", part: str) -> str:
    from tstar.store.alerts import active_alerts, load_alert

    keys = [part] if load_alert(db, part) else [alert.key for alert in active_alerts(db) if part and part in alert.key]
    if len(keys) != 1:
        fitting = f"several alerts: {', '.join(keys)}" if keys else "no alert; `tstar alerts list` shows the keys"
        raise InputError(f"{part!r} fits {fitting}")
    return keys[0]


def _duration_s(text: str) -> float:
    written = re.fullmatch(r"(\d+(?:\.\d+)?) ?(s|m|min|h|d)", text.strip())
    if written is None or not 0 < (duration_s := float(written[1]) * _UNITS_S[written[2]]) <= _LONGEST_SILENCE_S:
        raise InputError(f"{text!r}: write a duration such as 30m, 12h or 7d, of at most 366d")
    return duration_s
