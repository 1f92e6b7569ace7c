"""Has the mean of a series left zero? The Shiryaev-Roberts statistic, averaged over the size of the change.

For each possible onset, two accounts of the values since then are weighed. By one, they share a real change of some
size. By the other, their offset is only the baseline's error, or what similar events have in common. The sum of the
odds over all onsets passes 1/rate about once in 1/rate events at most (Roberts 1966; Pollak 1987). Values follow
Student's t, so one wild event says little.

A *witness* is a second series that a real change may or may not move too, such as the noise. Each `Coupling` says
how it moves each witness. If the witnesses moved as a coupling says, the odds grow; if they stayed, the odds shrink by
no more than the probability of the coupling in which they stay. They can never make an alert on their own.

The arrays have these axes, in this order:

    span     the trial onsets, as the number of events since
    label    the clusters, or the groups of like events
    event    the window's entries
    track    the series that are watched side by side
    offset   the trial values of the mean, in units of the track's usual scatter
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tstar.attenuation.robust import median, ratio, zeroed
from tstar.numerics.robust import trust
from tstar.records.arrays import Floats, Integers, Mask

MIN_EVENTS = 2  # one event alone can always be wild

_SPANS = np.array([2, 3, 4, 5, 6, 7, 8, 10, 12, 15, 19, 24, 32, 44, 64, 96])
_OFFSETS = 1.2 * np.sinh(np.linspace(-4.4, 4.4, 81))  # fine near zero, and out to 50 standard deviations
_LOG_WIDTHS = np.log(np.gradient(_OFFSETS))
# The next four were chosen on the residuals of WEBNET and Campi Flegrei, resampled in the simulation.
_FREEDOM = 6.0  # of Student's t for one value
_T_SCALE = 0.85  # its scale, over the standard deviation
_MAX_EVENT_LOG_ODDS = 7.5  # less than the default threshold of 9.9
_SWARM_FREEDOM = 7.0  # what like events share has heavier tails than a baseline's error
_BASELINE_FREEDOM = 100.0  # a mean of many records is all but normal
_TYPICAL_CHANGE_S = 0.015  # the width of the prior on the size: between the 22 ms of Kizimen and half of that
_MAX_PRECEDENT = 4.0  # in standard deviations: one wild event must not make a like change seem usual
_CHECK_WORTH = 0.7  # of a record that checks a baseline, against an independent one: a judgement
_WITNESS_FREEDOM = 10.0  # of a witness's mean; with the next two, checked on reordered field series
_WITNESS_TOLERANCE = 0.25  # the share by which a witness may move more or less than its coupling says
_MAX_SUPPORT = 2.5  # the witnesses can multiply the series' own log odds by this at most
_MIN_ODDS_FOR_SUPPORT = 1.5  # below this, they could not take the score even half way, and are not worked out


class Series(NamedTuple):
    """By event and track."""

    change_s: Floats
    sigma_s: Floats
    is_evidence: Mask
    is_context: Mask
    """Tells what is usual for events like it, if it came before the onset."""
    baseline_variance: Floats
    """The error of the record's baseline, as a share of its own variance."""
    lasting_variance: float
    """The share of the variance that no number of events averages away."""

    def of_tracks(self, columns: Integers) -> "Series":
        change_s, sigma_s, is_evidence, is_context, baseline_variance, lasting_variance = self
        arrays = (change_s, sigma_s, is_evidence, is_context, baseline_variance)
        return Series._make([*(each[:, columns] for each in arrays), lasting_variance])


class Likeness(NamedTuple):
    """Events with the same label share this part of their variance."""

    labels: Integers
    correlation: float


class Coupling(NamedTuple):
    probability: float
    shares: tuple[float, ...]
    """For each witness, how far it moves for a unit change."""


class Odds(NamedTuple):
    """By track."""

    log_odds: Floats
    onset_row: Integers
    """The likeliest."""


