"""The class of a located event, from the features at its nearest stations."""

import logging
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import fields, replace
from itertools import islice
from statistics import median, median_low

from tstar.activity.families import snippet_of
from tstar.activity.features import Features, Record, examine
from tstar.activity.shape import PathLoss
from tstar.measure import reasons
from tstar.measure.arrivals import Arrivals, arrivals_at
from tstar.measure.components import Prepare, live_components
from tstar.network.velocity import VelocityModel
from tstar.records.activity import Classification, Description, SignalClass, Snippets
from tstar.records.estimates import Estimate
from tstar.records.measurements import MeasuredEvent, StationMeasurement
from tstar.records.waveforms import Recording, Window, free_stretches
from tstar.settings.activity import ActivitySettings

logger = logging.getLogger(__name__)

MAX_DEFICIT = 0.45
LOWEST_PATH_Q = 100.0

_MIN_TREMOR_STEADINESS = 0.45
_SHARP_SNR = 8.0
_SHARP_ONSETS = 3
_STATIONS = 6
_ONSET_LEAD_S = 0.5
_AFTER_S_S = 5.0
_AMPLITUDE_MAGNITUDES = ("ml", "k_rautian")


def classify(stations: Sequence[Features], settings: ActivitySettings) -> Classification:
    """It takes a majority of the stations to say that a signal is not an earthquake."""
    if not stations:
        return Classification(None)
    glitches = [station for station in stations if station.is_glitch]
    if 2 * len(glitches) > len(stations):
        return Classification(SignalClass.GLITCH, duration_s=median(glitch.duration_s for glitch in glitches))
    sound = [station for station in stations if not station.is_glitch]
    indices = [station.frequency_index for station in sound if station.frequency_index is not None]
    index = median(indices) if indices else None
    deficit = median_low(station.deficit for station in sound)
    reaches_high = median_low(station.has_high_frequencies for station in sound)
    if median_low(station.steadiness for station in sound) >= _MIN_TREMOR_STEADINESS:
        signal_class = SignalClass.TREMOR
    elif deficit <= MAX_DEFICIT:
        signal_class = SignalClass.VOLCANO_TECTONIC
    elif reaches_high and index is not None and index > settings.hybrid_frequency_index:
        signal_class = SignalClass.HYBRID
    else:
        signal_class = SignalClass.LONG_PERIOD
    return Classification(signal_class, index, median(station.duration_s for station in sound), deficit)


def describe(
    measured: MeasuredEvent,
    recordings: Iterable[Recording],
    model: VelocityModel,
    settings: ActivitySettings,
    prepare: Prepare = live_components,
) -> Description:
    """Only local events have a class."""
    if measured.event.kind != "local":
        return Description(Classification(None), {})
    source_vs_m_s = 1e3 * model.layer_at(measured.event.origin.depth_km).vs_km_s
    features = []
    snippets: Snippets = {}
    for station, arrivals, record in islice(_nearest_records(measured, recordings, model, prepare), _STATIONS):
        max_t_star_s = settings.earthquake_max_t_star_s + station.s_travel_time_s / LOWEST_PATH_Q
        path = PathLoss(station.s_plateau_per_moment, source_vs_m_s, max_t_star_s)
        signal = Window(arrivals.p_time - _ONSET_LEAD_S, min(arrivals.s_time + _AFTER_S_S, record.window.end_time))
        try:
            if found := examine(record, station.windows["noise"], signal, arrivals.s_time, path):
                features.append(found)
                snippets = {**snippets, **snippet_of(record, arrivals.p_time)}
        except Exception:
            logger.exception("Could not classify event %s at %s", measured.event.id, station.station_id)
    sharp_onsets = sum(pick.phase == "P" and (pick.snr or 0) >= _SHARP_SNR for pick in measured.event.picks)
    if sharp_onsets >= _SHARP_ONSETS:  # a doublet or a basin also keeps the shaking up
        features = [station._replace(steadiness=0.0) for station in features]
    classification = classify(features, settings)
    repeats = classification.signal_class not in (SignalClass.GLITCH, SignalClass.TREMOR)
    return Description(classification, snippets if repeats else {})


def strip_source(measured: MeasuredEvent, description: Description) -> MeasuredEvent:
    """Without all that rests on a Brune fit, unless it may be an earthquake. Spectra, ML and K stay."""
    if description.classification.may_be_earthquake:
        return measured
    absent = Estimate.absent(reasons.NOT_AN_EARTHQUAKE)
    fitted = {field.name: absent for field in fields(measured.source) if field.name not in _AMPLITUDE_MAGNITUDES}
    stations = tuple(replace(station, t_star_s=absent, mw=absent) for station in measured.stations)
    return replace(measured, source=replace(measured.source, **fitted), stations=stations)


def _nearest_records(
    measured: MeasuredEvent, recordings: Iterable[Recording], model: VelocityModel, prepare: Prepare
) -> Iterator[tuple[StationMeasurement, Arrivals, Record]]:
    """Those with no gap from the noise until past S. Clipped ones come last."""
    by_sensor = {recording.sensor.id: recording for recording in recordings}
    stations = [s for s in measured.stations if "noise" in s.windows and s.sensor_id in by_sensor]
    stations.sort(key=lambda s: (s.rejections.get("s") in (reasons.CLIPPED, reasons.DISTORTED), s.distance_km))
    sensors = [recording.sensor for recording in by_sensor.values()]
    timings = dict(zip(by_sensor, arrivals_at(measured.event, sensors, model), strict=True))
    for station in stations:
        noise, arrivals = station.windows["noise"], timings[station.sensor_id]
        span = Window(noise.start_time - 2, max(arrivals.s_time + 20, *(w.end_time for w in station.windows.values())))
        components = prepare(by_sensor[station.sensor_id], span)
        if isinstance(components, str):
            continue
        gaps = [gap for component in components for gap in component.gaps(span)]
        for whole in free_stretches(span, gaps):
            if whole.start_time <= noise.start_time and whole.end_time > arrivals.s_time + 2:
                yield station, arrivals, Record(components, whole)
