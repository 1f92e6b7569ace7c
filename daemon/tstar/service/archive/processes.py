"""Starting the processes of local workers. This module imports nothing heavy, so that they can start early."""

import multiprocessing
from typing import Any

_PRELOADED = ["tstar.service.archive.chunks", "tstar.service.archive.batches", "tstar.service.archive.workers"]


def worker_context() -> Any:
    """The multiprocessing context for workers. Ask early, so that its server does its imports beside the caller.

    Forking the caller itself would copy its threads' locks and its database connection.
    """
    if "forkserver" not in multiprocessing.get_all_start_methods():
        return multiprocessing.get_context("spawn")
    from multiprocessing import forkserver

    forkserver.set_forkserver_preload(_PRELOADED)
    forkserver.ensure_running()
    return multiprocessing.get_context("forkserver")
