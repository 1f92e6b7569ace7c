import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from tstar.records.estimates import Standing
from tstar.rupture.mechanisms import Mechanism
from tstar.rupture.surface import intervals
from tstar.rupture.surface.coverage import Arc
from tstar.rupture.surface.excitation import Structure
from tstar.rupture.surface.misfits import Curve
from tstar.rupture.surface.modes import WAVES
from tstar.rupture.surface.observations import Observations, SurfaceRay
from tstar.rupture.surface.search import upright
from tstar.rupture.surface.source import Radiation, Source

RAYS = tuple(SurfaceRay("XX.A", wave, Arc(1.0, azimuth, 0)) for wave in WAVES for azimuth in range(5, 360, 40))
BLANK = np.zeros((len(RAYS), 8))
SEEN = Observations(RAYS, np.arange(7, 15), BLANK, BLANK, BLANK, BLANK == 0)
RADIATION = Radiation(SEEN, Structure())

angles, speeds = st.floats(-360, 360), st.floats(-2, 2)
sources = st.tuples(*[angles] * 3, st.floats(20, 90), st.just(40.0), st.floats(1, 5), *[speeds] * 5).map(
    lambda row: Source(*row)
)


def test_moments_radiate_like_the_rupture_that_they_describe():
    """A 40 by 20 km rectangle that breaks along its strike at 2.5 km/s, summed point by point."""
    plane = Mechanism(40, 50, 70)
    x, y = (grid.ravel() for grid in np.meshgrid(np.linspace(-20, 20, 21), np.linspace(-10, 10, 11)))
    north, east, down = (np.column_stack([x, y]) @ plane.plane_axes).T
    azimuths = np.radians(SEEN.azimuths_deg)[:, None]
    summed = 0
    for n, e, d, time_s in zip(north, east, down, x / 2.5, strict=True):
        delays_s = time_s - (n * np.cos(azimuths) + e * np.sin(azimuths)) * RADIATION.slowness_s_km
        summed += RADIATION.of_points(plane.tensor[None], 40 + d)[0] * np.exp(-2j * np.pi * delays_s / SEEN.periods_s)
    sigma_s = x.std() / 2.5
    source = Source(*plane, 40, np.log(len(x)), sigma_s, 2.5, 0, 0, 0, y.std() / sigma_s, kurtosis=-1.2)
    errors = [np.abs(RADIATION.of_source(s) - summed).max() for s in (source, source._replace(velocity_x=-2.5))]
    assert errors[0] < 0.02 * np.abs(summed).max() < errors[1] / 5
    assert (source.length_km, source.width_km) == pytest.approx((2 * x.std(), 2 * y.std()))
    assert source.velocity_azimuth_deg == pytest.approx(40)


@given(sources)
def test_the_four_equivalents_share_their_amplitudes(source):
    spectra = np.abs(RADIATION.of_sources(np.array(source.equivalents())))
    assert np.allclose(spectra, spectra[0], atol=1e-6 * spectra.max())


@given(sources)
@example(Source(1, 0, 0, 20, 40, 1, 0, 0, 0, 0, 2))  # a level plane
def test_putting_angles_in_range_changes_nothing(source):
    before, after = RADIATION.of_sources(np.array([source, upright(source)]))
    assert 0 <= upright(source).dip <= 90
    assert np.allclose(after, before, atol=1e-6 * np.abs(before).max())


@given(sources)
def test_inequality_14_holds(source):
    between = np.radians(source.velocity_angle_deg - source.axis_angle_deg)
    shares = np.array([np.cos(between), np.sin(between)]) / (np.array([source.length_km, source.width_km]) + 1e-4)
    assert (source.speed_km_s * source.duration_s) ** 2 * np.sum(shares**2) <= 1 + 1e-6


@pytest.mark.parametrize(
    ("rises", "standing"),
    [
        ([16, 4, 0, 4, 16], Standing.MEASURED),
        ([1, 0.5, 0, 4, 16], Standing.UPPER_BOUND),
        ([16, 4, 0, 1, 2], Standing.LOWER_BOUND),
        ([1, 1, 0, 1, 1], Standing.ABSENT),
    ],
)
def test_a_size_is_measured_only_if_its_curve_closes(rises, standing):
    estimate = intervals.size_estimate(10, Curve(np.arange(0.0, 21, 5), np.zeros(5), np.array(rises)), [10], "30 s")
    assert estimate.standing is standing
    if standing is Standing.MEASURED:
        assert estimate.sigma == pytest.approx(2.5)


def test_directions_wrap_and_may_be_unresolved():
    estimate = intervals.angle_estimate(355, (340, 370), [350, 20, 20], 360)
    assert (estimate.low, estimate.high) == (340, 380)
    assert intervals.angle_estimate(355, (340, 370), [230, 230, 100, 100], 360).standing is Standing.ABSENT


def test_a_steep_plane_is_followed_past_the_vertical():
    assert intervals.angles_near(Mechanism(181, 88, -20).auxiliary, Mechanism(359, 87, 22)) == pytest.approx(
        [361, 92, 20]
    )
