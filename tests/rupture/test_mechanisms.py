import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tstar.rupture.mechanisms import Mechanism, kagan_angle_deg, trend_and_plunge_deg

mechanisms = st.builds(Mechanism, st.floats(-360, 720), st.floats(-180, 180), st.floats(-360, 360))


def from_tensor(tensor):
    """A nodal plane of the tensor's best double couple."""
    pressure, _, tension = np.linalg.eigh(tensor)[1].T
    return Mechanism.from_vectors((tension + pressure) / np.sqrt(2), (tension - pressure) / np.sqrt(2))


def test_illapel_has_the_planes_and_axes_that_global_cmt_prints():
    rr, tt, pp, rt, rp, tp = 1.950, -0.044, -1.910, 0.742, -2.480, 0.094
    found = from_tensor(np.array([[tt, -tp, rt], [-tp, pp, -rp], [rt, -rp, rr]]))
    assert np.allclose(sorted([found, found.auxiliary]), [(7, 19, 109), (166, 72, 83)], atol=1)
    assert np.allclose(trend_and_plunge_deg(found.axes), [(66, 261, 168), (63, 27, 6)], atol=1)


@pytest.mark.parametrize(
    ("other", "angle_deg"),
    [((25, 90, 0), 25), ((0, 90, 180), 90), ((0, 60, 0), 30), ((90, 90, 180), 0), ((0, 45, 90), 98.4)],
)
def test_kagan_angles_from_a_vertical_strike_slip_fault(other, angle_deg):
    assert kagan_angle_deg(Mechanism(0, 90, 0), Mechanism(*other)) == pytest.approx(angle_deg, abs=0.1)


@given(mechanisms)
def test_every_description_gives_the_same_tensor(mechanism):
    for same in (mechanism.auxiliary, mechanism.normalised(), from_tensor(mechanism.tensor)):
        assert np.allclose(same.tensor, mechanism.tensor, atol=1e-7)
        assert 0 <= same.dip <= 90


@given(mechanisms, mechanisms)
def test_the_kagan_angle_is_symmetric_and_at_most_120(first, second):
    assert kagan_angle_deg(first, second) == pytest.approx(kagan_angle_deg(second.auxiliary, first), abs=1e-4)
    assert kagan_angle_deg(first, second) <= 120.001
