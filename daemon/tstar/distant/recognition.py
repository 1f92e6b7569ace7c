"""A small network's verdict on an arrival: teleseismic, regional, or none of its business."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from tstar.distant.layout import MIN_ARRAY_STATIONS
from tstar.distant.onset_features import AFTER_S, OnsetFeatures, onset_features, typical
from tstar.distant.plane_wave import Fit, correlated, fit_plane_wave, sharpened
from tstar.records.distant import PlaneWave
from tstar.records.events import EventKind, Pick
from tstar.records.waveforms import Recording

TELESEISMIC_HIGH_OVER_LOW = 0.25
"""The mantle leaves less than this of a teleseism's high frequencies."""

_MIN_STATION_SHARE = 0.5
_TELESEISMIC_S_KM = 0.1  # P at 20 degrees
_REGIONAL_S_KM = 0.175  # P in the upper crust
_MAX_SLOWNESS_SIGMA_S_KM = 0.06
_MAX_REGIONAL_SIGMA_S_KM = 0.025
_MIN_COHERENCE = 0.65
_SAME_PULSE = 0.75
_MIN_FOR_A_PULSE = 5
_MAX_AMPLITUDE_SPREAD = 2.2
_MAX_HORIZONTAL = 1.3
_MAX_HORIZONTAL_SWELLING = 1.8
_MIN_LASTING = 0.12
_MIN_REGIONAL_LASTING = 0.45
_MAX_REGIONAL_SWELLING = 2.5
_MIN_REGIONAL_STATIONS = 4
_SIMULTANEOUS_S = 0.025


class Arrival(NamedTuple):
    kind: EventKind
    wave: PlaneWave
    picks: tuple[Pick, ...]
    low_m_s: float


class Verdict(NamedTuple):
    arrival: Arrival | None
    why_not: str = ""
    is_nearby: bool = False
    """It cannot be teleseismic, whatever a catalogue predicts for this moment."""


def recognise(picks: Sequence[Pick], recordings: Mapping[str, Recording], top_vp_km_s: float) -> Verdict:
    """`picks`: one a station. `recordings`: by station, of all that were working, at their full rate."""
    onsets = [c for pick in picks if (c := onset_features(recordings[pick.station_id], pick.time))]
    if not onsets:
        return Verdict(None, "too few stations")
    usual = typical(onsets)
    is_sharp = not usual.high_over_low <= TELESEISMIC_HIGH_OVER_LOW
    if fault := _sign_of_a_near_source(usual, onsets):
        return Verdict(None, fault, is_nearby=is_sharp)
    if len(onsets) < max(MIN_ARRAY_STATIONS, _MIN_STATION_SHARE * len(recordings)):
        return Verdict(None, "too few stations", is_nearby=is_sharp)
    sensors = {station_id: recording.sensor for station_id, recording in recordings.items()}
    timing = correlated(picks, recordings)
    # A deep teleseism may be as brief as a local earthquake, but then it is the same pulse everywhere.
    if usual.lasting < _MIN_LASTING and (timing.coherence < _SAME_PULSE or len(picks) < _MIN_FOR_A_PULSE):
        return Verdict(None, "too brief", is_sharp)
    is_coherent = timing.coherence >= _MIN_COHERENCE
    timed = timing.picks if is_coherent else sharpened(picks, recordings)
    fit = fit_plane_wave(timed, sensors, top_vp_km_s)
    if fit is None or fit.wave.rms_s > fit.tolerance_s or fit.wave.sigma_s_km > _MAX_SLOWNESS_SIGMA_S_KM:
        return Verdict(None, "no plane wave", is_sharp)
    if np.std([pick.time for pick in fit.picks]) < _SIMULTANEOUS_S:
        return Verdict(None, "simultaneous, like a fault of the telemetry", is_nearby=True)
    if is_coherent and not is_sharp and fit.wave.slowness_s_km <= _TELESEISMIC_S_KM + fit.wave.sigma_s_km:
        return Verdict(Arrival("teleseismic", fit.wave, fit.picks, usual.low_m_s))
    if _is_regional(fit, usual, recordings):
        return Verdict(Arrival("regional", fit.wave, fit.picks, usual.low_m_s), is_nearby=is_sharp)
    return Verdict(None, "slowness and frequencies fit no distant source", is_sharp)


def has_s(usual: OnsetFeatures) -> bool:
    is_swelling = usual.horizontal_swelling > _MAX_HORIZONTAL_SWELLING
    return usual.horizontal > (1.0 if is_swelling else _MAX_HORIZONTAL)


def _sign_of_a_near_source(usual: OnsetFeatures, onsets: Sequence[OnsetFeatures]) -> str | None:
    """Each comparison is false for NaN: what a network cannot see does not count against the arrival."""
    if has_s(usual):
        return "S follows at once"
    levels = np.log([features.low_m_s for features in onsets if features.low_m_s > 0])
    if len(levels) and 1.48 * np.median(np.abs(levels - np.median(levels))) > np.log(_MAX_AMPLITUDE_SPREAD):
        return "much stronger at some stations"
    return None


def _is_regional(fit: Fit, usual: OnsetFeatures, recordings: Mapping[str, Recording]) -> bool:
    """A local earthquake outside the network is as slow and as sharp. Only the want of an S tells them apart."""
    wave = fit.wave
    end_time = max(part.end_time for r in recordings.values() for parts in r.segments.values() for part in parts)
    return (
        len(fit.picks) >= _MIN_REGIONAL_STATIONS
        and end_time >= wave.time + AFTER_S - 1
        and wave.sigma_s_km <= _MAX_REGIONAL_SIGMA_S_KM
        and _TELESEISMIC_S_KM <= wave.slowness_s_km <= _REGIONAL_S_KM
        and usual.lasting >= _MIN_REGIONAL_LASTING
        and usual.swelling <= _MAX_REGIONAL_SWELLING
    )


def slowness_apart_s_km(wave: PlaneWave, back_azimuth_deg: float, slowness_s_km: float) -> float:
    """The distance between two slowness vectors."""
    turn = np.exp(1j * np.radians(back_azimuth_deg - wave.back_azimuth_deg))
    return float(abs(slowness_s_km * turn - wave.slowness_s_km))
