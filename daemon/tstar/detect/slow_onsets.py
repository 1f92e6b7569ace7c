"""The network detector for slow onsets: a rise of energy over seconds that neighbouring stations share.

Long-period events swell out of the noise and give the sharp trigger nothing to hold on to. Here each vertical's energy
over the next 3 s is compared with that of the last 10 s. The rise is counted in the station's own standard deviations,
so a station with restless noise needs a larger one. A source is felt first and most by the stations around it, so the
rises are added within groups of neighbours, and never across the whole network.

The thresholds were chosen on St Helens, Telica and Piton de la Fournaise, and on the noise at Andorra.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import maximum_filter1d
from scipy.signal import find_peaks

from tstar.detect.filters import band_passed
from tstar.network.geometry import distance_azimuth
from tstar.records.arrays import Floats, Integers
from tstar.records.channels import Sensor
from tstar.records.waveforms import Recording, Segment, Window

_BANDS_HZ = ((1.0, 4.0), (3.0, 10.0))  # long-period events; hybrids and small earthquakes
_BIN_S = 0.5
_SETTLING_S = 1.0  # of the filter, after a gap

# Lengths in bins.
_AFTER = 6
_BEFORE = 20
_MIN_BEFORE = 8
_MOVEOUT = 7  # slow waves at 1.5 km/s cross a group of 5 km in this time
_SEPARATION = 12  # rises closer than this are the phases of one event

_MIN_SIGMA = 0.2  # of the rise, in ln energy: white noise in the wider band gives this
_VOTE_SIGMAS = 2.5
_MAX_LEAD_SIGMAS = 3.0  # a station counts no more than this above the weakest vote, so one alone decides nothing
_MIN_SCORE = 3.0
_MIN_LONE_SCORE = 5.0  # a network of one station has no second opinion
_GROUP_STATIONS = 5
_GROUP_RADIUS_KM = 25.0  # even P takes longer than the moveout to go this far


class SlowOnset(NamedTuple):
    """The beginning of a signal that has no picks."""

    times: Mapping[str, float]
    """By station, for those that show it."""

    @property
    def time(self) -> float:
        return min(self.times.values())


def find_onsets(recordings: Sequence[Recording], window: Window) -> list[SlowOnset]:
    """The onsets in `window`, in time order. None is found in its first 4 s or its last 3 s."""
    bins = round(window.duration_s / _BIN_S)
    energy = np.stack([_energy(_vertical(recording), window.start_time, bins) for recording in recordings], axis=1)
    working = np.isfinite(energy[0]).sum(axis=1) >= _AFTER + _MIN_BEFORE
    if not working.any():
        return []
    sensors = [recording.sensor for recording, works in zip(recordings, working, strict=True) if works]
    energy = energy[:, working]
    evidence = np.maximum(np.nan_to_num(_rise(energy) / _scatter(energy)) - _VOTE_SIGMAS, 0)
    if not evidence.any():
        return []
    groups = _groups(sensors)
    scores = _scores(evidence, groups)
    # The score is flat while the same rises lie within the moveout. The onset is where most of them begin.
    ranking = scores.max(axis=(0, 1)) + 1e-3 * evidence.sum(axis=1).max(axis=0)
    min_score = _MIN_SCORE if len(sensors) > 1 else _MIN_LONE_SCORE
    onsets = []
    for peak in find_peaks(ranking, height=min_score, distance=_SEPARATION, prominence=min_score / 2)[0]:
        band = scores[..., peak].max(axis=1).argmax()
        first = max(peak - _MOVEOUT // 2, 0)
        votes = evidence[band, :, first : peak + _MOVEOUT]
        members = np.setdiff1d(groups[scores[band, :, peak] >= min(min_score, scores[band, :, peak].max())], -1)
        starts = {n: _start(energy[band, n], first + votes[n].argmax()) for n in members if votes[n].any()}
        onsets.append(SlowOnset({sensors[n].station_id: window.start_time + at * _BIN_S for n, at in starts.items()}))
    return sorted(onsets, key=lambda onset: onset.time)


def _vertical(recording: Recording) -> Sequence[Segment]:
    """Or another component, if the vertical has no data."""
    channels = sorted(recording.sensor.channels, key=lambda channel: not channel.is_vertical)
    return next((recording.segments[channel.id] for channel in channels if channel.id in recording.segments), ())


def _energy(segments: Sequence[Segment], start_time: float, bins: int) -> Floats:
    """Mean squared counts by band and bin; NaN where there is a gap or a flat line."""
    energy = np.full((len(_BANDS_HZ), bins), np.nan)
    for segment in segments:
        places = (start_time - segment.start_time + _BIN_S * np.arange(bins + 1)) * segment.sample_rate_hz
        edges = np.rint(places).astype(np.int64)
        (inside,) = np.nonzero((edges >= _SETTLING_S * segment.sample_rate_hz) & (edges <= len(segment.samples)))
        if len(inside) > 1 and segment.sample_rate_hz * _BIN_S >= 1:
            for row, band_hz in zip(energy, _BANDS_HZ, strict=True):
                squares = band_passed(segment.samples[: edges[inside[-1]]], band_hz, segment.sample_rate_hz, 3) ** 2
                row[inside[:-1]] = np.add.reduceat(squares, edges[inside[:-1]]) / np.diff(edges[inside])
    return np.where(energy > 0, energy, np.nan)


def _rise(energy: Floats) -> Floats:
    """ln of the mean energy from each bin on over that before it. NaN where either is not known."""
    padded = np.pad(energy, [(0, 0), (0, 0), (_BEFORE, _AFTER - 1)], constant_values=np.nan)
    spans = sliding_window_view(padded, _BEFORE + _AFTER, axis=-1)
    before, after = spans[..., :_BEFORE], spans[..., _BEFORE:]
    known = np.isfinite(before)
    # What follows a gap is no onset: a signal may have begun within it.
    counts = np.where(known[..., -_MIN_BEFORE:].all(axis=-1), known.sum(axis=-1), np.nan)
    return np.log(after.mean(axis=-1) * counts / np.where(known, before, 0).sum(axis=-1))


def _scatter(energy: Floats) -> Floats:
    """The standard deviation of the rise in noise, by band and station.

    It comes from the median curvature of ln energy, which neither the events in a swarm nor their codas change much.
    """
    level = np.log(sliding_window_view(energy, _AFTER // 2, axis=-1).mean(axis=-1))
    step = _AFTER // 2
    curvature = np.abs(level[..., step:-step] - (level[..., : -2 * step] + level[..., 2 * step :]) / 2)
    ordered, known = np.sort(curvature, axis=-1), np.isfinite(curvature).sum(axis=-1, keepdims=True)
    # For normal scatter, the factors from the median of this curvature to the rise's standard deviation come to one.
    return np.fmax(np.take_along_axis(ordered, known // 2, axis=-1), _MIN_SIGMA)


def _groups(sensors: Sequence[Sensor]) -> Integers:
    """A row for each station, with the indices of those nearest to it; -1 for any but the first that is too far."""
    latitudes, longitudes = np.array([(sensor.latitude, sensor.longitude) for sensor in sensors]).T
    distances_km = np.array([distance_azimuth(s.latitude, s.longitude, latitudes, longitudes)[0] for s in sensors])
    groups = np.argsort(distances_km, axis=1, kind="stable")[:, :_GROUP_STATIONS]
    groups[:, 2:][np.take_along_axis(distances_km, groups[:, 2:], axis=1) > _GROUP_RADIUS_KM] = -1
    return groups


def _scores(evidence: Floats, groups: Integers) -> Floats:
    """By band, group and bin. It takes the votes of two stations, or of three in a full group."""
    size = groups.shape[1]
    within_moveout = maximum_filter1d(evidence, _MOVEOUT, axis=-1, origin=-(_MOVEOUT // 2))[:, groups]
    within_moveout[:, groups < 0] = 0
    weakest_vote = np.sort(within_moveout, axis=2)[:, :, [-(3 if size == _GROUP_STATIONS else min(size, 2))]]
    counted = np.minimum(within_moveout, weakest_vote + _MAX_LEAD_SIGMAS) * (weakest_vote > 0)
    return counted.sum(axis=2) / np.sqrt(size)


def _start(energy: Floats, steepest: int) -> int:
    """The first loud bin from the steepest rise on. The rise alone is early when a signal is shorter than 3 s."""
    after, before = energy[steepest : steepest + _AFTER], np.nanmean(energy[max(steepest - _BEFORE, 0) : steepest])
    return steepest + int(np.argmax(after >= np.sqrt(before * after.mean())))
