import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from lxml import html

from tests.store.examples import TIME, measured_event
from tstar.records.channels import ChannelId
from tstar.records.waveforms import Segment
from tstar.store.database import Database
from tstar.store.events import iter_events
from tstar.web.charts.axes import time_axis
from tstar.web.charts.maps import map_charts
from tstar.web.charts.spectra import fitted_spectrum
from tstar.web.charts.waveforms import waveform_chart
from tstar.web.formats import number


def test_the_drawn_fit_runs_through_the_stored_spectra(played):
    with Database.open(played.database, write=False) as db:
        events = [each for each in iter_events(db) if each.source.fc_hz.measured]
    ratios = [
        np.log(station.spectra["s"].signal / fitted)[station.spectra["s"].usable]
        for each in events
        for station in each.stations
        if (fitted := fitted_spectrum(station, each.source, None)) is not None
    ]
    assert len(ratios) > 50
    for part in (slice(None, 8), slice(-8, None)):
        assert abs(np.median([ratio[part].mean() for ratio in ratios])) < 0.15


def test_one_sample_among_thousands_is_drawn_at_its_time():
    samples = np.full(10_000, 5000)
    samples[7500] += 100
    segment = Segment(ChannelId("XX", "B", "", "HHZ"), TIME, 100.0, samples)
    chart = html.fromstring(waveform_chart(measured_event().event, [segment], {}).__html__())
    x, y = np.array(chart.xpath("//path/@d")[0][1:-2].split(), int).reshape(-1, 2).T
    assert x[y.argmin()] == pytest.approx(750, abs=3)
    assert np.ptp(y[x < 745]) <= 1  # the filter puts nothing before it


def test_a_map_across_180_degrees_keeps_neighbours_together_and_is_to_scale():
    places = [(60, 179.99), (60, -179.99), (60.01, 179.99)]  # a step east and an equal step north
    row = {"id": "a", "time_s": TIME, "depth_km": 1, "magnitude": None, "scale": None}
    plan, *_ = map_charts([row | {"latitude": north, "longitude": east} for north, east in places], {})
    dots = html.fromstring(plan.__html__()).xpath("//g/a/circle")
    north, east, corner = (np.array([4 * float(dot.get("cx")[:-1]), 3 * float(dot.get("cy")[:-1])]) for dot in dots)
    assert (east - corner)[0] == pytest.approx((corner - north)[1], rel=0.01)
    assert (east - corner)[0] > 50


@given(st.floats(-1e9, 4e9), st.floats(0, 9.5))
def test_a_time_axis_has_a_few_ticks_at_any_span(start_time, log_span_s):
    axis = time_axis(start_time, start_time + 10**log_span_s)
    assert 1 <= len(axis.ticks) <= 7
    assert all(axis.start <= time <= axis.end for time, _ in axis.ticks)


def test_numbers():
    written = [number(1234.5), number(2.5e13), number(-0.04, "+.1f"), number(0.0221, "+.0f", 1000), number(np.nan)]
    assert written == ["1230", "2.5\N{MULTIPLICATION SIGN}10¹³", "0.0", "+22", "\N{EN DASH}"]
