"""`tstar serve`: the web view over a database, with no daemon."""

import threading

import typer

from tstar.cli.console import stopping_on_signals
from tstar.cli.options import ConfigOption, DatabaseOption, InventoryOption, ListenOption


def serve(
    db: DatabaseOption = None,
    inventory: InventoryOption = None,
    listen: ListenOption = None,
    config: ConfigOption = None,
) -> None:
    """Show a database in the browser, with no daemon.

    It is served as JSON and fdsnws-event too, until stopped. Nothing is written, unless a login is set up for reviews.
    """
    from tstar.network.inventory import Inventory
    from tstar.network.metadata import read_inventory
    from tstar.service.pipeline.reviews import apply_review
    from tstar.settings.loading import load_settings
    from tstar.store.database import Database
    from tstar.web.app import create_view
    from tstar.web.guard import host_names
    from tstar.web.server import WebServer
    from tstar.web.site import WebSite

    settings = load_settings(config, database=db, inventory=inventory, listen=listen)
    Database.open(settings.database, write=False).close()
    stations = read_inventory(settings.inventory) if settings.inventory else Inventory(())
    site = WebSite(settings.database, lambda: stations, settings=settings)
    app, stopped = create_view(site, host_names(settings), apply_review), threading.Event()
    with stopping_on_signals(stopped.set), WebServer(app, settings.listen_address) as server:
        typer.echo(f"http://{server.address}/")
        stopped.wait()
