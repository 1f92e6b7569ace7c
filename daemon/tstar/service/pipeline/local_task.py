"""What the sharp detector found, on its way into the database: measured on a worker, then stored."""

from dataclasses import dataclass, field

from tstar.activity.classes import strip_source
from tstar.activity.description import describe_event
from tstar.activity.families import SAME_SIGNAL_S
from tstar.detect.traces import TEMPLATE_S
from tstar.measure.components import live_components, remembering_components
from tstar.network.identity import LOCAL, is_same_event
from tstar.records.calibration import Calibration
from tstar.records.detections import Detection
from tstar.records.events import Event
from tstar.records.measurements import MeasuredEvent
from tstar.records.waveforms import Window
from tstar.service.pipeline.clock_alerts import Residuals, review_clocks, timing_residuals
from tstar.service.pipeline.context import Context
from tstar.service.pipeline.detections import SignalStore, replace_unpicked, save_measured
from tstar.service.pipeline.family_search import FamilySearch
from tstar.service.pipeline.jobs import Job
from tstar.service.pipeline.stages import Outcome
from tstar.store.database import Database
from tstar.store.detections import save_detection
from tstar.store.events import delete_events, events_between, provisional_ids
from tstar.store.families import recent_families

_SAME_EVENT_S = 30.0
_CANDIDATE_FAMILIES = 100  # that have repeated, and as many that have not; this bounds the cost of an event
_MATCHED_S = (-14.0, 33.0)  # around the first onset: the noise, and S at 100 km with a template's length after it


@dataclass(frozen=True, eq=False)
class LocalTask:
    job: Job
    context: Context
    calibration: Calibration | None
    provisional: bool = False
    """Measured on what there was when the data stopped coming."""
    replaces: frozenset[str] = frozenset()
    """Stored events that are known to be this earthquake, however much their picks and origins differ."""

    @property
    def seed_time(self) -> float:
        return self.job.seed_time

    def compute(self) -> "LocalResult":
        job, (model, settings) = self.job, (self.context.model, self.context.settings)
        if not job.is_placed:
            return LocalResult(self, None, None)
        is_local = job.event.kind == "local"
        prepare = remembering_components() if is_local else live_components
        measured = job.run(model, settings.measurement, self.calibration, prepare)
        detection = describe_event(measured, job.recordings, model, settings.activity, prepare) if is_local else None
        return LocalResult(self, measured, detection, timing_residuals(job, model) if is_local else {})


@dataclass(frozen=True, eq=False)
class LocalResult:
    task: LocalTask
    measured: MeasuredEvent | None
    """None for a signal that its picks cannot place."""
    detection: Detection | None
    """None for that too, and for a regional event."""
    residuals: Residuals = field(default_factory=dict)

    def store(self, db: Database) -> Outcome:
        task, measured, detection, context = self.task, self.measured, self.detection, self.task.context
        if measured is None:
            return Outcome() if task.provisional else self._store_unplaced(db)
        twins = _twin_ids(db, measured.event) | task.replaces
        is_new = not twins - set(provisional_ids(db))
        if task.provisional and not is_new:
            return Outcome()
        delete_events(db, twins)
        if detection and not task.provisional:
            replaced_ids = twins | replace_unpicked(db, context, task.job, detection)
            outcome = self._signal_store(db, detection.time).add_event(task.job, measured, detection, replaced_ids)
            alerts = outcome.alerts + review_clocks(db, measured.event.origin.time, self.residuals)
            return outcome._replace(is_new=is_new and replaced_ids == twins, alerts=alerts)
        signal_class = detection.classification.signal_class if detection else None
        measured = strip_source(measured, signal_class)
        save_measured(db, context, task.job, measured, task.calibration, task.provisional)
        if detection:
            save_detection(db, detection, signal_class, measured.event.id, provisional=True)
        return Outcome((measured,), is_new=is_new, provisional=task.provisional)

    def _store_unplaced(self, db: Database) -> Outcome:
        onset_times = {pick.station_id: pick.time for pick in self.task.job.event.first_picks}
        return self._signal_store(db, min(onset_times.values())).add_onset(onset_times, "picks")

    def _signal_store(self, db: Database, time: float) -> SignalStore:
        task = self.task
        span, window = Window(*(time + end_s for end_s in _MATCHED_S)), Window(time - SAME_SIGNAL_S, time + TEMPLATE_S)
        families, min_correlation = (
            recent_families(db, time, _CANDIDATE_FAMILIES),
            task.context.settings.activity.family_correlation,
        )
        search = FamilySearch(db, task.job.recordings, span, window, families, min_correlation)
        return SignalStore(db, task.context, task.calibration, task.job.recordings, window, search)


def _twin_ids(db: Database, event: Event) -> set[str]:
    """Stored results for the same earthquake: other data or settings may have given it another id."""
    around = Window(event.origin.time - _SAME_EVENT_S, event.origin.time + _SAME_EVENT_S)
    return {other.id for other in events_between(db, around) if is_same_event(event, other, LOCAL)}