class _Chance(NamedTuple):
    """By span and track: where the mean since the onset may lie with no change in the ground."""

    usual_s: Floats
    """What earlier events like these had. The mean may lie anywhere between this and zero."""
    variance: Floats
    """Beyond that range."""
    freedom: Floats

    def beyond_s(self, offsets_s: Floats) -> Floats:
        low_s, high_s = np.minimum(self.usual_s, 0)[..., None], np.maximum(self.usual_s, 0)[..., None]
        return np.maximum(np.maximum(low_s - offsets_s, offsets_s - high_s), 0)


class _MeanSinceOnset(NamedTuple):
    """How the records bear on the weighted mean since an onset. All but the last are by event and track."""

    weight: Floats
    pull: Floats
    """What an error of one standard deviation in the record adds to the weighted sum."""
    deviations: Floats
    """The record's change in standard deviations, or 0 if it is no context."""
    total_weight: Floats
    """By span and track, with an axis between them that broadcasts over labels."""

    @classmethod
    def of(cls, series: Series, is_after: Mask) -> "_MeanSinceOnset":
        sigma_s = np.fmax(series.sigma_s, 1e-6)
        weight, deviations = series.is_evidence / sigma_s**2, zeroed(series.change_s / sigma_s) * series.is_context
        return cls(
            weight, weight * sigma_s, deviations.clip(-_MAX_PRECEDENT, _MAX_PRECEDENT), (is_after @ weight)[:, None]
        )


