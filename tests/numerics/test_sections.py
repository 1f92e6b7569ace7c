import sys

import numpy as np
import pytest
from scipy import signal

from tstar.numerics import sections

BAND_PASS = signal.butter(3, (2, 8), "bandpass", fs=100, output="sos")


def private_loop_gone(monkeypatch):
    monkeypatch.setitem(sys.modules, "scipy.signal._sosfilt", None)


def private_loop_changed(monkeypatch):
    monkeypatch.setattr("scipy.signal._sosfilt._sosfilt", lambda sections, rows, states: None)


@pytest.mark.parametrize("change", [lambda monkeypatch: None, private_loop_gone, private_loop_changed])
def test_filtering_in_pieces_is_scipys_filtering_whole(monkeypatch, change):
    change(monkeypatch)
    monkeypatch.setattr(sections, "_kernel", sections._quickest_kernel())
    rows, states = np.random.default_rng(0).normal(size=(4, 300)), np.zeros((4, 3, 2))
    pieces = [piece.copy() for piece in np.split(rows, [1, 120], axis=1)]
    for piece in pieces:
        sections.filter_rows(BAND_PASS, piece, states)
    assert np.array_equal(np.hstack(pieces), signal.sosfilt(BAND_PASS, rows))


def test_too_few_states_are_refused():
    with pytest.raises(ValueError, match="states of shape"):
        sections.filter_rows(BAND_PASS, np.zeros((4, 10)), np.zeros((3, 3, 2)))
