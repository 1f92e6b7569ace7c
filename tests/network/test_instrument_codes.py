import pytest

from tests.network.stated import channel, gain_only, geophone, network
from tstar.network.metadata import from_obspy


def converted(stated, code):
    inventory = from_obspy(network(A=[channel(stated, code)]))
    return inventory.channels[0].response, " ".join(inventory.notes)


def with_roots(units, zeros, poles):
    stated = geophone(units)
    stage, s = stated.response_stages[0], 20j * 3.141592653589793
    stage.zeros, stage.poles = zeros, poles
    gain = 1
    for root, power in [*((zero, 1) for zero in zeros), *((pole, -1) for pole in poles)]:
        gain *= abs(s - root) ** power
    stage.normalization_factor = 1 / gain
    return stated


BROADBAND_POLES = [-0.037 + 0.037j, -0.037 - 0.037j]
ACCELEROMETER_POLES = [-900 + 900j, -900 - 900j]


@pytest.mark.parametrize(
    ("stated", "code"),
    [
        (geophone("M/S**2"), "HHZ"),
        (with_roots("M/S", [], ACCELEROMETER_POLES), "HNZ"),
        (with_roots("M", [0j, 0j], BROADBAND_POLES), "HHZ"),
    ],
)
def test_units_that_neither_code_nor_poles_bear_out_are_not_measured(stated, code):
    response, notes = converted(stated, code)
    assert response is None
    assert f"not measured: its instrument code {code[1]} means" in notes


@pytest.mark.parametrize(
    ("stated", "code"),
    [(with_roots("M/S**2", [], ACCELEROMETER_POLES), "HHZ"), (geophone("M/S"), "HNZ"), (gain_only("M/S**2"), "EHZ")],
)
def test_a_wrong_code_alone_is_named_and_measured(stated, code):
    response, notes = converted(stated, code)
    assert response is not None and "instrument code" in notes


@pytest.mark.parametrize(("units", "zeros"), [("M", 3), ("M/S", 2), ("M/S**2", 1)])
def test_a_seismometer_may_be_stated_in_any_unit(units, zeros):
    response, notes = converted(with_roots(units, [0j] * zeros, BROADBAND_POLES), "HHZ")
    assert response is not None and not notes
