"""Samples that come after the rest of the network has gone on complete the events that are already stored."""

import logging
import math
from collections import defaultdict
from collections.abc import Sequence

from tstar.ingest.buffers import ChannelBuffer
from tstar.records.calibration import Calibration
from tstar.records.channels import ChannelId
from tstar.records.events import Event
from tstar.records.waveforms import Segment, Window
from tstar.service.analyses.remeasure import StoredEvent
from tstar.service.pipeline.context import Context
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
_MIN_RATE_HZ = 10.0  # slower channels fill their records so slowly that they are always late


class _Run:
    """One channel's late samples that lie together, and what follows them."""

    def __init__(self, start_time: float) -> None:
        self.buffer = ChannelBuffer(_HELD_S)
        self.swept_time = self.late_until = self.end_time = start_time
        self.heard_s = -math.inf

    def takes(self, record: Segment, is_late: bool) -> bool:
        last_time = self.end_time + _JOINING_S if is_late else self.late_until + _SPAN_S
        return self.end_time - _JOINING_S <= record.end_time and record.start_time <= last_time

    def add(self, record: Segment, is_late: bool, now_s: float) -> None:
        self.buffer.add(record)
        self.end_time, self.heard_s = max(self.end_time, record.end_time), now_s
        if is_late:
            self.swept_time = min(self.swept_time, record.start_time)
            self.late_until = max(self.late_until, record.end_time)

    def due_until(self, now_s: float) -> float:
        """Events whose samples end before this have all that is to be expected."""
        last_time = self.late_until + _SPAN_S
        return last_time if now_s - self.heard_s > _IDLE_S else min(self.end_time, last_time)


class LateData:
    """Holds 20 minutes of each late stretch at most. `now_s` is a steady clock."""

    def __init__(self, db: Database) -> None:
        self._db = db
        self._runs: dict[ChannelId, list[_Run]] = {}
        self._swept_s = -math.inf
        self._is_urgent = False

    def add(self, records: Sequence[Segment], passed_time: float, now_s: float) -> None:
        """Records that start before `passed_time` are late."""
        for record in records:
            is_late = record.start_time < passed_time and record.sample_rate_hz >= _MIN_RATE_HZ
            if not (is_late or record.channel in self._runs):
                continue
            runs = self._runs.setdefault(record.channel, [])
            run = next((run for run in runs if run.takes(record, is_late)), None)
            if run is None and is_late:
                runs.append(run := _Run(record.start_time))
                self._make_room(runs)
            if run:
                run.add(record, is_late, now_s)
                self._is_urgent |= run.end_time - run.swept_time > _SPAN_S

    def is_due(self, now_s: float) -> bool:
        return bool(self._runs) and (self._is_urgent or now_s - self._swept_s > _SWEEP_INTERVAL_S)

    def sweep(self, context: Context, calibration: Calibration | None, stored_until: float, now_s: float) -> None:
        """Complete the events that can be. Every event before `stored_until` must be in the database."""
        self._swept_s, self._is_urgent = now_s, False
        due: dict[ChannelId, list[tuple[_Run, float]]] = defaultdict(list)
        events: dict[str, Event] = {}
        for channel, runs in self._runs.items():
            for run in runs:
                if (until := min(run.due_until(now_s), stored_until)) > run.swept_time:
                    due[channel].append((run, until))
                    around = Window(run.swept_time - _SPAN_S, min(until, run.late_until + _SPAN_S))
                    events |= {event.id: event for event in events_between(self._db, around)}
        for event in sorted(events.values(), key=lambda event: event.origin.time):
            try:
                self._complete(event, context, calibration, due)
            except StorageError:
                raise
            except Exception:
                logger.exception("Could not add late data to event %s", event.id)
        for channel, swept in due.items():
            for run, until in swept:
                run.swept_time = until
            self._runs[channel] = [run for run in self._runs[channel] if run.swept_time < run.late_until + _SPAN_S]
        self._runs = {channel: runs for channel, runs in self._runs.items() if runs}

    def _make_room(self, runs: list[_Run]) -> None:
        """A channel that jumps about has its oldest stretches swept at once, and dropped if that does not help."""
        for run in runs[: -_MAX_RUNS // 2]:
            run.heard_s, self._is_urgent = -math.inf, True
        del runs[:-_MAX_RUNS]

    def _complete(
        self,
        event: Event,
        context: Context,
        calibration: Calibration | None,
        due: dict[ChannelId, list[tuple[_Run, float]]],
    ) -> None:
        if not is_final_and_near(self._db, event.id):
            return
        stored = StoredEvent(self._db, context, event)
        late = [
            segment
            for sensor, span in stored.spans
            for channel in sensor.channels
            for run, until in due.get(channel.id, ())
            if run.swept_time < span.end_time <= until and span.start_time < run.late_until
            for segment in run.buffer.read(span)
        ]
        if late and stored.complete(late, calibration):
            stations = sorted({segment.channel.station_id for segment in late})
            logger.info("Completed event %s with late data from %s", event.id, ", ".join(stations))
