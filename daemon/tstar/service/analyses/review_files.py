"""Reviews that one database has exported, for another."""

from collections.abc import Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import Literal

from pydantic import BaseModel, Field, TypeAdapter, ValidationError

from tstar.errors import InputError
from tstar.records.activity import SignalClass
from tstar.records.reviews import Review, ReviewAction
from tstar.service.pipeline.reviews import apply_review
from tstar.settings.root import Settings
from tstar.store.database import Database
from tstar.store.reviews import Signal, signal_near
from tstar.textfiles.decoding import plain_spaces, read_text


class ExportedReview(BaseModel):
    time: datetime
    kind: Literal["detection", "local", "regional", "teleseismic"]
    action: ReviewAction
    signal_class: SignalClass | None = Field(None, alias="class")
    note: str = ""
    by: str
    review_time: datetime


def read_reviews(path: Path) -> list[ExportedReview]:
    try:
        return TypeAdapter(list[ExportedReview]).validate_json(plain_spaces(read_text(path)))
    except ValidationError as error:
        fault = error.errors()[0]
        if len(fault["loc"]) < 2:
            raise InputError(f"{path}: not the JSON that `tstar export reviews` writes: {fault['msg']}") from None
        raise InputError(f"{path}: review {int(fault['loc'][0]) + 1}: {fault['loc'][1]}: {fault['msg']}") from None


def apply_reviews(db: Database, reviews: Sequence[ExportedReview], source: str, settings: Settings) -> tuple[int, int]:
    """All or none. Returns how many were new, and how many are of signals that the database does not hold yet."""
    new = waiting = 0
    with db.atomic():
        signals = _matched(db, {(each.kind, _seconds(each.time)) for each in reviews})
        for number, each in enumerate(reviews, 1):
            signal = signals[each.kind, _seconds(each.time)]
            review = Review(each.action, _seconds(each.review_time), each.by, each.note, each.signal_class)
            try:
                new += apply_review(db, signal, review, settings)
            except InputError as error:
                raise InputError(f"{source}: review {number}: {error}") from None
            waiting += signal.event_id is None and signal.detection_id is None
    return new, waiting


def _matched(db: Database, reviewed: set[tuple[str, float]]) -> dict[tuple[str, float], Signal]:
    """A stored signal takes the reviews of the nearest reviewed one, and not those of its neighbours as well."""
    signals = {(kind, time): Signal(kind, time) for kind, time in reviewed}
    pairs = [
        (abs(near.time - time), kind, time, near) for kind, time in reviewed if (near := signal_near(db, time, kind))
    ]
    taken = set()
    for _, kind, time, near in sorted(pairs, key=lambda pair: pair[:3]):
        if near not in taken:
            signals[kind, time] = near
            taken.add(near)
    return signals


def _seconds(time: datetime) -> float:
    return (time if time.tzinfo else time.replace(tzinfo=UTC)).timestamp()
