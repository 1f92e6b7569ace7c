"""Who works on the units: this process, local processes, or a Dask cluster."""

import logging
import os
import pickle
import signal
import threading
from collections import deque
from collections.abc import Callable, Hashable, Iterator
from concurrent.futures import BrokenExecutor, CancelledError, Future, ProcessPoolExecutor
from contextlib import suppress
from itertools import islice
from multiprocessing.connection import Connection
from typing import Any, Generic, Protocol, TypeVar, cast

from tstar import __version__
from tstar.errors import InputError, TstarError
from tstar.service.archive.processes import worker_context
from tstar.service.archive.units import Shared, UnitReport, WorkUnit, work_on

logger = logging.getLogger(__name__)

Key = TypeVar("Key", bound=Hashable)
Step = TypeVar("Step")

_MAX_DEATHS = 3
_WARNINGS_REMEMBERED = 1000
CONNECT_TIMEOUT_S = 10.0


class Workers(Protocol):
    @property
    def count(self) -> int: ...

    def submit(self, unit: WorkUnit[Any]) -> Future[UnitReport]:
        """BrokenExecutor, from here or the future, says that all units must be submitted again after `restart`."""
        ...

    def restart(self) -> None: ...

    def close(self) -> None: ...


class UnitRunner(Generic[Key, Step]):
    """Gives the writer each unit's steps. Workers run a few units ahead of it and no further, which bounds memory."""

    def __init__(self, shared: Shared, workers: Workers | None, make_unit: Callable[[Key], WorkUnit[Step]]) -> None:
        self._shared = shared
        self._workers = workers
        self._make_unit = make_unit
        self._futures: dict[Key, Future[UnitReport]] = {}
        self._told: deque[str] = deque(maxlen=_WARNINGS_REMEMBERED)

    def steps(self, key: Key, upcoming: Iterator[Key]) -> Iterator[Step]:
        """The steps of the unit `key`. The workers also begin on `upcoming`, which will probably be wanted next."""
        if self._workers is None:
            unit = self._make_unit(key)
            unit.source.check_reachable()
            return unit.steps(self._shared)
        report = self._report(self._workers, [key, *islice(upcoming, self._workers.count + 1)])
        for level, message in report.warnings:
            if message not in self._told:
                self._told.append(message)
                logger.log(level, "%s", message)
        return map(self._shared.unpack, report.packed_steps)

    def _report(self, workers: Workers, keys: list[Key]) -> UnitReport:
        for passed in self._futures.keys() - keys:
            self._futures.pop(passed).cancel()
        for _ in range(_MAX_DEATHS):
            try:
                for key in keys:
                    if key not in self._futures:
                        self._futures[key] = workers.submit(self._make_unit(key))
                return self._futures.pop(keys[0]).result()
            except BrokenExecutor:
                logger.warning("A worker died; its work is done again")
                self._futures.clear()
                workers.restart()
        raise TstarError(f"workers died {_MAX_DEATHS} times in a row; they may be short of memory")


class LocalWorkers:
    """Processes that end with this one, however it ends."""

    def __init__(self, shared: Shared, count: int) -> None:
        self.count = count
        self._packed_shared = pickle.dumps(shared)
        self._context = worker_context()
        self._start()

    def submit(self, unit: WorkUnit[Any]) -> Future[UnitReport]:
        return self._pool.submit(_work_here, unit)

    def restart(self) -> None:
        self.close()
        self._start()

    def close(self) -> None:
        for end in self._lifeline:
            end.close()
        self._pool.shutdown(cancel_futures=True)

    def _start(self) -> None:
        self._lifeline = self._context.Pipe(duplex=False)
        arguments = (self._packed_shared, self._lifeline[0])
        self._pool = ProcessPoolExecutor(self.count, self._context, _begin, arguments)


_shared_here: list[Shared] = []


def _begin(packed_shared: bytes, lifeline: "Connection[Any, Any]") -> None:
    def end_with_the_writer() -> None:
        with suppress(EOFError, OSError):
            lifeline.recv()
        os._exit(0)

    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C reaches the whole group
    threading.Thread(target=end_with_the_writer, daemon=True).start()
    _shared_here.append(pickle.loads(packed_shared))


def _work_here(unit: WorkUnit[Any]) -> UnitReport:
    return work_on(unit, _shared_here[0])


class ClusterWorkers:
    """The workers of a Dask cluster."""

    def __init__(self, shared: Shared, address: str) -> None:
        try:
            from distributed import Client
        except ImportError:
            raise InputError("--scheduler needs Dask: pip install 'tstar[cluster]'") from None
        self._address = address
        try:
            self._client = Client(address, timeout=CONNECT_TIMEOUT_S, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(f"--scheduler {address}: {error}") from error
        # As a task, and not scattered, it outlives the workers that hold it.
        self._shared = self._client.submit(_load, pickle.dumps(shared), __version__, pure=False)
        self._submitted = 0
        if not self._threads():
            logger.warning("%s has no workers yet; waiting for some", address)

    @property
    def count(self) -> int:
        return max(self._threads(), 1)

    def submit(self, unit: WorkUnit[Any]) -> Future[UnitReport]:
        self._submitted += 1
        future = self._client.submit(_work, pickle.dumps(unit), self._shared, pure=False, priority=-self._submitted)
        return cast("Future[UnitReport]", _Answer(future, self._address))

    def restart(self) -> None:
        """Dask's scheduler has a dead worker's units done again by itself, so no restart is needed."""

    def close(self) -> None:
        self._client.close()

    def _threads(self) -> int:
        try:
            return sum(self._client.nthreads().values())
        except (OSError, RuntimeError) as error:
            raise TstarError(f"{self._address}: lost the scheduler: {error}") from error


class _Answer:
    """Dask's future, with the cluster's failures put in the operator's terms."""

    def __init__(self, future: Any, address: str) -> None:
        self._future = future
        self._address = address

    def cancel(self) -> None:
        self._future.cancel()

    def result(self) -> UnitReport:
        from distributed import KilledWorker

        try:
            return self._future.result()
        except KilledWorker as error:
            raise TstarError(f"{self._address}: workers keep dying; they may lack tstar, or memory") from error
        except (CancelledError, OSError) as error:
            raise TstarError(f"{self._address}: lost the scheduler: {error}") from error
        except ImportError as error:
            raise InputError(f"{self._address}: the scheduler and each worker need tstar: {error}") from error


def _load(packed_shared: bytes, version: str) -> Shared:
    if version != __version__:
        raise InputError(f"a worker has tstar {__version__}, but this is {version}")
    return pickle.loads(packed_shared)


def _work(packed_unit: bytes, shared: Shared) -> UnitReport:
    return work_on(pickle.loads(packed_unit), shared)
