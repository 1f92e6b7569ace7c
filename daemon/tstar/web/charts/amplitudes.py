"""RSAM, SSAM and DSAR through time."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from tstar.records.activity import SSAM_EDGES_HZ, Amplitudes
from tstar.records.arrays import Floats
from tstar.web.charts.axes import Axis, axis_around, log_axis
from tstar.web.charts.chart import Chart
from tstar.web.formats import number

_MICRO = 1e6
_LEVELS = 8
_MIN_DSAR_SPAN = 0.5


class AmplitudeCharts:
    """Each slice of time is drawn as the mean of the windows sampled in it."""

    def __init__(self, slices: Sequence[Sequence[Amplitudes]], slice_s: float, x: Axis) -> None:
        self._x, self._slice_s = x, slice_s
        self._times = np.array([windows[0].time for windows in slices])
        self._means = np.array([_mean(windows) for windows in slices])

    def rsam(self, title: str = "RSAM, µm/s") -> Chart:
        values = _MICRO * self._means[:, 0]
        return self._curve(title, values, log_axis(values, margin=1.2), "direct")

    def dsar(self) -> Chart:
        values = self._means[:, 1]
        return self._curve("DSAR, which rises with t*", values, axis_around(values, _MIN_DSAR_SPAN), "coda")

    def ssam(self) -> Chart:
        chart = Chart("SSAM by frequency, Hz", self._x, log_axis(SSAM_EDGES_HZ), "low")
        logs = np.log10(np.maximum(_MICRO * self._means[:, 2:], 1e-12))
        if np.isfinite(logs).any():
            low, high = np.nanpercentile(logs, [2, 100])
            levels = np.clip(_LEVELS * (logs - low) / max(high - low, 1e-6), 0, _LEVELS - 1)
            cells = defaultdict(list)
            for row, band in np.argwhere(np.isfinite(logs)).tolist():
                edges = self._times[row], self._times[row] + self._slice_s, SSAM_EDGES_HZ[band], SSAM_EDGES_HZ[band + 1]
                cells[int(levels[row, band])].append(edges)
            chart.cells(cells)
            chart.key("level-0", f"{number(10**low, '.2g')} µm/s")
            chart.key(f"level-{_LEVELS - 1}", f"{number(10**high, '.2g')} µm/s")
        return chart

    def _curve(self, title: str, values: Floats, y: Axis, style: str) -> Chart:
        chart = Chart(title, self._x, y, "low")
        times, known = self._times + self._slice_s / 2, np.isfinite(values)
        gaps = np.flatnonzero(np.diff(times) > 2 * self._slice_s) + 1
        chart.line(np.insert(times, gaps, np.nan), np.insert(values, gaps, np.nan), style)
        chart.dots(times[known], values[known], style, 1.5)
        return chart


def _mean(windows: Sequence[Amplitudes]) -> Floats:
    table = np.array([[each.rsam_m_s, each.dsar, *each.ssam_m_s] for each in windows])
    with np.errstate(invalid="ignore"):
        return np.nansum(table, axis=0) / np.isfinite(table).sum(axis=0)
