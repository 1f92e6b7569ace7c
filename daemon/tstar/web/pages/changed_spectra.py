"""The spectra before and after the onset of an alert on attenuation, on an instrument or on a resonance."""

from collections.abc import Iterable

import numpy as np

from tstar.attenuation.contrast import contrast
from tstar.attenuation.observation import BAND_HZ, Phase, Spectra, observe
from tstar.records.alerts import Alert
from tstar.records.attenuation import NETWORK
from tstar.settings.measurement import MeasurementSettings
from tstar.store.attenuation import series_ids_before
from tstar.store.database import Database
from tstar.store.events import load_event
from tstar.web.charts.axes import log_axis
from tstar.web.charts.chart import Chart
from tstar.web.pages.judgement import is_monitored, onset_time

_EVENTS_A_SIDE = 15
_LOOKS = {Phase.DIRECT: ("direct", "direct S"), Phase.CODA: ("coda", "coda")}


def spectra_charts(db: Database, alert: Alert) -> list[Chart]:
    """The two spectra, and their ratio beside that of absorption of the alert's size. None if the events are gone."""
    if not is_monitored(alert):
        return []
    before = _spectra(db, series_ids_before(db, alert.station_id or NETWORK, onset_time(alert) - 1e-3, _EVENTS_A_SIDE))
    after = _spectra(db, alert.details.get("event_ids", [])[-_EVENTS_A_SIDE:])
    sides = {phase: found for phase in _LOOKS if (found := contrast(before, after, alert.station_id, phase))}
    if not sides:
        return []
    log_ratios = {phase: found.after - found.before for phase, found in sides.items()}
    band_hz = BAND_HZ[np.isfinite(list(log_ratios.values())).any(axis=0)]
    title = f"{alert.station_id} over the other stations" if alert.station_id else "All stations, levelled at 1-3 Hz"
    both = Chart(title, log_axis(band_hz), log_axis(np.exp(list(sides.values())), 1.3), "record", "Hz")
    ratio = Chart(
        "After over before",
        log_axis(band_hz),
        log_axis(np.exp([0 * BAND_HZ, *log_ratios.values()]), 1.3),
        "record",
        "Hz",
    )
    ratio.level(1, "zero")
    for phase, found in sides.items():
        style, name = _LOOKS[phase]
        both.line(BAND_HZ, np.exp(found.before), f"{style} unused")
        both.line(BAND_HZ, np.exp(found.after), style)
        both.key(style, f"{name}; faint before the onset")
        ratio.line(BAND_HZ, np.exp(log_ratios[phase]), style)
        ratio.key(style, name)
    if alert.change_s is not None:
        ratio.line(band_hz, np.exp(-np.pi * band_hz * alert.change_s), "fit")
        ratio.key("fit", f"absorption of {1000 * alert.change_s:+.0f} ms")
    return [both, ratio]


def _spectra(db: Database, event_ids: Iterable[str]) -> list[Spectra]:
    events = filter(None, (load_event(db, event_id) for event_id in event_ids))
    return [found.spectra for measured in events if (found := observe(measured, MeasurementSettings()))]
