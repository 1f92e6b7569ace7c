"""The records of one event, one under the other by distance, with picks and residuals."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tstar.detect.filters import band_passed
from tstar.records.events import Event
from tstar.records.waveforms import Segment, Window
from tstar.web.charts.axes import Axis, linear_axis
from tstar.web.charts.chart import Chart
from tstar.web.charts.continuous import extremes
from tstar.web.formats import link, number

_COLUMNS = 900
_ROW_PX = (26, 52)
_HEIGHT_PX = 440
_REACH = 0.55  # of a trace's peak, in rows


class SectionStation(NamedTuple):
    """One channel."""

    station_id: str
    distance_km: float
    segments: Sequence[Segment]


def record_section(
    event: Event, records: Sequence[SectionStation], span_s: Window, band_hz: tuple[float, float] | None
) -> Chart:
    """Each trace is scaled to its own peak. `span_s` counts from the origin time."""
    origin_time, row_px = event.origin.time, int(np.clip(_HEIGHT_PX / len(records), *_ROW_PX))
    x, y = linear_axis(*span_s, 8), Axis(len(records) - 0.4, -0.7)
    chart = Chart(
        "Record section", x, y, "records-by-distance", "seconds after the origin", row_px * (len(records) + 1)
    )
    window = Window(origin_time + span_s.start_time, origin_time + span_s.end_time)
    for row, record in enumerate(records):
        outlines = [outline(segment, window, band_hz) for segment in record.segments]
        peak = max((float(np.abs(values).max(initial=0)) for _, values in outlines), default=0) or 1
        for times, values in outlines:
            chart.line(times - origin_time, row - _REACH * values / peak, "trace")
        name = f"{record.station_id.partition('.')[2]} {number(record.distance_km, '.1f')} km"
        chart.label(row - 0.25, name, link("stations", record.station_id))
        for pick in event.picks:
            if pick.station_id == record.station_id:
                at_s, style = pick.time - origin_time, f"pick-{pick.phase.lower()}"
                if pick.residual_s is not None:
                    chart.tick(at_s - pick.residual_s, (row - 0.3, row + 0.3), "predicted")
                residual = "" if pick.residual_s is None else f" {number(pick.residual_s, '+.2f')}"
                chart.tick(at_s, (row - 0.45, row + 0.45), style, pick.phase + residual, pick.phase == "P")
                chart.key(style, f"{pick.phase} pick")
    if any(pick.residual_s is not None for pick in event.picks):
        chart.key("predicted", "predicted, and residual in s")
    return chart


def outline(
    segment: Segment, window: Window, band_hz: tuple[float, float] | None, columns: int = _COLUMNS
) -> tuple[np.ndarray, np.ndarray]:
    """Times and values that keep the least and the greatest sample of each column of the window."""
    rate_hz, inside = segment.sample_rate_hz, segment.indices(window)
    samples = segment.samples[: inside.stop].astype(float)
    if len(samples) - inside.start < 2:
        return np.empty(0), np.empty(0)
    samples = (band_passed(samples, band_hz, rate_hz) if band_hz else samples - np.median(samples))[inside]
    starts, lows, highs = extremes(samples, max(round(columns * len(samples) / rate_hz / window.duration_s), 1))
    times = segment.start_time + (inside.start + starts) / rate_hz
    return np.repeat(times, 2), np.column_stack([lows, highs]).ravel()
