from dataclasses import replace

import numpy as np
import pytest
from obspy.geodetics import gps2dist_azimuth

from tests.rupture.surface import stations
from tests.rupture.surface.spitak import EVENT
from tstar.records.rupture import MissingCoverage
from tstar.rupture.surface.coverage import short_arc
from tstar.service.analyses.surface_waves import analyse_surface_waves, surface_coverage, surface_window


def sensors(places, response=stations.FLAT):
    return [stations.sensor(f"S{index}", EVENT.origin, *place, response) for index, place in enumerate(places)]


@pytest.mark.parametrize("place", [(64.9, -147.8), (-25.7, 28.3), (35.4, 137.0)])
def test_arcs_agree_with_geodesics(place):
    metres, azimuth, back_azimuth = gps2dist_azimuth(EVENT.origin.latitude, EVENT.origin.longitude, *place)
    arc = short_arc(EVENT.origin, *place)
    assert arc.length_km == pytest.approx(metres / 1000, rel=0.003)
    assert (arc.azimuth_deg, arc.arrival_azimuth_deg) == pytest.approx((azimuth, (back_azimuth + 180) % 360), abs=0.3)


def test_the_wait_is_for_the_farthest_station_that_can_serve():
    network = sensors([(30, 0), (40, 60), (50, 120), (90, 200), (2, 10), (175, 10)])
    coverage = surface_coverage(EVENT, network)
    assert coverage.shortfall is None
    assert coverage.sensors == tuple(network[:4])
    assert coverage.needed_s == pytest.approx(surface_window(EVENT, network[3]).end_time - EVENT.origin.time)
    assert 10_000 / 3.0 < coverage.needed_s < 10_000 / 2.0
    assert surface_window(EVENT, network[4]) is None


@pytest.mark.parametrize(
    ("network", "words"),
    [
        ([], "there are 0"),
        (sensors([(30, 0), (40, 60), (50, 120)]), "there are 3"),
        (sensors([(60, 10), (60, 11), (61, 12), (60, 195)]), "span 5"),
        (sensors([(30, 0), (40, 60), (50, 120), (90, 200)], replace(stations.FLAT, gain_only=True)), "there are 0"),
    ],
)
def test_what_is_lacking_is_named(network, words):
    assert words in surface_coverage(EVENT, network).shortfall


@pytest.mark.parametrize("noise_m_s", [1e-7, 0])
def test_records_without_an_earthquake_give_no_source(noise_m_s):
    rng, still = np.random.default_rng(0), np.zeros(4000)
    quiet = [
        stations.recording(f"S{a}", EVENT.origin, 50, a, still, still, -600, noise_m_s, rng) for a in range(0, 360, 40)
    ]
    with pytest.raises(MissingCoverage, match="above the noise"):
        analyse_surface_waves(EVENT, quiet)
