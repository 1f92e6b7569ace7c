"""`tstar replay` and `tstar measure`: the pipeline on an archive."""

import logging
import math
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from tstar.cli.bulletin import Bulletin, print_alert
from tstar.cli.console import progress_bar
from tstar.cli.flags import time_flag
from tstar.cli.options import ConfigOption, DatabaseOption, EndOption, InventoryOption, StartOption, VelocityModelOption
from tstar.cli.pace import Pace

if TYPE_CHECKING:
    from tstar.ingest.sources import WaveformSource
    from tstar.records.waveforms import Window
    from tstar.service.pipeline.context import Context

logger = logging.getLogger(__name__)

_LOG_INTERVAL_S = 60.0

SourceArgument = Annotated[
    list[str],
    typer.Argument(
        metavar="WAVEFORM...",
        help="Waveform files, folders to search recursively (an SDS archive too), or an FDSN dataselect URL.",
    ),
]
WorkersOption = Annotated[int, typer.Option(metavar="N", min=1, help="Use this many local processes.")]
SchedulerOption = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Use the workers of this Dask scheduler.")]
ResumeOption = Annotated[bool, typer.Option("--resume", help="Go on from where the same command was stopped.")]
NotifyOption = Annotated[bool, typer.Option("--notify", help="Send the alerts to the configured receivers.")]


def replay(
    waveforms: SourceArgument,
    inventory: InventoryOption = None,
    db: DatabaseOption = None,
    velocity_model: VelocityModelOption = None,
    catalog: Annotated[Path | None, typer.Option(metavar="FILE", help="Names the distant events.")] = None,
    start: StartOption = None,
    end: EndOption = None,
    workers: WorkersOption = 1,
    scheduler: SchedulerOption = None,
    resume: ResumeOption = False,
    notify: NotifyOption = False,
    config: ConfigOption = None,
) -> None:
    """Find and measure earthquakes in an archive, as the daemon would have."""
    _prepare_workers(workers)
    from tstar.network.catalog import read_catalog
    from tstar.records.waveforms import Window
    from tstar.service.archive import offline
    from tstar.store.database import Database
    from tstar.store.detections import count_unlocated

    dates, events = _dates(start, end), read_catalog(catalog) if catalog else []
    context, source = _open(waveforms, dates, config, inventory=inventory, database=db, velocity_model=velocity_model)
    with _progress("Replaying") as progress:
        listeners = offline.Listeners(Bulletin().print, print_alert, progress, notify)
        execution = offline.Execution(workers, scheduler, resume)
        ids = offline.replay(context, source, events, listeners, offline.Plan(dates), execution)
    with Database.open(context.settings.database, write=False) as database:
        unlocated = count_unlocated(
            database, Window(max(dates[0], source.spans[0][0]), min(dates[1], source.spans[-1][1]))
        )
    logger.info("Found %d event(s); results are in %s", len(ids), context.settings.database)
    if unlocated:
        logger.info("%d more signal(s) were detected but not located; see `tstar export detections`", unlocated)


def measure(
    waveforms: SourceArgument,
    catalog: Annotated[Path, typer.Option(metavar="FILE", help="QuakeML, a table or another catalogue.")],
    inventory: InventoryOption = None,
    db: DatabaseOption = None,
    velocity_model: VelocityModelOption = None,
    start: StartOption = None,
    end: EndOption = None,
    workers: WorkersOption = 1,
    scheduler: SchedulerOption = None,
    resume: ResumeOption = False,
    notify: NotifyOption = False,
    config: ConfigOption = None,
) -> None:
    """Measure the earthquakes of a catalogue in an archive."""
    _prepare_workers(workers)
    from tstar.network.catalog import read_catalog
    from tstar.service.archive import offline

    dates, events = _dates(start, end), read_catalog(catalog)
    context, source = _open(waveforms, dates, config, inventory=inventory, database=db, velocity_model=velocity_model)
    with _progress("Measuring") as progress:
        listeners = offline.Listeners(Bulletin().print, print_alert, progress, notify)
        execution = offline.Execution(workers, scheduler, resume)
        ids = offline.measure_catalog(context, source, events, listeners, dates, execution)
    logger.info("Measured %d of %d event(s); results are in %s", len(ids), len(events), context.settings.database)


def _prepare_workers(workers: int) -> None:
    from tstar.service.archive.processes import worker_context

    if workers > 1:
        worker_context()


def _dates(start: str | None, end: str | None) -> "Window":
    from tstar.records.waveforms import Window

    return Window(time_flag("--start", start, -math.inf), time_flag("--end", end, math.inf))


def _open(
    waveforms: list[str], dates: "Window", config: Path | None, **flags: object
) -> tuple["Context", "WaveformSource"]:
    from tstar.service.archive.offline import open_source
    from tstar.service.pipeline.context import Context
    from tstar.settings.loading import load_settings

    context = Context.load(load_settings(config, **flags))
    with progress_bar("Indexing ") as progress:
        return context, open_source(waveforms, context, dates, progress)


@contextmanager
def _progress(description: str) -> Iterator[Callable[[float, float], None]]:
    """A bar needs a terminal. A log gets a line each minute."""
    with progress_bar(description) as bar:
        yield bar if sys.stderr.isatty() else ProgressLog(description, bar)


class ProgressLog:
    def __init__(
        self, description: str, bar: Callable[[float, float], None], clock: Callable[[], float] = time.monotonic
    ) -> None:
        self._description = description
        self._bar = bar
        self._clock = clock
        self._pace = Pace()
        self._logged_s = clock()

    def __call__(self, done: float, total: float) -> None:
        self._bar(done, total)
        now_s = self._clock()
        self._pace.note(done, total, now_s)
        if now_s - self._logged_s >= _LOG_INTERVAL_S and (left := self._pace.left(now_s)):
            logger.info("%s: %.1f%% done, %s", self._description, 100 * done / total, left)
            self._logged_s = now_s
