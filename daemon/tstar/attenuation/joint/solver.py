"""The joint inversion: Gauss-Newton steps on the shared unknowns, with robust weights."""

import logging
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import log_ndtr

from tstar.attenuation.joint.dataset import Dataset
from tstar.attenuation.joint.equations import Equations
from tstar.attenuation.joint.model import ParameterLayout, Scatter, prior_mean, prior_precision
from tstar.attenuation.joint.sources import SourceFits, inverse
from tstar.records.arrays import Floats, Integers, Mask

logger = logging.getLogger(__name__)

_MAX_STEPS = 40  # this and the next only bound the time of a fit that does not settle
_MAX_FULL_STEPS = 5
_SAMPLE_EVENTS = 300  # the first steps take a sample, which fixes a mean to 6% of the scatter
_SAMPLE_PER_GROUP = 20  # but no instrument or period may fall short in it
_SETTLED_SIGMAS = 0.02  # a step this small beside its error changes no result
_FULL_SETTLED_SIGMAS = 0.2  # the same for all events, whose errors are far smaller
_SETTLED_LOG_VARIANCE = 0.2  # 10% in a standard deviation
_LARGEST_STRESS_DROP_STEP = 1.0  # in ln Pa; beyond it the spectra are no longer linear in ln fc


@dataclass(frozen=True, eq=False)
class Solution:
    data: Dataset
    layout: ParameterLayout
    values: Floats
    scatter: Scatter
    covariance: Floats
    """What the model of the scatter implies."""
    seen_covariance: Floats
    """What the events' own disagreement implies, whatever its cause: Huber's sandwich."""

    def sigma(self, places: Integers | list[int], factors: Floats | list[float]) -> float:
        """The standard deviation of a weighted sum of unknowns, by the more cautious of the two covariances."""
        block, weights = np.ix_(np.asarray(places), np.asarray(places)), np.asarray(factors)
        return math.sqrt(max(weights @ each[block] @ weights for each in (self.covariance, self.seen_covariance)))

    def sigmas(self) -> Floats:
        return np.sqrt(np.maximum(self.covariance.diagonal(), self.seen_covariance.diagonal()))

    def fits(self) -> Iterator[SourceFits]:
        return (SourceFits(self.data, batch, self.layout, self.values, self.scatter) for batch in self.data.batches())


def solve(data: Dataset, same_source: bool = False) -> Solution:
    """Each period has its own mean stress drop unless `same_source`. A large set is approached on a sample first."""
    layout = ParameterLayout(data)
    values, scatter = prior_mean(layout), Scatter()
    sample = _sample(data)
    stages = [(sample, _MAX_STEPS, _SETTLED_SIGMAS)]
    if not sample.all():
        stages.append((np.ones_like(sample), _MAX_FULL_STEPS, _FULL_SETTLED_SIGMAS))
    for chosen, most_steps, settled_sigmas in stages:
        records = np.bincount(data.instrument, chosen[data.event])
        for _ in range(most_steps):
            equations = Equations(data, layout, records.astype(float))
            for batch in data.batches(chosen):
                equations.add(SourceFits(data, batch, layout, values, scatter))
            prior = prior_precision(data, layout, values, same_source)
            covariance = inverse(equations.matrix + prior)
            target = values + covariance @ (equations.gradient - prior @ (values - prior_mean(layout)))
            step = _with_positive_t_star(target, covariance, layout.t_star[np.unique(data.path)]) - values
            values = values + step / max(1, np.abs(step[layout.log_stress_drop]).max() / _LARGEST_STRESS_DROP_STEP)
            before, scatter = scatter, equations.scatter_after(scatter)
            moved_sigmas = np.max(np.abs(step) / np.sqrt(covariance.diagonal()))
            rescaled = np.abs(np.log(scatter.variances / before.variances)).max()
            logger.debug("Joint inversion of %d events moved by %.3f standard deviations", chosen.sum(), moved_sigmas)
            if moved_sigmas < settled_sigmas and rescaled < _SETTLED_LOG_VARIANCE:
                break
    if moved_sigmas > 1:
        logger.warning("The joint inversion has not settled: its last step was %.1f standard deviations", moved_sigmas)
    seen_covariance = covariance @ (equations.gradient_scatter + prior) @ covariance
    return Solution(data, layout, values, scatter, covariance, seen_covariance)


def _sample(data: Dataset) -> Mask:
    """Events spread through the set, and through the records of every instrument and path."""
    chosen = np.zeros(len(data.event_ids), dtype=bool)
    chosen[:: math.ceil(len(chosen) / _SAMPLE_EVENTS)] = True
    for groups in (data.instrument, data.path):
        for group in np.unique(groups):
            events = data.event[groups == group]
            if chosen[events].sum() < _SAMPLE_PER_GROUP:
                chosen[events[:: math.ceil(len(events) / _SAMPLE_PER_GROUP)]] = True
    return chosen


def _with_positive_t_star(values: Floats, covariance: Floats, places: Integers) -> Floats:
    """The mean once each t* in turn is known to be positive. A rising spectrum then goes to the site curve."""
    values, columns = values.copy(), covariance[:, places]
    for column, place in enumerate(places):
        sigma = math.sqrt(columns[place, column])
        sigmas_above = values[place] / sigma
        lift = math.exp(-(sigmas_above**2) / 2 - log_ndtr(sigmas_above)) / math.sqrt(2 * math.pi)
        direction = columns[:, column] / sigma
        values += lift * direction
        columns -= lift * (lift + sigmas_above) * np.outer(direction, direction[places])
    return values
