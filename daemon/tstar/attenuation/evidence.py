"""The size of a change, and all that a duty scientist needs to judge it."""

import math
from dataclasses import asdict
from typing import Any

import numpy as np

from tstar.attenuation.comparison import Changes, Comparison
from tstar.attenuation.detector import Series
from tstar.attenuation.diagnosis import diagnose
from tstar.attenuation.faults import RESONANCE
from tstar.attenuation.observation import AGAINST_DIRECT, SHEAR, Phase
from tstar.attenuation.scoring import BOTH, watched, witness
from tstar.attenuation.state import Episode, State
from tstar.attenuation.verdict import OutsideEvidence, findings, is_within_source_reach, verdict_of
from tstar.numerics.robust import Mean, robust_mean
from tstar.records.arrays import Floats, Integers
from tstar.records.estimates import Z_90
from tstar.records.times import iso_time

SIZING_EVENTS = 40  # more would add little, since the baseline's own error remains
STEADY_EVENTS = 5  # a new level counts once it has held for this many; a robust mean of fewer can follow two wild ones
GROUND_OR_INSTRUMENT, GROUND_OR_RESONANCE = "medium or instrument", "medium or resonance"

# Two sizes differ if chance does not explain it, and it is large enough to matter to a reader. Both are judgements.
_DIFFERENCE_SIGMAS = 3.0
_DIFFERENCE_SHARE = 0.3
_NEW_LEVEL_SIGMAS = 4.0  # more than 3, since the best of many places for a step is tested


def evidence_rows(series: Series, column: int, first_row: int) -> Integers:
    rows = np.flatnonzero(series.is_evidence[:, column])
    return rows[rows >= first_row]


def size_of(series: Series, column: int, rows: Integers) -> Mean:
    """The mean over rows that are evidence, with the errors that do not average out."""
    shared_variance = series.baseline_variance[rows, column] + series.lasting_variance
    mean = _with_baseline(series.change_s[rows, column], series.sigma_s[rows, column], shared_variance)
    return mean or Mean(0.0, math.inf)


def sizing_series(changes: Changes, column: int, raised_by: str, rows: Integers) -> str:
    """Direct S alone sizes a station's change only if the coda does not show it too, which is the more precise."""
    direct, coda = (_phase_size(changes, column, phase, rows) for phase in (Phase.DIRECT, Phase.CODA))
    shows_too = direct and coda and not _differ(direct, coda, _DIFFERENCE_SIGMAS) and coda.value / direct.value > 0.5
    return BOTH if shows_too and not changes.panel.tracks[column].is_network else raised_by


def present_rows(series: Series, column: int, rows: Integers) -> Integers:
    """The rows since the change last moved to another level, which are the ones that tell its size now."""
    change_s, sigma_s = series.change_s[rows, column], series.sigma_s[rows, column]
    if len(rows) <= STEADY_EVENTS + 1:
        return rows
    weight = sigma_s**-2.0
    early_weight = np.cumsum(weight)[:-1]
    early_excess = np.cumsum(weight * (change_s - np.average(change_s, weights=weight)))[:-1]
    split = 1 + int(np.argmax(early_excess**2 / (early_weight * (weight.sum() - early_weight))))
    early, late = robust_mean(change_s[:split], sigma_s[:split]), robust_mean(change_s[split:], sigma_s[split:])
    if not (early and late and _differ(early, late, _NEW_LEVEL_SIGMAS)):
        return rows
    if len(rows) - split >= STEADY_EVENTS:
        return present_rows(series, column, rows[split:])
    return np.concatenate([present_rows(series, column, rows[:split]), rows[split:]])


