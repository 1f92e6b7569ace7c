from dataclasses import replace

import pytest

from tests.activity.continuous import START
from tests.activity.scenes import field_events, synthetic_event
from tests.activity.stores import (
    AFTER,
    BEFORE,
    FOUR_STATIONS,
    class_rows,
    evidence_across_change,
    field_pairs,
    follow,
    repeaters,
)
from tests.measure.field import events_of
from tests.store.examples import with_event
from tstar.activity.families import best_family
from tstar.activity.ratios import ratio_change
from tstar.network.geometry import distance_azimuth
from tstar.records.detections import Match
from tstar.records.events import OriginErrors
from tstar.service.pipeline.monitor_evidence import family_evidence
from tstar.store.events import delete_events
from tstar.store.families import recent_families


def families(db):
    return [row["family"] for row in class_rows(db)]


def tables(db):
    return [list(db.rows("SELECT * FROM families ORDER BY id")), class_rows(db)]


def test_repeats_share_a_family_and_a_neighbour_does_not(db):
    events = repeaters(FOUR_STATIONS, START, 3)
    patch = FOUR_STATIONS.draw_quakes(1, START, mw_range=(1.7, 2.3), depth_range_km=(2, 5))[0]
    for pair in [*events, synthetic_event(FOUR_STATIONS, replace(patch, time=START + 50000))]:
        follow(db, *pair)
    assert families(db) == [events[0][0].event.id, events[1][0].event.id] * 3 + [None]
    assert len(recent_families(db, START + 60000, limit=1)) == 2


def test_a_faint_match_in_a_coda_names_no_signal():
    faint = Match("family", START + 3, 5.5, False, correlation=0.17, similarity=1.0, relative_amplitude=0.1, lags_s={})
    assert best_family([faint], START, 0.7) is None
    for proven in (faint._replace(is_detection=True), faint._replace(lags_s={"XX.A": 0.0})):
        assert best_family([proven], START, 0.7) == proven


def test_a_poorly_located_member_gets_the_place_of_the_best_so_far(db):
    stored = []
    for (measured, described), error_km in zip(
        repeaters(FOUR_STATIONS, START, 5, patches=1), (2, 1.8, 1, 3, 0.3), strict=True
    ):
        errors = OriginErrors(0.1, error_km, error_km, 0, 1, 0.05, 90)
        origin = replace(measured.event.origin, latitude=measured.event.origin.latitude + error_km / 111, errors=errors)
        stored += follow(db, with_event(measured, origin=origin, located_by="tstar"), described).events
    assert [each.event.located_by for each in stored] == ["tstar", "family", "tstar", "family", "tstar"]
    assert [each.event.origin.errors.major_km for each in stored] == [2, 2, 1, 1, 0.3]
    assert stored[3].event.origin.latitude == stored[2].event.origin.latitude
    assert len(set(families(db))) == 1


def test_replacing_and_deleting_events_keeps_the_families_true(db):
    events = repeaters(FOUR_STATIONS, START, 3)
    for pair in events:
        follow(db, *pair)
    before = tables(db)
    for pair in events:
        follow(db, *pair)
    assert tables(db) == before
    delete_events(db, [events[0][0].event.id, events[1][0].event.id, events[3][0].event.id])
    assert [row["family_size"] for row in class_rows(db)] == [2, 2, None]
    delete_events(db, [measured.event.id for measured, _ in events])
    assert tables(db) == [[], []]


@pytest.mark.parametrize(("change", "true_s"), [({"change_s": 0.022}, 0.022), ({"fc_factor": 0.59}, 0.0)])
def test_ratios_see_the_medium_and_not_the_corner_frequencies(db, change, true_s):
    assert family_evidence(db, BEFORE, AFTER).common_s.reason == "no repeating earthquakes in both periods"
    evidence = evidence_across_change(db, FOUR_STATIONS, 3, **change)
    assert (evidence.count, len(evidence.stations_s)) == (6, 4)
    for estimate in (evidence.common_s, *evidence.stations_s.values()):
        assert true_s - 0.007 < estimate.low < true_s < estimate.high < true_s + 0.007


def test_a_changed_instrument_is_left_out():
    (first, _), _, (second, _), *_ = repeaters(FOUR_STATIONS, START, 3)
    swapped = [replace(second.stations[0], response_key="new"), *second.stations[1:]]
    assert set(ratio_change([(first.stations, swapped)]).stations_s) == {s.station_id for s in second.stations[1:]}


def test_webnet_families_are_close_by_its_own_catalogue(db, field_data):
    folder = field_data / "local" / "webnet"
    for pair in field_events(folder, 0.0):
        follow(db, *pair)
    origins = {event.id: event.origin for event in events_of(folder)}
    repeats = [row for row in class_rows(db) if row["family"] not in (None, row["event_id"])]
    assert len(repeats) >= 5
    for row in repeats:
        one, other = origins[row["event_id"]], origins[row["family"]]
        assert distance_azimuth(one.latitude, one.longitude, other.latitude, other.longitude)[0] < 0.5
        assert abs(one.depth_km - other.depth_km) < 0.5


@pytest.mark.parametrize("imposed_s", [0.0, 0.03])
def test_webnet_ratios_hold_an_imposed_change(db, field_data, imposed_s):
    common = ratio_change(field_pairs(db, field_data / "local" / "webnet", imposed_s)).common_s
    assert imposed_s - 0.01 < common.low < imposed_s < common.high < imposed_s + 0.01
