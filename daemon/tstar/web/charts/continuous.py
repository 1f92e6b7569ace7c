"""Helicorders, and spectrograms under their waveforms."""

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np

from tstar.activity.continuous import spectrogram
from tstar.detect.filters import band_passed
from tstar.records.continuous import CONTINUOUS_RATE_HZ, FRAME_S, LINES, ContinuousTrace, Samples
from tstar.records.waveforms import Window
from tstar.web.charts.axes import Axis, linear_axis
from tstar.web.charts.chart import Chart
from tstar.web.charts.rasters import indexed_picture, palette, scaled
from tstar.web.formats import number, utc
from tstar.web.timeframe import span_address

BandName = Literal["broad", "low", "high", "microseism"]
BANDS_HZ: dict[BandName, tuple[float, float]] = {
    "broad": (0.7, 15.0),  # above the microseism, which would hide a small event
    "low": (1.0, 5.0),  # long-period events and tremor
    "high": (5.0, 15.0),  # brittle failure
    "microseism": (0.05, 0.7),  # very-long-period signals and distant earthquakes too
}
LEAD_S = 30
"""Of samples before a window, in which the filters settle."""

_COLUMNS = 1200
_HELICORDER_HEIGHT = 960
_MAX_LINE_HEIGHT = 56
_LINEAR_LINES = 0.3  # larger swings are drawn by their logarithm, so that a swarm does not black out the page
_CLIP_LINES = 1.5
_MAX_MEDIAN_LINES = 0.35  # of the swings: where most of a page is louder, the scale gives way
_LINES_PER_RMS = 0.04  # the quiet level then fills about a fifth of a line
_LEVEL_LINES = slice(3, 40)  # 1 to 10 Hz
_LINK_S = 600
_INKS = palette("#1a212b", "#77818f", levels=2)  # colours are for the marks; a dark page inverts these
_HEAT = palette("#0b0724", "#1b0c41", "#4a0c6b", "#781c6d", "#a52c60", "#cf4446", "#ed6925", "#fb9b06", "#fcffa4")
_BOTTOM_DB = -12  # from the quiet level, to the weak end of a quiet spectrum
_MIN_TOP_DB = 48  # holds a small earthquake; it is fixed so that ordinary days compare
_TOP_STEP_DB = 12
_BRIGHTEST_PERCENTILE = 98
_TOP_HZ = LINES / FRAME_S


class TimeMark(NamedTuple):
    """A detection, distant event or alert, drawn at its time."""

    time: float
    style: str
    name: str
    """Of its kind, for the key."""
    link: tuple[str, str]


def band_label(band_hz: tuple[float, float]) -> str:
    return f"{band_hz[0]:g}\N{EN DASH}{band_hz[1]:g} Hz"


def amplitude_label(value: float, unit: str) -> str:
    return f"{number(value, '.2g')} {unit}" if unit == "counts" else f"{number(value, '.2g', 1e6)} µ{unit}"


def filtered(trace: ContinuousTrace, band_hz: tuple[float, float]) -> Samples:
    """By a causal filter, so that nothing shows before an onset."""
    samples = trace.samples.copy()
    for run in trace.runs():
        samples[run] = band_passed(samples[run], band_hz, CONTINUOUS_RATE_HZ)  # type: ignore[arg-type]
    return samples


