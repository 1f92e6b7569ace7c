import numpy as np
import pytest

from tstar.records.channels import ChannelId
from tstar.records.status import DaemonStatus, StationStatus
from tstar.records.waveforms import Segment
from tstar.web.metrics.availability import AvailabilityCollector


def test_gaps_and_availability_over_the_last_hour():
    stations = tuple(StationStatus(f"XX.{name}", None, {}) for name in ("WHOLE", "HOLED", "ENDED", "NEVER"))
    collector = AvailabilityCollector(lambda: DaemonStatus(0, 0, 7200.0, (), stations, 0, 0))
    minutes = {"WHOLE": [*range(100), *range(90, 120)], "HOLED": [*range(10), *range(20, 70), *range(76, 120)]}
    for name, kept in (minutes | {"ENDED": range(75)}).items():
        collector.add([Segment(ChannelId("XX", name, "", "LHZ"), 60.0 * minute, 1.0, np.zeros(60)) for minute in kept])
    values = {family.name: [sample.value for sample in family.samples] for family in collector.collect()}
    assert values["tstar_station_gaps"] == [0, 2, 0, 0]
    assert values["tstar_station_gap_seconds"] == [0, 960, 0, 0]
    assert values["tstar_station_availability_ratio"] == pytest.approx([1, 0.9, 0.25, 0])
