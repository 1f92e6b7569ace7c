"""Sudden signals that the instrument or the telemetry made: spikes, steps, pulses, tones and garbage.

Waves scatter on their way, so a record that an earthquake has made rough stays rough, and in an irregular way. Each
place where the record suddenly grows is held against what an instrument does instead:

- A spike, a step and the start of a calibration pulse are rough for a moment only.
- A calibration tone repeats exactly, within a second of its start. Volcanic resonances swell and decay.
- Garbage is white up to the Nyquist frequency, so it did not come through the digitiser's filter.

Roughness is the size of the fourth difference, which passes little but the top of the band. The ratios below were
chosen as the lowest that left the earthquakes of the real sets in docs/field-data.md unmarked.
"""

from collections.abc import Iterator
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from tstar.numerics.averages import median
from tstar.numerics.tapers import hann
from tstar.records.arrays import Floats
from tstar.records.waveforms import SampleFault
from tstar.screen.runs import Run, Samples, block_length
from tstar.screen.saturation import is_on_rail
from tstar.screen.tones import is_sine, repeats

LONGEST_S = 300.0
"""No disturbance is followed further. What is left by then is steady, and counts as the station's noise."""

_BLOCKS_BEFORE = 4
_GROWTH = 3.0  # over the largest of 100 samples: about 8 standard deviations of Gaussian noise
_MAX_SPIKE_SAMPLES = 3  # more cannot be interpolated well
_LEFT_BY_FIT = 1.3  # times the roughness around
_SUDDEN = 8.0  # over the roughness before
_BREAK_OVER_CODA = 100.0  # over the median roughness after; the sharpest arrivals tried reach 35
_IMPULSE_ROUGHNESS = 3.2  # over its height: 6 for one sample, and 3.7 after a filter that passes 80% of the band
_IMPULSE_SHARE = 0.87  # of its energy, in three samples; such a filter leaves over 0.9 there
_KINK_ROUGHNESS = 1.2  # over its second difference: 2 unfiltered, 1.5 filtered, 0.9 after a t* of two samples
_LASTING_SHARE = 0.3  # of its height, a block later; the back swing of a Brune pulse is 0.14
_WHITE_SPREAD = 6.0  # between bands of a dozen spectral lines, which scatter that much by chance
_TONE_S = 1.25
_BRIEF_TONE_SAMPLES = 45
_LATE_TONE_S = (1.1, 2.65)  # after a ramp of a second, and within the screen's look ahead
_USUAL_S = 9
_TRIAL_S = 5  # as long as the records that arrive garbled; from then on a disturbance must go on like an instrument's
_MAX_FREE_MISFIT = 0.03  # of the rms; noise in a band of an octave leaves over 0.1
_SETTLED = 2.5  # times the usual second; most seconds of noise stay under it

_REACH = _MAX_SPIKE_SAMPLES + 6  # samples on each side of the roughest one
_FULL_SCALE_COUNTS = 2**21  # a quarter of a 24-bit digitiser's range: sensors may saturate from here on


class _Shape(NamedTuple):
    """A fault at one sample, as matrices that act on the fourth differences around it."""

    fault: SampleFault
    first: int
    solver: Floats
    """Gives its size by least squares: one value, or one for each sample of a spike."""
    remover: Floats
    """Gives what is left without it."""


@cache
def _shapes() -> list[_Shape]:
    """Spikes of each width, steps and kinks, at each sample near the roughest."""
    spikes = np.eye(2 * _REACH + 1)
    steps = spikes.cumsum(axis=0)
    forms = [
        (SampleFault.PULSE, steps, 1),
        (SampleFault.PULSE, steps.cumsum(axis=0), 1),
        (SampleFault.PULSE, steps.cumsum(axis=0), 2),
    ]
    forms += [(SampleFault.SPIKE, spikes, width) for width in range(1, _MAX_SPIKE_SAMPLES + 1)]
    shapes = []
    for fault, form, width in forms:
        for first in range(_REACH - 1 - width, _REACH + 3):
            rough = np.diff(form[:, first : first + width], 4, axis=0)
            solver = np.linalg.pinv(rough)
            shapes.append(_Shape(fault, first, solver, np.eye(len(rough)) - rough @ solver))
    return shapes


