"""Valid stages that evalresp would refuse, against the same response worked out by hand."""

import numpy as np
import pytest
from obspy.core import inventory as metadata

from tests.network.stated import GAIN, POLES, channel, geophone, geophone_counts_per_unit, network
from tstar.network.metadata import from_obspy

FREQUENCIES_HZ = np.array([0.3, 2.0, 20.0])
DECIMATION = {"decimation_input_sample_rate": 100, "decimation_factor": 1}


def relative_response(response):
    inventory = from_obspy(network(A=[channel(response)]))
    found = inventory.channels[0].response.counts_per_metre(FREQUENCIES_HZ)
    return found / (geophone_counts_per_unit(FREQUENCIES_HZ) * 2j * np.pi * FREQUENCIES_HZ), inventory.notes


def digitiser(**decimation):
    return metadata.CoefficientsTypeResponseStage(
        2, 1e6, 10.0, "V", "COUNTS", "DIGITAL", numerator=[], denominator=[], **decimation
    )


def smoother():
    return metadata.FIRResponseStage(3, 1.0, 0.0, "COUNTS", "COUNTS", symmetry="ODD", coefficients=[0.05, 0.9])


@pytest.mark.parametrize(("kind", "unit"), [("RADIANS/SECOND", 1), ("HERTZ", 2 * np.pi)])
def test_analogue_coefficients(kind, unit):
    response = geophone()
    numerator = [0, 0, response.response_stages[0].normalization_factor]
    denominator = list(np.poly(np.array(POLES) / unit).real[::-1])
    response.response_stages[0] = metadata.CoefficientsTypeResponseStage(
        1, GAIN / 1e6, 10.0, "M/S", "V", f"ANALOG ({kind})", numerator=numerator, denominator=denominator
    )
    assert relative_response(response) == (pytest.approx(1), ())


def test_a_digitiser_without_decimation():
    response = geophone()
    response.response_stages[1] = digitiser()
    assert relative_response(response) == (pytest.approx(1), ())


def test_a_filter_without_decimation_runs_at_the_rate_before_it():
    response = geophone()
    response.response_stages[1:] = [digitiser(**DECIMATION), smoother()]
    assert relative_response(response)[0] == pytest.approx(0.9 + 0.1 * np.cos(2 * np.pi * FREQUENCIES_HZ / 100))


def test_a_filter_of_unknown_rate_is_taken_as_flat():
    response = geophone()
    response.response_stages[1:] = [digitiser(), smoother()]
    ratios, (note,) = relative_response(response)
    assert ratios == pytest.approx(1)
    assert "has no sample rate" in note


def test_a_linear_polynomial_is_a_gain():
    response = geophone()
    response.response_stages[1] = metadata.PolynomialResponseStage(
        2, None, None, "V", "COUNTS", 0, 50, -1, 1, 0, [0, 1e-6]
    )
    assert relative_response(response) == (pytest.approx(1), ())
