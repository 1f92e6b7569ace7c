"""A thread that does one thing over and over, on a connection of its own."""

import logging
import threading
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path

from tstar.store.database import Database

logger = logging.getLogger(__name__)


class PeriodicThread:
    """Calls `turn` at intervals or when woken. It outlives any fault, and takes one last turn when it is stopped."""

    def __init__(self, name: str, database: Path, turn: Callable[[Database], None], interval_s: float) -> None:
        self._database = database
        self._turn = turn
        self._interval_s = interval_s
        self._woken = threading.Event()
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, name=name, daemon=True)

    def start(self) -> None:
        self._thread.start()

    def wake(self) -> None:
        self._woken.set()

    def stop(self) -> None:
        self._stopping.set()
        self._woken.set()

    def join(self, timeout_s: float) -> None:
        self._thread.join(max(timeout_s, 0))

    def _run(self) -> None:
        db, has_failed, is_last = None, False, False
        with ExitStack() as stack:
            while not is_last:
                self._woken.clear()
                is_last = self._stopping.is_set()
                try:
                    db = db or stack.enter_context(Database.open(self._database, write=True))
                    self._turn(db)
                    has_failed = False
                except Exception:
                    if not has_failed:
                        logger.exception("The %s failed, and will be tried again", self._thread.name)
                    has_failed = True
                if not is_last:
                    self._woken.wait(self._interval_s)
