"""P and S picks on one station, near the times at which they are expected."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from tstar.detect.filters import Band, band_passed
from tstar.detect.onset import change_point
from tstar.detect.plugins import CONTEXT_S, PickFunction, foreign_pick
from tstar.detect.waveforms import Waveforms
from tstar.numerics.averages import mean
from tstar.records.arrays import Floats
from tstar.records.channels import Channel, Sensor
from tstar.records.events import Phase, Pick
from tstar.records.waveforms import Recording, Segment, Window

# Unless another source is named, these were chosen against the catalogue picks of Campi Flegrei, WEBNET and Andorra.
# The last band of each phase is the trigger's highest, for small events in a coda.
_BANDS_HZ = {"P": ((2.0, 30.0), (7.0, 35.0), (18.0, 42.0)), "S": ((1.5, 15.0), (6.0, 25.0), (15.0, 40.0))}
# A broader band distorts an onset less, so a higher one must be this much clearer to be used.
_HIGH_BAND_HANDICAP = 1.3
_CLEAR_SNR = 8.0  # no other band is tried
_SETTLING_S = 2.0  # of the filter: three periods of its lowest corner
_NOISE_S = 1.0
_SIGNAL_S = 0.4
_SMOOTHING_S = 0.15
_SEARCH_SIGMAS = 2.5  # holds 99% of a normal law
# A wave that swells over this time leaves the noise late, by this time over its SNR. From weak picks at St Helens for
# P, and at Ridgecrest for S.
_RISE_S = {"P": 0.2, "S": 0.35}


class Expectation(NamedTuple):
    time: float
    sigma_s: float
    earliest_time: float
    """Samples before this belong to another arrival."""
    latest_time: float
    min_snr: float


@dataclass(frozen=True)
class Picker:
    waveforms: Waveforms
    until_time: float
    """No later sample is read."""
    taken_times: Mapping[str, Sequence[float]]
    """By station, the arrivals of earthquakes already found."""
    plugin: PickFunction | None = None
    # A second pass over an event mostly asks the same again.
    _picks: dict[tuple[object, ...], Pick | None] = field(default_factory=dict, init=False)

    def pick(self, sensor: Sensor, phase: Phase, expected: Expectation) -> Pick | None:
        reach_s = _SEARCH_SIGMAS * expected.sigma_s
        taken_times = self.taken_times.get(sensor.station_id, ())
        later_times = [time - _SMOOTHING_S for time in taken_times if time > expected.time]
        window = Window(
            max(expected.time - reach_s - _NOISE_S, expected.earliest_time),
            min(expected.time + reach_s + _SIGNAL_S, expected.latest_time, self.until_time, *later_times),
        )
        question = sensor.id, phase, window, expected.time, expected.sigma_s, expected.min_snr
        if question not in self._picks:
            self._picks[question] = self._pick_in(window, sensor, phase, expected)
        return self._picks[question]

    def _pick_in(self, window: Window, sensor: Sensor, phase: Phase, expected: Expectation) -> Pick | None:
        segments = self._components(sensor, phase, window)
        if not segments:
            return None
        if self.plugin:
            best = foreign_pick(self.plugin, self._context(sensor, window), phase, window)
        else:
            best = _best_band(segments, window, phase, expected)
        taken_times = self.taken_times.get(sensor.station_id, ())
        if best is None or any(abs(best.time - time) <= _SIGNAL_S for time in taken_times):
            return None
        return best

    def rises_above_noise(self, sensor: Sensor, pick: Pick, quiet_time: float, min_snr: float) -> bool:
        """Whether the record after a pick exceeds that before `quiet_time` by `min_snr`, in any band."""
        signal = Window(pick.time, min(pick.time + _SIGNAL_S, self.until_time))
        windows = signal, Window(quiet_time - _SETTLING_S, quiet_time)
        records = [self._components(sensor, pick.phase, window) for window in windows]
        if not all(records) or signal.duration_s < _SMOOTHING_S:
            return True
        for band_hz in _BANDS_HZ[pick.phase]:
            after, before = (mean(_power(r, band_hz).within(w)) for r, w in zip(records, windows, strict=True))
            if after >= min_snr**2 * before:
                return True
        return False

    def _context(self, sensor: Sensor, window: Window) -> Recording:
        given = Window(window.start_time - CONTEXT_S, self.until_time)
        segments = {
            channel.id: found for channel in sensor.channels if (found := self.waveforms.read(channel.id, given))
        }
        return Recording(sensor, segments)

    def _components(self, sensor: Sensor, phase: Phase, window: Window) -> list[Segment]:
        """The vertical for P and the horizontals for S; the others where those have no data."""
        vertical = (sensor.vertical,) if sensor.vertical else ()
        choices = (vertical, sensor.horizontals) if phase == "P" else (sensor.horizontals, vertical)
        return self._whole(choices[0], window) or self._whole(choices[1], window)

    def _whole(self, channels: tuple[Channel, ...], window: Window) -> list[Segment]:
        padded = Window(window.start_time - _SETTLING_S, window.end_time)
        segments = [
            segment
            for channel in channels
            for segment in self.waveforms.read(channel.id, padded)
            if segment.covers(window) and segment.is_finite and _moves(segment.samples)
        ]
        if not segments or window.duration_s <= 0:
            return []
        shared = Window(
            max(segment.start_time for segment in segments) - 0.5 / segments[0].sample_rate_hz, window.end_time
        )
        return [segment.cut(shared) for segment in segments if segment.sample_rate_hz == segments[0].sample_rate_hz]


def _moves(samples: Floats) -> bool:
    return bool(samples[0] != samples[-1] or samples.min() < samples.max())


def _best_band(segments: list[Segment], window: Window, phase: Phase, expected: Expectation) -> Pick | None:
    best: Pick | None = None
    for band_hz in _BANDS_HZ[phase]:
        pick = _onset_pick(_power(segments, band_hz).cut(window), phase, expected)
        if pick and (best is None or _snr(pick) > _HIGH_BAND_HANDICAP * _snr(best)):
            best = pick
        if best and _snr(best) >= _CLEAR_SNR:
            break
    return best


def _power(segments: list[Segment], band_hz: Band) -> Segment:
    """The squares of the band-passed components, summed."""
    length = min(len(segment.samples) for segment in segments)
    samples = np.array([segment.samples[:length] for segment in segments], dtype=float)
    first = segments[0]
    squares = (band_passed(samples, band_hz, first.sample_rate_hz) ** 2).sum(axis=0)
    return Segment(first.channel, first.start_time, first.sample_rate_hz, squares)


def _snr(pick: Pick) -> float:
    return pick.snr or 0.0


def _onset_pick(power: Segment, phase: Phase, expected: Expectation) -> Pick | None:
    rate_hz, squares = power.sample_rate_hz, power.samples
    reach_s = _SEARCH_SIGMAS * expected.sigma_s
    first = max(power.index_at(expected.time - reach_s), 0)
    if first >= len(squares):
        return None
    # Ending at the peak leaves one step in the window: the coda's decay would be a second.
    smoothing = max(round(_SMOOTHING_S * rate_hz), 1)
    peak = first + int(ndimage.uniform_filter1d(squares, smoothing, output=np.empty_like(squares))[first:].argmax())
    rising = squares[: peak + smoothing]
    misfit = (power.start_time + np.arange(len(rising)) / rate_hz - expected.time) / expected.sigma_s
    onset = change_point(rising, rate_hz, log_prior=-0.5 * misfit**2)
    if onset is None or abs(misfit[onset.sample]) > _SEARCH_SIGMAS:
        return None

    noise = mean(squares[max(onset.sample - round(_NOISE_S * rate_hz), 0) : onset.sample])
    signal = mean(squares[onset.sample : onset.sample + round(_SIGNAL_S * rate_hz)])
    if onset.sample < _SMOOTHING_S * rate_hz or len(squares) - onset.sample < _SMOOTHING_S * rate_hz:
        return None
    snr = float(np.sqrt(signal / max(noise, signal * 1e-14)))
    if not snr >= expected.min_snr:
        return None
    time = round(power.start_time + onset.sample / rate_hz, 4)
    sigma_s = float(np.hypot(onset.sigma_s, _RISE_S[phase] / snr))
    return Pick(power.channel.station_id, phase, time, round(sigma_s, 4), str(power.channel), round(snr, 2))
