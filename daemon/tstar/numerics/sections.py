"""Recursive filtering by second-order sections, in place.

`scipy.signal.sosfilt` spends longer on checks and copies than on filtering a thousand samples. Its compiled loop is
private, so it is used only if it is there and agrees with the public function.
"""

from collections.abc import Callable

import numpy as np
from scipy import signal

from tstar.records.arrays import Floats

Kernel = Callable[[Floats, Floats, Floats], None]


def _through_public_function(sections: Floats, rows: Floats, states: Floats) -> None:
    rows[:], final = signal.sosfilt(sections, rows, zi=states.swapaxes(0, 1))
    states[:] = final.swapaxes(0, 1)


def _trial(kernel: Kernel) -> Floats:
    sections = np.array([[1, 2, 1, 1, -0.5, 0.25], [1, 0, -1, 1, 0.25, 0.5]])
    rows, states = np.arange(15.0).reshape(3, 5), np.arange(12.0).reshape(3, 2, 2)
    kernel(sections, rows, states)
    return np.concatenate([rows.ravel(), states.ravel()])


def _quickest_kernel() -> Kernel:
    try:
        from scipy.signal._sosfilt import _sosfilt

        if np.array_equal(_trial(_sosfilt), _trial(_through_public_function)):
            return _sosfilt
    except (ImportError, TypeError, ValueError):
        pass
    return _through_public_function


_kernel = _quickest_kernel()


def filter_rows(sections: Floats, rows: Floats, states: Floats | None = None) -> None:
    """Overwrite each row with its filtered self, and `states` (by row, section and delay) with the final ones.

    All arrays are contiguous float64.
    """
    shape = len(rows), len(sections), 2
    if sections.shape[1] != 6 or (states is not None and states.shape != shape):  # the loop checks no bounds
        raise ValueError(f"sections of shape {sections.shape} need 6 columns, and states of shape {shape}")
    _kernel(sections, rows, np.zeros(shape) if states is None else states)
