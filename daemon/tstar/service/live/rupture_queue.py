"""The daemon's rupture analyses. The queue is the database itself: large events that have no attempts yet."""

import logging
import math
import time
from collections.abc import Collection, Sequence
from concurrent.futures import Future
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from tstar.errors import TstarError
from tstar.ingest.segments import recording_of
from tstar.network.geometry import distance_azimuth
from tstar.network.velocity import VelocityModel
from tstar.records.events import Event
from tstar.records.rupture import Method, MissingCoverage, Rupture
from tstar.records.waveforms import Recording, Window
from tstar.service.analyses.background import BackgroundProcess
from tstar.service.pipeline.context import Context
from tstar.store.database import Database
from tstar.store.events import events_between
from tstar.store.ruptures import Attempt, SizedEvent, ids_with_waveforms, load_ruptures, save_attempt, sized_events
from tstar.store.waveforms import load_waveforms

logger = logging.getLogger(__name__)


_METHODS: tuple[Method, ...] = ("surface-waves", "body-waves", "envelopes")
_LOOK_INTERVAL_S = 30.0
_SMALLER_BY = (0.8, 2.5)
_NOISE_S = 600.0
_BODY_WAVES_S = 1800.0
_SURFACE_WAVES_S = 9000.0  # the waves that go the long way round tell most about direction


@dataclass(frozen=True, eq=False)
class RuptureJob:
    """The analyses of one event with their samples, as a worker runs them."""

    event: Event
    methods: Collection[Method]
    model: VelocityModel
    long_period: Sequence[Recording]
    pulses: Sequence[Recording]
    small_event: Event | None
    small_pulses: Sequence[Recording]

    def run(self) -> list[Attempt]:
        attempts = []
        for method in self.methods:
            try:
                attempts.append(self.attempt(method, result=self._analyse(method)))
            except TstarError as error:
                attempts.append(self.attempt(method, missing=str(error)))
            except Exception as error:
                logger.exception("The %s analysis of %s failed", method, self.event.id)
                attempts.append(self.attempt(method, missing=f"the analysis failed: {error!r}"))
        return attempts

    def attempt(self, method: Method, result: Rupture | None = None, missing: str | None = None) -> Attempt:
        small_id = self.small_event.id if self.small_event else None
        return Attempt(method, small_id, result.as_object() if result else None, missing)

    def _analyse(self, method: Method) -> Rupture:
        # Only the worker pays for these imports.
        from tstar.rupture.body.direct import MIN_DEPTH_KM
        from tstar.service.analyses.body_waves import analyse_body_waves, analyse_envelopes
        from tstar.service.analyses.surface_waves import analyse_surface_waves

        if method == "surface-waves":
            return analyse_surface_waves(self.event, self.long_period).rupture
        if method == "body-waves" and self.event.origin.depth_km >= MIN_DEPTH_KM:
            return analyse_body_waves(self.event, self.pulses, model=self.model).rupture
        if self.small_event is None:
            raise MissingCoverage("no smaller event has been recorded near enough to stand for the path")
        analyse = analyse_body_waves if method == "body-waves" else analyse_envelopes
        return analyse(self.event, self.pulses, self.small_event, self.small_pulses, self.model).rupture


class HeldSamples(Protocol):
    def long_period_recordings(self, window: Window) -> list[Recording]: ...

    def body_wave_recordings(self, window: Window) -> list[Recording]: ...


