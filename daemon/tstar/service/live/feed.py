"""The pipeline, fed with records as they arrive."""

import logging
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from tstar.detect.sensors import detection_sensors
from tstar.ingest.backfill import Backfill
from tstar.ingest.buffers import WaveformBuffers
from tstar.ingest.clock import MAX_SETBACK_S, DataClock
from tstar.ingest.recovery import Recovery
from tstar.ingest.refill import Gaps
from tstar.ingest.seedlink import select_channels
from tstar.ingest.spool import Spool
from tstar.network.inventory import Inventory
from tstar.records.channels import ChannelId
from tstar.records.status import BackfillStatus, StationStatus
from tstar.records.times import iso_time
from tstar.records.waveforms import Segment, Window
from tstar.service.live.late import LateData
from tstar.service.live.links import channel_ids
from tstar.service.live.task_queue import TaskQueue
from tstar.service.pipeline.context import Context
from tstar.service.pipeline.local_stage import LocalStage
from tstar.service.pipeline.pipeline import Pipeline
from tstar.service.pipeline.stages import Stage
from tstar.settings.root import Settings
from tstar.store.backlog import first_waiting_time

logger = logging.getLogger(__name__)

_SMALLEST_STEP_S = 0.25
_AHEAD_OF_CLOCK_S = MAX_SETBACK_S + 60.0  # the stations that outrun the quorum, and a batch
_ROLL_CALL_S = 10.0
_CATCH_UP_STEP_S = 90.0
_UNPACKED_S = 90.0  # older samples are seldom read
_PACKING_STEP_S = 30.0
_MIN_PATIENCE_S = 1.0

LeftBehind = Mapping[ChannelId, float | None]
"""Channels that the rest have gone on without, and where their data end, if they have sent any."""


