"""Better times for the triggers of one arrival: by correlation if the stations share a waveform, else by picking."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import ndimage, signal

from tstar.detect.filters import band_passed
from tstar.detect.onset import change_point
from tstar.distant.traces import band, covering, filtered
from tstar.distant.triggers import P_BAND_HZ
from tstar.network.geometry import distance_azimuth
from tstar.records.arrays import Floats
from tstar.records.events import Pick
from tstar.records.waveforms import Recording, Segment, Window

SLOWEST_P_S_KM = 0.18
"""In the upper crust."""

# Scattering under a volcano leaves distant P this alike between stations; local events reach it in few clusters.
_MIN_COHERENCE = 0.65
_RATE_HZ = 50.0  # of the traces that are correlated
_LEAD_S = 1.0  # of the pattern, before the pick
_LENGTH_S = 6.0  # several cycles, so that a lag of one whole cycle fits clearly worse
_MAX_LAG_S = 3.5  # holds the moveout of a near source too, across 10 km
_LEVELLING_S = 2.0  # two cycles
_CORRELATED_SIGMA_S = 0.02  # one sample
_ONSET_BAND_HZ = (1.0, 8.0)  # regional P is sharpest here
_ONSET_SEARCH_S = (3.0, 1.0)  # before and after the trigger
_VAGUE_ONSET_S = 2.0  # how long a P that grows as t^1.5 takes to rise out of noise as strong as its first seconds


class Timing(NamedTuple):
    onsets: list[Pick]
    """Each picked again by itself."""
    correlated: list[Pick] | None
    """None unless the stations share a waveform."""


def timed(picks: Sequence[Pick], recordings: Mapping[str, Recording]) -> Timing:
    correlated, coherence = _correlated(_drawn_together(picks, recordings), recordings)
    onsets = [_picked_again(pick, recordings[pick.station_id]) for pick in picks]
    return Timing(onsets, correlated if coherence >= _MIN_COHERENCE else None)


def _drawn_together(picks: Sequence[Pick], recordings: Mapping[str, Recording]) -> list[Pick]:
    """No further from the middle pick than P can be, since a weak one triggers some stations seconds late."""
    middle = sorted(picks, key=lambda pick: pick.time)[len(picks) // 2]
    here, drawn = recordings[middle.station_id].sensor, []
    for pick in picks:
        there = recordings[pick.station_id].sensor
        reach_s = SLOWEST_P_S_KM * distance_azimuth(here.latitude, here.longitude, there.latitude, there.longitude)[0]
        drawn.append(replace(pick, time=float(np.clip(pick.time, middle.time - reach_s, middle.time + reach_s))))
    return drawn


def _correlated(picks: Sequence[Pick], recordings: Mapping[str, Recording]) -> tuple[list[Pick], float]:
    """Move the picks to where the first seconds match best: the clearest station's first, then the beam's.

    The coherence is the median correlation with the beam of the other stations.
    """
    traces = {pick: trace for pick in picks if (trace := _around(pick, recordings[pick.station_id])) is not None}
    if len(traces) < len(picks):
        return [], 0.0
    reach, length = round(_MAX_LAG_S * _RATE_HZ), round(_LENGTH_S * _RATE_HZ)
    clearest = traces[max(traces, key=lambda pick: pick.snr or 0)][reach : reach + length]
    first = [_best_match(trace, clearest) for trace in traces.values()]
    beam = np.sum([cut for _, cut, _ in first], axis=0)
    matches = [_best_match(trace, beam - own[1]) for trace, own in zip(traces.values(), first, strict=True)]
    lags_s = np.array([lag for lag, _, _ in matches]) / _RATE_HZ
    lags_s -= np.median(lags_s)
    moved = [
        replace(pick, time=round(pick.time + float(lag_s), 3), sigma_s=_CORRELATED_SIGMA_S)
        for pick, lag_s in zip(traces, lags_s, strict=True)
    ]
    return moved, float(np.median([score for _, _, score in matches]))


def _vertical(recording: Recording, needed: Window) -> Segment | None:
    channel = recording.sensor.vertical
    return covering(recording.segments.get(channel.id, ()), needed) if channel else None


def _around(pick: Pick, recording: Recording) -> Floats | None:
    start_time = pick.time - _LEAD_S - _MAX_LAG_S
    times = start_time + np.arange(round((_LENGTH_S + 2 * _MAX_LAG_S) * _RATE_HZ)) / _RATE_HZ
    counts = _vertical(recording, Window(start_time, pick.time + _LEAD_S))
    if counts is None or recording.sensor.vertical is None:
        return None
    # Twice through the band, to be rid of the microseism. The response goes, as sensors differ in phase near 1 Hz.
    shape, near = band(*P_BAND_HZ), counts.cut(Window(start_time - _LENGTH_S, times[-1] + _LEAD_S))
    trace = filtered(near, recording.sensor.vertical.response, lambda frequencies_hz: shape(frequencies_hz) ** 2)
    own_times = trace.start_time + np.arange(len(trace.samples)) / trace.sample_rate_hz
    samples = np.interp(times, own_times, trace.samples, right=0)
    # Evening out the level keeps the last cycle of a growing signal, which matches anything, from ruling the rest.
    level = np.sqrt(np.abs(ndimage.uniform_filter1d(samples**2, round(_LEVELLING_S * _RATE_HZ))))
    at_onset = level[round((_LEAD_S + _MAX_LAG_S + _LEVELLING_S / 2) * _RATE_HZ)]
    return samples / level.clip(max(at_onset, 1e-6 * level.max())) if samples.any() else None


def _best_match(trace: Floats, pattern: Floats) -> tuple[int, Floats, float]:
    """The lag, the trace's part there at unit length, and the correlation."""
    norms = np.sqrt(signal.correlate(trace**2, np.ones(len(pattern)), "valid", "direct"))
    norms = np.maximum(norms, 1e-6 * norms.max())
    scores = signal.correlate(trace, pattern, "valid", "direct") / norms / max(float(np.linalg.norm(pattern)), 1e-300)
    lag = int(scores.argmax())
    return lag, trace[lag : lag + len(pattern)] / norms[lag], float(scores[lag])


def _picked_again(pick: Pick, recording: Recording) -> Pick:
    """At the full rate and higher frequencies. How far the pick moves is a measure of how vague the onset is."""
    around = Window(pick.time - _ONSET_SEARCH_S[0], pick.time + _ONSET_SEARCH_S[1])
    if (counts := _vertical(recording, around)) is None:
        return pick
    near = counts.cut(Window(around.start_time - _LENGTH_S, around.end_time))
    trace = replace(near, samples=band_passed(near.samples, _ONSET_BAND_HZ, near.sample_rate_hz)).cut(around)
    if (onset := change_point(trace.samples**2, trace.sample_rate_hz)) is None:
        return pick
    time = trace.start_time + onset.sample / trace.sample_rate_hz
    sigma_s = math.hypot(max(onset.sigma_s, abs(time - pick.time) / 2), _VAGUE_ONSET_S / (pick.snr or 1) ** (2 / 3))
    return replace(pick, time=round(time, 3), sigma_s=round(sigma_s, 3))
