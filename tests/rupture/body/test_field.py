import json

import pytest
from typer.testing import CliRunner

from tests.rupture.body.field import field_case
from tstar.cli.rupture import app
from tstar.records.rupture import MissingCoverage
from tstar.rupture.mechanisms import Mechanism
from tstar.service.analyses.body_waves import analyse_body_waves


def test_bolivia_lasts_as_published_and_its_size_is_left_open(field_data, tmp_path):
    folder, figure = field_data / "teleseismic" / "bolivia1994", tmp_path / "pulses.png"
    files = [f"{folder}/waveforms.mseed", f"--inventory={folder}/stations.xml", f"--catalog={folder}/CMTSOLUTION"]
    result = CliRunner().invoke(app, ["body-waves", *files, "--figure", str(figure)], catch_exceptions=False)
    rupture = json.loads(result.stdout)
    assert 15 <= rupture["duration_s"] <= 30
    assert rupture["centroid_time_s"] == pytest.approx(29, abs=4)  # Global CMT
    assert rupture["length_km"] is None
    assert max(pulse["distance_km"] for pulse in rupture["details"]["pulses"]) < 11_200
    assert figure.read_bytes().startswith(b"\x89PNG")


def test_anza_lasts_as_published_and_runs_north_west(field_data):
    case = field_case(field_data, "anza2013-pair")
    assert 0.25 <= analyse_body_waves(*case).rupture.duration_s.value <= 0.55
    on_plane = analyse_body_waves(*case, mechanism=Mechanism(307, 83, 180)).rupture
    assert 0.25 <= on_plane.duration_s.value <= 0.55
    assert 270 < on_plane.centroid_azimuth_deg.value < 360


def test_a_short_period_array_yields_no_pulses(field_data):
    with pytest.raises(MissingCoverage, match="has them at 0"):
        analyse_body_waves(*field_case(field_data, "okhotsk2012-yka"))
