"""The backlog table. Samples are kept bit for bit, so that waiting changes no result."""

import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from typing import Any, NamedTuple

import numpy as np

from tstar.records.channels import ChannelId
from tstar.records.events import Event, Origin, OriginErrors, Pick
from tstar.records.waveforms import Mark, SampleFault, Segment
from tstar.store.database import Database

_PLAIN_FIELDS = ("seed_time", "is_placed", "scan_end_time", "distant_times")
_SCAN = "scan/"


class Waiting(NamedTuple):
    """An event to be measured, or else a scan, which keeps its turn among the events."""

    event: Event | None
    neighbours: Sequence[Event]
    sensor_ids: Sequence[str]
    segments: Sequence[Segment]
    seed_time: float
    is_placed: bool = True
    scan_end_time: float | None = None
    distant_times: Sequence[float] = ()
    marks: Mapping[ChannelId, Sequence[Mark]] | None = None
    """What the screen took out of the segments. The first release did not screen them."""


class Place(NamedTuple):
    position: int
    """Rises in the order of arrival."""
    rough_size: float
    size_bytes: int
    queued_time: float
    """By the computer's clock."""


class BacklogSummary(NamedTuple):
    events: int
    size_bytes: int
    first_queued_time: float | None


def enqueue(db: Database, waiting: Waiting, rough_size: float, queued_time: float) -> Place | None:
    """None if the event is waiting already."""
    job = {
        "event": waiting.event and asdict(waiting.event),
        "neighbours": [asdict(other) for other in waiting.neighbours],
        "sensor_ids": waiting.sensor_ids,
        "segments": [
            (part.channel, part.start_time, part.sample_rate_hz, part.samples.dtype.str, len(part.samples))
            for part in waiting.segments
        ],
        "marks": None if waiting.marks is None else list(waiting.marks.items()),
        **{name: getattr(waiting, name) for name in _PLAIN_FIELDS},
    }
    samples, event = b"".join(part.samples.tobytes() for part in waiting.segments), waiting.event
    name, time = (event.id, event.origin.time) if event else (f"{_SCAN}{waiting.seed_time:.0f}", waiting.seed_time)
    with db.atomic():
        cursor = db.sql.execute(
            "INSERT OR IGNORE INTO backlog (event_id, time_s, queued_time_s, rough_size, size_bytes, job, samples)"
            " VALUES (?, ?, ?, ?, ?, ?, ?)",
            [name, time, queued_time, rough_size, len(samples), to_json(job), samples],
        )
    return Place(cursor.lastrowid or 0, rough_size, len(samples), queued_time) if cursor.rowcount else None


def places(db: Database) -> list[Place]:
    query = "SELECT position, rough_size, size_bytes, queued_time_s AS queued_time FROM backlog ORDER BY position"
    return [Place(**row) for row in db.rows(query)]


def load_waiting(db: Database, position: int) -> Waiting:
    (row,) = db.rows("SELECT job, samples FROM backlog WHERE position = ?", [position])
    job, segments, offset = json.loads(row["job"]), [], 0
    for channel, start_time, rate_hz, dtype, count in job["segments"]:
        samples = np.frombuffer(row["samples"], dtype, count, offset).copy()
        segments.append(Segment(ChannelId(*channel), start_time, rate_hz, samples))
        offset += samples.nbytes
    neighbours = [event_from_json(other) for other in job["neighbours"]]
    plain = {name: job[name] for name in _PLAIN_FIELDS if name in job}
    if job.get("marks") is not None:
        plain["marks"] = {ChannelId(*channel): [_mark(*mark) for mark in marks] for channel, marks in job["marks"]}
    return Waiting(job["event"] and event_from_json(job["event"]), neighbours, job["sensor_ids"], segments, **plain)


def _mark(start_time: float, end_time: float, fault: str, interpolated: list[float]) -> Mark:
    return Mark(start_time, end_time, SampleFault(fault), tuple(interpolated))


def dequeue(db: Database, position: int) -> None:
    with db.atomic():
        db.sql.execute("DELETE FROM backlog WHERE position = ?", [position])


def summarise_backlog(db: Database) -> BacklogSummary:
    query = """SELECT count(*) FILTER (WHERE event_id NOT LIKE ?) AS events, total(size_bytes) AS size,
        min(queued_time_s) AS first FROM backlog"""
    (row,) = db.rows(query, [f"{_SCAN}%"])
    return BacklogSummary(row["events"], round(row["size"]), row["first"])


def first_waiting_time(db: Database) -> float:
    """The origin time from which the stored events are incomplete; infinite if none waits."""
    (row,) = db.rows("SELECT min(time_s) AS time FROM backlog")
    return math.inf if row["time"] is None else row["time"]


def to_json(job: dict[str, Any]) -> str:
    return json.dumps(job, default=lambda number: number.item())  # NumPy's scalars


def event_from_json(fields: dict[str, Any]) -> Event:
    errors = fields["origin"]["errors"]
    origin = Origin(**fields["origin"] | {"errors": errors and OriginErrors(**errors)})
    return replace(Event(**fields), origin=origin, picks=tuple(Pick(**pick) for pick in fields["picks"]))
