"""One station's page. The change common to all stations has one too."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

from tstar.records.alerts import Alert
from tstar.records.attenuation import NETWORK, BaselineStatus
from tstar.records.channels import Channel
from tstar.records.waveforms import Window
from tstar.store import history
from tstar.store.attenuation import baseline_statuses
from tstar.store.calibration import current_calibration_id, load_calibration
from tstar.store.continuous import continuous_stations
from tstar.store.database import Database
from tstar.web.charts.amplitudes import AmplitudeCharts
from tstar.web.charts.axes import Axis, time_axis
from tstar.web.charts.chart import Chart
from tstar.web.charts.series import ChartSeries, millisecond_axis, plot_series
from tstar.web.charts.spectra import site_chart
from tstar.web.pages.evidence import PHASES
from tstar.web.pages.freshness import StationData, station_data
from tstar.web.pages.judgement import is_attenuation, onset_time
from tstar.web.pages.network import ruling_baselines, station_places
from tstar.web.site import WebSite
from tstar.web.timeframe import PERIODS_S

_LISTED_ALERTS = 20


def station_page(site: WebSite, db: Database, station_id: str, period: str) -> dict[str, Any] | None:
    """A period ends with the newest data."""
    inventory, data = site.inventory(), station_data(site, db)
    channels = [channel for channel in inventory.channels if channel.id.station_id == station_id]
    baselines = [status for status in baseline_statuses(db) if status.station_id == station_id]
    if not (channels or station_id in {NETWORK, *data, *history.measured_stations(db)} or baselines):
        return None
    alerts = history.find_alerts(db, _LISTED_ALERTS, station_id=station_id)
    page = {
        "station_id": station_id,
        "description": inventory.descriptions.get(station_id),
        "place": station_places(inventory).get(station_id),
        "data": data.get(station_id, StationData()),
        "has_helicorder": station_id in continuous_stations(db),
        "baseline": ruling_baselines(baselines).get(station_id),
        "baselines": baselines,
        "epochs": _epochs(channels),
        "notes": [note for note in inventory.notes if note.startswith((f"{station_id}.", f"{station_id}:"))],
        "alerts": alerts,
        "period": period,
        "periods": list(PERIODS_S),
        "sampled_events": history.SAMPLED_EVENTS,
    }
    if span := history.data_span(db):
        window = Window(max(span.start_time, span.end_time - PERIODS_S[period]), span.end_time + 1)
        page |= _through_time(db, station_id, window, baselines, alerts)
    return page | _calibrated(db, station_id)


def _through_time(
    db: Database, station_id: str, window: Window, baselines: Sequence[BaselineStatus], alerts: Sequence[Alert]
) -> dict[str, Any]:
    slices, slice_s = history.sampled_amplitudes(db, station_id, window)
    x = time_axis(window.start_time, max(window.end_time, slices[-1][0].time + slice_s if slices else -math.inf))
    changes = [ChartSeries(*look, history.series(db, station_id, column, window)) for column, look in PHASES.items()]
    fitted = ChartSeries("direct", "direct S", history.series(db, station_id, "t_star_s", window))
    distant = ChartSeries("p", "distant P", history.distant_series(db, station_id, window))
    charts = [
        *_series_chart("Change in t* from the baseline, ms", x, changes, baselines),
        *_series_chart("Fitted t*, ms, which follows the sources too", x, [fitted], None),
        *_series_chart("t* of distant events against the other stations, ms", x, [distant], ()),
    ]
    if slices:
        amplitudes = AmplitudeCharts(slices, slice_s, x)
        charts += [amplitudes.dsar(), amplitudes.rsam(), amplitudes.ssam()]
    for chart in charts:
        for alert in filter(is_attenuation, alerts):
            chart.upright(onset_time(alert), "alarm", "onset" if chart is charts[0] else "")
        for status in baselines[1:]:
            chart.upright(status.first_time, "marker", "new epoch" if chart is charts[0] else "")
    is_sampled = any(point.event_id is None for series in (*changes, fitted) for point in series.points)
    return {"charts": charts, "is_sampled": is_sampled, "window": window}


def _series_chart(
    title: str, x: Axis, series: Sequence[ChartSeries], baselines: Sequence[BaselineStatus] | None
) -> Iterator[Chart]:
    """None if the series are empty. `baselines` is None for values that have no zero."""
    if not any(each.points for each in series):
        return
    chart = Chart(title, x, millisecond_axis(series, with_zero=baselines is not None), "wide" if baselines else "low")
    for status in baselines or ():
        if status.baseline_end_time is not None:
            chart.box((status.first_time, status.baseline_end_time), None, "baseline")
            chart.key("baseline", "baseline")
    if baselines is not None:
        chart.level(0, "zero")
    for each in series:
        plot_series(chart, each)
    yield chart


def _epochs(channels: Sequence[Channel]) -> list[tuple[Channel, list[Channel]]]:
    """The components that share a sensor and its dates, newest first."""
    groups: dict[tuple[float, float, str], list[Channel]] = {}
    for channel in channels:
        groups.setdefault((-channel.start_time, channel.end_time, channel.id.sensor_id), []).append(channel)
    return [(groups[key][0], groups[key]) for key in sorted(groups)]


def _calibrated(db: Database, station_id: str) -> dict[str, Any]:
    if (calibration_id := current_calibration_id(db)) is None:
        return {}
    calibration = load_calibration(db, calibration_id)
    own = [(key, curve) for (name, key), curve in calibration.sites.items() if name == station_id]
    curves = {f"{key[:6]}, {curve.events} events": curve for key, curve in sorted(own, key=lambda x: -x[1].events)}
    return {"path": calibration.stations.get(station_id), "site_curve": site_chart(curves) if curves else None}
