"""The charts behind an attenuation alert."""

import math
from bisect import bisect_left
from datetime import datetime

from tstar.records.alerts import Alert
from tstar.records.attenuation import NETWORK
from tstar.records.waveforms import Window
from tstar.store import history
from tstar.store.database import Database
from tstar.store.history import Point
from tstar.web.charts.chart import Chart
from tstar.web.charts.series import MS, ChartSeries, millisecond_axis, order_axis, plot_series
from tstar.web.pages.judgement import interval, onset_time

PHASES = {"delta_t_star_s": ("direct", "direct S"), "delta_t_star_coda_s": ("coda", "coda")}

_EVENTS_BEFORE = 40
_EVENTS_AFTER_CLEARING = 15
_MAX_OTHERS = 12
_MAX_SMALL_POINTS = 100


class Evidence:
    """The events around the onset, one step each."""

    def __init__(self, db: Database, alert: Alert) -> None:
        self._db, self._alert, self._onset_time = db, alert, onset_time(alert) - 1e-3
        cleared = alert.details.get("cleared_time")
        self._cleared_time = datetime.fromisoformat(cleared).timestamp() if cleared else math.inf
        self._station_id = alert.station_id or NETWORK
        self._own = [ChartSeries(*look, self._own_points(column)) for column, look in PHASES.items()]
        self._times = sorted({point.time for series in self._own for point in series.points})

    def chart(self) -> Chart | None:
        if not self._times:
            return None
        is_sampled = any(point.event_id is None for series in self._own for point in series.points)
        x_title = "events in order of time, UTC" + ("; after the onset, medians of samples" if is_sampled else "")
        chart = self._frame("Change in t* from the baseline, ms", self._own, "wide", x_title)
        size, after = interval(self._alert.details), (self._place(self._onset_time), self._place(self._cleared_time))
        if size.low is not None and size.high is not None:
            chart.box(after, (MS * size.low, MS * size.high), "alarm size")
        for series in self._own:
            plot_series(chart, series, [self._step(point.time) for point in series.points])
        chart.key("alarm size", "size, 90%")
        return chart

    def others(self) -> list[Chart]:
        """The other stations through the same events, at a scale that holds the alert's own."""
        if not self._times:
            return []
        names = [name for name in self._alert.details.get("stations_compared", ()) if name != self._station_id]
        window, charts = Window(self._times[0], self._times[-1] + 1e-3), []
        for name in names[:_MAX_OTHERS]:
            series = [
                ChartSeries(*look, history.series(self._db, name, column, window, _MAX_SMALL_POINTS))
                for column, look in PHASES.items()
            ]
            charts.append(self._frame(name, [*self._own, *series], "small"))
            for each in series:
                steps = [self._step(point.time) for point in each.points]
                charts[-1].dots(steps, [MS * point.value for point in each.points], each.style, 2.2)
        return charts

    def _own_points(self, column: str) -> list[Point]:
        during = Window(self._onset_time, self._cleared_time)
        points = history.latest(self._db, self._station_id, column, self._onset_time, _EVENTS_BEFORE)
        points += history.series(self._db, self._station_id, column, during)
        after = Window(self._cleared_time, math.inf)
        return points + history.earliest(self._db, self._station_id, column, after, _EVENTS_AFTER_CLEARING)

    def _frame(self, title: str, scaled_to: list[ChartSeries], shape: str, x_title: str = "") -> Chart:
        chart = Chart(title, order_axis(self._times), millisecond_axis(scaled_to), shape, x_title)
        is_main, onset = shape == "wide", self._place(self._onset_time)
        chart.box((-1, onset), None, "baseline", "before" if is_main else "")
        chart.level(0, "zero")
        chart.upright(onset, "alarm", "onset" if is_main else "")
        if math.isfinite(self._cleared_time):
            chart.upright(self._place(self._cleared_time), "marker", "cleared" if is_main else "")
        return chart

    def _step(self, time: float) -> int:
        return bisect_left(self._times, time)

    def _place(self, time: float) -> float:
        """Between the events on either side."""
        return self._step(time) - 0.5
