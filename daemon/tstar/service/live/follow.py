"""Following the observatory's event service: its local origins and picks take the place of tstar's own.

Each answer is compared with the database, and the differences are worked off one at a time. An entry waits until
tstar's own search has passed it, so that whatever tstar finds of that earthquake is there to be replaced.
"""

import hashlib
import logging
import math
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from tstar.detect.kinds import event_kind
from tstar.errors import TstarError
from tstar.ingest.backfill import open_service
from tstar.ingest.buffers import WaveformBuffers
from tstar.measure.arrivals import arrivals_at
from tstar.network.event_service import fetch_with_picks
from tstar.network.identity import best_match
from tstar.network.matching import match_picks
from tstar.records.events import Event
from tstar.records.waveforms import Segment, Window
from tstar.screen.samples import LOOK_AHEAD_S
from tstar.service.live.feed import LiveFeed, streamed_channels
from tstar.service.live.task_queue import TaskQueue
from tstar.service.pipeline.context import Context
from tstar.service.pipeline.jobs import NEIGHBOURHOOD_S, Job, needed_spans
from tstar.service.pipeline.local_stage import LocalStage
from tstar.service.pipeline.local_task import LocalTask
from tstar.service.pipeline.stages import Outcome, Result
from tstar.store.database import Database
from tstar.store.events import delete_events, events_between, load_event
from tstar.store.followed import followed_digests, note_followed, own_event
from tstar.store.waveforms import load_waveforms, save_waveforms

logger = logging.getLogger(__name__)

_LOOK_INTERVAL_S = 0.5
_SEARCHED_S = 30.0  # after an origin, by when its first trigger has come at any local station
_EDGE_S = 60.0  # a revision may move an origin out of the window that was asked for
_FETCHES_A_POLL = 10


class _Listing(NamedTuple):
    window: Window
    listed: dict[str, Event]
    digests: dict[str, str]
    withdrawn_ids: set[str]
    earlier_ids: set[str] | None
    """Those in the answer before, if there was one. A single faulty answer must not take events away."""


@dataclass(frozen=True, eq=False)
class _Replacement:
    """A task, and then its result: an event is measured in place of others, and noted as the service's."""

    task: LocalTask
    digest: str | None
    """None when tstar's own origin returns."""
    own: Event | None
    kept: Sequence[Segment]
    """The samples stored so far. A series of revisions would otherwise wear them down."""
    result: Result | None = None
    seed_time: float = math.inf

    def compute(self) -> "_Replacement":
        return replace(self, result=self.task.compute())

    def store(self, db: Database) -> Outcome:
        assert self.result is not None
        outcome, event = self.result.store(db), self.task.job.event
        if self.kept:
            save_waveforms(db, event.id, self.kept)
        if self.digest:
            note_followed(db, event.id, self.digest, self.own)
        return outcome


@dataclass(frozen=True)
class _Deletion:
    """A task that is its own result."""

    event_id: str
    seed_time: float = math.inf

    def compute(self) -> "_Deletion":
        return self

    def store(self, db: Database) -> Outcome:
        delete_events(db, [self.event_id])
        logger.info("Deleted event %s, as the event service did", self.event_id)
        return Outcome()


