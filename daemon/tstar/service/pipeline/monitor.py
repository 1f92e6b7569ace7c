"""The attenuation monitor on the database.

Its state is read and written within each transaction and never kept in memory, so a restart, a rollback or an
operator's command beside the daemon needs no care.
"""

import logging
from collections.abc import Collection
from functools import partial

from tstar.attenuation import control
from tstar.attenuation.monitor import advance, is_out_of_order, look_back
from tstar.attenuation.observation import observe
from tstar.records.alerts import AlertChange
from tstar.records.measurements import MeasuredEvent
from tstar.service.pipeline.alerts import record_alerts
from tstar.service.pipeline.monitor_evidence import activity_findings
from tstar.settings.root import Settings
from tstar.store.attenuation import count_event, counted_id, rename_event, save_points
from tstar.store.attenuation_state import forget_spectra, keep_spectra, load_state, recall_spectra, save_state
from tstar.store.database import Database, StorageError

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


def reset_baselines(db: Database, station_ids: Collection[str]) -> tuple[AlertChange, ...]:
    with db.atomic():
        state = load_state(db)
        changes = control.reset(state, station_ids)
        save_state(db, state)
        return record_alerts(db, changes)


def _count(db: Database, measured: MeasuredEvent, settings: Settings) -> tuple[AlertChange, ...]:
    observation = observe(measured, settings.measurement)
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
