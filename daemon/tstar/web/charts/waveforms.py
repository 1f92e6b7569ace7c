"""One station's record of an event, with its picks and windows."""

from collections.abc import Mapping, Sequence

import numpy as np

from tstar.records.arrays import Floats
from tstar.records.events import Event
from tstar.records.waveforms import Segment, Window
from tstar.web.charts.axes import Axis, linear_axis
from tstar.web.charts.chart import Chart

WINDOW_NAMES = {"noise": "noise", "p": "P", "s": "S", "coda": "coda"}

_COLUMNS = 450
_CORNER_HZ = 0.7  # above the microseism, which would hide a small event
_MARGIN_S = 1.5
_MAX_SEGMENTS = 60


def waveform_chart(event: Event, segments: Sequence[Segment], windows: Mapping[str, Window]) -> Chart | None:
    """Of one sensor, its components at one scale. None if it has no samples to show."""
    segments = [segment for segment in segments if len(segment.samples) > 1][:_MAX_SEGMENTS]
    if not segments:
        return None
    span, origin_time = _span(segments, windows), event.origin.time
    is_filtered = event.kind == "local"
    traces = [(segment.channel.channel, *_outline(segment, span, is_filtered)) for segment in segments]
    peak = max(float(np.abs(values).max(initial=0)) for _, _, values in traces)
    rows = {code: -row for row, code in enumerate(sorted({code for code, _, _ in traces}, reverse=True))}

    title = f"Counts{f' above {_CORNER_HZ:g} Hz' if is_filtered else ''}, peak {peak:,.0f}"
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


def _outline(segment: Segment, span: Window, is_filtered: bool) -> tuple[Floats, Floats]:
    """Times and values that keep the least and the greatest sample of each column of the plot."""
    samples = np.nan_to_num(segment.samples.astype(float), posinf=0, neginf=0)
    samples = _high_passed(samples, segment.sample_rate_hz) if is_filtered else samples - np.median(samples)
    part = Segment(segment.channel, segment.start_time, segment.sample_rate_hz, samples).cut(span)
    if not len(part.samples):
        return np.empty(0), np.empty(0)
    starts = np.arange(0, len(part.samples), max(round(span.duration_s * part.sample_rate_hz / _COLUMNS), 1))
    extremes = np.column_stack([np.minimum.reduceat(part.samples, starts), np.maximum.reduceat(part.samples, starts)])
    return np.repeat(part.start_time + starts / part.sample_rate_hz, 2), extremes.ravel()


def _high_passed(samples: Floats, rate_hz: float) -> Floats:
    """A causal two-pole Butterworth filter, so that nothing shows before an onset."""
    size = 2 ** int(len(samples) + 4 * rate_hz).bit_length()
    s = 1j * np.fft.rfftfreq(size, 1 / rate_hz) / _CORNER_HZ
    level = np.fft.rfft(samples - np.linspace(samples[0], samples[-1], len(samples)), size)
    return np.fft.irfft(level * s**2 / (s**2 + np.sqrt(2) * s + 1), size)[: len(samples)]
