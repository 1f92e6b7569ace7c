import math

import numpy as np
import pytest

from tests.detect.scenes import START
from tstar.ingest.buffers import WaveformBuffers
from tstar.records.channels import ChannelId
from tstar.records.waveforms import Segment
from tstar.service.live.late import LateData


@pytest.mark.parametrize(("behind_s", "is_late"), [(3e-7, False), (0.004, False), (0.01, True)])
def test_a_record_is_late_only_if_a_sample_of_it_was_passed(behind_s, is_late):
    late = LateData(None, WaveformBuffers(60), -math.inf, (), {})
    record = Segment(ChannelId("XX", "A", "", "HHZ"), START - behind_s, 100.0, np.arange(400))
    late.add([record], START, now_s=0)
    assert late.is_due(now_s=100) == is_late
