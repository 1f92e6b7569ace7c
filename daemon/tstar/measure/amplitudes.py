"""The peaks behind ML and K."""

from collections.abc import Mapping, Sequence
from statistics import geometric_mean

import numpy as np

from tstar.measure.components import Component
from tstar.measure.orientation import Oriented, oriented
from tstar.records.arrays import Floats
from tstar.records.waveforms import Window


def peak_amplitudes(components: Sequence[Component], windows: Mapping[str, Window]) -> dict[str, float]:
    """Zero to peak. The Wood-Anderson's is the geometric mean of the horizontals, which averages their magnitudes."""
    amplitudes = {}
    for name, wood_anderson_key, short_period_key in (
        ("s", "wood_anderson_nm", "s_horizontal_um"),
        ("noise", "wood_anderson_noise_nm", "horizontal_noise_um"),
    ):
        if (window := windows.get(name)) and (horizontals := _traces(components, window, "wood_anderson").horizontals):
            amplitudes[wood_anderson_key] = 1e9 * geometric_mean(map(_peak, horizontals))
            amplitudes[short_period_key] = 1e6 * max(
                map(_peak, _traces(components, window, "short_period").horizontals)
            )
    if (window := windows.get("p")) and (vertical := _traces(components, window, "short_period").vertical) is not None:
        amplitudes["p_vertical_um"] = 1e6 * _peak(vertical)
    return amplitudes


def _traces(components: Sequence[Component], window: Window, instrument: str) -> Oriented:
    traces = [getattr(component.motion_in(window), instrument) for component in components]
    return oriented([component.channel for component in components], traces, window)


def _peak(samples: Floats) -> float:
    """The top of the parabola through the largest sample and its neighbours."""
    size = np.abs(samples)
    index = int(size.argmax())
    if not 0 < index < len(size) - 1:
        return float(size[index])
    before, top, after = size[index - 1 : index + 2].tolist()
    return top + (after - before) ** 2 / (8 * (2 * top - before - after))
