import pytest

from tests.ingest.links import ANY_PORT, hang_up, scripted
from tests.ingest.samples import N, Z, network
from tstar.errors import InputError
from tstar.network.inventory import Inventory, Site
from tstar.service.live.offered import with_offered_channels
from tstar.settings.seedlink import SeedLinkServer
from tstar.simulate.playback import PlaybackServer

PLACES = Inventory([], sites=[Site("", Z.station, 19.5, -155.25, 1200)])


def test_a_bare_station_takes_its_channels_from_the_server():
    with PlaybackServer(network(), ANY_PORT, 0) as server:
        inventory = with_offered_channels(PLACES, [SeedLinkServer(address=str(server.address))])
    assert [(channel.id, channel.latitude) for channel in inventory.channels] == [(N, 19.5), (Z, 19.5)]


def test_without_the_server_there_is_nothing_to_ask_for():
    with scripted(hang_up) as address, pytest.raises(InputError, match="column headed channel"):
        with_offered_channels(PLACES, [SeedLinkServer(address=str(address))])
