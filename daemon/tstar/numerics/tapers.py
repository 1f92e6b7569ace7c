"""Tapers, kept for reuse and therefore read-only."""

from functools import lru_cache

import numpy as np

from tstar.records.arrays import Floats


@lru_cache(maxsize=32)
def hann(count: int) -> Floats:
    taper = np.hanning(count)
    taper.flags.writeable = False
    return taper
