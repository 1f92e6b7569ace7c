"""Storing a local signal, located or not, with all that follows from it. Each signal is stored once."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from tstar.activity.classes import strip_source
from tstar.activity.description import describe_event, describe_onset
from tstar.activity.direct_waves import DirectWaves
from tstar.activity.families import is_better_place, member_event, member_onsets, needs_family_place, with_relative_ml
from tstar.detect.traces import TEMPLATE_S
from tstar.measure.arrivals import arrivals_at
from tstar.measure.components import remembering_components
from tstar.records.activity import SignalClass
from tstar.records.calibration import Calibration
from tstar.records.channels import Sensor
from tstar.records.detections import Detection, FoundBy, Match
from tstar.records.events import Event
from tstar.records.measurements import MeasuredEvent
from tstar.records.waveforms import Recording, Window
from tstar.service.pipeline.context import Context
from tstar.service.pipeline.family_search import FamilySearch
from tstar.service.pipeline.jobs import NEIGHBOURHOOD_S, Job, needed_spans
from tstar.service.pipeline.monitor import monitor_event
from tstar.service.pipeline.stages import Outcome
from tstar.service.pipeline.swarm_alerts import follow_swarm
from tstar.store.calibration import note_calibration
from tstar.store.database import Database
from tstar.store.detections import delete_detections, unpicked_between
from tstar.store.events import delete_events, events_between, load_event, provisional_ids, save_event
from tstar.store.waveforms import save_waveforms

_ONSET_SLACK_S = 3.0  # a slow onset is timed no better than this
_MATCH_SLACK_S = 2.0  # a ringing signal matches its template a cycle or two off as well
_PICK_LEAD_S = 0.5
_S_LEAD_S = 1.0
_ONSET_STARTS_S = (-1.0, 3.0)  # around a slow onset, whose strong waves come later


def save_measured(
    db: Database,
    context: Context,
    job: Job,
    measured: MeasuredEvent,
    calibration: Calibration | None,
    provisional: bool,
) -> None:
    save_event(db, measured, context.provenance_json, provisional)
    note_calibration(db, measured.event.id, calibration)
    if context.settings.service.waveform_retention_mb:
        save_waveforms(db, measured.event.id, job.segments)


def replace_unpicked(db: Database, context: Context, job: Job, detection: Detection) -> set[str]:
    """Remove the detections that a located event turns out to be. Returns the ids of the events that went with them."""
    around = Window(detection.time - _ONSET_SLACK_S - _MATCH_SLACK_S, detection.time + NEIGHBOURHOOD_S)
    if not (stored := unpicked_between(db, around)):
        return set()
    waves = DirectWaves.of_event(job.event, [recording.sensor for recording in job.recordings], context.model)
    same = [
        each
        for each in stored
        if (
            abs(min(each.onset_times.values()) - detection.time) <= _MATCH_SLACK_S
            if each.found_by == "template"
            else waves.explain(each.onset_times, _ONSET_SLACK_S)
        )
    ]
    event_ids = {each.event_id for each in same if each.event_id}
    delete_events(db, event_ids)
    delete_detections(db, [each.detection_id for each in same])
    return event_ids


@dataclass(frozen=True, eq=False)
class SignalStore:
    """Stores the final signals that one set of recordings holds in `window`. It lives within one transaction."""

    db: Database
    context: Context
    calibration: Calibration | None
    recordings: Sequence[Recording]
    window: Window
    search: FamilySearch

    def add_event(
        self, job: Job, measured: MeasuredEvent, detection: Detection, replaced_ids: Collection[str]
    ) -> Outcome:
        """A signal that its own picks, or a catalogue, have located."""
        match = self.search.match_of(detection)
        template = self._template_event(match)
        if match and template and needs_family_place(job.event, template.event):
            member = replace(job, event=member_event(template.event, self.search.families[match.family_id], match))
            return self._add_member(member, template, detection.found_by, match, replaced_ids)
        is_better = template is None or is_better_place(job.event, template.event)
        return self._save_event(job, measured, detection, match, replaced_ids, is_better)

    def add_onset(self, onset_times: Mapping[str, float], found_by: FoundBy) -> Outcome:
        """A signal that a detector found but could not place, unless it is the waves of a known one."""
        if self.is_known(onset_times):
            return Outcome()
        detection = describe_onset(onset_times, found_by, self.recordings, self.context.settings.activity)
        if detection.classification.signal_class is SignalClass.GLITCH:
            return Outcome()
        return self._add_unpicked(detection, self.search.match_of(detection))

    def add_match(self, match: Match) -> Outcome:
        """A signal that only a template has found, unless it lies in the direct waves of a known one."""
        if self._overlaps_known(match):
            return Outcome()
        detection = describe_onset(self._onsets_of(match), "template", self.recordings, self.context.settings.activity)
        # It is stored at the time of its best family, which need not be the one that found it.
        best = self.search.match_of(detection)
        return Outcome() if best and self._overlaps_known(best) else self._add_unpicked(detection, best)

    def is_known(self, onset_times: Mapping[str, float], also_provisional: bool = False) -> bool:
        provisional = self._waves_of(self._events(self._around, provisional=True)) if also_provisional else []
        return any(known.explain(onset_times, _ONSET_SLACK_S) for known in (*self._known, *provisional))

    def _overlaps_known(self, match: Match) -> bool:
        onset_times = self._onsets_of(match)
        waves, first = DirectWaves.of_onsets(onset_times, self._sensors), min(onset_times, key=onset_times.__getitem__)
        return any(known.overlap(waves, first, _MATCH_SLACK_S) for known in self._known)

    def _onsets_of(self, match: Match) -> Mapping[str, float]:
        """At the stations that were recording."""
        onset_times = member_onsets(self.search.families[match.family_id], match)
        recording = {each.sensor.station_id for each in self.recordings if each.segments}
        return {station: time for station, time in onset_times.items() if station in recording} or onset_times

    @property
    def _around(self) -> Window:
        return Window(self.window.start_time - NEIGHBOURHOOD_S, self.window.end_time + 2 * _ONSET_SLACK_S)

    @cached_property
    def _sensors(self) -> list[Sensor]:
        return [recording.sensor for recording in self.recordings]

    @cached_property
    def _known(self) -> list[DirectWaves]:
        unlocated = (each.onset_times for each in unpicked_between(self.db, self._around) if each.event_id is None)
        return self._waves_of(self._events(self._around)) + [DirectWaves.of_onsets(x, self._sensors) for x in unlocated]

    def _waves_of(self, events: Sequence[Event]) -> list[DirectWaves]:
        return [DirectWaves.of_event(event, self._sensors, self.context.model) for event in events]

    def _events(self, window: Window, provisional: bool = False) -> list[Event]:
        """No final result may rest on a provisional one, which depends on how the data came."""
        ids = set(provisional_ids(self.db))
        return [e for e in events_between(self.db, window) if (e.id in ids) == provisional and e.kind != "teleseismic"]

    def _add_unpicked(self, detection: Detection, match: Match | None) -> Outcome:
        if match and (template := self._template_event(match)):
            job = self._job(member_event(template.event, self.search.families[match.family_id], match))
            self._known.extend(self._waves_of([job.event]))
            return self._add_member(job, template, detection.found_by, match, ())
        first_s, last_s = _ONSET_STARTS_S
        starts = {station: Window(time + first_s, time + last_s) for station, time in detection.onset_times.items()}
        ends = {station: window.end_time + TEMPLATE_S for station, window in starts.items()}
        # What only a template could find is too weak to be one, and a template must hold one signal alone.
        if detection.found_by == "template" or any(known.begin(detection.time, ends) for known in self._known):
            starts = {}
        self._known.append(DirectWaves.of_onsets(detection.onset_times, self._sensors))
        self.search.save(detection, self.search.class_of(detection, match), match, None, starts)
        return Outcome(alerts=follow_swarm(self.db, self.context.settings, detection.time))

    def _add_member(
        self, job: Job, template: MeasuredEvent, found_by: FoundBy, match: Match, replaced_ids: Collection[str]
    ) -> Outcome:
        """Measure and store an event at its family's place."""
        (model, settings), prepare = (self.context.model, self.context.settings), remembering_components()
        measured = job.run(model, settings.measurement, self.calibration, prepare)
        described = describe_event(measured, job.recordings, model, settings.activity, prepare)
        onset_times = self._onsets_of(match)
        detection = replace(described, time=min(onset_times.values()), found_by=found_by, onset_times=onset_times)
        measured = with_relative_ml(measured, template, match.relative_amplitude)
        return self._save_event(job, measured, detection, match, replaced_ids)

    def _save_event(
        self,
        job: Job,
        measured: MeasuredEvent,
        detection: Detection,
        match: Match | None,
        replaced_ids: Collection[str],
        is_better: bool = False,
    ) -> Outcome:
        db, settings = self.db, self.context.settings
        signal_class = self.search.class_of(detection, match)
        measured = strip_source(measured, signal_class)
        save_measured(db, self.context, job, measured, self.calibration, provisional=False)
        self.search.save(detection, signal_class, match, job.event.id, self._template_starts(job), is_better)
        alerts = follow_swarm(db, settings, detection.time)
        alerts += monitor_event(db, measured, settings, replaced_ids)
        return Outcome((measured,), alerts)

    def _template_event(self, match: Match | None) -> MeasuredEvent | None:
        """None if the family has no place."""
        event_id = match and self.search.families[match.family_id].event_id
        return load_event(self.db, event_id) if event_id else None

    def _job(self, event: Event) -> Job:
        spans = dict(needed_spans(event, self._sensors, self.context.model, self.context.settings.measurement))
        recordings = tuple(each.cut(spans[each.sensor]) for each in self.recordings if each.sensor in spans)
        time = event.origin.time
        return Job(event, recordings, tuple(self._events(Window(time - NEIGHBOURHOOD_S, time + NEIGHBOURHOOD_S))))

    def _template_starts(self, job: Job) -> dict[str, Window]:
        """From just before P to just before S, which is all that a weak repeat shows at a far station."""
        if any(0 < other.origin.time - job.event.origin.time < TEMPLATE_S for other in job.neighbours):
            return {}
        arrivals = zip(self._sensors, arrivals_at(job.event, self._sensors, self.context.model), strict=True)
        return {
            sensor.station_id: Window(at.p_time - _PICK_LEAD_S, max(at.p_time - _PICK_LEAD_S, at.s_time - _S_LEAD_S))
            for sensor, at in arrivals
        }
