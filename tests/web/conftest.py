import threading
from dataclasses import dataclass
from pathlib import Path

import pytest

from tests.store.conftest import db
from tests.web.browsing import set_screen, start_chromium
from tests.web.continuous_record import CHANNELS, VOLCANO, store_unrest
from tests.web.long_record import play_to_the_end
from tests.web.stores import PASSWORD, client_of
from tstar.network.inventory import Inventory
from tstar.network.metadata import read_inventory
from tstar.service.live.demo import Demo
from tstar.settings.root import Settings
from tstar.store.database import Database
from tstar.web.app import create_app
from tstar.web.metrics.daemon import Metrics
from tstar.web.passwords import set_password
from tstar.web.server import WebServer
from tstar.web.site import WebSite

__all__ = ["db"]


@dataclass
class Played:
    """The demo after its last event, served as its daemon would."""

    play: Demo
    address: str
    database: Path
    inventory: Inventory

    @property
    def client(self):
        return client_of(self.database, self.inventory)


@pytest.fixture(scope="package")
def password_file(tmp_path_factory):
    set_password(path := tmp_path_factory.mktemp("login") / "passwords", "duty", PASSWORD)
    return path


@pytest.fixture(scope="package")
def played(tmp_path_factory):
    folder, play = tmp_path_factory.mktemp("played"), Demo(19, seed=0)
    settings = Settings(database=folder / "demo.db", listen="127.0.0.1:0")
    with play.daemon(settings, folder, 0, lambda stored: None) as daemon:
        threading.Thread(target=play_to_the_end, args=(play, daemon), daemon=True).start()
        daemon.run()
        status = daemon.status()
    inventory = read_inventory([folder / "stations.xml"])
    app = create_app(lambda: status, Metrics(lambda: status), settings.database, lambda: inventory)
    with WebServer(app, settings.listen_address) as server:
        yield Played(play, f"http://{server.address}", settings.database, inventory)


@pytest.fixture(scope="package")
def chromium(needs_program):
    with start_chromium(needs_program("chromium"), needs_program("chromedriver")) as driver:
        yield driver


@pytest.fixture
def browser(chromium):
    """A phone."""
    set_screen(chromium, 360, 740)
    chromium.get("about:blank")
    chromium.get_log("browser")
    return chromium


@pytest.fixture(scope="package")
def unrest(tmp_path_factory):
    """The site of a made-up hour, which no test may change."""
    with Database.open(tmp_path_factory.mktemp("unrest") / "unrest.db", write=True) as db, db.atomic():
        store_unrest(db)
    return WebSite(db.path, lambda: Inventory(CHANNELS), settings=Settings(volcano=VOLCANO))
