import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import obspy
import pytest

from tests.network.stated import GAIN, channel, gain_only, geophone, geophone_counts_per_unit, network
from tstar.network import evaluation
from tstar.network.conversion import channel_epochs
from tstar.network.metadata import from_obspy, read_inventory
from tstar.network.units import ground_unit

FREQUENCIES_HZ = np.geomspace(0.1, 40, 30)
OMEGA = 2j * np.pi * FREQUENCIES_HZ
EXPECTED = geophone_counts_per_unit(FREQUENCIES_HZ) * OMEGA


def converted(stated, code="HHZ"):
    inventory = from_obspy(network(A=[channel(stated, code)]))
    return inventory.channels[0].response, " ".join(inventory.notes)


@pytest.mark.parametrize(
    ("motion", "in_si", "spellings"),
    [
        ("displacement", 1, ["M", "meters"]),
        ("displacement", 1e-6, ["um", "microns", "µm"]),
        ("velocity", 1, ["m/s", "M/SEC", "m s-1", "m*s^-1", "metres per second", "M/S - Velocity", "м/с"]),  # noqa: RUF001
        ("velocity", 1e-9, ["NM/S", "nanometers/second"]),
        ("velocity", 1e-3, ["MM/S"]),
        ("acceleration", 1, ["M/S**2", "m/s/s", "m/s²", "M/(SEC**2)", "m.s-2", "m/s2", "meter per second squared"]),
        ("acceleration", 0.01, ["gal", "cm/s^2"]),
        ("acceleration", 9.80665, ["g"]),
    ],
)
def test_spellings_of_units(motion, in_si, spellings):
    assert {ground_unit(spelling) for spelling in spellings} == {(motion, in_si)}


@pytest.mark.parametrize("spelling", ["PA", "mbar", "rad/s", "M/M", "V", "ms", "counts", "", None])
def test_units_that_are_not_ground_motion(spelling):
    assert ground_unit(spelling) is None


@pytest.mark.parametrize(("units", "in_si"), [("m/s", 1), ("nm/s", 1e-9), ("um/sec", 1e-6), ("CM/S", 1e-2)])
def test_a_prefix_changes_neither_curve_nor_key(units, in_si):
    response, notes = converted(geophone(units, GAIN * in_si))
    np.testing.assert_allclose(response.counts_per_metre(FREQUENCIES_HZ), EXPECTED, rtol=1e-9)
    assert response.sensitivity == pytest.approx(GAIN)
    assert response.key == converted(geophone())[0].key != converted(geophone(gain=1.01 * GAIN))[0].key
    assert not notes


@pytest.mark.parametrize(
    ("units", "code", "motion", "power"), [("m/s^2", "HNZ", "acceleration", 1), ("m", "HLZ", "displacement", -1)]
)
def test_units_decide_the_sensor_type(units, code, motion, power):
    response, _ = converted(geophone(units), code)
    assert response.motion == motion
    np.testing.assert_allclose(response.counts_per_metre(FREQUENCIES_HZ), EXPECTED * OMEGA**power, rtol=1e-9)


def test_a_gain_alone_is_flat():
    response, notes = converted(gain_only("nm/s"))
    assert response.gain_only
    assert "XX.A..HHZ from 2020-01-01: the response has a gain but no poles" in notes
    np.testing.assert_allclose(response.counts_per_metre(FREQUENCIES_HZ), 1e9 * GAIN * OMEGA)


def test_a_small_contradiction_of_gains_is_noted():
    response, notes = converted(geophone(sensitivity=1.2 * GAIN))
    assert response.sensitivity == pytest.approx(GAIN)
    assert "the stages are used" in notes


def mistyped(stage, **values):
    stated = geophone()
    for name, value in values.items():
        setattr(stated.response_stages[stage], name, value)
    return stated


@pytest.mark.parametrize(
    ("stated", "cause"),
    [
        (geophone(sensitivity=800), "a gain of 4e+08 but its sensitivity is 800"),
        (mistyped(0, input_units="M/S**2"), "its first stage senses M/S**2 but its sensitivity M/S"),
        (mistyped(0, normalization_factor=0), "no output"),
        (mistyped(1, decimation_factor=2), "cannot be evaluated"),
        (None, "no response"),
    ],
)
def test_an_unsafe_response_is_withheld(stated, cause):
    response, notes = converted(stated)
    assert response is None
    assert "XX.A..HHZ from 2020-01-01: picked but not measured" in notes
    assert cause in notes


@pytest.mark.parametrize(
    ("stated", "remark"),
    [
        (mistyped(0, normalization_factor=50), "not normalised"),
        (mistyped(1, stage_gain=None, stage_gain_frequency=None), "a stage has no gain"),
        (mistyped(1, input_units="furlongs"), ""),
    ],
)
def test_a_response_is_mended_where_that_is_safe(stated, remark):
    response, notes = converted(stated)
    np.testing.assert_allclose(response.counts_per_metre(FREQUENCIES_HZ), EXPECTED, rtol=1e-9)
    assert remark in notes


def test_a_pickled_response_is_evaluated_from_many_threads():
    curve = pickle.loads(pickle.dumps(converted(geophone())[0])).counts_per_metre
    grids = [FREQUENCIES_HZ * (1 + index / 1000) for index in range(200)]
    with ThreadPoolExecutor(8) as threads:
        for grid, values in zip(grids, threads.map(curve, grids), strict=True):
            np.testing.assert_allclose(values, geophone_counts_per_unit(grid) * 2j * np.pi * grid, rtol=1e-9)


def test_the_cache_is_used_bounded_and_not_shared_with_callers(monkeypatch):
    curve = converted(geophone())[0].counts_per_metre
    calls, evalresp = [], evaluation._evalresp
    monkeypatch.setattr(evaluation, "_cache", evaluation._Cache())
    monkeypatch.setattr(evaluation, "_CACHE_BYTES", 20_000)
    monkeypatch.setattr(evaluation, "_evalresp", lambda *arguments: calls.append(1) or evalresp(*arguments))
    curve(FREQUENCIES_HZ)[:] = 0
    np.testing.assert_allclose(curve(FREQUENCIES_HZ), EXPECTED, rtol=1e-9)
    assert len(calls) == 1
    curve(np.linspace(1, 2, 1000))
    curve(FREQUENCIES_HZ)
    assert len(calls) == 3


def test_every_real_response_agrees_with_obspy(field_data):
    compared, worst = 0, 0.0
    for path in [
        *sorted(field_data.glob("*/*/stations.xml")),
        *sorted(field_data.glob("local/crl/original/dataless/*")),
    ]:
        theirs = obspy.read_inventory(path)
        ours = from_obspy(theirs) if path.suffix == ".xml" else read_inventory([path])
        for channel_id, _, stated in channel_epochs(theirs):
            if not (stated.response and stated.response.response_stages):
                continue
            frequencies_hz = np.geomspace(0.002, 0.4, 20) * (stated.sample_rate or 1)
            expected = stated.response.get_evalresp_response_for_frequencies(frequencies_hz, output="DISP")
            time = stated.start_date.timestamp + 2 if stated.start_date else 0
            response = ours.channel_at(channel_id, time).response
            worst = max(worst, np.abs(response.counts_per_metre(frequencies_hz) / expected - 1).max())
            compared += 1
    print(f"{compared} epochs, worst relative difference {worst:.1e}")
    assert compared > 700
    assert worst < 1e-6
