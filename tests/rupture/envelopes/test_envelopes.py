import io

import numpy as np
import pytest

from tests.rupture.body.field import field_case, ridgecrest_case
from tests.rupture.body.ruptures import FAULT, HALF_SPACE, MAIN, SMALL, Rectangle, local_pair, picked
from tstar.plots.envelopes import envelope_figure
from tstar.records.rupture import MissingCoverage
from tstar.service.analyses.body_waves import analyse_envelopes


def test_an_incoherent_source_gives_its_centroid_and_duration():
    source = Rectangle(8, 2, 2.5, 1)
    mains, smalls = local_pair(source, incoherent=True)
    rupture = analyse_envelopes(picked(MAIN, mains), mains, picked(SMALL, smalls), smalls, HALF_SPACE).rupture
    offset_km = np.hypot(rupture.further["centroid_north_km"].value, rupture.further["centroid_east_km"].value)
    assert rupture.further["centroid_time_s"].value == pytest.approx(source.table["centroid_time_s"], rel=0.15)
    assert offset_km == pytest.approx(source.table["centroid_offset_km"], rel=0.15)
    assert rupture.centroid_azimuth_deg.value == pytest.approx(FAULT.strike, abs=10)
    assert rupture.duration_s.value == pytest.approx(source.table["duration_s"], rel=0.25)


def test_illapel_radiates_about_when_it_slips(field_data):
    analysis = analyse_envelopes(*field_case(field_data, "illapel2015-pair"))
    found = analysis.rupture.further
    assert 30 <= found["centroid_lag_s"].value < found["centroid_time_s"].value <= 70
    assert found["centroid_north_km"].value > 0
    assert analysis.rupture.details["rejected"]["G.CRZF P"] == "noise"
    envelope_figure(analysis.rupture, analysis.pulses, analysis.fitted_s).savefig(io.BytesIO(), dpi=30)


def test_one_event_is_not_enough():
    with pytest.raises(MissingCoverage, match="need a small event"):
        analyse_envelopes(MAIN, [], None)


def test_a_rupture_that_outlasts_the_travel_time_is_measured_whole(field_data):
    # By the usual scaling of duration with moment, a Mw 6.4 lasts 8 to 12 s in all. The rays take 8.5 s.
    rupture = analyse_envelopes(*ridgecrest_case(field_data)).rupture
    assert 4.5 < rupture.duration_s.measured < 9
    assert {pulse["phase"] for pulse in rupture.details["pulses"]} == {"S"}


def test_pulses_that_no_window_holds_give_only_a_lower_bound(field_data, monkeypatch):
    monkeypatch.setattr("tstar.rupture.body.search._MAX_WIDENINGS", 0)
    rupture = analyse_envelopes(*ridgecrest_case(field_data)).rupture
    assert (rupture.duration_s.standing, rupture.centroid_speed_km_s.standing) == ("lower_bound", "absent")