class RuptureQueue:
    """One event at a time, the largest first, in a process of its own."""

    def __init__(self, db: Database, held: HeldSamples) -> None:
        self._db = db
        self._held = held
        self._process = BackgroundProcess()
        self._running: tuple[RuptureJob, Future[list[Attempt]]] | None = None
        self._looked_s = -math.inf

    def close(self) -> None:
        self._process.stop()

    def step(self, context: Context, data_time: float) -> None:
        """Store a finished analysis, or now and then start the next. It never waits."""
        if self._running and self._running[1].done():
            self._store(*self._running)
            self._running, self._looked_s = None, -math.inf
        if self._running is None and time.monotonic() - self._looked_s > _LOOK_INTERVAL_S:
            self._looked_s = time.monotonic()
            if job := self.next_job(context, data_time):
                self._running = job, self._process.start(job.run)

    def next_job(self, context: Context, data_time: float) -> RuptureJob | None:
        """The largest event with an analysis still to do. One that failed is tried again with a better small event."""
        least = context.settings.rupture.min_local_mw, context.settings.rupture.min_distant_magnitude
        if not (large := sized_events(self._db, *least)):
            return None
        kept = ids_with_waveforms(self._db)
        held_from = data_time - context.settings.distant.buffer_s + _NOISE_S
        smaller = [
            event
            for event in sized_events(self._db, *(magnitude - _SMALLER_BY[1] for magnitude in least))
            if (held_from < event.time < data_time - _BODY_WAVES_S if event.is_distant else event.id in kept)
        ]
        wait_s = min(_SURFACE_WAVES_S, context.settings.distant.buffer_s - 2 * _NOISE_S)
        for main in large:
            if main.is_distant and data_time < main.time + wait_s:
                continue
            tried = {attempt.method: attempt for attempt in load_ruptures(self._db, main.id)}
            has_samples = main.time > held_from if main.is_distant else main.id in kept
            small = _best_small_event(main, smaller) if has_samples else None
            if methods := [method for method in _METHODS if _is_open(method, tried.get(method), small)]:
                return self._job(context, main, small, methods)
        return None

    def _job(self, context: Context, main: SizedEvent, small: SizedEvent | None, methods: list[Method]) -> RuptureJob:
        window = Window(main.time - _NOISE_S, main.time + _SURFACE_WAVES_S)
        long_period = self._held.long_period_recordings(window) if main.is_distant else []
        pulses = self._pulses(context, main)
        small_event, small_pulses = (self._event(small), self._pulses(context, small)) if small else (None, [])
        return RuptureJob(self._event(main), methods, context.model, long_period, pulses, small_event, small_pulses)

    def _event(self, sized: SizedEvent) -> Event:
        around = Window(sized.time - 1, sized.time + 1)
        return next(event for event in events_between(self._db, around) if event.id == sized.id)

    def _pulses(self, context: Context, event: SizedEvent) -> list[Recording]:
        if event.is_distant:
            return self._held.body_wave_recordings(Window(event.time - _NOISE_S, event.time + _BODY_WAVES_S))
        segments = load_waveforms(self._db, event.id)
        recordings = (recording_of(sensor, segments) for sensor in context.inventory.sensors_at(event.time))
        return [recording for recording in recordings if recording.segments]

    def _store(self, job: RuptureJob, future: Future[list[Attempt]]) -> None:
        if error := future.exception():
            logger.error("The rupture analyses of %s ended without a result: %s", job.event.id, error)
            attempts = [job.attempt(method, missing=f"the analysis failed: {error}") for method in job.methods]
        else:
            attempts = future.result()
        for attempt in attempts:
            save_attempt(self._db, job.event.id, attempt)
            logger.info("Event %s, %s: %s", job.event.id, attempt.method, attempt.missing or "done")


def _is_open(method: Method, attempt: Attempt | None, small: SizedEvent | None) -> bool:
    if attempt is None:
        return True
    return (
        method != "surface-waves"
        and attempt.result is None
        and small is not None
        and small.id != attempt.small_event_id
    )


def _best_small_event(main: SizedEvent, events: Sequence[SizedEvent]) -> SizedEvent | None:
    """The nearest that is small enough to be a point and large enough to be recorded as widely."""
    fitting = [
        event
        for event in events
        if event.is_distant == main.is_distant and _SMALLER_BY[0] <= main.magnitude - event.magnitude <= _SMALLER_BY[1]
    ]
    if not fitting:
        return None
    latitudes, longitudes, depths_km = np.array([(e.latitude, e.longitude, e.depth_km) for e in fitting]).T
    offsets_km, _ = distance_azimuth(main.latitude, main.longitude, latitudes, longitudes)
    return fitting[int(np.argmin(np.hypot(offsets_km, depths_km - main.depth_km)))]