class Follower:
    """`poll` runs on a thread of the schedule, and `step` in the processing loop."""

    def __init__(self, context: Context, feed: LiveFeed, task_queue: TaskQueue) -> None:
        self._context, self._feed, self._task_queue, self._db = context, feed, task_queue, task_queue.db
        self._answer: _Listing | None = None
        self._tried: dict[str, str | None] = {}
        """What cannot be measured is not tried again until it is revised."""
        self._fetched: dict[str, tuple[Window, list[Segment] | None]] = {}
        """The samples of events that are older than the buffers; None while they are awaited."""
        self._last_error: str | None = None
        self._looked_s = -math.inf

    def poll(self) -> None:
        settings, data_time = self._context.settings.catalog, self._feed.pipeline.time
        if not (settings.event_service and math.isfinite(data_time)):
            return
        window, error = Window(data_time - settings.look_back_s, data_time + 1), None
        try:
            events, withdrawn_ids, _ = fetch_with_picks(settings.event_service, window)
            listed = {x.id: x for x in sorted(events, key=lambda x: x.origin.time) if x.id and self._is_local(x)}
            digests = {name: hashlib.sha256(repr(event).encode()).hexdigest()[:16] for name, event in listed.items()}
            self._answer = _Listing(window, listed, digests, withdrawn_ids, self._answer and set(self._answer.listed))
            self._fetch_samples()
        except TstarError as failure:
            if (error := str(failure)) != self._last_error:
                logger.warning("Cannot follow the event service, and will keep trying: %s", error)
        self._last_error = error

    def step(self, context: Context) -> None:
        """Hand on the next difference, when all earlier results are stored. It never waits."""
        self._context, answer = context, self._answer
        if answer is None or self._task_queue.in_flight or time.monotonic() - self._looked_s < _LOOK_INTERVAL_S:
            return
        if task := next(self._differences(answer), None):
            self._task_queue.submit(task, "catalog")
        else:
            self._looked_s = time.monotonic()

    def _differences(self, answer: _Listing) -> Iterator[_Replacement | _Deletion]:
        """Entries come before deletions, so that an event that was merged into another hands over its samples."""
        digests = followed_digests(self._db, Window(answer.window.start_time - _EDGE_S, math.inf))
        # An attempt is forgotten once it has succeeded, or its event has gone.
        self._tried = {
            name: tried
            for name, tried in self._tried.items()
            if digests.get(name) != tried and (name in digests or name in answer.listed)
        }
        for name in set(self._fetched) - answer.listed.keys() - digests.keys():
            del self._fetched[name]
        stored_until = next(each.settled_time for each in self._feed.pipeline.stages if each.name == LocalStage.name)
        for entry in answer.listed.values():
            digest = answer.digests[entry.id]
            is_news = digest not in (digests.get(entry.id), self._tried.get(entry.id))
            if is_news and entry.origin.time + _SEARCHED_S < stored_until:
                yield from self._take(entry, digest, answer)
        inside = Window(answer.window.start_time + _EDGE_S, answer.window.end_time)
        for event_id in sorted(followed_digests(self._db, inside).keys() - answer.listed.keys()):
            if event_id in answer.withdrawn_ids:
                yield _Deletion(event_id)
            elif answer.earlier_ids is not None and event_id not in answer.earlier_ids | self._tried.keys():
                yield from self._give_up(event_id)

    def _take(self, entry: Event, digest: str, answer: _Listing) -> Iterator[_Replacement]:
        inventory = self._context.inventory
        codes = {channel.id.station for channel in inventory.channels}
        picks = tuple(pick for pick in entry.picks if pick.station_id.partition(".")[2] in codes)
        (event,) = match_picks([replace(entry, picks=picks)], inventory)
        earlier = load_event(self._db, event.id)
        twins, own = ([earlier.event], own_event(self._db, earlier.event)) if earlier else ([], None)
        unlisted = [other for other in self._around(event) if other.id not in answer.listed]
        if own is None and (twin := self._best_match(event, unlisted)):
            twins, own = [*twins, twin], own_event(self._db, twin)
        yield from self._replace(event, twins, digest, own)

    def _give_up(self, event_id: str) -> Iterator[_Replacement | _Deletion]:
        """An event that is merely no longer listed may be real, so tstar's own origin returns, if it had one."""
        if (stored := load_event(self._db, event_id)) is None:
            return
        own = own_event(self._db, stored.event)
        others = (x for x in self._around(stored.event) if x.located_by == "catalog" and x.id != event_id)
        if own is None or any(self._best_match(other, [own]) for other in others):  # it was a duplicate entry
            yield _Deletion(event_id)
        else:
            yield from self._replace(own, [stored.event], None, None)

    def _around(self, event: Event) -> list[Event]:
        window = Window(event.origin.time - NEIGHBOURHOOD_S, event.origin.time + NEIGHBOURHOOD_S)
        return [other for other in events_between(self._db, window) if other.kind != "teleseismic"]

    def _best_match(self, event: Event, others: Sequence[Event]) -> Event | None:
        sensors = self._context.inventory.sensors_at(event.origin.time)
        expected: dict[tuple[str, str], float] = {}
        for sensor, arrivals in zip(sensors, arrivals_at(event, sensors, self._context.model), strict=True):
            expected |= {(sensor.station_id, "P"): arrivals.p_time, (sensor.station_id, "S"): arrivals.s_time}
        return best_match(event, expected, others)

    def _replace(
        self, event: Event, twins: Sequence[Event], digest: str | None, own: Event | None
    ) -> Iterator[_Replacement]:
        """Nothing while the samples are still to come. Without any, the stored events stay as they are."""
        context, twin_ids = self._context, frozenset(twin.id for twin in twins)
        sensors = context.inventory.sensors_at(event.origin.time)
        usual, longest = (
            needed_spans(event, sensors, context.model, context.settings.measurement, x) for x in (False, True)
        )
        whole = Window(
            min((s.start_time for _, s in longest), default=0), max((s.end_time for _, s in longest), default=0)
        )
        held = self._feed.buffers.channels.values()
        is_held = any(each.first_sample_time(whole.start_time) <= whole.start_time for each in held)
        kept = [] if is_held else next(filter(None, (load_waveforms(self._db, name) for name in sorted(twin_ids))), [])
        segments = [segment for each in held for segment in each.read(whole)] if is_held else kept
        if usual and not segments and context.settings.backfill.dataselect:
            if (fetched := self._fetched.setdefault(event.id, (whole, None))[1]) is None:
                return
            segments = fetched
        buffers = WaveformBuffers(math.inf)
        for segment in segments:
            buffers.add(segment)
        others = [other for other in self._around(event) if other.id not in twin_ids]
        job, spans = Job.cut(event, usual, buffers, others), usual
        if job.may_be_large(context.model):
            job, spans = Job.cut(event, longest, buffers, others), longest
        if any(span.end_time + LOOK_AHEAD_S > self._feed.pipeline.time for _, span in spans):
            return
        self._fetched.pop(event.id, None)
        self._tried[event.id if digest else twins[0].id] = digest
        if recordings := tuple(recording for recording in job.recordings if recording.segments):
            task = LocalTask(replace(job, recordings=recordings), context, self._task_queue.calibration.get())
            yield _Replacement(replace(task, replaces=twin_ids), digest, own, kept)
        else:
            logger.info("Event %s cannot be measured: there are no samples of it", event.id)

    def _is_local(self, event: Event) -> bool:
        sensors = self._context.inventory.sensors_at(event.origin.time)
        return bool(sensors) and event_kind(event.origin, sensors) == "local"

    def _fetch_samples(self) -> None:
        url = self._context.settings.backfill.dataselect
        wanted = [(name, window) for name, (window, segments) in list(self._fetched.items()) if segments is None]
        if url and wanted:
            archive = open_service(url, streamed_channels(self._context.settings, self._context.inventory))
            for name, window in wanted[:_FETCHES_A_POLL]:
                self._fetched[name] = window, [each for some in archive.read(window).values() for each in some]
