"""The changed spectrum, before against after, for a person to look at.

It is made of plain medians of the stored spectra, so it is also a check on the monitor, whose fits it does not use.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tstar.attenuation.observation import BAND_HZ, Phase, Spectra
from tstar.attenuation.robust import median
from tstar.records.arrays import Floats

_POLISH_PASSES = 3  # of Tukey's median polish, which is enough for a picture
_LEVEL_BAND_HZ = (1.0, 3.0)  # absorption does little here, so events of different sizes are levelled by it
_MIN_EVENTS = 2  # at a frequency, on each side


class Contrast(NamedTuple):
    """Median ln spectra on `BAND_HZ`; NaN where there are too few events."""

    before: Floats
    after: Floats


def contrast(
    before: Sequence[Spectra], after: Sequence[Spectra], station_id: str | None, phase: Phase
) -> Contrast | None:
    """A station's spectrum over the other stations' for the same event. Without a station, the network's own."""
    names = sorted({name for spectra in before for name, _ in spectra.keys})
    if not (names and after) or station_id not in (*names, None):
        return None
    amplitudes = np.full(
        (len(names), len(before) + len(after), len(BAND_HZ)), np.nan
    )  # by station, event and frequency
    for event, spectra in enumerate((*before, *after)):
        for (name, _), values, weight in zip(spectra.keys, spectra.log_amplitude, spectra.weight, strict=True):
            if name in names:
                amplitudes[names.index(name), event] = np.where(weight[phase] > 0, values[phase], np.nan)

    # Each station's usual gain comes off first, or the median would jump with the stations that happen to have a value.
    earlier, gains = amplitudes[:, : len(before)], np.zeros_like(amplitudes[:, :1])
    for _ in range(_POLISH_PASSES):
        gains = median((earlier - median(earlier - gains)).swapaxes(0, 1))[:, None]
    if station_id is None:
        curves = median(amplitudes - gains)
        low_hz, high_hz = _LEVEL_BAND_HZ
        curves -= median(curves[:, (low_hz <= BAND_HZ) & (high_hz >= BAND_HZ)].T)[:, None]
    else:
        own = names.index(station_id)
        curves = amplitudes[own] - median(np.delete(amplitudes - gains, own, axis=0))
    sides = np.split(curves, [len(before)])
    found = Contrast(*(np.where(np.isfinite(side).sum(axis=0) >= _MIN_EVENTS, median(side), np.nan) for side in sides))
    return found if np.isfinite(found.after - found.before).any() else None
