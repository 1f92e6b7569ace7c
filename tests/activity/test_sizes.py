from dataclasses import replace

import numpy as np
import pytest

from tests.activity.continuous import START
from tests.activity.scenes import ACTIVITY, described, synthetic_recordings
from tests.activity.stores import FOUR_STATIONS
from tstar.activity.sizes import Coda, checked_against_ml, coda_of, duration_magnitude, reduced_displacement
from tstar.records.estimates import Estimate, Standing

TIMES_S = 0.25 * np.arange(1, 400)
ENVELOPE = 1 + 3 * (40 / np.maximum(TIMES_S, 2)) ** 4  # four times the noise at 40 s


def test_a_coda_that_is_cut_short_is_carried_on_within_limits():
    assert coda_of(ENVELOPE, 0.25, 1.0, 5) == Coda(40.0, True)
    assert coda_of(ENVELOPE[:80], 0.25, 1.0, 5) == (pytest.approx(40, rel=0.1), True)
    assert coda_of(ENVELOPE[:40], 0.25, 1.0, 5) == Coda(10.0, False)


def test_a_later_signal_does_not_lengthen_a_coda():
    assert coda_of(ENVELOPE + np.pad(ENVELOPE, (100, 0))[:-100], 0.25, 1.0, 5).duration_s == pytest.approx(40, rel=0.1)


def test_the_coda_of_an_earlier_signal_is_not_taken_for_the_noise():
    assert coda_of(ENVELOPE, 0.25, 300.0, 5).duration_s == pytest.approx(40, rel=0.25)


@pytest.mark.parametrize("lag_s", [5, 10])
def test_a_small_event_does_not_get_the_duration_of_a_larger_one_that_follows(lag_s):
    (small,) = FOUR_STATIONS.draw_quakes(1, START, mw_range=(0.5, 0.5), depth_range_km=(2, 3))
    (large,) = FOUR_STATIONS.draw_quakes(1, START, mw_range=(2.2, 2.2), depth_range_km=(2, 3))
    event = FOUR_STATIONS.truth(small).event("small")
    alone, followed = (
        described(event, synthetic_recordings(FOUR_STATIONS, small.time, quakes), FOUR_STATIONS.model)[1].classification
        for quakes in ([small], [small, replace(large, time=small.time + lag_s)])
    )
    assert followed.duration_s < 1.2 * alone.duration_s


def test_duration_magnitude_follows_lee_and_is_a_bound_while_codas_last():
    assert duration_magnitude([(Coda(100, True), 20)], ACTIVITY).measured == pytest.approx(3.2)
    assert duration_magnitude([(Coda(100, False), 20)], ACTIVITY).standing is Standing.LOWER_BOUND
    assert duration_magnitude([], ACTIVITY).reason == "noise"


def test_a_duration_far_too_short_for_the_amplitude_is_a_bound():
    md = Estimate.normal(1.6, 0.1)
    for ml in (Estimate.normal(4.8, 0.1), Estimate.at_least(4.8, "clipped")):
        assert checked_against_ml(md, ml).standing is Standing.LOWER_BOUND
    for ml in (Estimate.normal(2.2, 0.1), Estimate.at_most(4.8, "noise"), Estimate.absent("noise")):
        assert checked_against_ml(md, ml) == md


def test_reduced_displacement_of_a_sine():
    assert reduced_displacement([(2e-6 * np.sqrt(2), 5.0)]).value == pytest.approx(50)  # 1e-4 cm at 5e5 cm