class LiveFeed:
    """Takes records in any order and advances the pipeline as far as they are complete.

    The same records give the same results at any speed. The steady `now_s` only ends the waits for stations that
    catch up after an outage, and for more late samples.
    """

    def __init__(
        self,
        context: Context,
        task_queue: TaskQueue,
        resume_times: Mapping[str, float],
        left_behind: LeftBehind | None = None,
        owed_gaps: Gaps | None = None,
    ) -> None:
        ingest = context.settings.ingest
        self._context = context
        self._task_queue = task_queue
        self._patience_s = max(ingest.max_wait_s, _MIN_PATIENCE_S)
        ahead_s = ingest.max_wait_s + ingest.max_latency_s + _AHEAD_OF_CLOCK_S
        self.buffers = WaveformBuffers(ingest.buffer_s + ahead_s)
        streamed = streamed_channels(context.settings, context.inventory)
        expected, min_stations = streamed or channel_ids(context.inventory), context.settings.detection.min_stations
        self._clock = DataClock(expected, ingest.max_wait_s, ingest.max_latency_s, min_stations)
        self._spool = Spool(Path(f"{context.settings.database}.spool"), ingest.spool_mb * 1e6)
        self._recovery: Recovery | None = None
        self._backfill = Backfill(context.settings.backfill, streamed, owed_gaps)
        self._left_behind_before = left_behind or {}
        self.pipeline = Pipeline(context, self.buffers, task_queue, resume_times)
        searched_until = resume_times.get(LocalStage.name, -math.inf)
        self._late = LateData(task_queue.db, self.buffers, searched_until, self._left_behind_before, owed_gaps or {})
        self._usable: tuple[float, set[str]] = -math.inf, set()
        self._first_time = math.inf
        self._packed_until = -math.inf

    def close(self) -> None:
        self._spool.close()

    @property
    def pending_events(self) -> int:
        return self.pipeline.pending_events + self._task_queue.in_flight

    @property
    def reread_time(self) -> float | None:
        """Where a new connection must start for nothing to be lost; None for the present."""
        time = min(self._settled_time(stage) - stage.memory_s for stage in self.pipeline.stages)
        return time if math.isfinite(time) else None

    @property
    def left_behind(self) -> LeftBehind:
        unheard = {c: time for c, time in self._left_behind_before.items() if not self._clock.has_heard(c)}
        return self._clock.left_behind | unheard

    @property
    def awaited_stations(self) -> set[str]:
        """Those that may still be catching up after an outage."""
        return {channel.station_id for channel in self._recovery.awaited} if self._recovery else set()

    @property
    def is_catching_up(self) -> bool:
        return self._spool.first_time < math.inf or self._backfill.complete_until < self._clock.time

    @property
    def backfill_status(self) -> BackfillStatus:
        return self._backfill.status(self._clock.time)

    @property
    def owed_gaps(self) -> Gaps:
        return self._backfill.owed(self.pipeline.time)

    @property
    def has_work(self) -> bool:
        """`add` would get on even without records."""
        return self._spool.first_time < min(
            self._clock.time if self._recovery else math.inf, self._backfill.complete_until
        )

    def use_inventory(self, inventory: Inventory) -> None:
        self._context = replace(self._context, inventory=inventory)
        self._backfill.use_channels(streamed_channels(self._context.settings, inventory))
        self.pipeline.use_inventory(inventory)

    def expect_catch_up(self, now_s: float) -> None:
        """After an outage, from the channels that were keeping up."""
        if self.reread_time is not None:
            channels = self._clock.channels - self.left_behind.keys()
            self._recovery = self._recovery or Recovery(self._patience_s, now_s)
            self._recovery.expect(channels, now_s)
            self._backfill.expect(channels, self._reached_time, self._buffered_ahead())

    def add(self, records: Sequence[Segment], now_s: float = 0.0) -> None:
        self._late.add(records, self.pipeline.time, now_s)
        self._advance(records, now_s)
        self._late.add(self._backfill.late_segments(self.pipeline.time), self.pipeline.time, now_s, are_new=True)
        if self._late.is_due(now_s):
            self.use_late_data(now_s)

    def use_late_data(self, now_s: float = math.inf) -> None:
        """Find and complete events with the late samples. Without `now_s`, no more samples are expected."""
        queue = self._task_queue
        stored_until = min(queue.resume_times().get(LocalStage.name, -math.inf), first_waiting_time(queue.db))
        for task in self._late.search(self._context, queue.calibration.get, self.pipeline.distant, stored_until, now_s):
            queue.submit(task, "late")
        for completion in self._late.sweep(self._context, queue.calibration.get(), stored_until, now_s):
            queue.submit(completion, "late")

    def _advance(self, records: Sequence[Segment], now_s: float) -> None:
        self._take_in(records, now_s)
        was_waiting = self._recovery is not None
        self._review_recovery(now_s)
        if not (records or was_waiting or self.is_catching_up):
            return
        time = self._clock.advance(self._recovery.awaited if self._recovery else ())
        fetched = self._backfill.step(time, self._recovery is not None, self._spool.first_time)
        # A restart reads from before its resume point, where the stages only restore their state.
        self._late.add(list(filter(self._late.is_owed, fetched)), self.pipeline.time, now_s)
        self._spool.put(fetched)
        if self.has_work:
            self._tell_of_gap()
            for record in self._spool.take_before(self._spool.first_time + _CATCH_UP_STEP_S):
                self.buffers.add(record)
        time = min(time, self._spool.first_time, self._backfill.complete_until)
        if time >= self.pipeline.time + _SMALLEST_STEP_S and time > -math.inf:
            self.pipeline.advance(time)
            self._pack_before(time - _UNPACKED_S)
        if self.reread_time is not None:
            self._task_queue.settle({stage.name: self._settled_time(stage) for stage in self.pipeline.stages})

    def conclude_for_now(self) -> None:
        if (ends := self._clock.station_ends) and not self.is_catching_up:
            self.pipeline.conclude_for_now(max(ends.values()))

    def station_statuses(self) -> tuple[StationStatus, ...]:
        ends = self._clock.station_ends
        fits: dict[str, dict[str, int]] = {channel.id.station_id: {} for channel in self._context.inventory.channels}
        for (station_id, fit), count in self.buffers.fits.items():
            fits.setdefault(station_id, {})[fit] = count
        usable = self._usable_stations() | self.awaited_stations
        return tuple(StationStatus(each, ends.get(each), fits[each], each in usable) for each in sorted(fits))

    def _usable_stations(self) -> set[str]:
        """Those that could be detected with in the last seconds searched."""
        time = self.pipeline.time
        if time >= self._usable[0] + _ROLL_CALL_S and time > -math.inf:
            recent = Window(time - _ROLL_CALL_S, time)
            sensors = self._context.inventory.sensors_at(time)
            sound = (sensor for sensor in sensors if any(self.buffers.read(c.id, recent) for c in sensor.channels))
            self._usable = time, {sensor.station_id for sensor in detection_sensors(sound)}
        return self._usable[1]

    @property
    def _reached_time(self) -> float:
        return self.pipeline.time if self.pipeline.time > -math.inf else self.reread_time or -math.inf

    def _buffered_ahead(self) -> Iterator[Segment]:
        start_time = self._reached_time
        for buffer in self.buffers.channels.values():
            if buffer.end_time > start_time:
                yield from buffer.read(Window(start_time, buffer.end_time))

    def _take_in(self, records: Sequence[Segment], now_s: float) -> None:
        self._backfill.observe(records)
        room_until, early = math.inf, []
        if self._recovery or self.is_catching_up:
            room_until = min(self._reached_time + _CATCH_UP_STEP_S, self._spool.first_time)
        for record in records:
            self._clock.observe(record)
            self._first_time = min(self._first_time, record.start_time)
            if self._recovery and record.end_time > self._clock.time:
                self._recovery.observe(record, now_s)
            if record.start_time < room_until:
                self.buffers.add(record)
            else:
                early.append(record)
        self._spool.put(early)

    def _pack_before(self, time: float) -> None:
        if time >= self._packed_until + _PACKING_STEP_S:
            self.buffers.pack(Window(self._packed_until, time))
            self._packed_until = time

    def _review_recovery(self, now_s: float) -> None:
        if self._spool.is_full:
            self._backfill.give_up("no more room for the data that wait for it (ingest.spool_mb)")
        if self._recovery is None:
            return
        self._clock.give_up(self._recovery.review(now_s))
        if self._spool.is_full:
            self._clock.give_up(self._recovery.awaited)
            logger.warning("The spool is full (ingest.spool_mb): going on without the slowest stations")
        if self._spool.is_full or not self._recovery.awaited:
            self._recovery = None

    def _tell_of_gap(self) -> None:
        """Before the spool is read on. Nothing else shows that a ring had moved on during a restart."""
        ends = [buffer.end_time for buffer in self.buffers.channels.values()]
        end_time = max([*ends, *map(self._settled_time, self.pipeline.stages)])
        if self._spool.first_time > end_time + _CATCH_UP_STEP_S and not self._context.settings.backfill.dataselect:
            gap = iso_time(end_time), iso_time(self._spool.first_time)
            logger.warning("The servers have no data from %s to %s; `tstar replay` can add them from an archive", *gap)

    def _settled_time(self, stage: Stage) -> float:
        return self._first_time if stage.settled_time == -math.inf else stage.settled_time


def streamed_channels(settings: Settings, inventory: Inventory) -> set[ChannelId]:
    """The archive may have more, which an undisturbed run would not have used."""
    channels = channel_ids(inventory)
    return {channel for server in settings.seedlink for channel in select_channels(server, channels)}
