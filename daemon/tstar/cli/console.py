"""Logs, progress and stop signals. All but results goes to standard error."""

import logging
import signal
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from tstar.cli.pace import Pace
from tstar.errors import without_credentials


class _StandardError(logging.Handler):
    """Looks the stream up each time, since a progress bar swaps it to keep its own line."""

    def emit(self, record: logging.LogRecord) -> None:
        try:
            print(without_credentials(self.format(record)), file=sys.stderr, flush=True)
        except (OSError, ValueError):
            self.handleError(record)


def start_logging(level: int) -> None:
    formatter = logging.Formatter("%(asctime)s %(levelname)s %(message)s", "%Y-%m-%dT%H:%M:%SZ")
    formatter.converter = time.gmtime
    handler = _StandardError()
    handler.setFormatter(formatter)
    logging.basicConfig(level=logging.WARNING, handlers=[handler])
    logging.getLogger("tstar").setLevel(level)


@contextmanager
def progress_bar(description: str) -> Iterator[Callable[[float, float], None]]:
    from rich.console import Console
    from rich.progress import BarColumn, Progress, ProgressColumn, TaskProgressColumn, TextColumn

    pace = Pace()

    class TimeLeft(ProgressColumn):
        def render(self, task: object) -> str:
            return pace.left(time.monotonic())

    def show(done: float, total: float) -> None:
        pace.note(done, total, time.monotonic())
        bar.update(task, completed=done, total=total)

    columns = TextColumn("{task.description}"), BarColumn(), TaskProgressColumn(), TimeLeft()
    with Progress(*columns, console=Console(stderr=True, soft_wrap=True), redirect_stdout=sys.stdout.isatty()) as bar:
        task = bar.add_task(description, total=None)
        yield show


@contextmanager
def stopping_on_signals(stop: Callable[[], None]) -> Iterator[None]:
    previous = {number: signal.signal(number, lambda *_: stop()) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)
