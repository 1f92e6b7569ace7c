from dataclasses import replace

import pytest

from tests.activity.scenes import synthetic_recordings
from tstar.records.waveforms import Recording
from tstar.screen.clocks import clock_error_s
from tstar.service.pipeline.clock_alerts import review_clocks, timing_residuals
from tstar.service.pipeline.jobs import Job
from tstar.simulate.volcano import Volcano, cone_stations
from tstar.store.database import Database

VOLCANO = Volcano(3, cone_stations(5))
QUAKES = VOLCANO.draw_quakes(7, 1.7e9, 100, mw_range=(2.0, 2.5), depth_range_km=(4, 7))


def residuals(quake, error_s):
    first, *others = synthetic_recordings(VOLCANO, quake.time, [quake])
    shifted = {c: [replace(s, start_time=s.start_time + error_s) for s in ss] for c, ss in first.segments.items()}
    event = replace(VOLCANO.truth(quake).event("e"), picks=())
    return timing_residuals(Job(event, (Recording(first.sensor, shifted), *others), ()), VOLCANO.model)


@pytest.mark.parametrize(("error_s", "words"), [(1.0, "s late"), (-4.0, "s early")])
def test_a_station_whose_clock_is_off_is_named_until_it_is_right_again(tmp_path, error_s, words):
    with Database.open(tmp_path / "a.db", write=True) as db:
        errors_s = [error_s] * 4 + [0] * 3
        changes = [review_clocks(db, q.time, residuals(q, e)) for q, e in zip(QUAKES, errors_s, strict=True)]
        assert [[change.action for change in some] for some in changes] == [[], [], ["raised"], [], [], [], ["cleared"]]
        alert = changes[2][0].alert
        assert (alert.kind, alert.station_id) == ("station_timing", VOLCANO.stations[0].id)
        assert words in alert.summary and alert.details["residual_s"] == pytest.approx(error_s, abs=0.15)
        assert not any(review_clocks(db, q.time, residuals(q, error_s)) for q in QUAKES[:3])


def test_residuals_that_scatter_name_no_clock():
    assert clock_error_s([(late_s, 0.5) for late_s in (1.0, -2.0, 3.0, 1.1, 0.1)]) is None
