"""Finding where a displacement pulse begins and ends, on a baseline that drifts."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from tstar.measure import reasons
from tstar.records.arrays import Floats
from tstar.rupture.body.traces import Unusable

_BODY_LEVEL = 0.2  # of the height
_KNEE_SLOPE = 0.35  # in heights per length
_MIN_SNR = 4.0  # a judgement: a peak that noise does not reach
_MAX_NEGATIVE_SHARE = 0.12  # a judgement: a moment rate has one sign, so more is another wave
_MAX_BASELINE_STEP = 0.6  # of the height
_NOT_ONE_SIDED = "not a one-sided pulse"


class Isolated(NamedTuple):
    times_s: Floats
    values: Floats
    """Above the line from the pulse's start to its end, and turned upward."""
    disorder: float
    """Noise, negative area and the baseline's step together, as a share of the pulse."""

    @property
    def length_s(self) -> float:
        return float(self.times_s[-1] - self.times_s[0])


def isolate_pulse(times_s: Floats, displacement: Floats, doubt_s: float, usual_length_s: float) -> Isolated:
    """The one-sided pulse that begins within `doubt_s` of time zero. `usual_length_s` is zero if not yet known."""
    quiet = times_s < -doubt_s
    if quiet.sum() < 4 or quiet.sum() > len(quiet) - 8:
        raise Unusable(reasons.TOO_SHORT)
    trace = displacement - np.polyval(np.polyfit(times_s[quiet], displacement[quiet], 1), times_s)
    noise = trace[quiet].std()
    first, last, height = _body(trace, int(quiet.sum()), usual_length_s / (times_s[1] - times_s[0]))
    trace, height = np.sign(height) * trace, abs(height)
    if height < _MIN_SNR * noise:
        raise Unusable(reasons.NOISE)
    if times_s[first] > doubt_s + 0.8 * (times_s[last] - times_s[first]):
        raise Unusable("no pulse at the predicted time")

    # Each end is the knee beyond which the trace hardly falls any more. A weak beginning belongs to the pulse.
    slope, reach = _KNEE_SLOPE * height / (last - first + 1), (last - first) // 3 + 2
    first = min(first, int(np.searchsorted(times_s, doubt_s)))
    before, after = trace[first::-1][:reach], trace[last:][:reach]
    first -= int(np.argmin(before + slope * np.arange(len(before))))
    last += int(np.argmin(after + slope * np.arange(len(after))))
    if last >= len(trace) - 2:
        raise Unusable("the pulse does not end before the next phase")

    values = trace[first : last + 1] - np.linspace(trace[first], trace[last], last - first + 1)
    up, down = values[values > 0].sum(), -values[values < 0].sum()
    step = abs(trace[last] - trace[first]) / height
    if down >= _MAX_NEGATIVE_SHARE * up or step > _MAX_BASELINE_STEP:
        raise Unusable(_NOT_ONE_SIDED)
    return Isolated(times_s[first : last + 1], values, float(np.linalg.norm([noise / height, down / up, step / 2])))


def _body(trace: Floats, start: int, usual_samples: float) -> tuple[int, int, float]:
    """The first and last sample of the stretch with most area above a low level, and its signed height."""
    # Directivity can pile part of a pulse into a spike, beside which the rest would pass for baseline.
    smooth = ndimage.gaussian_filter1d(trace, usual_samples / 6 + 0.1, mode="nearest")[start:]
    # Drift can outgrow the pulse, but is slow: the pulse lies where the velocity has its energy.
    energy = np.gradient(trace)[start:] ** 2
    active = smooth[: int(np.searchsorted(np.cumsum(energy), 0.75 * energy.sum())) + 1]
    sign = 1.0 if active @ energy[: len(active)] >= 0 else -1.0
    top = int(np.argmax(sign * active))
    if sign * active[top] <= 0:
        raise Unusable(_NOT_ONE_SIDED)
    area = np.cumsum(np.r_[0, sign * (trace[start:] - _BODY_LEVEL * active[top])])
    # A long drift adds area too, so the pulse may not run on far past its energy or the other pulses.
    stop = max(2 * len(active) + 2, top + round(2 * usual_samples))
    first = int(np.argmin(area[: top + 1]))
    return start + first, start + top + int(np.argmax(area[top + 1 : stop])), float(active[top])
