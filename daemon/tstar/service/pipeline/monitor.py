"""The attenuation monitor on the database.

Its state is read and written within each transaction and never kept in memory, so a restart, a rollback or an
operator's command beside the daemon needs no care.
"""

import logging
from collections.abc import Collection
from functools import partial
from itertools import islice

from tstar.attenuation import control
from tstar.attenuation.baseline import FULL_RECORDS
from tstar.attenuation.monitor import advance, is_out_of_order, look_back
from tstar.attenuation.observation import Observation, observe
from tstar.records.alerts import AlertChange
from tstar.records.measurements import MeasuredEvent
from tstar.records.waveforms import Window
from tstar.service.pipeline.alerts import record_alerts
from tstar.service.pipeline.monitor_evidence import activity_findings
from tstar.settings.measurement import MeasurementSettings
from tstar.settings.root import Settings
from tstar.store.attenuation import (
    count_event,
    counted_id,
    counted_ids_between,
    kinship_of,
    rename_event,
    save_points,
    uncount_event,
)
from tstar.store.attenuation_state import forget_spectra, keep_spectra, load_state, recall_spectra, save_state
from tstar.store.database import Database, StorageError
from tstar.store.events import load_event

logger = logging.getLogger(__name__)


def monitor_event(
    db: Database, measured: MeasuredEvent, settings: Settings, replaced_ids: Collection[str] = ()
) -> tuple[AlertChange, ...]:
    """Count a final, local event, unless it has been counted. A fault in the monitor does not cost the event."""
    try:
        with db.atomic():
            known_id = counted_id(db, measured.event, replaced_ids)
            if known_id is None:
                return _count(db, measured, settings)
            if known_id != measured.event.id:
                _rename(db, known_id, measured.event.id)
    except StorageError:
        raise
    except Exception:
        logger.exception("The attenuation monitor could not use event %s", measured.event.id)
    return ()


def pin_baselines(db: Database, station_ids: Collection[str], pinned: bool = True) -> None:
    with db.atomic():
        state = load_state(db)
        control.pin(state, station_ids, pinned)
        save_state(db, state)


def pin_to_period(
    db: Database, station_ids: Collection[str], period: Window, settings: Settings
) -> tuple[list[str], tuple[AlertChange, ...]]:
    """Make the period's latest stored events the baseline. Returns the stations pinned, and the alerts cleared."""
    with db.atomic():
        state = load_state(db)
        stored = filter(None, (load_event(db, event_id) for event_id in counted_ids_between(db, period)))
        observations = filter(None, (observe_stored(db, measured, settings.measurement) for measured in stored))
        latest = list(islice(observations, FULL_RECORDS))[::-1]
        pinned, changes = control.pin_to_period(
            state, station_ids, latest, partial(recall_spectra, db), settings.attenuation
        )
        save_state(db, state)
        return pinned, record_alerts(db, changes)


def reset_baselines(db: Database, station_ids: Collection[str]) -> tuple[AlertChange, ...]:
    with db.atomic():
        state = load_state(db)
        changes = control.reset(state, station_ids)
        save_state(db, state)
        return record_alerts(db, changes)


def withdraw_event(db: Database, event_id: str) -> tuple[AlertChange, ...]:
    """Take back an event that a person has rejected. `monitor_event` would count it again."""
    with db.atomic():
        uncount_event(db, event_id)
        state = load_state(db)
        changes = control.withdraw(state, event_id)
        save_state(db, state)
        return record_alerts(db, changes)


def observe_stored(db: Database, measured: MeasuredEvent, settings: MeasurementSettings) -> Observation | None:
    """With the class and the family that are stored for the event."""
    kinship = kinship_of(db, measured.event.id)
    return kinship and observe(measured, settings, kinship)


def _count(db: Database, measured: MeasuredEvent, settings: Settings) -> tuple[AlertChange, ...]:
    observation = observe_stored(db, measured, settings.measurement)
    if observation is None:
        return ()
    count_event(db, measured.event)
    state, recall = load_state(db), partial(recall_spectra, db)
    if is_out_of_order(state, measured.event.origin.time):
        save_points(db, look_back(state, observation, recall, settings.attenuation))
        return ()
    step = advance(state, observation, recall, settings.attenuation, partial(activity_findings, db))
    save_state(db, state)
    keep_spectra(db, state.serial, observation.spectra)
    if step.dropped_serial is not None:
        forget_spectra(db, step.dropped_serial)
    save_points(db, step.points)
    return record_alerts(db, step.changes, quietly=step.active)


def _rename(db: Database, old_id: str, new_id: str) -> None:
    rename_event(db, old_id, new_id)
    state = load_state(db)
    for entry in state.entries:
        if entry.event_id == old_id:
            entry.event_id = new_id
    save_state(db, state)
