"""The logarithmic frequency grid that all spectra share."""

from bisect import bisect_left, bisect_right

import numpy as np

from tstar.records.arrays import Floats

BINS_PER_OCTAVE = 6
FREQUENCIES_HZ: Floats = 2.0 ** (np.arange(-20, 61) / BINS_PER_OCTAVE)
"""0.1 to 1024 Hz."""
EDGES_HZ: Floats = 2.0 ** ((np.arange(-20, 62) - 0.5) / BINS_PER_OCTAVE)
WIDTHS_HZ: Floats = np.diff(EDGES_HZ)
FREQUENCIES_HZ.flags.writeable = False
_LISTED_HZ = FREQUENCIES_HZ.tolist()


def bins_within(low_hz: float, high_hz: float) -> slice:
    """The run of bins whose centres lie in the band."""
    first = bisect_left(_LISTED_HZ, low_hz)
    return slice(first, max(first, bisect_right(_LISTED_HZ, high_hz)))


def bin_averager(fft_length: int, sample_rate_hz: float) -> Floats:
    """The matrix that takes the lines of a real FFT to their mean in each bin; zero above the Nyquist frequency."""
    line_edges_hz = (np.arange(fft_length // 2 + 2) - 0.5) * sample_rate_hz / fft_length
    overlap_hz = np.minimum(EDGES_HZ[1:, None], line_edges_hz[1:]) - np.maximum(EDGES_HZ[:-1, None], line_edges_hz[:-1])
    return np.maximum(overlap_hz, 0) / WIDTHS_HZ[:, None]
