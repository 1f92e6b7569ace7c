"""One station's record of an event, with its picks and windows."""

from collections.abc import Mapping, Sequence

import numpy as np

from tstar.records.events import Event
from tstar.records.waveforms import Segment, Window
from tstar.web.charts.axes import Axis, linear_axis
from tstar.web.charts.chart import Chart
from tstar.web.charts.record_section import outline

WINDOW_NAMES = {"noise": "noise", "p": "P", "s": "S", "coda": "coda"}

_COLUMNS = 450
_BAND_HZ = (0.7, 40.0)  # above the microseism, which would hide a small event
_MARGIN_S = 1.5
_MAX_SEGMENTS = 60


def waveform_chart(event: Event, segments: Sequence[Segment], windows: Mapping[str, Window]) -> Chart | None:
    """Of one sensor, its components at one scale. None if it has no samples to show."""
    segments = [segment for segment in segments if len(segment.samples) > 1][:_MAX_SEGMENTS]
    if not segments:
        return None
    span, origin_time = _span(segments, windows), event.origin.time
    band_hz = _BAND_HZ if event.kind == "local" else None
    traces = [(segment.channel.channel, *outline(segment, span, band_hz, _COLUMNS)) for segment in segments]
    peak = max(float(np.abs(values).max(initial=0)) for _, _, values in traces)
    rows = {code: -row for row, code in enumerate(sorted({code for code, _, _ in traces}, reverse=True))}

    title = f"Counts{f' above {band_hz[0]:g} Hz' if band_hz else ''}, peak {peak:,.0f}"
    x = linear_axis(span.start_time - origin_time, span.end_time - origin_time, 8)
    y = Axis(0.25 - len(rows), 0.65, [(row, code) for code, row in rows.items()])
    chart = Chart(title, x, y, "record", "seconds after the origin")
    for name, (start_time, end_time) in windows.items():
        chart.box(
            (start_time - origin_time, end_time - origin_time), None, f"window {name}", WINDOW_NAMES.get(name, name)
        )
    for code, times, values in traces:
        chart.line(times - origin_time, rows[code] + 0.55 * values / (peak or 1), "trace")
    for pick in event.picks:
        if pick.station_id == segments[0].channel.station_id:
            chart.upright(pick.time - origin_time, "pick", pick.phase)
    return chart


def _span(segments: Sequence[Segment], windows: Mapping[str, Window]) -> Window:
    if "s" not in windows:
        return Window(min(each.start_time for each in segments), max(each.end_time for each in segments))
    starts, ends = zip(*windows.values(), strict=True)
    return Window(min(starts) - _MARGIN_S, max(ends) + _MARGIN_S)
