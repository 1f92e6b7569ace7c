import numpy as np

from tests.ingest.samples import N, Z
from tstar.ingest.coverage import TimeCoverage
from tstar.records.waveforms import Segment, Window


def test_gaps_are_found_through_jitter_repeats_and_disorder():
    coverage = TimeCoverage()
    for start_time in (10, 20.004, 9000, 50, 10, 30, 15):
        coverage.add(Segment(Z, start_time, 100.0, np.zeros(1000)))
    assert np.round(coverage.gaps(Z, Window(0, 100)), 1).tolist() == [[0, 10], [40, 50], [60, 100]]
    assert coverage.gaps(Z, Window(52, 58)) == []
    assert coverage.gaps(N, Window(52, 58)) == [Window(52, 58)]
