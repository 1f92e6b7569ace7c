"""Late samples: those that come after the search has passed their time (see `ingest.clock`).

They complete the events that are already stored, and their stretch is searched again, with whatever the other
stations' buffers still hold, for events that were missed without them.
"""

import logging
import math
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass
from typing import Self

from tstar.activity.direct_waves import DirectWaves
from tstar.distant.matching import LONGEST_P_S
from tstar.ingest.buffers import ChannelBuffer, WaveformBuffers
from tstar.ingest.refill import Gaps
from tstar.network.velocity import VelocityModel
from tstar.records.calibration import Calibration
from tstar.records.channels import ChannelId
from tstar.records.events import Event
from tstar.records.times import iso_time
from tstar.records.waveforms import Segment, Window
from tstar.service.analyses.remeasure import StoredEvent
from tstar.service.pipeline.context import Context
from tstar.service.pipeline.distant_stage import DistantStage
from tstar.service.pipeline.jobs import NEIGHBOURHOOD_S, Job
from tstar.service.pipeline.local_stage import LocalStage
from tstar.service.pipeline.scan_stage import SCAN_S, ScanStage
from tstar.service.pipeline.stages import Outcome, Task
from tstar.store.database import Database, StorageError
from tstar.store.events import events_between
from tstar.store.revision import is_final_and_near

logger = logging.getLogger(__name__)

_SPAN_S = 300.0  # no event needs samples further from its origin
_HELD_S = 4 * _SPAN_S
_JOINING_S = 60.0
_IDLE_S = 30.0
_SWEEP_INTERVAL_S = 2.0
_MAX_RUNS = 20
_SEARCH_S = SCAN_S  # the stretches that are searched again lie on a grid, so that late stations share the cost
_WARM_UP_S = 40.0  # for the detector's filters and its roll call
_TAIL_S = 60.0  # for the S waves and the coda of an event at a stretch's end
_JITTER_S = 0.5
_DISTANT_CODA_S = 150.0
_ONSET_SLACK_S = 3.0  # a few stations place an earthquake so poorly that its waves reach the others seconds off
_MIN_RATE_HZ = 10.0  # slower channels fill their records so slowly that they are always late


class _Run:
    """One channel's late samples that lie together, and what follows them."""

    def __init__(self, start_time: float) -> None:
        self.buffer = ChannelBuffer(_HELD_S)
        self.swept_time = self.late_until = self.end_time = start_time
        self.heard_s = -math.inf
        self.is_new = False
        """False while all of its late samples have come before, as those that a restart reads again."""

    def takes(self, record: Segment, is_late: bool) -> bool:
        last_time = self.end_time + _JOINING_S if is_late else self.late_until + _SPAN_S
        return self.end_time - _JOINING_S <= record.end_time and record.start_time <= last_time

    def add(self, record: Segment, is_late: bool, now_s: float) -> None:
        self.buffer.add(record)
        self.end_time, self.heard_s = max(self.end_time, record.end_time), now_s
        if is_late:
            self.swept_time = min(self.swept_time, record.start_time)
            self.late_until = max(self.late_until, record.end_time)

    def is_filling(self, window: Window, now_s: float) -> bool:
        is_expected = window.start_time < self.end_time < min(window.end_time, self.late_until + _SPAN_S)
        return is_expected and now_s - self.heard_s <= _IDLE_S

    def due_until(self, now_s: float) -> float:
        """Events whose samples end before this have all that is to be expected."""
        last_time = self.late_until + _SPAN_S
        return last_time if now_s - self.heard_s > _IDLE_S else min(self.end_time, last_time)


@dataclass(frozen=True, eq=False)
class _Completion:
    """A task that is its own result: the event's other samples are in the database."""

    event: Event
    late: Sequence[Segment]
    context: Context
    calibration: Calibration | None
    seed_time: float = math.inf

    def compute(self) -> Self:
        return self

    def store(self, db: Database) -> Outcome:
        is_there = is_final_and_near(db, self.event.id)  # it may have been replaced while this waited
        if is_there and StoredEvent(db, self.context, self.event).complete(self.late, self.calibration):
            stations = sorted({segment.channel.station_id for segment in self.late})
            logger.info("Completed event %s with late data from %s", self.event.id, ", ".join(stations))
        return Outcome()


