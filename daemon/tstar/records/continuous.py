"""One channel of each station, thinned for helicorders and spectrograms."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from tstar.records.arrays import runs_of
from tstar.records.channels import ChannelId

CONTINUOUS_RATE_HZ = 50  # volcanic signals are judged below 15 Hz
FRAME_S = 4  # lines 0.25 Hz apart, which part the harmonics of tremor
LINES = 64
"""Of a spectrum, from 0.25 to 16 Hz."""

Samples = NDArray[np.float32]


@dataclass(frozen=True, eq=False)
class ContinuousTrace:
    """Samples at `CONTINUOUS_RATE_HZ`, with NaN in the gaps."""

    channel: ChannelId
    start_time: float
    unit: str
    """`m/s`, `m/s²` or `m`, by the sensitivity alone; `counts` without one."""
    samples: Samples

    @property
    def duration_s(self) -> float:
        return len(self.samples) / CONTINUOUS_RATE_HZ

    def runs(self) -> list[slice]:
        """The stretches without a gap."""
        return [slice(first, stop) for first, stop in runs_of(np.isfinite(self.samples)).tolist()]
