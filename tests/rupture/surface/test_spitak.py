import pytest

from tests.rupture.surface import field, spitak
from tstar.service.analyses.surface_waves import analyse_surface_waves

pytestmark = [pytest.mark.x86_64, pytest.mark.usefixtures("few_resamples")]  # for pygrt-kit


@pytest.fixture(scope="module")
def recordings(tmp_path_factory):
    velocities = spitak.ground_velocities(tmp_path_factory.mktemp("pygrt"), spitak.NEAR_STATIONS, one_depth=True)
    return dict(zip(spitak.NEAR_STATIONS, spitak.noisy_recordings(velocities, spitak.NEAR_STATIONS, 0), strict=True))


def analysed(recordings):
    return analyse_surface_waves(spitak.EVENT, list(recordings.values()), spitak.STRUCTURE).rupture.as_object()


def test_the_papers_source_is_recovered(recordings):
    result = analysed(recordings)
    assert field.kagan_to(spitak.MECHANISM, result) < 15
    assert result["m0_nm"] == pytest.approx(spitak.M0_NM, rel=0.15)
    assert result["details"]["ambiguity_resolved"]
    assert result["details"]["mechanism_band_s"] == [100, 200]
    assert result["depth_km"] == pytest.approx(spitak.DEPTH_KM, abs=2)
    assert 10 <= result["duration_s"] <= 11
    assert 10 <= result["length_km"] <= 15
    assert result["centroid_azimuth_deg"] == pytest.approx(113, abs=15)
    assert result["width_km"] is None
    assert result["standing"]["width_km"]["standing"] == "upper_bound"


def test_bad_stations_are_named_and_do_no_harm(recordings):
    arrival = spitak.EVENT.origin.time + 1400
    spoiled = {
        "INU": field.scaled(recordings["INU"], 10),
        "COL": field.scaled(recordings["COL"], -1),
        "KON": field.clipped(recordings["KON"]),
        "HIA": field.with_gap(recordings["HIA"], arrival - 200, arrival + 200),
    }
    result = analysed(recordings | spoiled)
    assert field.kagan_to(spitak.MECHANISM, result) < 15
    assert result["m0_nm"] == pytest.approx(spitak.M0_NM, rel=0.15)
    rejected = result["details"]["rejected"]
    assert {name.split()[0] for name in rejected} == {"XX.INU", "XX.KON", "XX.HIA"}
    assert rejected["XX.INU G1"].startswith("amplitude")
    assert rejected["XX.KON R1"] == "clipped"
    assert "Polarity seems reversed for XX.COL G1, XX.COL R1." in result["notes"]
