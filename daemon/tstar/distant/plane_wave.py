"""Timing an arrival across a small network, and the plane wave that fits."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import signal

from tstar.detect.filters import band_passed
from tstar.detect.onset import change_point
from tstar.distant.traces import band, covering, filtered
from tstar.distant.triggers import P_BAND_HZ
from tstar.network.distant import position_of, unit_vectors
from tstar.network.geometry import distance_azimuth
from tstar.records.arrays import Floats
from tstar.records.channels import Sensor
from tstar.records.distant import PlaneWave
from tstar.records.events import Pick
from tstar.records.waveforms import Recording, Segment, Window

_RATE_HZ = 100.0
_LEAD_S = 1.0
_LENGTH_S = 4.0
_MAX_LAG_S = 1.5
_ONSET_BAND_HZ = (1.5, 8.0)
_MAX_OUTLIER_SHARE = 0.25
_RELIEF_ERROR = 0.2  # of the time through the edifice, whose velocity is little known
_FLAT_SITE_ERROR_S = 0.05


class Timing(NamedTuple):
    picks: list[Pick]
    coherence: float
    """The median correlation with the other stations' beam."""


class Fit(NamedTuple):
    wave: PlaneWave
    picks: tuple[Pick, ...]
    tolerance_s: float
    """The rms that station delays alone may cause."""


def correlated(picks: Sequence[Pick], recordings: Mapping[str, Recording]) -> Timing:
    """Move the picks to where the first seconds match best: the clearest station's first, then the beam's."""
    traces = {pick: trace for pick in picks if (trace := _around(pick, recordings[pick.station_id])) is not None}
    if len(traces) < 2:
        return Timing([], 0.0)
    most, length = round(_MAX_LAG_S * _RATE_HZ), round(_LENGTH_S * _RATE_HZ)
    clearest = traces[max(traces, key=lambda pick: pick.snr or 0)][most : most + length]
    first = [_best_match(trace, clearest) for trace in traces.values()]
    beam = np.sum([cut for _, cut, _ in first], axis=0)
    matches = [_best_match(trace, beam - own[1]) for trace, own in zip(traces.values(), first, strict=True)]
    lags_s = np.array([lag for lag, _, _ in matches]) / _RATE_HZ
    lags_s -= np.median(lags_s)
    moved = [replace(pick, time=round(pick.time + float(lag), 3)) for pick, lag in zip(traces, lags_s, strict=True)]
    return Timing(moved, float(np.median([score for _, _, score in matches])))


def _vertical(pick: Pick, recording: Recording, needed: Window) -> Segment | None:
    channel = recording.sensor.vertical
    return covering(recording.segments.get(channel.id, ()), needed) if channel else None


def _around(pick: Pick, recording: Recording) -> Floats | None:
    start_time = pick.time - _LEAD_S - _MAX_LAG_S
    times = start_time + np.arange(round((_LENGTH_S + 2 * _MAX_LAG_S) * _RATE_HZ)) / _RATE_HZ
    counts = _vertical(pick, recording, Window(start_time - 2, pick.time + _LENGTH_S - _LEAD_S))
    if counts is None or recording.sensor.vertical is None:
        return None
    # Twice through the band, to be rid of the microseism. The response goes, as sensors differ in phase near 1 Hz.
    shape = band(*P_BAND_HZ)
    trace = filtered(counts, recording.sensor.vertical.response, lambda frequencies_hz: shape(frequencies_hz) ** 2)
    own_times = trace.start_time + np.arange(len(trace.samples)) / trace.sample_rate_hz
    samples = np.interp(times, own_times, trace.samples, right=0)
    return samples if samples.any() else None


def _best_match(trace: Floats, pattern: Floats) -> tuple[int, Floats, float]:
    """The lag, the trace's part there at unit length, and the correlation."""
    norms = np.sqrt(signal.correlate(trace**2, np.ones(len(pattern)), "valid", "direct"))
    norms = np.maximum(norms, 1e-6 * norms.max())
    scores = signal.correlate(trace, pattern, "valid", "direct") / norms / max(float(np.linalg.norm(pattern)), 1e-300)
    lag = int(scores.argmax())
    return lag, trace[lag : lag + len(pattern)] / norms[lag], float(scores[lag])


def sharpened(picks: Sequence[Pick], recordings: Mapping[str, Recording]) -> list[Pick]:
    """Pick again at higher frequencies, for arrivals whose waveforms differ from station to station."""
    moved = []
    for pick in picks:
        around = Window(pick.time - 3, pick.time + 1)
        if counts := _vertical(pick, recordings[pick.station_id], around):
            samples = band_passed(counts.samples.astype(float), _ONSET_BAND_HZ, counts.sample_rate_hz)
            trace = replace(counts, samples=samples).cut(around)
            if onset := change_point(trace.samples**2, trace.sample_rate_hz):
                moved.append(replace(pick, time=round(trace.start_time + onset.sample / trace.sample_rate_hz, 3)))
    return moved


def fit_plane_wave(picks: Sequence[Pick], sensors: Mapping[str, Sensor], top_vp_km_s: float) -> Fit | None:
    """Least squares after a correction for height, with up to a quarter of the picks left out."""
    if len(picks) < 3:
        return None
    places = np.array([(s.latitude, s.longitude, s.elevation_km) for s in (sensors[p.station_id] for p in picks)])
    latitude, longitude = position_of(unit_vectors(places[:, 0], places[:, 1]).mean(axis=0))
    distance_km, azimuth_deg = distance_azimuth(latitude, longitude, places[:, 0], places[:, 1])
    azimuth = np.radians(azimuth_deg)
    design = np.column_stack([np.ones(len(picks)), distance_km * np.sin(azimuth), distance_km * np.cos(azimuth)])
    climb_s = (places[:, 2] - places[:, 2].mean()) / top_vp_km_s
    times_s = np.array([pick.time - picks[0].time for pick in picks]) - climb_s
    site_s = float(np.hypot(_FLAT_SITE_ERROR_S, _RELIEF_ERROR * climb_s.std()))
    tolerance_s = 2 * site_s + 0.004 * float(distance_km.max())
    used = np.ones(len(picks), dtype=bool)
    while True:
        solution, _, rank, _ = np.linalg.lstsq(design[used], times_s[used], rcond=1e-4)
        if rank < 3:
            return None
        residuals_s = times_s - design @ solution
        rms_s = math.sqrt((residuals_s[used] ** 2).sum() / max(used.sum() - 3, 1))
        worst = int(np.abs(residuals_s * used).argmax())
        may_drop = used.sum() - 1 >= max((1 - _MAX_OUTLIER_SHARE) * len(picks), 5)
        if not may_drop or abs(residuals_s[worst]) <= 2 * tolerance_s:
            break
        used[worst] = False
    _, east, north = map(float, solution)
    offsets_km = design[used, 1:] - design[used, 1:].mean(axis=0)
    sigma = max(rms_s, site_s) / float(np.linalg.svd(offsets_km, compute_uv=False)[-1])
    back_azimuth_deg = math.degrees(math.atan2(-east, -north)) % 360
    time = picks[0].time + float(solution[0])
    wave = PlaneWave(time, latitude, longitude, back_azimuth_deg, math.hypot(east, north), sigma, rms_s)
    kept = (replace(p, residual_s=round(float(r), 3)) for p, r, ok in zip(picks, residuals_s, used, strict=True) if ok)
    return Fit(wave, tuple(sorted(kept, key=lambda pick: pick.time)), tolerance_s)
