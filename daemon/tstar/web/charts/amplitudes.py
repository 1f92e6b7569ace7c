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
    """Each slice of time is drawn as the mean of the windows sampled in it.

    RSAM and SSAM are drawn in the unit of the newest window, and windows in the other unit are left out.
    """

    def __init__(self, slices: Sequence[Sequence[Amplitudes]], slice_s: float, x: Axis) -> None:
        self._x, self._slice_s = x, slice_s
        self._times = np.array([windows[0].time for windows in slices])
        in_counts = bool(np.isfinite(slices[-1][-1].rsam_counts))
        self._unit = "counts" if in_counts else "µm/s"
        self._means = np.array([_mean(windows, in_counts) for windows in slices])

    def rsam(self, title: str = "RSAM") -> Chart:
        values = self._means[:, 0]
        return self._curve(f"{title}, {self._unit}", values, log_axis(values, margin=1.2), "direct")

    def dsar(self) -> Chart:
        values = self._means[:, 1]
        return self._curve("DSAR, which rises with t*", values, axis_around(values, _MIN_DSAR_SPAN), "coda")

    def ssam(self) -> Chart:
        chart = Chart("SSAM by frequency, Hz", self._x, log_axis(SSAM_EDGES_HZ), "low")
        logs = np.log10(np.maximum(self._means[:, 2:], 1e-12))
        if np.isfinite(logs).any():
            low, high = np.nanpercentile(logs, [2, 100])
            levels = np.clip(_LEVELS * (logs - low) / max(high - low, 1e-6), 0, _LEVELS - 1)
            cells = defaultdict(list)
            for row, band in np.argwhere(np.isfinite(logs)).tolist():
                edges = self._times[row], self._times[row] + self._slice_s, SSAM_EDGES_HZ[band], SSAM_EDGES_HZ[band + 1]
                cells[int(levels[row, band])].append(edges)
            chart.cells(cells)
            chart.key("level-0", f"{number(10**low, '.2g')} {self._unit}")
            chart.key(f"level-{_LEVELS - 1}", f"{number(10**high, '.2g')} {self._unit}")
        return chart

    def _curve(self, title: str, values: Floats, y: Axis, style: str) -> Chart:
        chart = Chart(title, self._x, y, "low")
        times, known = self._times + self._slice_s / 2, np.isfinite(values)
        gaps = np.flatnonzero(np.diff(times) > 2 * self._slice_s) + 1
        chart.line(np.insert(times, gaps, np.nan), np.insert(values, gaps, np.nan), style)
        chart.dots(times[known], values[known], style, 1.5)
        return chart


def _mean(windows: Sequence[Amplitudes], in_counts: bool) -> Floats:
    if in_counts:
        table = np.array([[each.rsam_counts, each.dsar, *each.ssam_counts] for each in windows])
    else:
        table = np.array([[_MICRO * each.rsam_m_s, each.dsar, *_MICRO * each.ssam_m_s] for each in windows])
    with np.errstate(invalid="ignore"):
        return np.nansum(table, axis=0) / np.isfinite(table).sum(axis=0)
