"""The continuous record: a station's helicorder, and the spectrograms of all stations."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from pydantic import Field
from starlette.exceptions import HTTPException

from tstar.activity.places import summit_distance_km
from tstar.records.continuous import FRAME_S
from tstar.records.waveforms import Window
from tstar.store.continuous import (
    continuous_span,
    continuous_stations,
    load_minute_spectra,
    load_trace,
    quiet_spectrum_db,
)
from tstar.store.database import Database
from tstar.web.charts import continuous
from tstar.web.charts.axes import Axis, exact_time_axis
from tstar.web.charts.chart import Chart
from tstar.web.charts.continuous import BANDS_HZ, LEAD_S, BandName
from tstar.web.pages.marks import time_marks
from tstar.web.pages.network import station_places
from tstar.web.site import WebSite
from tstar.web.timeframe import DAY_S, PageAddress, Timeframe, TimeQuery

PAGE_STATIONS = 12

_HELICORDER_PERIODS_S = {"2h": 7200, "6h": 6 * 3600, "12h": 12 * 3600, "day": DAY_S}
_SPECTROGRAM_PERIODS_S = {"10min": 600, "hour": 3600, "day": DAY_S, "week": 7 * DAY_S}
_LINES_S = (300, 600, 900, 1800)
_MAX_LINES = 48
_MAX_SAMPLED_S = 3600  # a longer span is drawn from the stored spectra of whole minutes
_MAX_SPECTROGRAM_COLUMNS = 1500


class SignalQuery(TimeQuery):
    station: str | None = None
    band: BandName = "broad"
    gain: float = Field(1, ge=1e-4, le=1e4)
    page: int = Field(1, ge=1)


class _StationSignal(NamedTuple):
    title: str
    decibels: np.ndarray
    """By time and line, over the station's quiet level."""
    waveform: Chart | None


def ordered_stations(site: WebSite, db: Database) -> list[str]:
    """Those with continuous samples, the nearest to the summit first."""
    volcano, places = site.settings.volcano, station_places(site.inventory())
    distances_km = {name: summit_distance_km(volcano, place) or 0.0 for name, place in places.items()}
    return sorted(continuous_stations(db), key=lambda name: (distances_km.get(name, math.inf), name))


def helicorder_page(site: WebSite, db: Database, asked: SignalQuery, address: PageAddress) -> dict[str, Any]:
    if (recorded := continuous_span(db)) is None:
        return {}
    station_ids = ordered_stations(site, db)
    if (station_id := asked.station or station_ids[0]) not in station_ids:
        raise HTTPException(404, f"No continuous samples of {station_id} are kept.")
    default = next((name for name, span_s in _HELICORDER_PERIODS_S.items() if span_s >= recorded.duration_s), "day")
    frame = _limited(Timeframe.chosen(asked, address, _HELICORDER_PERIODS_S, default, recorded), DAY_S)
    line_s = next(
        each for each in _LINES_S if frame.window.duration_s // each <= _MAX_LINES / 2 or each == _LINES_S[-1]
    )
    start_time = max(frame.window.start_time, recorded.start_time if frame.is_latest else -math.inf) // line_s * line_s
    end_time = max(math.ceil((frame.window.end_time - 1) / line_s) * line_s, start_time + line_s)
    window = Window(max(start_time, end_time - _MAX_LINES * line_s), end_time)
    marks, remark = time_marks(db, window)
    chart = None
    if trace := load_trace(db, station_id, Window(window.start_time - LEAD_S, end_time)):
        quiet_db = quiet_spectrum_db(db, station_id, trace.unit, end_time)
        chart = continuous.helicorder(trace, line_s, BANDS_HZ[asked.band], quiet_db, asked.gain, marks)
    page = {"station_id": station_id, "station_ids": station_ids, "chart": chart, "remark": remark}
    return page | {"frame": frame, "asked": asked, "recorded": recorded}