class LateData:
    """Holds 20 minutes of each late stretch at most. `now_s` is a steady clock.

    An earlier daemon searched until `searched_until`, without the channels in `left_behind` and the gaps in `owed`.
    """

    def __init__(
        self,
        db: Database,
        buffers: WaveformBuffers,
        searched_until: float,
        left_behind: Collection[ChannelId],
        owed: Gaps,
    ) -> None:
        self._db, self._buffers = db, buffers
        self._searched_until, self._left_behind, self._owed = searched_until, left_behind, owed
        self._unsearched: set[float] = set()
        self._runs: dict[ChannelId, list[_Run]] = {}
        self._swept_s = -math.inf
        self._is_urgent = False

    def add(self, records: Sequence[Segment], passed_time: float, now_s: float, are_new: bool = False) -> None:
        """Records that start before `passed_time` are late. Call it before they enter the buffers.

        `are_new` says that they have never come before, which is otherwise judged from the buffers.
        """
        passed_time = max(passed_time, self._searched_until)
        for record in records:
            # The slowest channel sets `passed_time`, and rounding may put its next record just before that.
            rate_hz = record.sample_rate_hz
            is_late = (passed_time - record.start_time) * rate_hz > 0.5 and rate_hz >= _MIN_RATE_HZ
            if not (is_late or record.channel in self._runs):
                continue
            runs = self._runs.setdefault(record.channel, [])
            run = next((run for run in runs if run.takes(record, is_late)), None)
            if run is None and is_late:
                runs.append(run := _Run(record.start_time))
                self._make_room(runs)
            is_new = is_late and (are_new or self._is_new(record))
            if run:
                run.is_new |= is_new
                run.add(record, is_late, now_s)
                self._is_urgent |= run.end_time - run.swept_time > _SPAN_S
            if record.start_time < passed_time - _JITTER_S and is_new:
                first, last = (
                    int(time // _SEARCH_S) for time in (record.start_time, min(record.end_time, passed_time))
                )
                self._unsearched.update(index * _SEARCH_S for index in range(first, last + 1))

    def is_owed(self, record: Segment) -> bool:
        """Whether it has samples of a gap that an earlier daemon left."""
        gaps = self._owed.get(record.channel, ())
        return any(gap.start_time < record.end_time and record.start_time < gap.end_time for gap in gaps)

    def is_due(self, now_s: float) -> bool:
        return bool(self._runs or self._unsearched) and (self._is_urgent or now_s - self._swept_s > _SWEEP_INTERVAL_S)

    def search(
        self,
        context: Context,
        calibration: Callable[[], Calibration | None],
        distant: DistantStage,
        stored_until: float,
        now_s: float,
    ) -> Iterator[Task]:
        """Tasks for the signals that were missed. An infinite `now_s` says that no more samples will come."""
        tail_s = _TAIL_S if now_s < math.inf else 0.0
        for start_time in sorted(self._unsearched):
            end_time = start_time + _SEARCH_S if tail_s else min(start_time + _SEARCH_S, stored_until)
            needed = Window(start_time - _WARM_UP_S, end_time + _TAIL_S)
            runs = [run for runs in self._runs.values() for run in runs]
            if end_time + tail_s > stored_until or any(run.is_filling(needed, now_s) for run in runs):
                continue
            self._unsearched.remove(start_time)
            buffers = WaveformBuffers(math.inf)
            for held in (*self._buffers.channels.values(), *(run.buffer for run in runs)):
                for segment in held.read(needed):
                    buffers.add(segment)
            tasks = LocalStage(context, buffers, start_time, calibration, distant.disturbs).finish(needed.end_time)
            stored = events_between(self._db, Window(start_time - LONGEST_P_S - _DISTANT_CODA_S, needed.end_time))
            for task in (each for each in tasks if each.seed_time < end_time and not each.provisional):
                if not any(_is_part_of(task.job, other, context.model) for other in stored):
                    logger.info("Found a signal at %s in late data", iso_time(task.seed_time))
                    yield task
            if tail_s:  # storing a scan again adds only what is new
                yield from ScanStage(context, buffers, start_time, calibration, distant.is_passing).finish(start_time)

    def sweep(self, context: Context, calibration: Calibration | None, stored_until: float, now_s: float) -> list[Task]:
        """Tasks that complete the events that can be. Every event before `stored_until` must be in the database."""
        self._swept_s, self._is_urgent = now_s, False
        due: dict[ChannelId, list[tuple[_Run, float]]] = defaultdict(list)
        events: dict[str, Event] = {}
        for channel, runs in self._runs.items():
            for run in runs:
                if (until := min(run.due_until(now_s), stored_until)) > run.swept_time:
                    due[channel].append((run, until))
                    around = Window(run.swept_time - _SPAN_S, min(until, run.late_until + _SPAN_S))
                    events |= {event.id: event for event in events_between(self._db, around)}
        tasks: list[Task] = []
        for event in sorted(events.values(), key=lambda event: event.origin.time):
            try:
                if late := self._late_samples(event, context, due):
                    tasks.append(_Completion(event, late, context, calibration))
            except StorageError:
                raise
            except Exception:
                logger.exception("Could not add late data to event %s", event.id)
        for channel, swept in due.items():
            for run, until in swept:
                run.swept_time = until
            self._runs[channel] = [run for run in self._runs[channel] if run.swept_time < run.late_until + _SPAN_S]
        self._runs = {channel: runs for channel, runs in self._runs.items() if runs}
        return tasks

    def _is_new(self, record: Segment) -> bool:
        """What a restart or a reconnect reads again has been searched."""
        if record.start_time < self._searched_until and not (
            record.channel in self._left_behind or self.is_owed(record)
        ):
            return False
        held = self._buffers.channels.get(record.channel)
        times = record.start_time + _JITTER_S, record.end_time - _JITTER_S
        return held is None or any(held.first_sample_time(time) > time for time in times)

    def _make_room(self, runs: list[_Run]) -> None:
        """A channel that jumps about has its oldest stretches swept at once, and dropped if that does not help."""
        for run in runs[: -_MAX_RUNS // 2]:
            run.heard_s, self._is_urgent = -math.inf, True
        del runs[:-_MAX_RUNS]

    def _late_samples(
        self, event: Event, context: Context, due: dict[ChannelId, list[tuple[_Run, float]]]
    ) -> list[Segment]:
        """Samples that are read again serve only a station that the event lacks, so a restart revises nothing else."""
        if not is_final_and_near(self._db, event.id):
            return []
        stored = StoredEvent(self._db, context, event)
        return [
            segment
            for sensor, span in stored.spans
            for channel in sensor.channels
            for run, until in due.get(channel.id, ())
            if run.swept_time < span.end_time <= until and span.start_time < run.late_until
            if run.is_new or sensor.id not in stored.measured_sensor_ids
            for segment in run.buffer.read(span)
        ]


def _is_part_of(job: Job, stored: Event, model: VelocityModel) -> bool:
    """Whether the job's picks are the direct waves of a stored event, or the coda of a distant one."""
    onset_times = {pick.station_id: pick.time for pick in job.event.first_picks}
    time = min(onset_times.values())
    if stored.kind != "local":
        return any(-_WARM_UP_S < time - pick.time < _DISTANT_CODA_S for pick in stored.picks)
    if abs(stored.origin.time - time) > NEIGHBOURHOOD_S:
        return False
    waves = DirectWaves.of_event(stored, [recording.sensor for recording in job.recordings], model)
    return waves.explain(onset_times, _ONSET_SLACK_S)
