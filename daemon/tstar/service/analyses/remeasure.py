"""Measuring a stored event again from its waveforms, with today's metadata. It raises no alert and counts nowhere."""

import logging
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import Literal

from tstar.activity.classes import strip_source
from tstar.activity.description import describe_event
from tstar.activity.families import with_relative_ml
from tstar.attenuation.monitor import look_back
from tstar.ingest.buffers import WaveformBuffers
from tstar.measure.components import live_components, response_key
from tstar.measure.growth import may_have_grown
from tstar.records.calibration import Calibration
from tstar.records.channels import Sensor
from tstar.records.events import Event
from tstar.records.measurements import MeasuredEvent
from tstar.records.waveforms import Segment, Window
from tstar.service.analyses.calibration import CurrentCalibration
from tstar.service.pipeline.context import Context
from tstar.service.pipeline.jobs import NEIGHBOURHOOD_S, Job, needed_spans
from tstar.service.pipeline.monitor import observe_stored
from tstar.settings.measurement import MeasurementSettings
from tstar.store.attenuation import save_points
from tstar.store.attenuation_state import load_state, recall_spectra
from tstar.store.calibration import note_calibration, stored_model
from tstar.store.database import Database, StorageError
from tstar.store.detections import family_class_of
from tstar.store.events import events_between, iter_events, load_event
from tstar.store.revision import is_final_and_near, measured_with, monitored_stations, revise_event, template_link
from tstar.store.waveforms import load_waveforms, save_waveforms

logger = logging.getLogger(__name__)

Verdict = Literal["measured", "unchanged", "no waveforms", "no metadata", "failed"]

_LONGEST_SPAN_S = 3600.0
_MIN_NEW_SAMPLES = 3  # rounding can move the end of a span by one


class StoredEvent:
    """An event in the database, with the velocity model and the settings that it was first measured with."""

    def __init__(self, db: Database, context: Context, event: Event) -> None:
        digest, measurement = measured_with(db, event.id)
        settings = context.settings.model_copy(update={"measurement": MeasurementSettings.model_validate(measurement)})
        self._db, self._event = db, event
        self._context = replace(context, settings=settings, model=stored_model(db, digest))
        sensors = context.inventory.sensors_at(event.origin.time)
        is_large = (stored := load_event(db, event.id)) is not None and may_have_grown(stored.source)
        self.spans = needed_spans(event, sensors, self._context.model, settings.measurement, is_large)
        self.measured_sensor_ids = {each.sensor_id for each in stored.stations if each.windows} if stored else set()

    def complete(self, late: Sequence[Segment], calibration: Calibration | None) -> MeasuredEvent | None:
        """Measure again with late samples. None if they hold nothing new, or the stored waveforms are gone."""
        if not (stored := load_waveforms(self._db, self._event.id)):
            return None
        job = self._job([*stored, *late])
        if _samples(job.segments) < _samples(self._job(stored).segments) + _MIN_NEW_SAMPLES:
            return None
        described = {channel.id for sensor, _ in self.spans for channel in sensor.channels}
        return self._measure(job, calibration, job.segments + [s for s in stored if s.channel not in described])

    def reprocess(self, before: MeasuredEvent, calibration: Calibration | None, everything: bool) -> Verdict:
        today = {sensor.id: sensor for sensor, _ in self.spans}
        doubtful = [s for s in before.stations if s.response_key != _key(today.get(s.sensor_id))]
        if not (everything or doubtful):
            return "unchanged"
        if any(station.sensor_id not in today and station.windows for station in before.stations):
            return "no metadata"  # a partial inventory must not erase measurements
        if not (stored := load_waveforms(self._db, self._event.id)):
            return "no waveforms"
        job = self._job(stored)
        live_keys = self._live_keys(job)
        if not everything and all(live_keys.get(s.sensor_id, s.response_key) == s.response_key for s in doubtful):
            return "unchanged"
        return "measured" if self._measure(job, calibration, None) else "unchanged"

    def _live_keys(self, job: Job) -> dict[str, str]:
        """A station's key covers only the components that worked."""
        keys = {}
        for recording, (sensor, span) in zip(job.recordings, self.spans, strict=True):
            components = live_components(recording, span)
            keys[sensor.id] = response_key(
                sensor.channels if isinstance(components, str) else [component.channel for component in components]
            )
        return keys

    def _job(self, segments: Iterable[Segment]) -> Job:
        buffers, time = WaveformBuffers(_LONGEST_SPAN_S), self._event.origin.time
        for segment in segments:
            buffers.add(segment)
        neighbours = events_between(self._db, Window(time - NEIGHBOURHOOD_S, time + NEIGHBOURHOOD_S))
        return Job.cut(self._event, self.spans, buffers, neighbours)

    def _measure(self, job: Job, calibration: Calibration | None, kept: list[Segment] | None) -> MeasuredEvent | None:
        db, context = self._db, self._context
        measured = job.run(context.model, context.settings.measurement, calibration)
        detection = None
        if (link := template_link(db, job.event.id)) and (template := load_event(db, link[0])):
            measured = with_relative_ml(measured, template, link[1])
        if job.event.kind == "local":
            detection = describe_event(measured, job.recordings, context.model, context.settings.activity)
            measured = strip_source(
                measured, family_class_of(db, job.event.id) or detection.classification.signal_class
            )
        with db.atomic():
            if not revise_event(db, measured, detection):
                return None
            note_calibration(db, measured.event.id, calibration)
            if kept:
                save_waveforms(db, measured.event.id, kept)
            self._add_to_series(measured)
        return measured

    def _add_to_series(self, measured: MeasuredEvent) -> None:
        """Stations that the monitor missed are compared with their baselines, which stay as they are."""
        db, settings = self._db, self._context.settings
        known = monitored_stations(db, measured.event.id)
        observation = observe_stored(db, measured, settings.measurement) if known else None
        if observation and {station_id for station_id, _ in observation.spectra.keys} - known:
            points = look_back(load_state(db), observation, partial(recall_spectra, db), settings.attenuation)
            new = (point for point in points if point.station_id not in known)
            save_points(db, [point for point in new if (point.direct_s.value, point.coda_s.value) != (None, None)])


def reprocess(
    db: Database, context: Context, window: Window, everything: bool, tell: Callable[[Event, Verdict], None]
) -> Counter[Verdict]:
    """Measure again the events whose responses have changed, or `everything`.

    Each event has a short transaction, so a daemon can run beside it and an interrupted run can be repeated.
    """
    calibration, verdicts = CurrentCalibration(db), Counter[Verdict]()
    for before in iter_events(db, window, spectra=False):
        if not is_final_and_near(db, before.event.id):
            continue
        verdict: Verdict
        try:
            verdict = StoredEvent(db, context, before.event).reprocess(before, calibration.get(), everything)
        except StorageError:
            raise
        except Exception:
            logger.exception("Could not measure event %s again; it stays as it was", before.event.id)
            verdict = "failed"
        verdicts[verdict] += 1
        tell(before.event, verdict)
    return verdicts


def _key(sensor: Sensor | None) -> str | None:
    return response_key(sensor.channels) if sensor else None


def _samples(segments: Iterable[Segment]) -> int:
    return sum(len(segment.samples) for segment in segments)
