from dataclasses import replace
from itertools import pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.measure import builders as b
from tstar.measure import reasons
from tstar.measure.arrivals import Arrivals, arrivals_at
from tstar.measure.windows import is_free, place_windows, span_of
from tstar.network.velocity import Layer, VelocityModel
from tstar.records.events import Pick
from tstar.records.waveforms import Window
from tstar.service.pipeline.jobs import needed_spans
from tstar.settings.measurement import MeasurementSettings

SETTINGS = MeasurementSettings()


def arrivals(s_travel_s, origin_time=0.0, picked=True):
    return Arrivals(origin_time, origin_time + s_travel_s / 1.73, origin_time + s_travel_s, picked, picked, 10, 0)


@given(st.floats(0.05, 149), st.booleans(), st.floats(-15, 40), st.floats(-30, 30))
def test_windows_keep_clear_of_each_other_and_of_gaps_within_the_span(s_travel_s, picked, gap_time, neighbour_time):
    own, gap = arrivals(s_travel_s, picked=picked), Window(gap_time, gap_time + 1)
    windows, rejections = place_windows(own, [gap], [arrivals(s_travel_s, neighbour_time)], SETTINGS)
    assert sorted([*windows, *rejections]) == ["coda", "noise", "p", "s"]
    span = span_of(own, SETTINGS)
    edges = [span.start_time, *(time for window in windows.values() for time in window), span.end_time]
    assert all(earlier <= later for earlier, later in pairwise(edges))
    assert all(is_free(window, [gap]) for window in windows.values())
    assert span.duration_s < 200


def test_near_stations_share_one_coda_window():
    assert {place_windows(arrivals(s_s), [], [], SETTINGS).windows["coda"] for s_s in (1, 3, 5.3)} == {Window(7, 17)}


def test_noise_is_taken_after_an_earlier_event_has_passed():
    assert place_windows(arrivals(2), [], [arrivals(2, -6)], SETTINGS).windows["noise"].start_time == -2


def test_a_simultaneous_event_leaves_no_s_window():
    assert place_windows(arrivals(3), [], [arrivals(3, 0.3)], SETTINGS).rejections["s"] == reasons.OVERLAP


@pytest.mark.parametrize(
    ("picks", "expected_s"),
    [
        ({}, (6 / 5.2, 2)),
        ({"P": 1.5}, (1.5, 2.6)),
        ({"S": 2.6}, (1.5, 2.6)),
        ({"P": 1.5, "S": 3}, (1.5, 3)),
        ({"P": 1.5, "S": 1}, (1.5, 2.6)),
        ({"P": -5}, (6 / 5.2, 2)),
    ],
)
def test_a_missing_or_impossible_pick_is_predicted_from_the_other(picks, expected_s):
    event = replace(b.EVENT, picks=tuple(Pick("XX.A", phase, b.TIME + delay) for phase, delay in picks.items()))
    (found,) = arrivals_at(event, [b.sensor("XX.A")], b.MODEL)
    assert (found.p_time - b.TIME, found.s_time - b.TIME) == pytest.approx(expected_s, abs=0.01)


def test_too_far_or_too_slow_needs_no_samples():
    event, mud = replace(b.EVENT, picks=()), VelocityModel((Layer(0, 1.0, 0.5, 1800),))
    assert needed_spans(event, [b.sensor("XX.A", distance_km=100)], b.MODEL, SETTINGS)
    assert needed_spans(event, [b.sensor("XX.A", distance_km=100)], mud, SETTINGS) == []
    assert needed_spans(event, [b.sensor("XX.A", distance_km=420)], b.MODEL, SETTINGS) == []
