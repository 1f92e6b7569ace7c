import math
from dataclasses import replace

import pytest

from tests.measure import builders as b
from tstar.activity.families import with_relative_ml
from tstar.records.detections import Match
from tstar.records.estimates import Estimate


def test_a_family_sizes_a_member_that_is_lost_in_noise_but_not_one_that_is_clipped():
    template = b.measure(b.network())
    match = Match("family", b.TIME, 20.0, True, 0.9, 0.9, 0.05, {})

    def sized(own):
        return with_relative_ml(
            replace(template, source=replace(template.source, ml=own)), template, match.relative_amplitude
        ).source.ml

    assert sized(Estimate.at_most(2, "noise")).measured == pytest.approx(template.source.ml.value + math.log10(0.05))
    assert sized(Estimate.at_least(4, "clipped")) == Estimate.at_least(4, "clipped")
