"""A faint foreshock must not cost a large earthquake its measurement."""

import numpy as np

from tstar.measure.arrivals import Arrivals
from tstar.records.waveforms import Recording, Window

_NEGLIGIBLE_AMPLITUDE = 0.1
_LONGEST_P_S = 1.0
_PICK_ERROR_S = 0.1
_MIN_SAMPLES = 10


def is_negligible(other: Arrivals, own: Arrivals, recording: Recording) -> bool:
    """Whether an event whose S would fall into this one's windows has a P ten times weaker."""
    if not other.p_time < own.p_time < other.s_time + _LONGEST_P_S:
        return False
    earlier = _roughness(recording, Window(other.p_time, min(own.p_time - _PICK_ERROR_S, other.p_time + _LONGEST_P_S)))
    later = _roughness(recording, Window(own.p_time, min(own.s_time, own.p_time + _LONGEST_P_S)))
    return earlier < _NEGLIGIBLE_AMPLITUDE * later


def _roughness(recording: Recording, window: Window) -> float:
    """The rms step from sample to sample, which ignores offset and microseism. NaN without enough samples."""
    parts = [segment.within(window) for segments in recording.segments.values() for segment in segments]
    steps = [np.diff(part.astype(float)) for part in parts if len(part) >= _MIN_SAMPLES]
    return float(np.sqrt(np.mean(np.concatenate(steps) ** 2))) if steps else np.nan
