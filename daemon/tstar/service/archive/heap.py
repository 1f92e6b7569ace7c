"""Keeping glibc's heap quick within a chunk, and no larger after a year than after a day."""

import ctypes
from contextlib import suppress

import numpy as np

_LARGE_BLOCK_BYTES = 30_000_000


def refresh_heap() -> None:
    """Call it between chunks. Elsewhere than on glibc it does nothing."""
    # Once it has freed a block this large, glibc stops returning each step's arrays to the system, page by page.
    np.empty(_LARGE_BLOCK_BYTES, np.uint8)
    # The holes that earlier chunks left would then add up.
    with suppress(AttributeError, OSError, TypeError):
        ctypes.CDLL(None).malloc_trim(0)
