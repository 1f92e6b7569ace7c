"""`tstar demo`: the whole daemon on a synthetic volcano."""

import threading
import time
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Annotated

import typer

from tstar.cli.bulletin import Bulletin
from tstar.cli.console import stopping_on_signals
from tstar.cli.options import ConfigOption
from tstar.errors import InputError

if TYPE_CHECKING:
    from tstar.service.live.daemon import Daemon
    from tstar.service.live.demo import Demo
    from tstar.service.pipeline.writer import Stored


def demo(
    events: Annotated[int, typer.Option(min=1, max=10_000, metavar="N", help="How many earthquakes to play.")] = 20,
    long_period: Annotated[
        int, typer.Option(min=0, max=1000, metavar="N", help="How many long-period events follow them.")
    ] = 12,
    speed: Annotated[float, typer.Option(min=0, metavar="X", help="Times real time; 0 is as fast as possible.")] = 40,
    seed: Annotated[int, typer.Option(min=0, metavar="N", help="Another seed gives other earthquakes.")] = 0,
    db: Annotated[Path | None, typer.Option(metavar="FILE", help="Keep the results in this new database.")] = None,
    listen: Annotated[str, typer.Option(metavar="HOST:PORT", help="Where to serve HTTP.")] = "127.0.0.1:0",
    stay: Annotated[bool, typer.Option("--stay", help="Keep serving after the last event, until stopped.")] = False,
    config: ConfigOption = None,
) -> None:
    """Try tstar on a synthetic volcano. It prints what is found beside the truth, and catches a change in t*."""
    from tstar.service.live.demo import CHANGE_S, CHANGED_STATION, QUAKES_BEFORE_CHANGE, Demo
    from tstar.settings.loading import load_settings

    if db and db.exists():
        raise InputError(f"{db}: already exists; synthetic events go into a new database only")
    play, bulletin, found = Demo(events, seed, long_period), Bulletin(), set()
    caught: list[str] = []

    def show(stored: "Stored") -> None:
        quake = play.quake_at(stored.measured.event.origin)
        if quake is None:
            is_long_period = play.is_long_period(stored.measured.event.origin.time)
            bulletin.print(stored, "(true: long-period, at the summit)" if is_long_period else "(no such quake)")
            return
        found.add(quake)
        number = play.quakes.index(quake) + 1
        if number == QUAKES_BEFORE_CHANGE + 1:
            typer.echo(f"From here on, t* under {CHANGED_STATION} is truly {1000 * CHANGE_S:.0f} ms higher", err=True)
        if any(change.alert.station_id == CHANGED_STATION for change in stored.alert_changes):
            caught.append(f"was caught after {number - QUAKES_BEFORE_CHANGE} earthquakes")
        fc_hz = play.volcano.truth(quake).fc_hz
        bulletin.print(stored, f"(true: depth {quake.depth_km:.1f}, Mw {quake.mw:.2f}, fc {fc_hz:.1f})")

    with TemporaryDirectory(prefix="tstar-demo-") as folder:
        settings = load_settings(config, database=db or Path(folder, "demo.db"), listen=listen)
        typer.echo(f"A synthetic volcano: {len(play.volcano.stations)} stations, {events} earthquakes", err=True)
        with play.daemon(settings, Path(folder), speed, show) as daemon, stopping_on_signals(daemon.stop):
            if not stay:
                threading.Thread(target=_stop_at_end, args=(play, daemon), daemon=True).start()
            daemon.run()
        if long_period:
            typer.echo(play.swarm_report(settings.database), err=True)
    typer.echo(f"Found {len(found)} of {events} synthetic earthquakes", err=True)
    if found.intersection(play.quakes[QUAKES_BEFORE_CHANGE:]):
        typer.echo(f"The change under {CHANGED_STATION} {caught[0] if caught else 'has not been caught'}", err=True)


def _stop_at_end(play: "Demo", daemon: "Daemon") -> None:
    while not play.is_over(daemon):
        time.sleep(0.2)
    daemon.stop()
