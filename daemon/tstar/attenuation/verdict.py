"""Did a change that all stations share happen in the medium, or at the sources?

Each line of evidence is a `Finding`. Those that need more than the monitor's own state come from `Witnesses`.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from tstar.attenuation.corner import Corner
from tstar.attenuation.robust import Mean, robust_mean
from tstar.attenuation.state import State
from tstar.records.arrays import Floats, Mask
from tstar.records.waveforms import Window

Verdict = Literal["medium", "source", "source or medium"]
UNDECIDED: Verdict = "source or medium"

_CLEAR_SIGMAS = 3.0
_MIN_EVENTS = 3
_MIN_RESOLUTION = 0.3
_CORNER_FLOOR = 0.08  # in ln fc
_LOOSEST_CORNER = 0.25  # with a larger error in ln fc, a halving could go unseen
_MODEL_SHARE = 0.5  # of a change in fc, the part that a source unlike Brune's could turn into t*


@dataclass(frozen=True)
class Finding:
    name: str
    favours: Verdict
    text: str
    values: dict[str, float]


Witnesses = Callable[[Window, Window, float], list[Finding]]
"""Given the periods before and after the onset, and the change in t* between them."""


def findings(
    state: State, change_s: Floats, before: Mask, after: Mask, size_s: float, witnesses: Witnesses | None
) -> list[Finding]:
    """`change_s` is the network's series; the masks mark its rows on either side of the onset."""
    found = [corner_finding(state, change_s, before, after)]
    if witnesses and before.any():
        times = np.array([entry.time for entry in state.entries])
        # A window's end is not part of it.
        earlier, later = (Window(float(times[side].min()), float(times[side].max()) + 1e-3) for side in (before, after))
        found += witnesses(earlier, later, size_s)
    return found


def verdict_of(found: Sequence[Finding]) -> Verdict:
    """Undecided unless some evidence speaks and none contradicts it."""
    voices = {finding.favours for finding in found} - {UNDECIDED}
    return voices.pop() if len(voices) == 1 else UNDECIDED


def corner_finding(state: State, change_s: Floats, before: Mask, after: Mask) -> Finding:
    """Absorption bends a spectrum at all frequencies, and a lower fc only near the corner.

    Where the band shows corners, the t* that a shift of fc against M0 would fake is taken off, and the rest tested.
    """
    name = "spectral_shape"
    corners = Corner(*np.array([entry.corner or [np.nan] * 4 for entry in state.entries]).T)
    anomaly, resolutions, leaks_s = map(np.asarray, corners[1:])
    known = np.isfinite(change_s + anomaly)
    before, after = before & known, after & known
    if min(before.sum(), after.sum()) < _MIN_EVENTS:
        return Finding(name, UNDECIDED, "too few events to compare the spectral shapes", {})
    resolution = float(resolutions[after].mean())
    if resolution < _MIN_RESOLUTION:
        return Finding(name, UNDECIDED, "the band does not show the corner frequencies", {"resolution": resolution})

    leak_s = float(leaks_s[after].mean()) / resolution
    total = _shift(change_s, before, after, 0.001)
    corner = _shift(anomaly, before, after, _CORNER_FLOOR)
    left = _shift(change_s - leak_s * anomaly, before, after, 0.001)
    fc_ratio = math.exp(corner.value / resolution)
    values = {"resolution": resolution, "fc_ratio": fc_ratio, "medium_s": left.value, "medium_sigma_s": left.sigma}
    fc_moved = abs(corner.value) > _CLEAR_SIGMAS * corner.sigma
    left_s = math.copysign(1, total.value) * left.value
    if left_s > _CLEAR_SIGMAS * left.sigma and not fc_moved and corner.sigma < _LOOSEST_CORNER * resolution:
        return Finding(name, "medium", "fc against M0 is as before, and the shape is that of absorption", values)
    text = f"fc against M0 is {fc_ratio:.2f} times what it was"
    if fc_moved and left_s + 2 * left.sigma < _MODEL_SHARE * abs(total.value):
        return Finding(name, "source", f"{text}, which explains the change", values)
    return Finding(name, UNDECIDED, f"{text}, and the shapes do not rule out either cause", values)


def _shift(values: Floats, before: Mask, after: Mask, least_scatter: float) -> Mean:
    deviations = np.concatenate([values[side] - np.median(values[side]) for side in (before, after)])
    sigmas = np.full(len(values), max(1.48 * float(np.median(np.abs(deviations))), least_scatter))
    first, second = (robust_mean(values[side], sigmas[side]) or Mean(0, math.inf) for side in (before, after))
    return Mean(second.value - first.value, math.hypot(first.sigma, second.sigma))