@cache
def _stacked_shapes() -> tuple[Floats, Floats]:
    """Their removers, and their numbers of free values."""
    return np.array([shape.remover for shape in _shapes()]), np.array([len(shape.solver) for shape in _shapes()], float)


def disturbances(samples: Samples, rate_hz: float, first_number: int) -> Iterator[Run]:
    """`first_number` counts the first sample from 1970, so that blocks lie alike however the samples are cut."""
    block = block_length(rate_hz)
    skipped = -first_number % block
    steps = np.diff(samples[skipped:])
    roughness = np.diff(steps, 3)
    count = len(roughness) // block
    if count < _BLOCKS_BEFORE + 2:
        return
    # Floats in other units than counts have no rounding to speak of.
    one_count = float(samples.dtype.kind != "f" or bool((samples[:8] == np.rint(samples[:8])).all()))
    is_sudden = _grows(steps, count, block, one_count) | _grows(roughness, count, block, 4 * one_count)
    next_number = 0
    for number in (np.flatnonzero(is_sudden) + _BLOCKS_BEFORE + 1).tolist():
        if number >= next_number and (run := _Onset(samples, skipped + number * block, rate_hz, one_count).judge()):
            # A fault's start spreads into the next block, and a tone's ramp into several.
            next_number = number + 1 + (_BLOCKS_BEFORE if run.fault is SampleFault.TONE else 1)
            yield run


def _grows(values: Samples, count: int, block: int, floor: float) -> NDArray[np.bool_]:
    """Whether each block far exceeds the four before its neighbour, in which the growth may have begun."""
    peaks = np.maximum.reduceat(np.abs(values[: count * block]), np.arange(0, count * block, block))
    pairs = np.maximum(peaks[1:], peaks[:-1])
    before = np.maximum(np.maximum(pairs[2:-2], pairs[:-4]), floor)
    return np.asarray(peaks[_BLOCKS_BEFORE + 1 :] > _GROWTH * before)


