"""A local event's way into the database: measured on a worker, then stored with all that follows from it."""

from dataclasses import dataclass
from typing import NamedTuple

from tstar.activity.classes import describe, strip_source
from tstar.activity.families import best_family, can_found_family
from tstar.measure.components import Prepare, live_components, remembering_components
from tstar.network.identity import LOCAL, is_same_event
from tstar.records.activity import Description, Membership, SignalClass, Snippets
from tstar.records.alerts import AlertChange
from tstar.records.calibration import Calibration
from tstar.records.events import Event
from tstar.records.measurements import MeasuredEvent
from tstar.records.waveforms import Window
from tstar.service.pipeline.context import Context
from tstar.service.pipeline.jobs import Job
from tstar.service.pipeline.monitor import monitor_event
from tstar.service.pipeline.stages import Outcome
from tstar.service.pipeline.swarm_alerts import follow_swarm
from tstar.store.activity import forget_class, found_family, recent_templates, save_class
from tstar.store.calibration import note_calibration
from tstar.store.database import Database
from tstar.store.events import delete_events, events_between, provisional_ids, save_event
from tstar.store.waveforms import save_waveforms

_SAME_EVENT_S = 30.0
CANDIDATE_FAMILIES = 100
"""An event is compared with this many families that have repeated, and as many lone events."""


@dataclass(frozen=True, eq=False)
class LocalTask:
    job: Job
    context: Context
    calibration: Calibration | None
    provisional: bool = False
    """Measured on what there was when the data stopped coming."""

    @property
    def seed_time(self) -> float:
        return self.job.seed_time

    def compute(self) -> "LocalResult":
        prepare = remembering_components() if self.job.event.kind == "local" else live_components
        measured = self.job.run(self.context.model, self.context.settings.measurement, self.calibration, prepare)
        description = describe_event(self.job, measured, self.context, prepare)
        return LocalResult(self, strip_source(measured, description), description)


@dataclass(frozen=True, eq=False)
class LocalResult:
    task: LocalTask
    measured: MeasuredEvent
    description: Description

    def store(self, db: Database) -> Outcome:
        task, measured, context = self.task, self.measured, self.task.context
        twins = _twin_ids(db, measured.event)
        is_new = not twins - set(provisional_ids(db))
        if task.provisional and not is_new:
            return Outcome()
        delete_events(db, twins)
        save_event(db, measured, context.provenance_json, task.provisional)
        note_calibration(db, measured.event.id, task.calibration)
        if context.settings.service.waveform_retention_mb:
            save_waveforms(db, measured.event.id, task.job.segments)
        if task.provisional:
            return Outcome((measured,), provisional=True)
        followed = follow_event(db, context, measured, self.description)
        alerts = followed.alerts
        if followed.feeds_monitor and measured.event.kind == "local":
            alerts += monitor_event(db, measured, context.settings, twins)
        return Outcome((measured,), alerts, is_new=is_new)


def _twin_ids(db: Database, event: Event) -> set[str]:
    """Stored results for the same earthquake: other data or settings may have given it another id."""
    around = Window(event.origin.time - _SAME_EVENT_S, event.origin.time + _SAME_EVENT_S)
    return {other.id for other in events_between(db, around) if is_same_event(event, other, LOCAL)}


class Followed(NamedTuple):
    signal_class: SignalClass | None
    feeds_monitor: bool
    alerts: tuple[AlertChange, ...]
    """Already saved."""


def describe_event(
    job: Job, measured: MeasuredEvent, context: Context, prepare: Prepare = live_components
) -> Description:
    """Needs no database, so any worker can run it."""
    return describe(measured, job.recordings, context.model, context.settings.activity, prepare)


def follow_event(db: Database, context: Context, measured: MeasuredEvent, description: Description) -> Followed:
    """Runs in the event's transaction, once it is saved. Following an event again changes and tells nothing."""
    event, settings, classification = measured.event, context.settings.activity, description.classification
    if event.kind != "local":
        return Followed(None, event.kind == "regional", ())
    with db.atomic():
        forget_class(db, event.id)
        save_class(db, event, classification, _family(db, event, description.snippets, settings.family_correlation))
        alerts = follow_swarm(db, settings, event.origin.time)
    return Followed(classification.signal_class, classification.may_be_earthquake, alerts)


def _family(db: Database, event: Event, snippets: Snippets, min_correlation: float) -> Membership | None:
    if not can_found_family(snippets):
        return None
    templates = recent_templates(db, event.origin.time, CANDIDATE_FAMILIES)
    return best_family(snippets, templates, min_correlation) or found_family(db, event, snippets)