def describe(
    state: State,
    comparison: Comparison,
    changes: Changes,
    column: int,
    episode: Episode,
    rows: Integers,
    outside: OutsideEvidence | None,
) -> dict[str, Any]:
    """An alert's details, as JSON values. `rows` are the events behind its size."""
    series, track = watched(changes, episode.series), changes.panel.tracks[column]
    size = size_of(series, column, rows)
    direct, coda, p_wave, noise = (_phase_size(changes, column, phase, rows) for phase in Phase)
    since_onset = evidence_rows(series, column, int(state.rows_since(episode.onset_serial).argmax()))[-SIZING_EVENTS:]
    was_seen = np.isfinite(comparison.stations.change_s[rows][..., SHEAR]).sum(axis=(0, 2))
    others = [other for other, seen in zip(state.stations.tracks, was_seen, strict=True) if seen and not other.episode]
    details = {
        "onset_time": iso_time(episode.onset_time),
        "updated_time": iso_time(state.entries[rows[-1]].time),
        **_interval(size),
        "peak_change_s": episode.peak_s,
        "shape": _shape(series.change_s[since_onset, column], series.sigma_s[since_onset, column]),
        "series": episode.series,
        "z": abs(size.value) / size.sigma,
        "event_ids": [state.entries[row].event_id for row in rows],
        "clusters": sorted({state.clusters[state.entries[row].cluster].name for row in rows}),
        "direct": direct and _interval(direct),
        "coda": coda and _interval(coda),
        "p_wave": p_wave and _interval(p_wave),
        "noise": noise and _interval(noise),
        "phases_agree": direct and coda and not _differ(direct, coda, _DIFFERENCE_SIGMAS),
        "baseline_end_time": track.baseline_end_time and iso_time(track.baseline_end_time),
        "stations_compared": sorted({other.station_id for other in others}),
    }
    if track.is_network:
        witnesses = {phase: _witness_size(changes, phase, rows) for phase in list(Phase)[1:]}
        found = findings(state, series, episode, rows, size.value, witnesses, outside)
        is_small = is_within_source_reach(state, rows, size, found)
        return details | {
            "verdict": verdict_of(found, is_small),
            "within_source_reach": is_small,
            "findings": [asdict(finding) for finding in found],
        }
    shared = _phase_size(comparison.network, 0, Phase.DIRECT, rows)
    return (
        details
        | _station_verdict(state, column, episode)
        | {"epoch": track.epoch, "network": shared and _interval(shared)}
    )


def _station_verdict(state: State, column: int, episode: Episode) -> dict[str, Any]:
    """The ground is blamed only once the spectra have ruled out every other explanation."""
    diagnosis = diagnose(state.stations, column, episode.onset_serial)
    if diagnosis and diagnosis.is_ruled_out:
        return {"verdict": "medium", "alternative": None}
    is_resonance = diagnosis and diagnosis.explanation.cause == RESONANCE
    verdict = GROUND_OR_RESONANCE if is_resonance else GROUND_OR_INSTRUMENT
    return {"verdict": verdict, "alternative": diagnosis and diagnosis.explanation.text}


def _with_baseline(change_s: Floats, sigma_s: Floats, baseline_variance: Floats) -> Mean | None:
    mean = robust_mean(change_s, sigma_s)
    if mean is None:
        return None
    known = np.isfinite(change_s + sigma_s)
    level_variance = np.average((baseline_variance * sigma_s**2)[known], weights=sigma_s[known] ** -2.0)
    return Mean(mean.value, math.sqrt(mean.sigma**2 + level_variance))


def _phase_size(changes: Changes, column: int, phase: Phase, rows: Integers) -> Mean | None:
    change_s, sigma_s = whole_changes(changes)
    return _with_baseline(*(part[rows, column, phase] for part in (change_s, sigma_s, changes.levels.variance)))


def whole_changes(changes: Changes) -> tuple[Floats, Floats]:
    """Each record's change and its scatter, with direct S put back where the network's were taken against it."""
    if not any(track.is_network for track in changes.panel.tracks):
        return changes.change_s, changes.sigma_s
    direct_s, direct_sigma_s = (
        np.where(AGAINST_DIRECT, each[..., [Phase.DIRECT]], 0) for each in (changes.change_s, changes.sigma_s)
    )
    return changes.change_s + direct_s, np.hypot(changes.sigma_s, direct_sigma_s)


def _witness_size(network: Changes, phase: Phase, rows: Integers) -> Mean:
    series = witness(network, phase)
    return size_of(series, 0, rows[series.is_evidence[rows, 0]])


def _interval(mean: Mean) -> dict[str, float]:
    reach_s = Z_90 * mean.sigma
    return {"change_s": mean.value, "change_s_low": mean.value - reach_s, "change_s_high": mean.value + reach_s}


def _differ(first: Mean, second: Mean, sigmas: float) -> bool:
    by_chance_s = sigmas * math.hypot(first.sigma, second.sigma)
    return abs(first.value - second.value) > max(by_chance_s, _DIFFERENCE_SHARE * abs(second.value))


def _shape(change_s: Floats, sigma_s: Floats) -> str:
    """A drift if the later half lies clearly farther out than the earlier."""
    half = len(change_s) // 2
    early, late = robust_mean(change_s[:half], sigma_s[:half]), robust_mean(change_s[half:], sigma_s[half:])
    if early and late and abs(late.value) - abs(early.value) > _DIFFERENCE_SIGMAS * math.hypot(early.sigma, late.sigma):
        return "drift"
    return "step"
