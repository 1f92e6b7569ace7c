"""Stretches of an array of samples, and the steps in which the screen counts them."""

from typing import Any, NamedTuple

from numpy.typing import NDArray

from tstar.records.arrays import Floats
from tstar.records.waveforms import SampleFault

Samples = NDArray[Any]


class Run(NamedTuple):
    """Bad samples, from index `first` up to `stop`."""

    first: int
    stop: int
    fault: SampleFault
    interpolated: Floats | None = None
    """What to put in their place. Without it they are a gap."""

    def overlaps(self, other: "Run") -> bool:
        return self.first < other.stop and other.first < self.stop


def block_length(rate_hz: float) -> int:
    """A quarter of a second, as far as that gives 5 to 25 samples. A digitiser's filter rings for about 25."""
    return min(max(int(rate_hz / 4), 5), 25)
