"""`tstar review` and `tstar password`."""

import sys
import time
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from tstar.cli.flags import login_name, open_database, time_flag
from tstar.cli.options import ByOption, ConfigOption, DatabaseOption, NoteOption
from tstar.errors import InputError
from tstar.records.times import iso_time

if TYPE_CHECKING:
    from tstar.records.reviews import ReviewAction
    from tstar.store.database import Database
    from tstar.store.reviews import Signal

app = typer.Typer(
    name="review",
    no_args_is_help=True,
    rich_markup_mode=None,
    help="Reject, confirm, reclassify and comment on events.\n\nThese commands work beside a running daemon.",
)

_EVENT_HELP = "An event's id, or the time of a detection's first onset."
EventArgument = Annotated[str, typer.Argument(metavar="EVENT", help=_EVENT_HELP)]
EventsArgument = Annotated[list[str], typer.Argument(metavar="EVENT...", help=_EVENT_HELP)]


class ClassChoice(StrEnum):
    VOLCANO_TECTONIC = "volcano-tectonic"
    HYBRID = "hybrid"
    LONG_PERIOD = "long-period"
    TREMOR = "tremor"
    GLITCH = "glitch"
    AUTOMATIC = "automatic"


def _add_status_command(action: "ReviewAction", description: str) -> None:
    @app.command(action, help=description)
    def command(
        events: EventsArgument,
        note: NoteOption = "",
        by: ByOption = None,
        db: DatabaseOption = None,
        config: ConfigOption = None,
    ) -> None:
        _review(events, action, note, by, db, config)


_add_status_command("reject", "Take false events out of the counts, the catalogue and the monitor.")
_add_status_command("restore", "Undo a rejection or a confirmation.")
_add_status_command("confirm", "Say that events are real.")


@app.command()
def reclassify(
    event: EventArgument,
    signal_class: Annotated[
        ClassChoice,
        typer.Argument(metavar="CLASS", case_sensitive=False, help=f"One of {', '.join(ClassChoice)}."),
    ],
    note: NoteOption = "",
    by: ByOption = None,
    db: DatabaseOption = None,
    config: ConfigOption = None,
) -> None:
    """Give an event another class.

    It keeps that class, whatever its family does. The class `automatic` leaves the choice to tstar again.
    """
    _review([event], "reclassify", note, by, db, config, signal_class)


@app.command()
def comment(
    event: EventArgument,
    text: Annotated[str, typer.Argument(metavar="TEXT", help="The comment.")],
    by: ByOption = None,
    db: DatabaseOption = None,
    config: ConfigOption = None,
) -> None:
    """Add a comment to an event."""
    _review([event], "comment", text, by, db, config)


@app.command("list")
def list_reviews(
    limit: Annotated[int, typer.Option(metavar="N", min=1, max=10**9, help="How many to show.")] = 50,
    db: DatabaseOption = None,
    config: ConfigOption = None,
) -> None:
    """Show the latest reviews.

    `tstar export reviews` writes all of them, as JSON or CSV.
    """
    from tstar.store.reviews import latest_reviews

    with open_database(config, db, write=False) as database:
        found = latest_reviews(database, limit)
    for signal, _, review in reversed(found):
        note = f": {' '.join(review.note.split())}" if review.note else ""
        typer.echo(f"{iso_time(review.time)[:19]}Z  {_named(signal)}  {review.deed} by {review.by}{note}")
    if not found:
        typer.echo("Nothing has been reviewed.", err=True)


@app.command("import")
def import_reviews(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="JSON from `tstar export reviews`.")],
    db: DatabaseOption = None,
    config: ConfigOption = None,
) -> None:
    """Carry reviews over from another database.

    Each finds its event by time, now or when a later run stores it. A database that does not exist is created, so the
    reviews can be there before a replay.
    """
    from tstar.service.analyses.review_files import apply_reviews, read_reviews
    from tstar.settings.loading import load_settings
    from tstar.store.database import Database

    settings, reviews = load_settings(config, database=db), read_reviews(file)
    with Database.open(settings.database, write=True) as database:
        new, waiting = apply_reviews(database, reviews, str(file), settings)
    typer.echo(f"Imported {new} new review(s) of {len(reviews)}; {waiting} wait for their event", err=True)


def password(
    name: Annotated[str, typer.Argument(metavar="NAME", help="Reviews will be signed with it.")],
    remove: Annotated[bool, typer.Option("--remove", help="End this person's access.")] = False,
    file: Annotated[
        Path | None, typer.Option("--file", metavar="FILE", help="By default, login.password_file.")
    ] = None,
    config: ConfigOption = None,
) -> None:
    """Set a password for reviewing in the browser.

    The password is asked for at the terminal, or else read from the first line of standard input.
    """
    from tstar.settings.loading import load_settings
    from tstar.web.passwords import set_password

    if (path := file or load_settings(config).login.password_file) is None:
        raise InputError('give --config, with password_file = "passwords" under [login] in that file, or give --file')
    typed = None
    if not remove and sys.stdin.isatty():
        typed = typer.prompt("Password", hide_input=True, confirmation_prompt=True, err=True)
    elif not remove:
        typed = sys.stdin.readline().rstrip("\r\n")
    set_password(path, name, typed)
    typer.echo(f"{'Removed' if remove else 'Set'} the password of {name} in {path}", err=True)


def _review(
    events: list[str],
    action: "ReviewAction",
    note: str,
    by: str | None,
    db: Path | None,
    config: Path | None,
    choice: ClassChoice = ClassChoice.AUTOMATIC,
) -> None:
    """All of the events, or none."""
    from tstar.records.activity import SignalClass
    from tstar.records.reviews import Review
    from tstar.service.pipeline.reviews import apply_review
    from tstar.settings.loading import load_settings

    signal_class = None if choice is ClassChoice.AUTOMATIC else SignalClass(choice)
    settings, review = load_settings(config), Review(action, time.time(), by or login_name(), note, signal_class)
    with open_database(config, db, write=True) as database, database.atomic():
        signals = [_signal(database, text) for text in events]
        for signal in signals:
            apply_review(database, signal, review, settings)
    for signal in signals:
        typer.echo(f"{_named(signal)}: {review.deed}", err=True)


def _signal(db: "Database", text: str) -> "Signal":
    from tstar.records.reviews import plain_text
    from tstar.store.reviews import SLACK_S, signal_near, signal_of_event

    if signal := signal_of_event(db, plain_text(text)):
        return signal
    try:
        onset_time = time_flag("EVENT", text, 0.0)
    except InputError:
        raise InputError(f"{db.path}: no event {text!r}; `tstar export events` shows the ids") from None
    if (signal := signal_near(db, onset_time)) is None:
        near = f"within {SLACK_S['detection']:g} s of {iso_time(onset_time)}"
        raise InputError(f"{db.path}: no event {text!r}, and no detection {near}")
    return signal


def _named(signal: "Signal") -> str:
    return signal.event_id or iso_time(signal.time)
