"""The families table. Triggers count each family's members, and remove it with the last of them."""

import json
import math
from functools import lru_cache

from tstar.records.activity import SignalClass
from tstar.records.detections import Family, Template, TemplateTrace
from tstar.records.waveforms import Window
from tstar.store.columns import real, strict_json, time_limits
from tstar.store.database import Database

_VOTERS = 50  # the latest members: enough to outvote chance, and few enough to follow a drumbeat at no cost


def save_family(db: Database, family: Family, scale: float | None = 1.0) -> None:
    """Found a family, or give it another template, which is `scale` times as large as the one before."""
    traces = family.template.traces
    layout = {
        "time": family.time,
        "onset_times": family.onset_times,
        "band_hz": family.template.band_hz,
        "traces": [[trace.delay_s, trace.weight, trace.peak_counts, trace.response_key] for trace in traces],
    }
    query = """INSERT INTO families (id, first_time_s, last_time_s, members, channels, template, event_id, layout)
        VALUES (?1, ?2, ?2, 0, ?3, ?4, ?5, ?6)
        ON CONFLICT (id) DO UPDATE SET channels = ?3, template = ?4, event_id = ?5, layout = ?6"""
    channels, samples = json.dumps([trace.channel for trace in traces]), b"".join(trace.samples for trace in traces)
    with db.atomic():
        db.sql.execute(query, [family.id, real(family.time), channels, samples, family.event_id, strict_json(layout)])
        if scale != 1:
            query = "UPDATE detections SET relative_amplitude = relative_amplitude / ? WHERE family_id = ?"
            db.sql.execute(query, [real(scale), family.id])


def recent_families(
    db: Database, time: float, limit: int, repeated_since: float = -math.inf, lone_since: float = -math.inf
) -> list[Family]:
    """Of those begun by `time`: the `limit` last active that have repeated, and as many that have one member."""
    query = """SELECT id, event_id, channels, template, layout FROM families
        WHERE (members > 1) = ? AND last_time_s >= ? AND first_time_s <= ? AND layout IS NOT NULL
        ORDER BY last_time_s DESC LIMIT ?"""
    return [
        _family(*row)
        for repeated, since_time in ((1, repeated_since), (0, lone_since))
        for row in db.sql.execute(query, [repeated, float(since_time), float(time), limit]).fetchall()
    ]


def member_classes(db: Database, family_id: str) -> list[SignalClass]:
    """The classes that the latest members have by their own waveforms, oldest first."""
    query = "SELECT own_class FROM detections WHERE family_id = ? AND own_class NOT NULL ORDER BY time_s DESC LIMIT ?"
    return [SignalClass(row["own_class"]) for row in db.rows(query, [family_id, _VOTERS])][::-1]


def set_family_class(db: Database, family_id: str, signal_class: SignalClass | None) -> None:
    """A change holds for the earlier members too."""
    values = [signal_class, family_id]
    with db.atomic():
        if db.sql.execute("UPDATE families SET class = ?1 WHERE id = ?2 AND class IS NOT ?1", values).rowcount:
            db.sql.execute("UPDATE detections SET class = ?1 WHERE family_id = ?2", values)


def earthquakes_by_family(db: Database, window: Window) -> dict[str, list[str]]:
    """The ids of the members of families that have repeated, in time order."""
    query = """SELECT family_id, member.event_id FROM event_classes AS member JOIN families ON families.id = family_id
        WHERE time_s >= ? AND time_s < ? AND members > 1 AND member.class = ?
        AND member.event_id NOT IN rejected_events ORDER BY time_s, member.event_id"""
    members: dict[str, list[str]] = {}
    for row in db.rows(query, [*time_limits(window), SignalClass.VOLCANO_TECTONIC.value]):
        members.setdefault(row["family_id"], []).append(row["event_id"])
    return members


def count_repeating_families(db: Database, since_time: float) -> int:
    query = "SELECT count(*) AS families FROM families WHERE (members > 1) = 1 AND last_time_s >= ?"
    return next(db.rows(query, [float(since_time)]))["families"]


@lru_cache(maxsize=512)  # the same few are asked for with every event
def _family(family_id: str, event_id: str | None, channels: str, samples: bytes, layout_json: str) -> Family:
    layout, names = json.loads(layout_json), json.loads(channels)
    length = len(samples) // len(names)
    traces = tuple(
        TemplateTrace(name, samples[place * length : (place + 1) * length], *rest)
        for place, (name, rest) in enumerate(zip(names, layout["traces"], strict=True))
    )
    return Family(
        family_id, Template(tuple(layout["band_hz"]), traces), layout["time"], layout["onset_times"], event_id
    )
