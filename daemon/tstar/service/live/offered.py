"""The channels of stations that the metadata give only a place for, as the SeedLink servers list them."""

import logging
from collections.abc import Sequence

from tstar.errors import InputError
from tstar.ingest.seedlink import probe_server, select_channels
from tstar.network.coordinates import usual_rate_hz, with_recorded_channels
from tstar.network.inventory import Inventory
from tstar.records.channels import ChannelId
from tstar.settings.seedlink import SeedLinkServer

logger = logging.getLogger(__name__)

_ADVICE = "the station table names no channels, so the servers must list them; or give it a column headed channel"


def with_offered_channels(inventory: Inventory, servers: Sequence[SeedLinkServer]) -> Inventory:
    """InputError if a server cannot say, unless some stations are described in full: those must not wait for it."""
    if not inventory.sites:
        return inventory
    rates_hz: dict[ChannelId, float] = {}
    faults = []
    for server in servers:
        try:
            if (offered := probe_server(server, ()).offered) is None:
                raise InputError(f"SeedLink server {server.address} lists no streams")
            rates_hz |= {name: usual_rate_hz(name.channel) for name in select_channels(server, sorted(offered))}
        except InputError as error:
            faults.append(f"{error}: {_ADVICE}")
    if faults and not inventory.channels:
        raise InputError(faults[0])
    for fault in faults:
        logger.warning("%s", fault)
    return with_recorded_channels(inventory, rates_hz)
