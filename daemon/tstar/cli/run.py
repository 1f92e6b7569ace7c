"""`tstar run`: the daemon."""

import sys
from dataclasses import replace

from tstar.cli.bulletin import Bulletin, print_alert
from tstar.cli.console import stopping_on_signals
from tstar.cli.options import (
    ConfigOption,
    DatabaseOption,
    InventoryOption,
    ListenOption,
    SeedLinkOption,
    VelocityModelOption,
)


def run(
    seedlink: SeedLinkOption = None,
    inventory: InventoryOption = None,
    db: DatabaseOption = None,
    velocity_model: VelocityModelOption = None,
    listen: ListenOption = None,
    config: ConfigOption = None,
) -> None:
    """Find and measure earthquakes in SeedLink streams, until stopped."""
    with stopping_on_signals(sys.exit):  # nothing is under way yet
        from tstar.service.live.daemon import Daemon
        from tstar.service.live.offered import with_offered_channels
        from tstar.service.pipeline.context import Context
        from tstar.settings.loading import load_settings

        settings = load_settings(
            config, seedlink=seedlink, inventory=inventory, database=db, velocity_model=velocity_model, listen=listen
        )
        context = Context.load(settings)
        context = replace(context, inventory=with_offered_channels(context.inventory, settings.seedlink))
        daemon = Daemon(context, Bulletin().print, print_alert)
    with stopping_on_signals(daemon.stop), daemon:
        daemon.run()