class ChangeDetector:
    """For one window of events."""

    def __init__(self, times: Floats, clusters: Integers, likenesses: Sequence[Likeness], min_change_s: float) -> None:
        self._times, self._min_change_s = times, min_change_s
        self._spans = np.unique(np.minimum(_SPANS, len(times)))
        self._after = np.arange(len(times)) >= len(times) - self._spans[:, None]
        self._clusters = self._either_side(np.unique(clusters)[:, None] == clusters)
        self._kinds = []
        for labels, correlation in likenesses:
            names, counts = np.unique(labels, return_counts=True)
            self._kinds.append((*self._either_side(names[counts > 1][:, None] == labels), correlation))

    def odds(
        self, series: Series, witnesses: Sequence[Series], couplings: Sequence[Coupling], pair_apart_s: float
    ) -> Odds:
        """The odds that each track has changed, summed over the onsets.

        The likelihood of the values since an onset is worked out once for every offset. Averaged over the offsets
        that chance allows, it is the account with no change; averaged over the sizes of real changes, it is the other.
        An onset needs three events, or two `pair_apart_s` apart, so that one disturbance cannot spoil both.
        """
        evidence = series.is_evidence
        unit_s = np.fmax(median(np.where(evidence, series.sigma_s, np.nan)), 1e-6)
        offsets_s = _OFFSETS * unit_s[:, None]
        fits = np.zeros((*evidence.shape, len(_OFFSETS)), np.float32)
        fits[evidence] = _log_density((series.change_s / unit_s)[evidence], (series.sigma_s / unit_s)[evidence])
        likelihood = np.tensordot(self._after.astype(np.float32), fits, 1)

        chance = self._chance(series)
        by_chance = _log_student(
            chance.beyond_s(offsets_s) ** 2 / chance.variance[..., None], chance.freedom[..., None]
        )
        unchanged = _log_sum(likelihood + _normalised(by_chance))
        changed = likelihood + self._size_prior(offsets_s, unit_s)
        odds = _log_sum(changed) - unchanged
        odds[~self._has_enough_events(evidence, pair_apart_s)] = -np.inf

        if witnesses and len(stirred := np.flatnonzero((odds > _MIN_ODDS_FOR_SUPPORT).any(axis=0))):
            support = self._support([each.of_tracks(stirred) for each in witnesses], couplings, offsets_s[stirred])
            supported, own = _log_sum(changed[:, stirred] + support) - unchanged[:, stirred], odds[:, stirred]
            odds[:, stirred] = np.minimum(supported, np.maximum(own, _MAX_SUPPORT * own))
        onsets_stood_for = np.diff(self._spans, prepend=self._spans[0] - 1)
        total = _log_sum((odds + np.log(onsets_stood_for)[:, None]).T)
        return Odds(total, len(evidence) - self._spans[odds.argmax(axis=0)])

    def _either_side(self, has_label: Mask) -> tuple[Floats, Floats]:
        """By span, label and event: 1 for the events with that label after the onset; and the same before it."""
        return (self._after[:, None] & has_label).astype(float), (~self._after[:, None] & has_label).astype(float)

    def _has_enough_events(self, is_evidence: Mask, pair_apart_s: float) -> Mask:
        counted, times = self._after[..., None] & is_evidence, self._times[:, None]
        lasted_s = np.where(counted, times, -np.inf).max(axis=1) - np.where(counted, times, np.inf).min(axis=1)
        return (counted.sum(axis=1) > MIN_EVENTS) | (lasted_s > pair_apart_s)

    def _size_prior(self, offsets_s: Floats, unit_s: Floats) -> Floats:
        """By track and offset: Cauchy, without the sizes that would raise no alert."""
        width_s = np.maximum(_TYPICAL_CHANGE_S, 2 * unit_s)[:, None]
        return _normalised(-np.log1p((offsets_s / width_s) ** 2) - 50.0 * (np.abs(offsets_s) < self._min_change_s))

    def _chance(self, series: Series) -> _Chance:
        """The errors that the events since each onset share, so that they do not average out.

        There are three: what like events have in common, the error of the baseline, and a small lasting part.
        """
        mean = _MeanSinceOnset.of(series, self._after)
        usual_s, of_swarms, unfamiliar = self._shared_by_like_events(series, mean)
        shown_s, of_baseline = self._baseline_error(series, mean)
        lasting = series.lasting_variance * ratio(self._after @ mean.pull, mean.total_weight[:, 0], 1) ** 2
        # Where earlier like events have told what is usual, the baseline's error no longer matters either.
        variance = of_swarms + unfamiliar * of_baseline + lasting
        # Satterthwaite's rule for the degrees of freedom of a sum.
        freedom = variance**2 / (of_swarms**2 / _SWARM_FREEDOM + (variance**2 - of_swarms**2) / _BASELINE_FREEDOM)
        return _Chance(usual_s + unfamiliar * shown_s, variance, freedom)

    def _shared_by_like_events(self, series: Series, mean: _MeanSinceOnset) -> tuple[Floats, Floats, Floats]:
        """Like events share a part of their own scatter. Earlier events of the same kind tell what that part is.

        Returns, by span and track, the part that they told, the variance of the rest, and the share left untold.
        """
        usual_s, variance = np.zeros((2, len(self._spans), mean.weight.shape[1]))
        unfamiliar = np.ones_like(usual_s)
        for later, earlier, correlation in self._kinds:
            precedents = earlier @ series.is_context.astype(float)
            learned = precedents * correlation / (precedents * correlation + 1 - correlation)
            reach_s = ratio(later @ mean.pull, mean.total_weight, 0)
            usual_s += (reach_s * learned * ratio(earlier @ mean.deviations, precedents, 0)).sum(axis=1)
            pairs = np.maximum(reach_s**2 - ratio(later @ mean.pull**2, mean.total_weight**2, 0), 0)
            variance += correlation * (pairs * (1 - learned)).sum(axis=1)
            unfamiliar *= 1 - correlation * (ratio(later @ mean.weight, mean.total_weight, 0) * learned).sum(axis=1)
        return usual_s, variance, unfamiliar

    def _baseline_error(self, series: Series, mean: _MeanSinceOnset) -> tuple[Floats, Floats]:
        """Records between a cluster's baseline and the onset are unchanged by this account, so they check it.

        Returns, by span and track, the error that they show, and the variance of the error that is left.
        """
        later, earlier = self._clusters
        checks = earlier @ (series.is_evidence * series.baseline_variance * _CHECK_WORTH)
        checked, count = checks / (1 + checks), earlier @ series.is_evidence.astype(float)
        shown = ratio(earlier @ (mean.deviations * series.is_evidence), count, 0)
        shown_s = (ratio(later @ mean.pull, mean.total_weight, 0) * checked * shown).sum(axis=1)
        error_s = ratio(later @ (mean.pull * np.sqrt(series.baseline_variance)), mean.total_weight, 1)
        return shown_s, (error_s * np.sqrt(1 - checked)).sum(axis=1) ** 2

    def _support(self, witnesses: Sequence[Series], couplings: Sequence[Coupling], offsets_s: Floats) -> Floats:
        """By span, track and offset: the log of how much likelier the witnesses are with such a change than without."""
        support = np.zeros((len(self._spans), *offsets_s.shape, len(couplings)))
        support += np.log([coupling.probability for coupling in couplings])
        for witness, shares in zip(witnesses, np.array([each.shares for each in couplings]).T, strict=True):
            mean_s, mean_variance = self._robust_means(witness)
            chance = self._chance(witness)
            variance = (mean_variance + chance.variance)[..., None]
            unmoved = _log_student(chance.beyond_s(mean_s[..., None]) ** 2 / variance, _WITNESS_FREEDOM)
            for share in set(shares) - {0}:
                widening = 1 + (_WITNESS_TOLERANCE * share * offsets_s) ** 2 / variance
                squares = chance.beyond_s(mean_s[..., None] - share * offsets_s) ** 2 / (variance * widening)
                moved = _log_student(squares, _WITNESS_FREEDOM) - np.log(widening) / 2
                support[..., shares == share] += (moved - unmoved)[..., None]
        return _log_sum(support)

    def _robust_means(self, series: Series) -> tuple[Floats, Floats]:
        """By span and track, with the variance that the values' own scatter leaves. That is huge if there are none."""
        values_s, sigma_s = zeroed(series.change_s), np.fmax(series.sigma_s, 1e-6)
        precision = self._after[..., None] * series.is_evidence / sigma_s**2
        mean_s = ratio((precision * values_s).sum(axis=1), precision.sum(axis=1), 0)
        for _ in range(3):
            weight = precision * trust((values_s - mean_s[:, None]) / sigma_s)
            mean_s = ratio((weight * values_s).sum(axis=1), weight.sum(axis=1), 0)
        return mean_s, ratio(1, weight.sum(axis=1), 1e6)


