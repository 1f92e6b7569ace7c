import numpy as np
import pytest

from tstar.measure import reasons
from tstar.measure.censored import combine
from tstar.records.estimates import Estimate, Standing


def event(measured=(), at_least=(), at_most=()):
    stations = [Estimate.normal(value, 0.25) for value in measured]
    stations += [Estimate.at_least(value, reasons.CLIPPED) for value in at_least]
    return combine(stations + [Estimate.at_most(value, reasons.NOISE) for value in at_most], 0.25)


def test_sound_values_give_their_mean_and_a_wild_one_has_no_say():
    assert event([2.0, 2.2, 2.4, 8.0]).measured == pytest.approx(2.2, abs=0.01)


def test_clipped_stations_lift_the_few_that_did_not_clip():
    assert event([5.4, 5.5, 5.6, 5.7], np.linspace(5.6, 6.2, 13)).measured > 5.9


def test_one_low_value_against_many_clipped_stations_leaves_a_bound():
    found = event([4.0], np.linspace(5.6, 6.2, 13))
    assert (found.standing, found.reason) == (Standing.LOWER_BOUND, reasons.CLIPPED)
    assert 5.6 <= found.value <= 5.9 + 1e-9


@pytest.mark.parametrize("doubtful", ["measured", "at_least"])
def test_two_stations_cannot_outvote_eighteen(doubtful):
    found = event(**{doubtful: [4.7, 4.8]}, at_most=np.linspace(0.5, 2.0, 18))
    assert (found.standing, found.reason) == (Standing.UPPER_BOUND, reasons.NOISE)
    assert found.value < 2


def test_an_even_contradiction_gives_no_value():
    assert event(at_least=[4.7], at_most=[1.0]).reason == reasons.STATIONS_DISAGREE


def test_bounds_that_say_nothing_change_nothing():
    assert event([3.0, 3.2], [1.0], [5.0]).measured == pytest.approx(event([3.0, 3.2]).measured, abs=0.002)


def test_censoring_leaves_no_bias_and_honest_intervals():
    random, results = np.random.default_rng(4), []
    for _ in range(300):
        values, noise = random.normal(2, 0.25, 12), random.uniform(1.8, 2.4, 12)
        results.append(event(values[values > noise], at_most=noise[values <= noise]))
    measured = [result for result in results if result.measured is not None]
    assert np.mean([result.value for result in measured]) == pytest.approx(2, abs=0.03)  # the plain mean is 2.25
    assert 0.87 < np.mean([result.low < 2 < result.high for result in measured]) < 0.995
