"""Reviews of events and detections. The log only grows; each signal's status and class follow from it.

Other queries leave out what was rejected with `events.id NOT IN rejected_events` or
`detections.id NOT IN rejected_detections`. A reviewer's class is written into the detection itself.
"""

from collections.abc import Callable
from typing import NamedTuple

from tstar.records.activity import SignalClass
from tstar.records.reviews import Review, ReviewStatus
from tstar.records.times import iso_time
from tstar.records.waveforms import Window
from tstar.settings.root import Settings
from tstar.store.columns import time_limits
from tstar.store.database import Database, Row

# How far another run may move the time of the same signal. A template matches a ringing signal up to 2 s off, while
# the origin time of a distant event follows its distance, which is known far less well.
SLACK_S = {"detection": 2.0, "local": 2.0, "regional": 10.0, "teleseismic": 60.0}

REVIEW_QUERY = """SELECT printf('%012d', reviews.id) AS key, signals.time_s, kind, event_id, action, reviews.class,
    note, person AS by, reviews.time_s AS review_time, status, coalesce(detection_id, event_id) NOT NULL AS is_stored
FROM reviews JOIN reviewed_signals AS signals ON signals.id = signal_id
WHERE signals.time_s >= ? AND signals.time_s < ? ORDER BY signals.time_s, key"""


class Signal(NamedTuple):
    """What can be reviewed. Without either id, it is one that the database does not hold at present."""

    kind: str
    """`detection`, located or not; or else the kind of an event that has no detection."""
    time: float
    """The detection's first onset, or else the origin time."""
    event_id: str | None = None
    detection_id: int | None = None


ApplyReview = Callable[[Database, Signal, Review, Settings], bool]
"""Saves a review with all that follows from it. The service lends one to the web view."""


class ReviewState(NamedTuple):
    status: ReviewStatus | None
    signal_class: SignalClass | None
    """If a person has chosen it."""
    reviews: list[Review]
    """Oldest first."""


def signal_of_event(db: Database, event_id: str) -> Signal | None:
    query = """SELECT iif(detections.id IS NULL, kind, 'detection'), coalesce(detections.time_s, events.time_s),
        events.id, detections.id FROM events LEFT JOIN detections ON event_id = events.id WHERE events.id = ?"""
    return next((Signal(*row) for row in db.sql.execute(query, [event_id]).fetchall()), None)


def signal_near(db: Database, time: float, kind: str = "detection") -> Signal | None:
    """The nearest that could be the same signal."""
    source = "'detection', time_s, event_id, id FROM detections WHERE" if kind == "detection" else None
    query = f"""SELECT {source or "kind, time_s, id, NULL FROM events WHERE kind = :kind AND"}
        time_s BETWEEN :time - :slack AND :time + :slack ORDER BY abs(time_s - :time) LIMIT 1"""
    rows = db.sql.execute(query, {"kind": kind, "time": float(time), "slack": SLACK_S[kind]}).fetchall()
    return next((Signal(*row) for row in rows), None)


def save_review(db: Database, signal: Signal, review: Review) -> bool:
    """False if the log already holds this very review."""
    with db.atomic():
        signal_id = _signal_id(db, signal) or _add_signal(db, signal)
        review = Review(review.action, round(review.time, 3), review.by, review.note, review.signal_class)
        if review in _reviews(db, signal_id):
            return False
        row = {"time_s": review.time, "person": review.by, "action": review.action, "class": review.signal_class}
        db.insert("reviews", [row | {"signal_id": signal_id, "note": review.note}])
        status, signal_class, _ = _state(_reviews(db, signal_id))
        query = "UPDATE reviewed_signals SET status = ?, class = ?, time_s = ?, offset_s = 0 WHERE id = ?"
        db.sql.execute(query, [status, signal_class, signal.time, signal_id])
    return True


def review_state(db: Database, signal: Signal) -> ReviewState:
    signal_id = _signal_id(db, signal)
    return _state(_reviews(db, signal_id) if signal_id else [])


def latest_reviews(db: Database, limit: int, offset: int = 0) -> list[tuple[Signal, ReviewStatus | None, Review]]:
    """Newest first, each with its signal and that signal's present status."""
    query = """SELECT reviews.*, kind, status, signals.event_id, detection_id,
        coalesce(detections.time_s, signals.time_s) AS signal_time_s
        FROM reviews JOIN reviewed_signals AS signals ON signals.id = signal_id
        LEFT JOIN detections ON detections.id = detection_id
        ORDER BY reviews.time_s DESC, reviews.id DESC LIMIT ? OFFSET ?"""
    return [
        (Signal(row["kind"], row["signal_time_s"], row["event_id"], row["detection_id"]), row["status"], _review(row))
        for row in db.rows(query, [limit, offset])
    ]


def count_rejected(db: Database, window: Window) -> int:
    """Of the stored detections."""
    query = """SELECT count(*) FROM reviewed_signals WHERE kind = 'detection' AND time_s >= ? AND time_s < ?
        AND status = 'rejected' AND detection_id NOT NULL"""
    return db.sql.execute(query, time_limits(window)).fetchone()[0]


def review_as_exported(row: Row) -> Row:
    """From a row of `REVIEW_QUERY`."""
    times = {"time": iso_time(row["time_s"]), "review_time": iso_time(row["review_time"])}
    return row | times | {"is_stored": bool(row["is_stored"])}


def _state(reviews: list[Review]) -> ReviewState:
    statuses: dict[str, ReviewStatus | None] = {"reject": "rejected", "confirm": "confirmed", "restore": None}
    status = signal_class = None
    for review in reviews:
        status = statuses.get(review.action, status)
        if review.action == "reclassify":
            signal_class = review.signal_class
    return ReviewState(status, signal_class, reviews)


def _signal_id(db: Database, signal: Signal) -> int | None:
    query = """SELECT id FROM reviewed_signals WHERE detection_id = ?4 OR event_id = ?3
        OR (kind = ?1 AND time_s BETWEEN ?2 - 0.001 AND ?2 + 0.001 AND coalesce(?3, ?4) IS NULL)"""
    return next((row["id"] for row in list(db.rows(query, signal))), None)


def _add_signal(db: Database, signal: Signal) -> int:
    query = "INSERT INTO reviewed_signals (kind, time_s, event_id, detection_id, slack_s) VALUES (?, ?, ?, ?, ?)"
    return db.sql.execute(query, [*signal, SLACK_S[signal.kind]]).lastrowid or 0


def _reviews(db: Database, signal_id: int) -> list[Review]:
    query = "SELECT * FROM reviews WHERE signal_id = ? ORDER BY time_s, id"
    return [_review(row) for row in db.rows(query, [signal_id])]


def _review(row: Row) -> Review:
    return Review(row["action"], row["time_s"], row["person"], row["note"], row["class"] and SignalClass(row["class"]))
