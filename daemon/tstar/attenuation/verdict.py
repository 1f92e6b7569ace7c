"""Did a change that all stations share happen in the medium, or at the sources?

Each line of evidence is a `Finding`. Those that need more than the monitor's own state come from `OutsideEvidence`.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from tstar.attenuation.corner import Corner
from tstar.attenuation.detector import Series
from tstar.attenuation.observation import Phase
from tstar.attenuation.state import Episode, State
from tstar.numerics.robust import MAD_TO_SIGMA, Mean, robust_mean
from tstar.records.arrays import Floats, Integers
from tstar.records.waveforms import Window

Verdict = Literal["medium", "source", "source or medium"]
UNDECIDED: Verdict = "source or medium"
FAMILIES = "repeating_families"

CLEAR_SIGMAS = 3.0  # the usual bar for a difference that chance does not explain
MIN_SHARE = 0.5  # evidence confirms a change if it shows more than half of it, and denies it if it rules out half

_MIN_EVENTS = 3  # on each side, for a median
# The next four are judgements, tried on halved corners and imposed absorption in WEBNET and the simulation.
_MIN_RESOLUTION = 0.3  # with less, the prior says more about fc than the spectrum does
_CORNER_FLOOR = 0.08  # in ln fc: no group of earthquakes is more alike than this
_MAX_CORNER_SIGMA = 0.25  # with a larger error in ln fc, a halving could go unseen
_MODEL_SHARE = 0.5  # of a change in fc, the part that a source unlike Brune's could turn into t*
# Halving fc moves Weiyuan's series by 4 ms. Where the band hides the corners it fakes far more, but the Kizimen case
# is then still worth an alert that cannot decide.
_MAX_SOURCE_REACH_S = 0.005

_WITNESSES = {
    Phase.CODA: ("coda_decay", "the coda's t* beyond that of direct S", 1),
    Phase.P: ("s_against_p", "the t* of S beyond that of P", -1),
    Phase.NOISE: ("noise", "the t* of the noise", 1),
}
"""The finding's name, its subject, and the sign with which a change in the medium shows."""


@dataclass(frozen=True)
class Finding:
    name: str
    favours: Verdict
    text: str
    values: dict[str, float]


OutsideEvidence = Callable[[Window, Window, float], list[Finding]]
"""Given the periods before and after the onset, and the change in t* between them."""


def findings(
    state: State,
    series: Series,
    episode: Episode,
    rows: Integers,
    size_s: float,
    witnesses: Mapping[Phase, Mean],
    outside: OutsideEvidence | None,
) -> list[Finding]:
    """`series` is the network's, and `rows` its events since the onset. Those before it are kept in the episode."""
    corners = Corner(*np.array([entry.corner or [np.nan] * len(Corner._fields) for entry in state.entries]).T)
    times, change_s, anomaly = (
        np.array([entry.time for entry in state.entries]),
        series.change_s[:, 0],
        np.asarray(corners.anomaly),
    )
    if not episode.before:
        is_before = ~state.rows_since(episode.onset_serial) & series.is_context[:, 0] & np.isfinite(anomaly)
        kept = {"time": times, "change_s": change_s, "anomaly": anomaly}
        episode.before = {name: values[is_before].tolist() for name, values in kept.items()}
    after = Corner(*np.array(corners)[:, rows])
    found = [_corner_finding(episode.before, change_s[rows], after)]
    found += [_witness_finding(phase, mean, size_s) for phase, mean in witnesses.items() if math.isfinite(mean.sigma)]
    if outside and episode.before["time"]:
        # A window's end is not part of it.
        earlier, later = (
            Window(float(min(side)), float(max(side)) + 1e-3) for side in (episode.before["time"], times[rows])
        )
        found += outside(earlier, later, size_s)
    return found


def is_within_source_reach(state: State, rows: Integers, size: Mean, found: Sequence[Finding]) -> bool:
    """It does not clearly exceed what a threefold change in fc would fake, and no family vouches for it."""
    leak_s = np.mean([Corner(*corner).leak_s for row in rows if (corner := state.entries[row].corner)])
    reach_s = min(math.log(3) * abs(leak_s), _MAX_SOURCE_REACH_S)
    is_vouched = any((finding.name, finding.favours) == (FAMILIES, "medium") for finding in found)
    return bool(abs(size.value) - CLEAR_SIGMAS * size.sigma < reach_s) and not is_vouched


