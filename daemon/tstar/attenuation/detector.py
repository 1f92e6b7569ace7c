"""Has the mean of a series left zero? The Shiryaev-Roberts statistic, averaged over the size of the change.

For each possible onset, the odds that the values since then share a real offset are set against the odds that their
offset is only the baseline's error, or what similar events have in common. The sum of these odds passes 1/rate about
once in 1/rate events at most (Roberts 1966; Pollak 1987). Values follow Student's t, so one wild event says little.
Arrays are by entry and track.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tstar.attenuation.robust import median, ratio, zeroed
from tstar.records.arrays import Floats, Integers, Mask

MIN_EVENTS = 2
_HOURS_APART = 6.0

_SPANS = np.array([2, 3, 4, 5, 6, 7, 8, 10, 12, 15, 19, 24, 32, 44, 64, 96])
_OFFSETS = 1.2 * np.sinh(np.linspace(-4.4, 4.4, 81))  # in standard deviations
_LOG_WIDTHS = np.log(np.gradient(_OFFSETS))
_FREEDOM = 6.0
_T_SCALE = 0.85  # of the standard deviation
_STRONGEST_EVENT = 7.5  # the most that one value adds to the log odds
_SWARM_FREEDOM = 7.0  # what like events share has heavier tails than a baseline's error
_BASELINE_FREEDOM = 100.0
_TYPICAL_CHANGE_S = 0.015


class Likeness(NamedTuple):
    """Events with the same label share this part of their variance."""

    labels: Integers
    correlation: float


class Series(NamedTuple):
    change_s: Floats
    sigma_s: Floats
    is_evidence: Mask
    is_context: Mask
    """Tells what is usual for events like it, if it came before the onset."""
    baseline_variance: Floats
    time: Floats
    lasting_variance: Floats
    """By track: the share of the variance that no number of events averages away."""


def log_odds(series: Series, likenesses: Sequence[Likeness], min_change_s: float) -> tuple[Floats, Integers]:
    """For each track the log of the statistic, and the row of the likeliest onset."""
    evidence = series.is_evidence
    spans = np.unique(np.minimum(_SPANS, len(evidence)))
    after = np.arange(len(evidence)) >= len(evidence) - spans[:, None]
    unit_s = np.fmax(median(np.where(evidence, series.sigma_s, np.nan)), 1e-6)
    values, sigmas = zeroed(series.change_s / unit_s), np.fmax(series.sigma_s / unit_s, 1e-3)

    fits = np.zeros((*evidence.shape, len(_OFFSETS)), np.float32)
    fits[evidence] = _log_density(values[evidence], sigmas[evidence])
    likelihood = np.tensordot(after.astype(np.float32), fits, 1)
    null = _null_prior(series, values, sigmas, after, likenesses)
    change = _change_prior(unit_s, min_change_s)

    odds = _log_sum(likelihood + change) - _log_sum(likelihood + null)
    odds[~_enough_events(after[..., None] & evidence, series.time)] = -np.inf
    onsets_stood_for = np.diff(spans, prepend=spans[0] - 1)
    return _log_sum((odds + np.log(onsets_stood_for)[:, None]).T), len(evidence) - spans[odds.argmax(axis=0)]


def likeliest_onset(change_s: Floats, sigma_s: Floats) -> int:
    """The index at which one series without gaps most likely stepped away from zero."""
    unit_s = np.median(sigma_s)
    fits = _log_density(change_s / unit_s, sigma_s / unit_s)
    gains = np.cumsum((fits - fits[:, [len(_OFFSETS) // 2]])[::-1], axis=0)[::-1].max(axis=1)
    return int(gains[: max(len(gains) - MIN_EVENTS + 1, 1)].argmax())


def _enough_events(counted: Mask, time: Floats) -> Mask:
    """Two events will do only if they lie far enough apart for one disturbance not to spoil both."""
    count = counted.sum(axis=1)
    lasted_s = np.where(counted, time, -np.inf).max(axis=1) - np.where(counted, time, np.inf).min(axis=1)
    return (count > MIN_EVENTS) | (lasted_s > 3600 * _HOURS_APART)


def _log_density(values: Floats, sigmas: Floats) -> Floats:
    """For every offset, up to a constant. A huge value is blurred and drawn in, so as not to fall between them."""
    values = np.clip(values, _OFFSETS[1], _OFFSETS[-2])
    sigmas = np.hypot(sigmas, 0.05 * values)
    deviations = (values[:, None] - _OFFSETS).astype(np.float32) / (_T_SCALE * sigmas[:, None]).astype(np.float32)
    return np.maximum(-(_FREEDOM + 1) / 2 * np.log1p(deviations**2 / _FREEDOM), -_STRONGEST_EVENT)


def _null_prior(series: Series, values: Floats, sigmas: Floats, after: Mask, likenesses: Sequence[Likeness]) -> Floats:
    """By span, track and offset: where the mean may lie with no change in the ground."""
    weight = series.is_evidence / sigmas**2
    total = after @ weight
    # What events share is in proportion to their own scatter; this is its pull on their weighted mean.
    pull = weight * sigmas
    variance, usual = np.zeros((2, *total.shape))
    unfamiliar = np.ones_like(total)
    for labels, correlation in likenesses:
        kinds, counts = np.unique(labels, return_counts=True)
        alike = kinds[counts > 1][:, None] == labels
        later, earlier = (np.asarray(side[:, None] & alike, float) for side in (after, ~after))
        precedents = earlier @ series.is_context.astype(float)
        learned = precedents * correlation / (precedents * correlation + 1 - correlation)
        reach = ratio(later @ pull, total[:, None], 0)
        usual += (reach * learned * ratio(earlier @ (values / sigmas * series.is_context), precedents, 0)).sum(axis=1)
        pairs = np.maximum(reach**2 - ratio(later @ pull**2, total[:, None] ** 2, 0), 0)
        variance += correlation * (pairs * (1 - learned)).sum(axis=1)
        unfamiliar *= 1 - correlation * (ratio(later @ weight, total[:, None], 0) * learned).sum(axis=1)
    of_swarms = variance.copy()
    variance += unfamiliar * ratio(after @ (pull * np.sqrt(series.baseline_variance)), total, 1) ** 2
    variance += series.lasting_variance * ratio(after @ pull, total, 1) ** 2

    low, high = np.minimum(usual, 0)[..., None], np.maximum(usual, 0)[..., None]
    beyond = np.maximum(np.maximum(low - _OFFSETS, _OFFSETS - high), 0)
    freedom = (variance**2 / (of_swarms**2 / _SWARM_FREEDOM + (variance**2 - of_swarms**2) / _BASELINE_FREEDOM))[
        ..., None
    ]
    return _normalised(-(freedom + 1) / 2 * np.log1p(beyond**2 / (variance[..., None] * freedom)))


def _change_prior(unit_s: Floats, min_change_s: float) -> Floats:
    """By track and offset: Cauchy, without the sizes that would raise no alert."""
    sizes_s = np.abs(_OFFSETS) * unit_s[:, None]
    width_s = np.maximum(_TYPICAL_CHANGE_S, 2 * unit_s)[:, None]
    return _normalised(-np.log1p((sizes_s / width_s) ** 2) - 50.0 * (sizes_s < min_change_s))


def _normalised(log_density: Floats) -> Floats:
    log_mass = log_density + _LOG_WIDTHS
    return log_mass - _log_sum(log_mass)[..., None]


def _log_sum(logs: Floats) -> Floats:
    """Along the last axis; several times quicker than scipy's `logsumexp` on arrays this small."""
    top = np.maximum(logs.max(axis=-1), -1e30)
    return top + np.log(np.maximum(np.exp(logs - top[..., None]).sum(axis=-1), 1e-300))
