import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tstar.numerics.averages import mean, median, quantile


@given(st.lists(st.floats(-1e9, 1e9), min_size=1).map(np.array), st.floats(0, 1))
def test_they_are_numpys(values, share):
    assert mean(values) == np.mean(values)
    assert median(values) == np.median(values)
    assert quantile(values, share) == pytest.approx(np.quantile(values, share), abs=1e-5)


def test_a_median_does_not_hide_nan():
    assert np.isnan(median(np.array([1, np.nan, 2, 3])))