def likeliest_onset(change_s: Floats, sigma_s: Floats) -> int:
    """The index at which one series without gaps most likely stepped away from zero."""
    unit_s = np.median(sigma_s)
    fits = _log_density(change_s / unit_s, sigma_s / unit_s)
    gains = np.cumsum((fits - fits[:, [len(_OFFSETS) // 2]])[::-1], axis=0)[::-1].max(axis=1)
    return int(gains[: max(len(gains) - MIN_EVENTS + 1, 1)].argmax())


def _log_density(values: Floats, sigmas: Floats) -> Floats:
    """For every offset, up to a constant. A huge value is blurred and drawn in, so as not to fall between them."""
    values = np.clip(values, _OFFSETS[1], _OFFSETS[-2])
    sigmas = np.hypot(np.maximum(sigmas, 1e-3), 0.05 * values)
    deviations = (values[:, None] - _OFFSETS).astype(np.float32) / (_T_SCALE * sigmas[:, None]).astype(np.float32)
    return np.maximum(_log_student(np.square(deviations), _FREEDOM), -_MAX_EVENT_LOG_ODDS)


def _log_student(squares: Floats, freedom: Floats | float) -> Floats:
    return -(freedom + 1) / 2 * np.log1p(squares / freedom)


def _normalised(log_density: Floats) -> Floats:
    log_mass = log_density + _LOG_WIDTHS
    return log_mass - _log_sum(log_mass)[..., None]


def _log_sum(logs: Floats) -> Floats:
    """Along the last axis; several times quicker than scipy's `logsumexp` on arrays this small."""
    top = np.maximum(logs.max(axis=-1), -1e30)
    return top + np.log(np.maximum(np.exp(logs - top[..., None]).sum(axis=-1), 1e-300))
