"""Heavy work in a process of its own, where it takes neither the daemon's GIL nor its memory."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from multiprocessing.connection import Connection
from multiprocessing.process import BaseProcess
from typing import Any, TypeVar

from tstar.errors import TstarError

T = TypeVar("T")

_NICENESS = 10


class WorkerDied(TstarError):
    """The process ended before it answered."""


class BackgroundProcess:
    """Runs each job in a fresh process at low priority. Unlike a pool's, that process can be ended at any moment."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._process: BaseProcess | None = None
        self.stopped = False

    def run(self, work: Callable[[], T]) -> T:
        """Run `work` in a new process and wait for its answer. Both must pickle."""
        context = multiprocessing.get_context("spawn")
        ours, theirs = context.Pipe()
        with ours:
            with self._lock, theirs:
                if self.stopped:
                    raise WorkerDied("the daemon is stopping")
                process = self._process = context.Process(target=_serve, args=(theirs,), daemon=True)
                process.start()
            try:
                ours.send(work)
                return ours.recv()
            except (EOFError, OSError):
                raise WorkerDied("its process died") from None
            finally:
                process.kill()
                process.join()

    def start(self, work: Callable[[], T]) -> Future[T]:
        """Run `work` in a new process, and return a future for its answer."""
        future: Future[T] = Future()

        def wait() -> None:
            try:
                future.set_result(self.run(work))
            except Exception as error:
                future.set_exception(error)

        threading.Thread(target=wait, name="background", daemon=True).start()
        return future

    def stop(self) -> None:
        with self._lock:
            self.stopped = True
            if self._process is not None:
                self._process.kill()


def _serve(connection: "Connection[Any, Any]") -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C reaches the whole group; the daemon ends this process
    if hasattr(os, "nice"):
        os.nice(_NICENESS)
    with suppress(BrokenPipeError, EOFError):  # the daemon was killed
        connection.send(connection.recv()())
