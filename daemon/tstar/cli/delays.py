"""`tstar delays`"""

import logging
import sys
from typing import Annotated

import typer

from tstar.cli.options import ConfigOption, DatabaseOption, InventoryOption, VelocityModelOption
from tstar.errors import InputError

logger = logging.getLogger(__name__)

_COLUMNS = ("station", "p_delay_s", "s_delay_s", "p_picks", "s_picks")


def delays(
    db: DatabaseOption = None,
    inventory: InventoryOption = None,
    velocity_model: VelocityModelOption = None,
    max_events: Annotated[int, typer.Option(min=1, metavar="N", help="Use the newest events, up to this many.")] = 2000,
    config: ConfigOption = None,
) -> None:
    """Learn station delays from the stored picks. They are printed as CSV, for `detection.station_delays`."""
    from tstar.detect.delays import MIN_PICKS, learn_delays
    from tstar.service.pipeline.context import Context
    from tstar.settings.loading import load_settings
    from tstar.store.database import Database
    from tstar.store.events import newest_picked_events
    from tstar.store.exports.flat import write_csv

    settings = load_settings(config, database=db, inventory=inventory, velocity_model=velocity_model)
    context = Context.load(settings)
    with Database.open(settings.database, write=False) as database:
        events = newest_picked_events(database, max_events)
    learned = learn_delays(events, context.inventory, context.model, settings.detection.model_error)
    for station_id, reason in learned.clock_faults.items():
        logger.warning("%s gets no delay; check its clock: %s", station_id, reason)
    if not learned.stations:
        raise InputError(f"{settings.database}: no station has {MIN_PICKS} picks of one phase in local events")
    logger.info(
        "%d events; the delays take the median residual from %.3f s to %.3f s",
        *(learned.events, learned.residual_before_s, learned.residual_after_s),
    )
    rows = (
        dict(
            zip(
                _COLUMNS,
                (station_id, round(p_s, 3), round(s_s, 3) if counts[1] >= MIN_PICKS else None, *counts),
                strict=True,
            )
        )
        for station_id, (p_s, s_s), counts in learned.stations
    )
    write_csv(_COLUMNS, rows, sys.stdout)
