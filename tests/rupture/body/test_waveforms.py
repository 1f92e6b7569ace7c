from dataclasses import replace

import numpy as np
import pytest

from tests.rupture.body.ruptures import (
    DEEP,
    FAULT,
    HALF_SPACE,
    MAIN,
    SMALL,
    Rectangle,
    deep_recordings,
    local_pair,
    picked,
)
from tstar.records.channels import Response
from tstar.records.rupture import MissingCoverage
from tstar.records.waveforms import Recording
from tstar.service.analyses.body_waves import analyse_body_waves, missing_pulse_coverage

ONE_SIDED = Rectangle(3, 1.8, 2.8, 1)


def spoiled(recording, change):
    return Recording(
        recording.sensor,
        {name: [replace(s, samples=change(s.samples)) for s in parts] for name, parts in recording.segments.items()},
    )


def assert_gives_the_table(source, rupture):
    assert source.errors(rupture) == pytest.approx(dict.fromkeys(source.table, 0), abs=0.05)
    assert (rupture.strike.measured, rupture.dip.measured) == pytest.approx(FAULT[:2], abs=3)
    assert rupture.length_km.measured and rupture.width_km.measured
    assert rupture.centroid_azimuth_deg.measured == (pytest.approx(FAULT.strike, abs=3) if source.k else None)


@pytest.mark.parametrize("k", [0, 0.5, 1])
def test_direct_pulses_of_a_deep_event_give_the_papers_table(k):
    source = Rectangle(60, 36, 4, k)
    assert_gives_the_table(source, analyse_body_waves(DEEP, deep_recordings(source)).rupture)


@pytest.mark.parametrize("k", [0, 0.5, 1])
def test_deconvolved_pulses_give_the_papers_table(k):
    source = Rectangle(3, 1.8, 2.8, k)
    mains, smalls = local_pair(source)
    rupture = analyse_body_waves(picked(MAIN, mains), mains, picked(SMALL, smalls), smalls, HALF_SPACE).rupture
    assert_gives_the_table(source, rupture)
    assert rupture.details["moment_ratio"] == pytest.approx(1000, rel=0.02)


def test_bad_stations_are_named_and_the_rest_suffice_without_picks():
    mains, smalls = local_pair(ONE_SIDED)
    random = np.random.default_rng(0)
    mains[0] = spoiled(mains[0], np.zeros_like)
    mains[1] = spoiled(mains[1], lambda x: np.clip(x, -0.2 * x.max(), 0.2 * x.max()))
    mains[2] = spoiled(mains[2], lambda x: x[:1500])
    mains[3] = spoiled(mains[3], lambda x: x * np.nan)
    smalls[4] = spoiled(smalls[4], lambda x: random.normal(size=len(x)))
    late = replace(SMALL, origin=replace(SMALL.origin, time=SMALL.origin.time + 0.4))
    rupture = analyse_body_waves(MAIN, mains, late, smalls, HALF_SPACE).rupture
    rejected = rupture.details["rejected"]
    assert [rejected[f"XX.S{index} S"] for index in range(4)] == ["flat record", "clipped", "gap", "gap"]
    assert {"XX.S4 P", "XX.S4 S"} <= set(rejected)
    assert abs(ONE_SIDED.errors(rupture)["duration_s"]) < 0.05


def test_verticals_alone_give_a_duration_and_say_that_they_are_short_of_rank():
    source = Rectangle(60, 36, 4, 1)
    verticals = [
        Recording(r.sensor, {r.sensor.vertical.id: r.segments[r.sensor.vertical.id]})
        for r in deep_recordings(source, 10)
    ]
    rupture = analyse_body_waves(DEEP, verticals).rupture
    assert "short of rank: 9 of 10" in rupture.length_km.reason
    assert rupture.duration_s.value == pytest.approx(source.table["duration_s"], rel=0.1)


def test_short_period_sensors_cannot_give_a_long_pulse():
    def geophone(frequencies_hz):
        s = 1j * frequencies_hz
        return 1e9 * s**3 / (s**2 + 1.4 * s + 1)

    recordings = deep_recordings(Rectangle(60, 36, 4, 1), 6, response=Response("short", "velocity", 1e9, geophone))
    with pytest.raises(MissingCoverage, match="needs pulses at 3 stations"):
        analyse_body_waves(DEEP, recordings)


def test_coverage_says_what_is_missing():
    sensors = [recording.sensor for recording in local_pair(ONE_SIDED, 4)[0]]
    far = replace(SMALL, origin=replace(SMALL.origin, latitude=1))
    assert missing_pulse_coverage(MAIN, sensors, SMALL, sensors) is None
    assert missing_pulse_coverage(DEEP, sensors) is None
    assert "at least 50 km deep" in missing_pulse_coverage(MAIN, sensors)
    assert "and has 0" in missing_pulse_coverage(DEEP, [])
    assert "recorded both events, and has 2" in missing_pulse_coverage(MAIN, sensors, SMALL, sensors[:2])
    assert "110.6 km apart" in missing_pulse_coverage(MAIN, sensors, far, sensors)


def test_a_pair_in_the_wrong_order_is_refused():
    mains, smalls = local_pair(ONE_SIDED, 4)
    with pytest.raises(MissingCoverage):
        analyse_body_waves(SMALL, smalls, MAIN, mains, HALF_SPACE)
