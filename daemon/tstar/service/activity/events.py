"""What follows each event's measurement: its class, its family, and the swarm that it may belong to."""

from typing import NamedTuple

from tstar.activity.classes import describe
from tstar.activity.families import best_family, can_found_family
from tstar.measure.components import Prepare, live_components
from tstar.records.activity import Description, Membership, SignalClass, Snippets
from tstar.records.alerts import AlertChange
from tstar.records.events import Event
from tstar.records.measurements import MeasuredEvent
from tstar.service.activity.swarms import follow_swarm
from tstar.service.context import Context
from tstar.service.jobs import Job
from tstar.store.activity import forget_class, found_family, recent_templates, save_class
from tstar.store.database import Database

CANDIDATE_FAMILIES = 100
"""An event is compared with this many families that have repeated, and as many lone events."""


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
