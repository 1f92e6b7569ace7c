"""How local workers come to be. This module loads at once, unlike what they run."""

import multiprocessing
from typing import Any

_PRELOADED = ["tstar.service.archive.chunks", "tstar.service.archive.batches", "tstar.service.archive.workers"]


def worker_context() -> Any:
    """Call it early: the process that workers are forked from then does its imports while the caller does its own.

    Forking the caller itself would copy its threads' locks and its database connection.
    """
    if "forkserver" not in multiprocessing.get_all_start_methods():
        return multiprocessing.get_context("spawn")
    from multiprocessing import forkserver

    forkserver.set_forkserver_preload(_PRELOADED)
    forkserver.ensure_running()
    return multiprocessing.get_context("forkserver")
