import numpy as np
import pytest
from scipy import optimize

from tests.rupture.body.ruptures import FAULT, SPEEDS, Rectangle, exact_pulses, interval_coverage
from tstar.records.estimates import Standing
from tstar.rupture.body.cone import least_squares_semidefinite, symmetric_basis
from tstar.rupture.body.moments import stray_pulses
from tstar.rupture.body.source import fit_source

ONE_SIDED = Rectangle(3, 1.8, 2.8, 1)


def fitted(pulses, mechanism=None):
    return fit_source("test", pulses, SPEEDS["S"], mechanism).rupture


def test_the_solver_projects_onto_the_cone_as_clipping_eigenvalues_does():
    matrices = np.random.default_rng(0).normal(size=(50, 4, 4))
    matrices += matrices.transpose(0, 2, 1)
    design = 100 * symmetric_basis(4).reshape(10, 16).T
    found = least_squares_semidefinite(np.broadcast_to(design, (50, 16, 10)), 100 * matrices.reshape(50, 16), 4)
    values, vectors = np.linalg.eigh(matrices)
    assert found == pytest.approx(vectors * np.maximum(values, 0)[:, None] @ vectors.transpose(0, 2, 1), abs=1e-3)


def test_the_solver_is_as_good_as_a_search_over_matrix_roots_on_a_skewed_problem():
    random, upper = np.random.default_rng(1), np.triu_indices(3)
    design, data = random.normal(size=(9, 6)) * np.geomspace(0.1, 100, 6), 10 * random.normal(size=9)
    found = least_squares_semidefinite(design[None], data[None], 3)[0]
    search = optimize.least_squares(
        lambda x: design @ (x.reshape(3, 3) @ x.reshape(3, 3).T)[upper] - data, np.eye(3).ravel()
    )
    assert np.linalg.eigvalsh(found).min() >= 0
    assert np.sum((design @ found[upper] - data) ** 2) / 2 <= search.cost + 1e-3


def test_ten_p_rays_alone_are_short_of_rank():
    rupture = fitted(exact_pulses(ONE_SIDED, 10, "P"))
    assert (rupture.details["rank"], rupture.details["unknowns"]) == (9, 10)
    assert "short of rank" in rupture.notes[0]
    assert "one wave type" in rupture.length_km.reason
    assert rupture.length_km.value is rupture.width_km.value is rupture.centroid_speed_km_s.value is None


@pytest.mark.parametrize("given", [FAULT, FAULT.auxiliary])
def test_ten_p_rays_suffice_on_a_nodal_plane_and_choose_it(given):
    rupture = fitted(exact_pulses(ONE_SIDED, 10, "P"), given)
    assert (rupture.strike.value, rupture.dip.value, rupture.rake.value) == pytest.approx(FAULT)
    assert max(map(abs, ONE_SIDED.errors(rupture).values())) < 0.05
    assert rupture.centroid_azimuth_deg.value == pytest.approx(FAULT.strike, abs=2)


def test_a_source_with_no_extent_gives_a_duration_and_only_bounds_on_size():
    ruptures = [
        fitted(exact_pulses(Rectangle(0.001, 0.001, 0.001, 1), 12, scatter=0.1, seed=seed), FAULT) for seed in range(3)
    ]
    for rupture in ruptures:
        assert rupture.duration_s.value == pytest.approx(3**-0.5, rel=0.1)
        assert rupture.length_km.standing is rupture.width_km.standing is Standing.UPPER_BOUND
        assert rupture.further["one_sidedness"].value is None


def test_a_few_wrong_pulses_do_not_move_the_fit():
    pulses = exact_pulses(ONE_SIDED, 16, scatter=0.03)
    pulses[3:12:4] = exact_pulses(Rectangle(5, 3, 2.8, 1), 16, scatter=0.03)[3:12:4]
    errors = ONE_SIDED.errors(fitted(pulses))
    assert abs(errors["duration_s"]) < 0.05
    assert abs(errors["length_km"]) < 0.1


def test_directivity_is_no_stray_but_a_tenfold_pulse_is():
    pulses = exact_pulses(ONE_SIDED, 16)
    wrong = exact_pulses(Rectangle(30, 18, 2.8, 1), 16)[0]
    assert stray_pulses([*pulses, wrong]) == [wrong]


def test_intervals_hold_the_truth_about_as_often_as_they_say(monkeypatch):
    monkeypatch.setattr("tstar.rupture.body.moments._RESAMPLES", 60)
    rays = [pulse.ray for phase in "PS" for pulse in exact_pulses(ONE_SIDED, 12, phase)]
    assert min(interval_coverage(rays, 0.18, 30).values()) >= 0.83
