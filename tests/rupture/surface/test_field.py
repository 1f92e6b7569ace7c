"""Loyalty Islands is run through the command line, in tests/cli/test_rupture.py."""

import numpy as np
import pytest

from tests.rupture.surface import field
from tstar.service.analyses.surface_waves import analyse_surface_waves

pytestmark = pytest.mark.usefixtures("few_resamples")


def analysed(field_data, name):
    result = analyse_surface_waves(*field.load(field_data, name)).rupture.as_object()
    assert field.kagan_to(field.GLOBAL_CMT[name].mechanism, result) < 30
    assert result["mw"] == pytest.approx(field.GLOBAL_CMT[name].mw, abs=0.2)
    return result


def test_illapel_agrees_with_global_cmt_and_runs_northward(field_data):
    result = analysed(field_data, "illapel2015-lp")
    assert np.cos(np.radians(result["centroid_azimuth_deg"])) > np.cos(np.radians(45))
    assert result["standing"]["centroid_north_km"]["low"] > 0
    assert result["centroid_time_s"] == pytest.approx(50, abs=10)
    assert result["details"]["moments_band_s"][0] > 2.5 * result["duration_s"]


def test_five_stations_give_the_deep_bolivian_mechanism_but_no_size(field_data):
    result = analysed(field_data, "bolivia1994")
    assert [result[key] for key in ("duration_s", "length_km", "width_km", "centroid_azimuth_deg")] == [None] * 4
    assert result["standing"]["duration_s"]["bound"] > 30