def spectrogram_page(site: WebSite, db: Database, asked: SignalQuery, address: PageAddress) -> dict[str, Any]:
    if (recorded := continuous_span(db)) is None:
        return {}
    frame = Timeframe.chosen(asked, address, _SPECTROGRAM_PERIODS_S, "10min", recorded)
    frame = _limited(frame, max(_SPECTROGRAM_PERIODS_S.values()))
    station_ids = ordered_stations(site, db)
    shown = station_ids[(asked.page - 1) * PAGE_STATIONS :][:PAGE_STATIONS]
    charts, remark = spectrograms(db, shown, frame.window, asked.band)
    for chart in charts:
        chart.zoom = "time"
    return {
        "frame": frame,
        "asked": asked,
        "recorded": recorded,
        "charts": charts,
        "remark": remark,
        "has_waveforms": frame.window.duration_s <= _MAX_SAMPLED_S,
        "pages": math.ceil(len(station_ids) / PAGE_STATIONS),
    }


def spectrograms(
    db: Database,
    station_ids: Sequence[str],
    window: Window,
    band: BandName = "broad",
    onset_times: Mapping[str, float] | None = None,
) -> tuple[list[Chart], str | None]:
    """The marks, then each station. The window must begin on a whole second. Empty if no station has data in it."""
    if window.duration_s > _MAX_SAMPLED_S:
        column_s = 60 * math.ceil(window.duration_s / 60 / _MAX_SPECTROGRAM_COLUMNS)
        window = Window(window.start_time // column_s * column_s, math.ceil(window.end_time / column_s) * column_s)
    x = exact_time_axis(*window)
    bare, signals = continuous.without_labels(x), {}
    for station_id in station_ids:
        if window.duration_s <= _MAX_SAMPLED_S:
            signal = _from_samples(db, station_id, bare, band, (onset_times or {}).get(station_id))
        else:
            signal = _from_minutes(db, station_id, window)
        if signal and not np.isnan(signal.decibels).all():
            signals[station_id] = signal
    if not signals:
        return [], None
    top_db = continuous.top_of_colours_db(signal.decibels for signal in signals.values())
    marks, remark = time_marks(db, window)
    charts = [continuous.mark_strip(x, marks, "Detections and alerts")]
    continuous.add_heat_key(charts[0], top_db)
    for title, decibels, waveform in signals.values():
        strip = continuous.spectrogram_strip(title, decibels, top_db, bare, "strip under" if waveform else "strip")
        charts += [waveform, strip] if waveform else [strip]
    charts[-1].x = x
    silent = ", ".join(name for name in station_ids if name not in signals)
    return charts, " ".join(filter(None, [remark, silent and f"No data in this time from {silent}."]))


def _from_samples(
    db: Database, station_id: str, x: Axis, band: BandName, onset_time: float | None
) -> _StationSignal | None:
    if (trace := load_trace(db, station_id, Window(x.start - LEAD_S, x.end + FRAME_S))) is None:
        return None
    decibels = continuous.running_spectra(trace, Window(x.start, x.end))
    quiet_db = quiet_spectrum_db(db, station_id, trace.unit, x.end)
    waveform = continuous.waveform_strip(trace, x, BANDS_HZ[band], onset_time)
    return _StationSignal(f"Spectrogram of {trace.channel}", continuous.over_quiet_level(decibels, quiet_db), waveform)


def _from_minutes(db: Database, station_id: str, window: Window) -> _StationSignal | None:
    """Where a column holds several minutes, it shows the loudest."""
    if (spectra := load_minute_spectra(db, station_id, window)) is None:
        return None
    firsts = np.arange(0, len(spectra.decibels), math.ceil(len(spectra.decibels) / _MAX_SPECTROGRAM_COLUMNS))
    quiet_db = quiet_spectrum_db(db, station_id, spectra.unit, window.end_time)
    loudest_db = np.fmax.reduceat(spectra.decibels, firsts)
    return _StationSignal(str(spectra.channel), continuous.over_quiet_level(loudest_db, quiet_db), None)


def _limited(frame: Timeframe, longest_s: float) -> Timeframe:
    """A span that is too long keeps its end."""
    start_time, end_time = frame.window
    return replace(frame, window=Window(max(start_time, end_time - longest_s), end_time))
