"""Real records. Which faults they hold was model-labelled from plots."""

from collections import Counter

import pytest

from tests.measure import field
from tstar.records.waveforms import SampleFault
from tstar.screen.samples import find_marks


def faults(folder):
    segments = [segment for some in field.segments_of(folder).values() for segment in some]
    assert segments
    return Counter((segment.channel.station, mark.fault) for segment in segments for mark in find_marks(segment))


@pytest.mark.parametrize("name", ["local/etna-types", "local/kj-microquakes", "volcano/gareloi-2022"])
def test_earthquakes_long_period_events_and_tremor_are_not_marked(field_data, name):
    assert not faults(field_data / name)


def test_real_fills_and_a_real_calibration_tone_are_found(field_data):
    assert faults(field_data / "volcano/etna-flow-2014") == {("ESVO", SampleFault.FILL): 11}
    assert faults(field_data / "volcano/redoubt-2009") == {("RSO", SampleFault.FILL): 1, ("RSO", SampleFault.TONE): 1}
