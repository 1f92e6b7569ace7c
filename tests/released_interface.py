"""The public interface as lines of text. `released_interface.txt` has those of the first release."""

import inspect
import sqlite3
from contextlib import closing
from importlib import import_module
from pathlib import Path

import httpx
from prometheus_client.parser import text_string_to_metric_families
from pydantic import BaseModel
from typer.main import get_command

from tstar import api
from tstar.cli.main import app
from tstar.service.live.daemon import Daemon
from tstar.service.pipeline.context import Context
from tstar.settings.alerts import ALERT_KINDS
from tstar.settings.root import Settings
from tstar.simulate.volcano import Volcano, cone_stations
from tstar.store.exports.tables import TABLES

TAUGHT_IMPORTS = {
    "tstar.records.waveforms": ["Window"],
    "tstar.service.rupture.surface": ["analyse_surface_waves", "surface_coverage"],
    "tstar.simulate.volcano": ["Medium", "Quake", "SiteChange", "Station", "Volcano", "cone_stations", "kizimen_like"],
    "tstar.store.database": ["Database"],
    "tstar.store.events": ["iter_events"],
    "tstar.store.waveforms": ["load_waveforms"],
    "tstar.api": api.__all__,
}
PAGES = ["/", "/events", "/alerts", "/stations", "/stations/XX.V01", "/openapi.json"]


def interface(folder):
    yield from (line for module, names in TAUGHT_IMPORTS.items() for line in _python(module, names))
    yield from _commands("tstar", get_command(app))
    yield from _settings("", Settings)
    yield from (f"export {name} {column}" for name, table in TABLES.items() for column in table.columns)
    yield from (f"alert {kind}" for kind in ALERT_KINDS)
    yield from _served(folder)


def _python(module, names):
    """A parameter that may be given by position keeps its place, and one that was optional stays so."""
    for name in names:
        thing = getattr(import_module(module), name)
        yield f"python {module}.{name}"
        if inspect.isclass(thing) and issubclass(thing, Exception):
            continue
        for place, parameter in enumerate(inspect.signature(thing).parameters.values()):
            position = "" if parameter.kind == parameter.KEYWORD_ONLY else f" at {place}"
            yield f"python {module}.{name}({parameter.name}){position}"
            if parameter.default is not parameter.empty:
                yield f"python {module}.{name}({parameter.name}) optional"


def _commands(name, command):
    yield f"command {name}"
    for parameter in command.params:
        yield from (f"command {name} {flag}" for flag in (*parameter.opts, *parameter.secondary_opts))
    for word, inner in getattr(command, "commands", {}).items():
        yield from _commands(f"{name} {word}", inner)


def _settings(prefix, model):
    for name, field in model.model_fields.items():
        yield f"setting {prefix}{name}"
        for kind in (field.annotation, *getattr(field.annotation, "__args__", ())):
            if inspect.isclass(kind) and issubclass(kind, BaseModel):
                yield from _settings(f"{prefix}{name}.", kind)


def _served(folder):
    """From a daemon on a released database. Its server and its receiver refuse connections."""
    with closing(sqlite3.connect(folder / "a.db")) as connection:
        connection.executescript((Path(__file__).parent / "store/first_schema.sql").read_text())
    inventory = Volcano(1, cone_stations(4)).write_inventory(folder / "stations.xml")
    receivers = [{"name": "duty", "type": "webhook", "url": "http://127.0.0.1:1/"}]
    given = {"database": folder / "a.db", "listen": "127.0.0.1:0", "seedlink": "127.0.0.1:1"}
    settings = Settings(inventory=inventory, alerts={"receivers": receivers}, **given)
    with (
        Daemon(Context.load(settings), print) as daemon,
        httpx.Client(base_url=f"http://{daemon.address}", trust_env=False) as client,
    ):
        yield from (f"route {page}" for page in PAGES if client.get(page).is_success)
        for path, methods in client.get("/openapi.json").json()["paths"].items():
            yield f"route {path}"
            yield from (f"route {path} {each['name']}" for each in methods.get("get", {}).get("parameters", ()))
        for family in text_string_to_metric_families(client.get("/metrics").text):
            if family.name.startswith("tstar_"):
                yield f"metric {family.name} {family.type}"
                yield from (f"metric {family.name} {{{label}}}" for each in family.samples for label in each.labels)
