"""`tstar reprocess`: stored events, measured again with today's metadata."""

import logging
import math
from typing import Annotated

import typer

from tstar.cli.flags import time_flag
from tstar.cli.options import ConfigOption, DatabaseOption, EndOption, InventoryOption, StartOption
from tstar.errors import InputError, TstarError
from tstar.records.events import Event
from tstar.records.times import iso_time

logger = logging.getLogger(__name__)


def reprocess(
    inventory: InventoryOption = None,
    db: DatabaseOption = None,
    everything: Annotated[bool, typer.Option("--all", help="Also those whose responses are unchanged.")] = False,
    start: StartOption = None,
    end: EndOption = None,
    config: ConfigOption = None,
) -> None:
    """Measure again, from stored waveforms, the events whose instrument responses have changed."""
    from tstar.records.waveforms import Window
    from tstar.service.analyses import remeasure
    from tstar.service.pipeline.context import Context
    from tstar.settings.loading import load_settings
    from tstar.store.database import Database

    window = Window(time_flag("--start", start, -math.inf), time_flag("--end", end, math.inf))
    if window.duration_s <= 0:
        raise InputError("--end must be later than --start")
    settings = load_settings(config, inventory=inventory, database=db)
    if not settings.database.exists():
        raise InputError(f"{settings.database}: no such database")
    context = Context.load(settings)
    with Database.open(settings.database, write=True) as database:
        verdicts = remeasure.reprocess(database, context, window, everything, _print)
    logger.info("Measured %d of %d event(s) again", verdicts["measured"], verdicts.total())
    if count := verdicts["no waveforms"]:
        logger.warning("%d event(s) no longer have waveforms; `tstar replay` on an archive can replace them", count)
    if count := verdicts["no metadata"]:
        logger.warning("%d event(s) stay as they were, since the metadata lack a sensor that measured them", count)
    if count := verdicts["failed"]:
        raise TstarError(f"{count} event(s) could not be measured again")


def _print(event: Event, verdict: str) -> None:
    if verdict != "unchanged":
        typer.echo(f"{iso_time(event.origin.time)[:22]}  {event.id}  {verdict}")
