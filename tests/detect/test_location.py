from dataclasses import replace

import numpy as np
import pytest

from tests.detect.scenes import START, epicentral_km, inventory_of
from tstar.detect.array import PHASES, StationArray
from tstar.detect.location import Doubt, locate
from tstar.detect.onset import change_point
from tstar.network.geometry import distance_azimuth
from tstar.records.events import Origin, OriginErrors, Pick
from tstar.settings.detection import DetectionSettings
from tstar.simulate.volcano import Volcano, cone_stations

VOLCANO = Volcano()


def array_of(volcano):
    return StationArray(inventory_of(volcano).sensors_at(START), volcano.model, DetectionSettings())


def picks_of(array, origin, spoil=lambda paths: paths.time_s[0]):
    times_s = spoil(array.paths(origin.latitude, origin.longitude, origin.depth_km))
    return [
        Pick(sensor.station_id, phase, origin.time + time_s, 0.02)
        for sensor, row in zip(array.sensors, times_s, strict=True)
        for phase, time_s in zip(PHASES, row, strict=True)
    ]


def rough(origin):
    return Origin(origin.time + 0.5, origin.latitude + 0.01, origin.longitude - 0.02, 2.5)


@pytest.mark.parametrize("depth_km", [-1.2, 0.3, 4.0, 15.0])
def test_exact_picks_give_the_source_back(depth_km):
    array, truth = array_of(VOLCANO), Origin(START, VOLCANO.latitude + 0.004, VOLCANO.longitude, depth_km)
    origin = locate(array, picks_of(array, truth), rough(truth)).origin
    assert epicentral_km(origin, truth) < 0.03
    assert origin.depth_km == pytest.approx(depth_km, abs=0.06)
    assert origin.errors.depth_note is None


def test_across_the_date_line():
    array, truth = array_of(Volcano(0, cone_stations(6, -16.8, 179.99))), Origin(START, -16.8, -179.995, 3.0)
    assert array.radius_km < 20
    assert epicentral_km(locate(array, picks_of(array, truth), rough(truth)).origin, truth) < 0.05


def test_stray_picks_are_dropped():
    array, truth = array_of(VOLCANO), Origin(START, VOLCANO.latitude, VOLCANO.longitude, 3.0)
    picks = picks_of(array, truth)
    strays = [replace(picks[0], time=picks[0].time - 2), replace(picks[5], time=picks[5].time + 3)]
    location = locate(array, [*strays, *picks[1:5], *picks[6:]], rough(truth))
    assert len(location.picks) == len(picks) - 2
    assert epicentral_km(location.origin, truth) < 0.05


def test_too_few_picks_give_no_location():
    array, truth = array_of(VOLCANO), Origin(START, VOLCANO.latitude, VOLCANO.longitude, 3.0)
    assert locate(array, picks_of(array, truth)[:3], truth) is None


def test_a_depth_on_the_limit_says_so():
    deep = array_of(VOLCANO)
    array = StationArray(deep.sensors, deep.model, DetectionSettings(max_depth_km=5))
    truth = Origin(START, VOLCANO.latitude, VOLCANO.longitude, 7.0)
    assert "bottom" in locate(array, picks_of(deep, truth), rough(truth)).origin.errors.depth_note


def test_the_errors_hold_the_truth_when_one_side_of_the_volcano_is_slower():
    """Such an error moves the source and leaves small residuals, however many stations there are."""
    array, random = array_of(Volcano(0, cone_stations(20))), np.random.default_rng(1)

    def in_other_rock(paths):
        azimuth = np.radians(paths.azimuth_deg[0])[:, None]
        of_p, of_s, east, north = random.normal(0, 0.017, 4)  # 3% on a typical S path, as the default says
        slowing = np.array([of_p, of_p + of_s]) + east * np.sin(azimuth) + north * np.cos(azimuth)
        return random.normal(paths.time_s[0] * (1 + slowing), [0.04, 0.07])

    truth, offsets = Origin(START, VOLCANO.latitude + 0.01, VOLCANO.longitude, 4.0), []
    for _ in range(60):
        origin = locate(array, picks_of(array, truth, in_other_rock), truth).origin
        offset_km, azimuth_deg = distance_azimuth(origin.latitude, origin.longitude, truth.latitude, truth.longitude)
        errors = origin.errors
        turn = np.radians(azimuth_deg - errors.major_azimuth_deg)
        ellipse = offset_km * np.hypot(np.cos(turn) / errors.major_km, np.sin(turn) / errors.minor_km)
        offsets.append([ellipse / 2.146, abs(origin.depth_km - truth.depth_km) / errors.depth_km / 1.645])
    # In units of the limits that should hold 90%. Errors that are twice too wide would be no use either.
    assert np.quantile(offsets, 0.9, axis=0) == pytest.approx([0.8, 0.8], abs=0.3)


def test_another_likely_place_widens_the_errors_toward_it():
    array, truth = array_of(VOLCANO), Origin(START, VOLCANO.latitude, VOLCANO.longitude, 3.0)
    ten_km_north = replace(truth, latitude=truth.latitude + 0.09)
    sure, unsure = (locate(array, picks_of(array, truth), truth, Doubt(ten_km_north, p)).origin for p in (0, 0.25))
    assert (sure.grade, unsure.grade) == ("A", "D")
    assert unsure.errors.major_km == pytest.approx(5, abs=0.1)
    assert min(unsure.errors.major_azimuth_deg, 180 - unsure.errors.major_azimuth_deg) < 2


@pytest.mark.parametrize(
    ("major_km", "depth_km", "gap_deg", "note", "grade"),
    [(1, 2, 135, None, "A"), (0.2, 0.2, 170, None, "B"), (0.2, 0.2, 60, "held", "C"), (0.2, 11, 60, None, "D")],
)
def test_the_worst_of_its_limits_gives_the_grade(major_km, depth_km, gap_deg, note, grade):
    assert Origin(START, 0, 0, 1, OriginErrors(0.1, major_km, 0.1, 0, depth_km, 0.1, gap_deg, note)).grade == grade


def test_an_onset_is_less_certain_when_it_is_weak():
    noise = np.random.default_rng(2).normal(size=300)
    clear, weak = (change_point((noise * np.where(np.arange(300) < 200, 1, gain)) ** 2, 100) for gain in (30, 2))
    assert clear.sample == pytest.approx(200, abs=1)
    assert weak.sigma_s > 3 * clear.sigma_s
    assert change_point(np.zeros(300), 100) is None
