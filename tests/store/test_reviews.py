import io

import pytest

from tests.store.examples import TIME, measured_event, with_event
from tests.store.reviewing import column, review, store
from tstar.records.activity import Classification, SignalClass
from tstar.records.waveforms import Window
from tstar.settings.volcano import VolcanoSettings
from tstar.store import calibration, timeline
from tstar.store.activity import counts_by_class
from tstar.store.catalogue import Search, find_events
from tstar.store.detections import reclassify
from tstar.store.events import delete_events, save_event
from tstar.store.exports.writing import write_export
from tstar.store.swarms import VolcanoDetections

VT, LP = SignalClass.VOLCANO_TECTONIC, SignalClass.LONG_PERIOD


def counts(db):
    hour = Window(TIME - 100, TIME + 3500)
    write_export(db, "events", "quakeml", quakeml := io.StringIO())
    events = [
        len(column(db, "events", "id")),
        len(set(column(db, "measurements", "event_id"))),
        quakeml.getvalue().count("<event "),
        len(find_events(db, Search(), 10)),
        len(calibration.candidates(db)),
        timeline.sampled_events(db, hour, 10)[1],
    ]
    detections = [
        len(column(db, "detections", "time")),
        counts_by_class(db, *hour)[VT],
        VolcanoDetections(db, VolcanoSettings()).count(hour),
    ]
    return set(events), set(detections)


def test_what_is_rejected_leaves_every_count_and_catalogue_until_it_is_restored(db):
    for number, event_id in enumerate(["a", "b", None]):
        store(db, event_id, TIME + 60 * number)
    review(db, "a", "reject")
    assert counts(db) == ({1}, {2})
    review(db, TIME + 120, "reject")
    review(db, "a", "comment")
    assert counts(db) == ({1}, {1})
    assert len(find_events(db, Search(event_id="a", with_rejected=True), 1)) == 1
    review(db, "a", "restore")
    review(db, TIME + 120, "confirm")
    assert counts(db) == ({2}, {3})
    assert column(db, "reviews", "action") == ["reject", "comment", "restore", "reject", "confirm"]


@pytest.mark.parametrize(
    ("stored_again", "left"),
    [
        ([("a", 0)], []),
        ([("new", 0.4)], []),
        ([(None, -0.7)], []),
        ([("neighbour", -1.5), ("new", 0.1)], ["neighbour"]),
        ([("new", 0.1), ("neighbour", 1.5)], ["neighbour"]),
        ([("other", 2.5)], ["other"]),
    ],
)
def test_a_review_finds_its_own_signal_again_and_no_other(db, stored_again, left):
    store(db, "a", TIME)
    review(db, "a", "reclassify", LP)
    review(db, "a", "reject")
    delete_events(db, ["a"])
    assert column(db, "reviews", "is_stored") == [False, False]
    for event_id, offset_s in stored_again:
        store(db, event_id, TIME + offset_s)
    assert column(db, "events", "id") == column(db, "detections", "event_id") == left
    assert column(db, "detections", "class") == [VT] * len(left)


def test_a_distant_event_is_found_again_by_its_origin_time_and_kind(db):
    save_event(db, with_event(measured_event("far"), kind="teleseismic"), "{}")
    review(db, "far", "reject")
    delete_events(db, ["far"])
    store(db, "near", TIME + 1)
    save_event(db, with_event(measured_event("named", TIME + 25), kind="teleseismic"), "{}")
    assert column(db, "events", "id") == ["near"]


def test_a_reviewers_class_outlasts_the_classifier_until_it_is_handed_back(db):
    store(db, "a", TIME)
    review(db, "a", "reclassify", LP)
    reclassify(db, "a", Classification(SignalClass.HYBRID))
    assert column(db, "events", "class") == [LP]
    store(db, "a", TIME)
    assert column(db, "events", "class") == [LP]
    review(db, "a", "reclassify")
    assert column(db, "events", "class") == [VT]
