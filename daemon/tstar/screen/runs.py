"""Stretches of an array of samples, and the steps in which the screen counts them."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tstar.records.arrays import Floats, Integers
from tstar.records.waveforms import SampleFault

Samples = NDArray[Any]


class Run(NamedTuple):
    """Bad samples, from index `first` up to `stop`."""

    first: int
    stop: int
    fault: SampleFault
    interpolated: Floats | None = None
    """What to put in their place. Without it they are a gap."""


def runs_of(flags: NDArray[np.bool_]) -> Integers:
    """A row for each run of true values: its first index, and the one after its last."""
    return np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2)


def block_length(rate_hz: float) -> int:
    """A quarter of a second, as far as that gives 5 to 25 samples. A digitiser's filter rings for about 25."""
    return min(max(int(rate_hz / 4), 5), 25)