class _Onset:
    """The block at index `start`, in which the record has grown, with about a second on each side."""

    def __init__(self, samples: Samples, start: int, rate_hz: float, one_count: float) -> None:
        self._samples, self._start, self._rate_hz, self._one_count = samples, start, rate_hz, one_count
        self._block = block = block_length(rate_hz)
        self._tone_samples = max(round(_TONE_S * rate_hz), 4 * block)
        lead = (_BLOCKS_BEFORE + 1) * block
        self._offset = start - lead
        self._counts = samples[self._offset : start + block + self._tone_samples].astype(float)
        self._before, self._after = self._counts[: lead - block], self._counts[lead - block :]
        self._roughness = np.abs(np.diff(self._counts[: lead + 5 * block], 4))
        self._rough_before = max(self._roughness[: lead - block].max(), 4 * one_count)
        self._peak = lead + int(self._roughness[lead : lead + block].argmax())
        self._peak += int(self._roughness[self._peak : self._peak + 4].argmax())  # it may lie just past the block
        self._height = self._roughness[self._peak]
        self._rough_after = self._roughness[self._peak + 4 : self._peak + 3 * block + 4]

    def judge(self) -> Run | None:
        if len(self._rough_after) < max(self._block + 1, 12):
            return None
        glitch = self._glitch()
        if self._is_tone():
            return self._run(SampleFault.TONE)
        if glitch and glitch.fault is SampleFault.SPIKE:
            return glitch
        is_break = glitch is not None or self._is_break()
        if (is_break or self._is_garbage()) and self._outgrows() and not self._is_clipped():
            return self._run(SampleFault.PULSE if is_break else SampleFault.GARBAGE)
        return None

    def _run(self, fault: SampleFault) -> Run:
        return Run(self._start - self._block, self._settling(fault), fault)

    def _glitch(self) -> Run | None:
        """The simplest of `_shapes` whose removal leaves the record as smooth as it is around them."""
        around = max(self._rough_before, np.sort(self._rough_after[4:])[-self._block // 2])
        if self._height < _GROWTH * around:
            return None
        near_from = self._peak + 2 - _REACH
        near = self._counts[near_from : near_from + 2 * _REACH + 1]
        rough = np.diff(near, 4)
        # Each free value must pay for itself, as in Akaike's criterion.
        removers, widths = _stacked_shapes()
        best = _shapes()[int(np.argmin(np.square(removers @ rough).sum(axis=1) + widths * around**2))]
        left, width = np.abs(best.remover @ rough).max(), len(best.solver)
        is_explained = left <= max(_LEFT_BY_FIT * around, self._height / _BREAK_OVER_CODA)
        if not is_explained or self._height < _GROWTH * width * max(around, left):
            return None
        index, interpolated = self._offset + near_from + best.first, near[best.first :][:width] - best.solver @ rough
        return Run(index, index + width, best.fault, interpolated)

    def _is_break(self) -> bool:
        """A large fault, perhaps behind the digitiser's filter: no coda follows, and no rock has rounded it.

        A pulse from a source, which may have little coda, is smoother than an impulse and shorter than a step.
        """
        peak, block = self._peak, self._block
        if self._height < max(_BREAK_OVER_CODA * median(self._rough_after), _SUDDEN * self._rough_before):
            return False
        swing = self._counts[peak - 4 : peak + 2 * block] - self._counts[peak - 8]
        size = np.abs(swing).max()
        is_sharp = self._height > _KINK_ROUGHNESS * np.abs(np.diff(swing[:13], 2)).max()
        is_lasting = abs(swing[-block:].mean()) > _LASTING_SHARE * size
        energy = np.sort(swing[:13] ** 2)
        is_impulse = self._height > _IMPULSE_ROUGHNESS * size and energy[-3:].sum() > _IMPULSE_SHARE * energy.sum()
        return bool(is_impulse or (is_sharp and is_lasting))

    def _outgrows(self) -> bool:
        """What leaves the record's swing and steps much as they were does less harm than a gap."""
        swing, step = self._usual
        step = max(step, _largest_step(self._before))
        return bool(np.ptp(self._after) > 2 * _SETTLED * swing or _largest_step(self._after) > _SETTLED * step)

    def _is_tone(self) -> bool:
        """A tone may be brief, or be switched on softly, so several spans after the block are tried."""
        ramped, last = (round(lapse_s * self._rate_hz) - self._block for lapse_s in _LATE_TONE_S)
        steps = np.diff(self._samples[self._start + self._block :][:last].astype(float))
        noise = max(float(np.diff(self._before).std()), self._one_count / 2)
        if len(steps) >= self._tone_samples - 1 and is_sine(steps[: self._tone_samples - 1], noise, self._rate_hz):
            return True
        for first, stop in ((0, _BRIEF_TONE_SAMPLES), (ramped, last - 1)):
            if stop <= len(steps) and is_sine(steps[first:stop], noise, self._rate_hz, only_high=True):
                return True
        return len(steps) == last - 1 and repeats(steps, noise)

    def _is_garbage(self) -> bool:
        """At full strength from its first samples, and alike in all parts of the band, the very top too."""
        if self._roughness.max() < _SUDDEN * self._rough_before:
            return False
        first = int(np.argmax(self._roughness > max(_GROWTH * self._rough_before, 0.02 * self._height)))
        if first > len(self._before) + 2 * self._block + 4:
            return False  # it belongs to a later block
        opening = self._roughness[first : first + 9].max()
        if opening < max(_SUDDEN * self._rough_before, 0.2 * self._roughness[self._peak :].max()):
            return False
        steps = np.diff(self._counts[first - self._block : first + 3 * self._block + 4])
        power = np.abs(fft.rfft(steps * np.sqrt(hann(len(steps)))))[1:] ** 2
        power /= np.sin(np.pi * np.arange(1, len(power) + 1) / len(steps)) ** 2
        bands = [band.mean() for band in np.array_split(power[len(power) // 8 :], 4)]
        top = power[-max(len(power) // 12, 2) :].mean()
        # An onset far more sudden than any wave's needs less proof.
        spread = _WHITE_SPREAD * (3 if opening > 4 * _SUDDEN * self._rough_before else 1)
        return bool(max(bands) < spread * min(bands) and np.mean(bands) < spread * top)

    def _is_clipped(self) -> bool:
        """Clipping also makes corners, and reaches the Nyquist frequency."""
        corner, after = self._offset + self._peak, self._after
        for index in (corner - 8, corner + 8):
            # A slow crest can look like a rail, but nothing passes a rail.
            is_limit = np.abs(after).max() < 1.5 * abs(float(self._samples[index]))
            if is_limit and is_on_rail(self._samples, index, self._rate_hz):
                return True
        swing = np.abs(self._counts - np.median(self._before))
        is_at_top = swing[self._peak - 2 : self._peak + 6].max() > max(0.7 * swing.max(), _FULL_SCALE_COUNTS)
        if is_at_top and _largest_step(after) < 0.9 * swing.max():
            return True
        return all(np.count_nonzero(after == rail) > 2 for rail in (after.min(), after.max())) and np.ptp(after) > 50

    @cached_property
    def _usual(self) -> tuple[float, float]:
        """The swing and the largest step of the median second before, which an earlier pulse does not move."""
        stop, second = self._start - self._block, round(self._rate_hz)
        before = self._samples[max(stop - _USUAL_S * second, 0) : stop].astype(float)
        sizes = [(np.ptp(part), _largest_step(part)) for part in np.array_split(before, max(len(before) // second, 1))]
        swing, step = np.maximum(np.median(sizes, axis=0), self._one_count)
        return swing, step

    def _settling(self, fault: SampleFault) -> int:
        """The start of the first second that is like the usual one again, or that follows irregular shaking.

        So an explosion whose first samples looked like a fault loses seconds, and not minutes.
        """
        (swing, step), second = self._usual, round(self._rate_hz)
        last = min(self._start + round(LONGEST_S * self._rate_hz), len(self._samples))
        for first in range(self._start + self._block + 4, last, second // 2):
            counts = self._samples[first : first + second].astype(float)
            if np.ptp(counts) <= _SETTLED * swing and _largest_step(counts) <= _SETTLED * step:
                return first
            is_on_trial = fault is not SampleFault.TONE and first - self._start >= _TRIAL_S * second
            if is_on_trial and not self._swings_freely(self._samples[first - 3 * second : first].astype(float)):
                return first
        return last

    def _swings_freely(self, counts: Floats) -> bool:
        """Whether each sample follows from two earlier ones, as in a pendulum's swing or a sine, but for the noise."""
        lag = max(round(0.1 * self._rate_hz), 1)
        misfit, noise = (_pendulum_misfit(part, lag) for part in (counts, self._before))
        return misfit < max(_MAX_FREE_MISFIT * float(counts.std()), 2 * _SETTLED * noise)


def _pendulum_misfit(counts: Floats, lag: int) -> float:
    lag, swing = min(lag, len(counts) // 4), counts - counts.mean()
    terms = np.column_stack([swing[lag:-lag], swing[: -2 * lag], np.ones(len(swing) - 2 * lag)])
    return float((swing[2 * lag :] - terms @ np.linalg.lstsq(terms, swing[2 * lag :], rcond=None)[0]).std())


def _largest_step(counts: Floats) -> float:
    return float(np.abs(counts[1:] - counts[:-1]).max(initial=0))
