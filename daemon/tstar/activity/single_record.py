"""The class of the strongest signal in one sensor's record, with no origin or pick to go by."""

import math
from typing import NamedTuple

import numpy as np

from tstar.activity.classes import classify
from tstar.activity.features import STEP_S, Record, examine, smoothed
from tstar.activity.shape import PathLoss, frequency_index
from tstar.measure import reasons
from tstar.measure.brune import ObservedSpectrum, fit_brune
from tstar.measure.components import live_components
from tstar.measure.grid import FREQUENCIES_HZ, bins_within
from tstar.measure.instrument import Band
from tstar.measure.propagation import s_plateau_per_moment
from tstar.measure.source import derive, source_laws
from tstar.measure.spectra import MIN_USABLE_BINS, spectrum_of
from tstar.network.velocity import VelocityModel
from tstar.records.activity import Classification, SignalClass
from tstar.records.estimates import Estimate
from tstar.records.events import Origin
from tstar.records.waveforms import Recording, Window, free_stretches
from tstar.screen.samples import screened
from tstar.settings.activity import ActivitySettings
from tstar.settings.measurement import MeasurementSettings

# These are judgements, tried on the single records of Etna and on the synthetic volcano.
_SHORTEST_S = 15.0
_EDGE_S = 1.0
_SEARCH_BANDS = (Band(0.7, 20.0), Band(0.7, 2.0), Band(4.0, 20.0))
_SEARCH_SMOOTHING_S = 4.0
_TRANSIENT_POWER_RATIO = 6.0
_ONSET_POWER_RATIO = 2.5
_ONSET_LEAD_S = 1.0
_AFTER_PEAK_S = 4.0
_NOISE_S = (3.0, 30.0)
_TREMOR_BAND = Band(1.0, 5.0)
_HIGH_NOISE_M_S = 1e-6  # about what Peterson's (1993) high-noise model holds in that band, on one component
_SOURCE_DEPTH_KM = 2.0


class RecordClass(NamedTuple):
    classification: Classification
    onset_time: float | None
    fc_hz: Estimate
    t_star_s: Estimate
    """Both of a Brune fit, which only an earthquake gets."""


def classify_record(
    recording: Recording,
    span: Window,
    distance_km: float,
    model: VelocityModel,
    settings: ActivitySettings,
    measurement: MeasurementSettings,
) -> RecordClass:
    """`distance_km` turns amplitude into moment, and so sets how low an earthquake's corner frequency may be."""
    recording = screened(recording)
    result = _classify(recording, span, distance_km, model, settings, measurement)
    if result.classification.signal_class is None and recording.has_glitch(span):
        return _unfitted(Classification(SignalClass.GLITCH), None, reasons.NOT_AN_EARTHQUAKE)
    return result


def _classify(
    recording: Recording,
    span: Window,
    distance_km: float,
    model: VelocityModel,
    settings: ActivitySettings,
    measurement: MeasurementSettings,
) -> RecordClass:
    components = live_components(recording, span)
    if isinstance(components, str):
        return _unfitted(Classification(None), None, components)
    stretches = free_stretches(span, [gap for component in components for gap in component.gaps(span)])
    whole = max(stretches, key=lambda stretch: stretch.duration_s, default=None)
    if whole is None or whole.duration_s < _SHORTEST_S:
        return _unfitted(Classification(None), None, reasons.TOO_SHORT)
    record = Record(components, Window(whole.start_time + _EDGE_S, whole.end_time - _EDGE_S))
    if (transient := _transient(record)) is None:
        return _steady(record)

    signal, peak_time = transient
    sensor, rock = recording.sensor, model.layer_at(_SOURCE_DEPTH_KM)
    origin = Origin(signal.start_time, sensor.latitude, sensor.longitude, _SOURCE_DEPTH_KM)
    plateau = s_plateau_per_moment(origin, [component.channel for component in components], distance_km, model)
    if (noise := _noise_window(record, signal)) is None:
        return _unfitted(Classification(None), None, reasons.NO_NOISE_WINDOW)
    path = PathLoss(distance_km / rock.vs_km_s, settings.earthquake_max_t_star_s, plateau, 1e3 * rock.vs_km_s)
    features = examine(record, noise, signal, peak_time, path)
    if features is None:
        return _steady(record)
    classification, onset_time = classify([features], settings), signal.start_time + _ONSET_LEAD_S
    if not classification.may_be_earthquake:
        return _unfitted(classification, onset_time, reasons.NOT_AN_EARTHQUAKE)

    powers = record.power(signal, has_onset=True), record.power(noise, has_onset=False)
    spectrum = spectrum_of(*powers, record.band, measurement)
    if spectrum is None or spectrum.usable.sum() < MIN_USABLE_BINS:
        return _unfitted(classification, onset_time, reasons.NOISE)
    if any(component.is_clipped(signal) for component in components):
        return _unfitted(classification, onset_time, reasons.CLIPPED)
    if (fit := fit_brune({sensor.id: ObservedSpectrum.of(spectrum, plateau)}, 1e3 * rock.vs_km_s)) is None:
        return _unfitted(classification, onset_time, reasons.NOT_AN_EARTHQUAKE)
    fc_hz = derive(source_laws(rock)["fc_hz"], fit, fit.log_m0, fit.log_m0_sigma)
    return RecordClass(classification, onset_time, fc_hz, fit.stations[sensor.id].t_star_s)