def verdict_of(found: Sequence[Finding], is_within_reach: bool = False) -> Verdict:
    """Undecided unless some evidence speaks and none contradicts it."""
    voices = {finding.favours for finding in found} - {UNDECIDED}
    return voices.pop() if len(voices) == 1 and not (is_within_reach and "medium" in voices) else UNDECIDED


def _witness_finding(phase: Phase, mean: Mean, size_s: float) -> Finding:
    """No source can move these. But many a change in the medium leaves them alone, so they never favour the sources."""
    name, subject, sign = _WITNESSES[phase]
    along_s = sign * math.copysign(1, size_s) * mean.value
    confirms = along_s > max(CLEAR_SIGMAS * mean.sigma, MIN_SHARE * abs(size_s))
    if phase == Phase.NOISE:  # it has sources of its own, which a much larger change points to
        confirms &= along_s < abs(size_s) / MIN_SHARE
    text = f"{subject} changed by {1000 * sign * mean.value:+.1f} ms (standard deviation {1000 * mean.sigma:.1f})"
    return Finding(
        name, "medium" if confirms else UNDECIDED, text, {"change_s": sign * mean.value, "sigma_s": mean.sigma}
    )


def _corner_finding(before: Mapping[str, list[float]], change_s: Floats, corners: Corner) -> Finding:
    """Absorption bends a spectrum at all frequencies, and a lower fc only near the corner.

    Where the band shows corners, the t* that a shift of fc against M0 would fake is taken off, and the rest tested.
    """
    name = "spectral_shape"
    earlier_s, earlier_anomaly, anomaly = (
        np.array(before["change_s"]),
        np.array(before["anomaly"]),
        np.asarray(corners.anomaly),
    )
    if min(len(earlier_s), len(change_s)) < _MIN_EVENTS:
        return Finding(name, UNDECIDED, "too few events to compare the spectral shapes", {})
    resolution = float(np.mean(corners.resolution))
    if resolution < _MIN_RESOLUTION:
        return Finding(name, UNDECIDED, "the band does not show the corner frequencies", {"resolution": resolution})

    leak_s = float(np.mean(corners.leak_s)) / resolution
    total = _shift(earlier_s, change_s, 0.001)
    corner = _shift(earlier_anomaly, anomaly, _CORNER_FLOOR)
    left = _shift(earlier_s - leak_s * earlier_anomaly, change_s - leak_s * anomaly, 0.001)
    fc_ratio = math.exp(corner.value / resolution)
    values = {"resolution": resolution, "fc_ratio": fc_ratio, "medium_s": left.value, "medium_sigma_s": left.sigma}
    fc_moved = abs(corner.value) > CLEAR_SIGMAS * corner.sigma
    left_s = math.copysign(1, total.value) * left.value
    if left_s > CLEAR_SIGMAS * left.sigma and not fc_moved and corner.sigma < _MAX_CORNER_SIGMA * resolution:
        return Finding(name, "medium", "fc against M0 is as before, and the shape is that of absorption", values)
    text = f"fc against M0 is {fc_ratio:.2f} times what it was"
    if fc_moved and left_s + 2 * left.sigma < _MODEL_SHARE * abs(total.value):
        return Finding(name, "source", f"{text}, which explains the change", values)
    return Finding(name, UNDECIDED, f"{text}, and the shapes do not rule out either cause", values)


def _shift(before: Floats, after: Floats, min_scatter: float) -> Mean:
    deviations = np.concatenate([side - np.median(side) for side in (before, after)])
    sigma = max(MAD_TO_SIGMA * float(np.median(np.abs(deviations))), min_scatter)
    first, second = (robust_mean(side, np.full(len(side), sigma)) or Mean(0, math.inf) for side in (before, after))
    return Mean(second.value - first.value, math.hypot(first.sigma, second.sigma))