def helicorder(
    trace: ContinuousTrace,
    line_s: int,
    band_hz: tuple[float, float],
    quiet_db: np.ndarray,
    gain: float,
    marks: Iterable[TimeMark],
) -> Chart:
    """The trace holds whole lines after `LEAD_S`. Its scale follows the quiet level, so tremor shows as thick lines."""
    start_time = trace.start_time + LEAD_S
    samples = filtered(trace, band_hz)[LEAD_S * CONTINUOUS_RATE_HZ :].reshape(-1, line_s * CONTINUOUS_RATE_HZ)
    lines = len(samples)
    swings = np.array(extremes(samples, _COLUMNS)[1:], float)
    usual = float(np.median(np.abs(swings[np.isfinite(swings)]))) if np.isfinite(swings).any() else 0.0
    per_line = max(_band_rms(quiet_db, band_hz) / _LINES_PER_RMS, usual / _MAX_MEDIAN_LINES) / gain
    pixels = _drum(*np.clip(_LINEAR_LINES * np.arcsinh(swings / per_line / _LINEAR_LINES), -_CLIP_LINES, _CLIP_LINES))
    starts = start_time + line_s * np.arange(lines)
    labels = [(line, utc(time, "%H:%M" if time % 86400 else "%d %b")) for line, time in enumerate(starts.tolist())]
    step = 1 if lines <= 24 else 2
    y = Axis(lines, -1, [label for label, time in zip(labels, starts, strict=True) if not time // line_s % step])
    title = f"{trace.channel}, {band_label(band_hz)}; a quarter line is {amplitude_label(per_line / 4, trace.unit)}"
    chart = Chart(title, linear_axis(0, line_s / 60), y, "drum", "minutes", len(pixels))
    chart.picture(indexed_picture(pixels, _INKS), "ink")
    link_s = min(_LINK_S, line_s)
    for time in np.arange(start_time, starts[-1] + line_s, link_s).tolist():
        line, offset_s = divmod(time - start_time, line_s)
        link = span_address("/spectrograms", time, time + link_s), f"{utc(time, '%H:%M')}: all stations"
        chart.linked_box((offset_s / 60, (offset_s + link_s) / 60), (line - 0.5, line + 0.5), link)
    for style, alike in _by_style(chart, marks).items():
        at_lines, offsets_s = np.divmod(np.array([mark.time for mark in alike]) - start_time, line_s)
        radius = 6 if style.startswith("alert") else 4
        chart.dots(offsets_s / 60, at_lines - 0.3, f"{style} mark", radius, [mark.link for mark in alike])
    return chart


def _band_rms(spectrum_db: np.ndarray, band_hz: tuple[float, float]) -> float:
    """After a Butterworth band-pass of order 2."""
    (low_hz, high_hz), lines_hz = band_hz, np.arange(1, LINES + 1) / FRAME_S
    passed = 1 / (1 + ((lines_hz**2 - low_hz * high_hz) / (lines_hz * (high_hz - low_hz))) ** 4)
    return math.sqrt(passed @ 10 ** (spectrum_db / 10) / FRAME_S)


def _drum(lows: np.ndarray, highs: np.ndarray) -> np.ndarray:
    """A picture with a line of margin, from the swings by line and column, in units of the lines' spacing."""
    spacing = min(_HELICORDER_HEIGHT // len(lows), _MAX_LINE_HEIGHT)
    pixels = np.zeros((spacing * (len(lows) + 1), _COLUMNS), np.uint8)
    for line, (low, high) in enumerate(zip(lows, highs, strict=True)):
        middle, reach = spacing * (line + 1), math.ceil(spacing * _CLIP_LINES)
        first = max(middle - reach, 0)
        strip = pixels[first : middle + reach + 1]
        heights = middle - first - np.arange(len(strip))[:, None]
        strip[(heights >= np.rint(spacing * low)) & (heights <= np.rint(spacing * high))] = 1 + line % 2
    return pixels


def extremes(samples: np.ndarray, columns: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Along the last axis: where each column starts, and its least and greatest sample. NaN for a column with a gap."""
    starts = np.unique(np.arange(columns) * samples.shape[-1] // columns)
    before = samples[..., np.maximum(starts - 1, 0)]  # so that each column reaches the one before
    lows, highs = (way(way.reduceat(samples, starts, axis=-1), before) for way in (np.minimum, np.maximum))
    return starts, lows, highs


def waveform_strip(trace: ContinuousTrace, x: Axis, band_hz: tuple[float, float], onset_time: float | None) -> Chart:
    """Scaled to its own peak."""
    inside = _inside(trace, Window(x.start, x.end))
    starts, lows, highs = extremes(filtered(trace, band_hz)[inside], _COLUMNS)
    values = np.column_stack([lows, highs]).ravel()
    peak = float(np.abs(np.nan_to_num(values)).max())
    title = f"{trace.channel}, peak {amplitude_label(peak, trace.unit)}"
    chart = Chart(title, without_labels(x), Axis(-1.05, 1.05), "strip wave")
    chart.line(np.repeat(x.start + starts / CONTINUOUS_RATE_HZ, 2), values / (peak or 1), "trace")
    if onset_time is not None:
        chart.upright(onset_time, "pick")
    return chart


def running_spectra(trace: ContinuousTrace, window: Window) -> Samples:
    """In dB, for frames that are centred on equal steps of the window. The trace must reach half a frame further."""
    inside, half = _inside(trace, window), FRAME_S * CONTINUOUS_RATE_HZ // 2
    hop = max((inside.stop - inside.start) // _COLUMNS, 1)
    samples = trace.samples[inside.start + hop // 2 - half : inside.stop + half - 1]
    with np.errstate(divide="ignore"):
        return 10 * np.log10(spectrogram(samples, hop))


def spectrogram_strip(title: str, decibels: Samples, top_db: float, x: Axis, shape: str) -> Chart:
    """`decibels` are by time and line, over the station's quiet level."""
    half_line_hz = 0.5 / FRAME_S
    y = Axis(half_line_hz, _TOP_HZ + half_line_hz, [(hz, str(hz)) for hz in (5, 10, 15)])
    chart = Chart(title, x, y, shape)
    shares = (decibels.T[::-1] - _BOTTOM_DB) / (top_db - _BOTTOM_DB)
    chart.picture(indexed_picture(scaled(shares), _HEAT))
    return chart


def mark_strip(x: Axis, marks: Iterable[TimeMark], title: str) -> Chart:
    chart = Chart(title, x, Axis(0, 1), "marks-only")
    for style, alike in _by_style(chart, marks).items():
        height, radius = (0.75, 6) if style.startswith("alert") else (0.3, 4)
        chart.dots([mark.time for mark in alike], height, f"{style} mark", radius, [mark.link for mark in alike])
    return chart


def over_quiet_level(decibels: np.ndarray, quiet_db: np.ndarray) -> np.ndarray:
    """One level for all lines, so that spectra keep their shape."""
    return decibels - quiet_db[_LEVEL_LINES].mean()


def top_of_colours_db(spectrograms: Iterable[Samples]) -> float:
    """It rises only in a crisis, which would otherwise be drawn in one colour."""
    levels = np.concatenate([each.ravel()[::7] for each in spectrograms])
    brightest_db = np.percentile(np.append(levels[np.isfinite(levels)], 0), _BRIGHTEST_PERCENTILE)
    return max(_MIN_TOP_DB, _TOP_STEP_DB * math.ceil(brightest_db / _TOP_STEP_DB))


def add_heat_key(chart: Chart, top_db: float) -> None:
    chart.scale_key("heat", number(_BOTTOM_DB), f"+{top_db} dB over the quiet level")


def without_labels(axis: Axis) -> Axis:
    return replace(axis, ticks=[(value, "") for value, _ in axis.ticks])


def _by_style(chart: Chart, marks: Iterable[TimeMark]) -> dict[str, list[TimeMark]]:
    """Each style joins the chart's key."""
    groups: dict[str, list[TimeMark]] = {}
    for mark in marks:
        groups.setdefault(mark.style, []).append(mark)
        chart.key(mark.style, mark.name)
    return groups


def _inside(trace: ContinuousTrace, window: Window) -> slice:
    return slice(*(round((time - trace.start_time) * CONTINUOUS_RATE_HZ) for time in window))