def _unfitted(classification: Classification, onset_time: float | None, reason: str) -> RecordClass:
    return RecordClass(classification, onset_time, Estimate.absent(reason), Estimate.absent(reason))


def _transient(record: Record) -> tuple[Window, float] | None:
    """The window of the strongest signal and the time of its peak, in the first band that shows one."""
    for band in _SEARCH_BANDS:
        envelope = record.envelope(band)
        level = smoothed(envelope, _SEARCH_SMOOTHING_S)
        background, peak = np.percentile(level, 25), int(np.argmax(level))
        lead = level[: max(peak - round(_SEARCH_SMOOTHING_S / STEP_S), 0)]
        if len(lead) * STEP_S >= _NOISE_S[0]:
            background = min(background, np.percentile(lead, 25))  # a short record may be mostly coda
        if level[peak] < _TRANSIENT_POWER_RATIO * background:
            continue
        sharp = smoothed(envelope, 1.0)
        reach = round(_SEARCH_SMOOTHING_S / STEP_S / 2)
        peak = max(peak - reach, 0) + int(np.argmax(sharp[max(peak - reach, 0) : peak + reach + 1]))
        quiet = np.flatnonzero(sharp[:peak] < max(_ONSET_POWER_RATIO * background, 1e-4 * sharp[peak]))
        start_time, end_time = record.window
        onset_time, peak_time = (start_time + STEP_S * float(step) for step in (max(quiet, default=0), peak))
        signal = Window(max(onset_time - _ONSET_LEAD_S, start_time), min(peak_time + _AFTER_PEAK_S, end_time))
        return signal, peak_time
    return None


def _noise_window(record: Record, signal: Window) -> Window | None:
    """Before the signal, or else at the record's end."""
    (start_time, end_time), (shortest_s, longest_s) = record.window, _NOISE_S
    before = Window(max(signal.start_time - longest_s, start_time), signal.start_time)
    after = Window(max(end_time - longest_s, (signal.end_time + end_time) / 2), end_time)
    return next((window for window in (before, after) if window.duration_s >= shortest_s), None)


def _steady(record: Record) -> RecordClass:
    """One station cannot tell tremor from noise except by its strength."""
    if math.sqrt(np.median(record.envelope(_TREMOR_BAND)) / len(record.components)) < _HIGH_NOISE_M_S:
        return _unfitted(Classification(None), None, reasons.NOISE)
    bins = bins_within(*record.band)
    spectrum = np.sqrt(record.power(record.window, has_onset=False).values[bins])
    index = frequency_index(FREQUENCIES_HZ[bins], spectrum)
    tremor = Classification(SignalClass.TREMOR, index, record.window.duration_s + 2 * _EDGE_S)
    return _unfitted(tremor, None, reasons.NOT_AN_EARTHQUAKE)
