"""Signals to review, and what the exports then show."""

from tests.store.examples import TIME, detection_at, measured_event
from tstar.records.activity import SignalClass
from tstar.records.reviews import Review
from tstar.store.detections import save_detection
from tstar.store.events import save_event
from tstar.store.exports.tables import TABLES
from tstar.store.reviews import review_state, save_review, signal_near, signal_of_event


def store(db, event_id, time):
    """Without an id, a detection that is not located."""
    if event_id:
        save_event(db, measured_event(event_id, time - 1), "{}")
    save_detection(db, detection_at(time), SignalClass.VOLCANO_TECTONIC, event_id)


def review(db, signal, action, signal_class=None):
    signal = signal_of_event(db, signal) if isinstance(signal, str) else signal_near(db, signal)
    save_review(db, signal, Review(action, TIME + len(review_state(db, signal).reviews), "duty", "", signal_class))


def column(db, table, name):
    return [row[name] for row in TABLES[table].rows(db)]
