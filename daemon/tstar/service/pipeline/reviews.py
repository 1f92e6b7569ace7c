"""A person's review, with all that follows from it."""

from dataclasses import replace

from tstar.errors import InputError
from tstar.records.reviews import MAX_NOTE_LENGTH, Review, plain_text
from tstar.service.pipeline.large_event_alerts import reconsider_event
from tstar.service.pipeline.monitor import monitor_event, withdraw_event
from tstar.settings.root import Settings
from tstar.store.attenuation import kinship_of
from tstar.store.database import Database
from tstar.store.events import load_event, provisional_ids
from tstar.store.reviews import Signal, review_state, save_review


def apply_review(db: Database, signal: Signal, review: Review, settings: Settings) -> bool:
    """Save it, and bring the monitor and the alerts into line with it. False if it was known already."""
    review = replace(review, by=plain_text(review.by), note=plain_text(review.note))
    _check(signal, review)
    with db.atomic():
        was_rejected = review_state(db, signal).status == "rejected"
        old_kinship = signal.event_id and kinship_of(db, signal.event_id)
        if not save_review(db, signal, review):
            return False
        measured = load_event(db, signal.event_id) if signal.event_id else None
        if measured is None or measured.event.kind != "local":
            return True
        event_id = measured.event.id
        if kinship_of(db, event_id) != old_kinship and event_id not in provisional_ids(db):
            withdraw_event(db, event_id)
            monitor_event(db, measured, settings)  # it takes the event back only if its new standing allows
        if was_rejected != (review_state(db, signal).status == "rejected"):
            reconsider_event(db, measured, settings)
    return True


def _check(signal: Signal, review: Review) -> None:
    if not review.by:
        raise InputError("a review needs the name of whoever made it")
    if review.action == "comment" and not review.note:
        raise InputError("a comment needs some text")
    if len(review.note) > MAX_NOTE_LENGTH:
        raise InputError(f"a note may have {MAX_NOTE_LENGTH} characters, and this one has {len(review.note)}")
    if review.action == "reclassify" and signal.kind != "detection":
        raise InputError("only a local detection has a class")
