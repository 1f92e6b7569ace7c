from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from obspy.geodetics import gps2dist_azimuth
from scipy.optimize import minimize

from tstar.network.distant import P_PHASES, distant_arrival
from tstar.network.geometry import KM_PER_DEGREE, displace, distance_azimuth
from tstar.network.traveltimes import first_arrivals, rays_by_phase
from tstar.network.velocity import Layer, VelocityModel


def model_of(*layers):
    return VelocityModel(tuple(Layer(top, vp, vp / 1.75, 2700) for top, vp in layers))


CONE = model_of((-3, 2.5), (-0.5, 3.8), (2, 3.2), (4, 5.8))


def fermat_time(model, distance_km, upper_km, lower_km):
    """The least time over all paths that cross each layer between the two depths once."""
    depths = [upper_km, *(x.top_depth_km for x in model.layers[1:] if upper_km < x.top_depth_km < lower_km), lower_km]
    speeds = [model.layer_at((a + b) / 2).vp_km_s for a, b in pairwise(depths)]

    def time(crossings):
        return np.sum(np.hypot(np.diff([0, *crossings, distance_km]), np.diff(depths)) / speeds)

    return minimize(time, np.linspace(0, distance_km, len(depths))[1:-1], tol=1e-12).fun


@given(st.floats(0, 40), st.floats(4.1, 20), st.floats(-3.5, 3))
def test_direct_rays_obey_fermat(distance_km, source_km, receiver_km):
    time_s = first_arrivals(CONE, "P", distance_km, source_km, receiver_km).time_s
    assert time_s == pytest.approx(fermat_time(CONE, distance_km, receiver_km, source_km), abs=1e-4)


def test_a_source_above_sea_level_and_above_the_station():
    rays = first_arrivals(CONE, "S", 0.8, -2.0, -1.4)
    assert rays.time_s == pytest.approx(1.0 / (2.5 / 1.75))
    assert rays.depth_slope_s_km < 0


@pytest.mark.parametrize("distance_km", [10, 60, 120, 200, 300])
def test_the_crust_agrees_with_taup(distance_km):
    iasp91 = model_of((0, 5.8), (20, 6.5), (35, 8.04))
    expected = distant_arrival(P_PHASES, 12, distance_km / KM_PER_DEGREE).time_s
    assert first_arrivals(iasp91, "P", distance_km, 12, 0).time_s == pytest.approx(expected, rel=0.006)


@pytest.mark.parametrize("place", [(3, 1.0), (3, -2.0), (30, 1.0), (8, 9.0)])
def test_slopes_are_the_derivatives(place):
    distance_km, depth_km = place
    rays = first_arrivals(CONE, "P", distance_km + np.array([0, 1e-3, 0]), depth_km + np.array([0, 0, 1e-3]), -1.0)
    slopes = (rays.time_s[1:] - rays.time_s[0]) / 1e-3
    assert slopes == pytest.approx([rays.slowness_s_km[0], rays.depth_slope_s_km[0]], abs=1e-3)


@given(st.floats(-75, 75), st.floats(-180, 180), st.floats(1, 200), st.floats(-200, 200))
def test_distances_agree_with_the_geodesic(latitude, longitude, east_km, north_km):
    there = [float(value) for value in displace(latitude, longitude, east_km, north_km)]
    metres, azimuth_deg, _ = gps2dist_azimuth(latitude, longitude, *there)
    assert distance_azimuth(latitude, longitude, *there) == pytest.approx((metres / 1000, azimuth_deg), abs=0.01)


def test_phases_traced_together_do_not_affect_each_other():
    soft = VelocityModel((CONE.layers[0]._replace(vs_km_s=0.3), *CONE.layers[1:]))
    geometry = np.geomspace(0.1, 60, 9), np.array([[-2], [1], [9]]), -2.5
    together = np.array(rays_by_phase(soft, ("P", "S"), *geometry))
    for column, phase in enumerate("PS"):
        assert together[:, column] == pytest.approx(np.array(first_arrivals(soft, phase, *geometry)), abs=1e-12)
