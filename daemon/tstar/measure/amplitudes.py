"""The peaks behind ML and K."""

from collections.abc import Mapping, Sequence
from statistics import geometric_mean

import numpy as np

from tstar.measure.components import Component
from tstar.measure.orientation import Oriented, oriented
from tstar.records.arrays import Floats
from tstar.records.measurements import HORIZONTAL_PEAKS, VERTICAL_PEAKS
from tstar.records.waveforms import Window


def peak_amplitudes(components: Sequence[Component], windows: Mapping[str, Window]) -> dict[str, float]:
    """Zero to peak, on the horizontals if the sensor has any that work, and otherwise on the vertical.

    The Wood-Anderson's is the geometric mean of the horizontals, which averages their magnitudes.
    """
    amplitudes = {}
    is_vertical = all(component.channel.is_vertical for component in components)
    keys = VERTICAL_PEAKS if is_vertical else HORIZONTAL_PEAKS

    def peaks(name: str, instrument: str) -> list[float]:
        traces = _traces(components, windows[name], instrument)
        return [
            _peak(trace) for trace in ([traces.vertical] if is_vertical else traces.horizontals) if trace is not None
        ]

    for name, wood_anderson_key, short_period_key in (
        ("s", keys.wood_anderson_nm, keys.s_um),
        ("noise", keys.wood_anderson_noise_nm, keys.noise_um),
    ):
        if name in windows:
            amplitudes[wood_anderson_key] = 1e9 * geometric_mean(peaks(name, "wood_anderson"))
            amplitudes[short_period_key] = 1e6 * max(peaks(name, "short_period"))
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
