"""Loyalty Islands is run through the command line, in tests/cli/test_rupture.py."""

import numpy as np
import pytest

from tests.rupture.surface import field
from tstar.rupture.surface.excitation import Structure
from tstar.rupture.surface.inversion import invert_spectra
from tstar.rupture.surface.observations import observe
from tstar.rupture.surface.report import summarise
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
    assert result["details"]["mechanism_resolved"]
    assert result["centroid_time_s"] == pytest.approx(50, abs=10)
    assert result["details"]["moments_band_s"][0] > 2.5 * result["duration_s"]


def test_five_stations_give_the_deep_bolivian_mechanism_but_no_size(field_data):
    result = analysed(field_data, "bolivia1994")
    assert [result[key] for key in ("duration_s", "length_km", "width_km", "centroid_azimuth_deg")] == [None] * 4
    assert result["standing"]["duration_s"]["bound"] > 30


def test_neighbours_that_seem_reversed_together_put_the_mechanism_in_doubt(field_data):
    event, recordings = field.load(field_data, "illapel2015-pair")
    flipped = [field.scaled(r, -1) if r.sensor.station_id in ("IU.KOWA", "IU.RCBR") else r for r in recordings]
    rupture = analyse_surface_waves(event, flipped).rupture
    assert not rupture.details["mechanism_resolved"]
    assert "neighbouring stations have the opposite polarity" in rupture.notes[0]
    assert not any("seems reversed" in note for note in rupture.notes)


def test_half_hour_records_do_not_hold_the_mechanism_of_a_complex_rupture(field_data):
    event, recordings = field.load(field_data, "loyalty2017")
    recordings = [field.shortened(recording, event.origin.time + 1800) for recording in recordings]
    observations, truth = field.three_faults(observe(event.origin, recordings, Structure())[0], seed=3)
    result = summarise("", invert_spectra(event.origin, observations, {}, Structure())).as_object()
    assert field.kagan_to(truth, result) > 45
    assert not result["details"]["mechanism_resolved"]
    assert max(result["standing"][name]["high"] - result["standing"][name]["low"] for name in truth._fields) > 60
